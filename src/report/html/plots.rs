//! Which charts fit a study.

use indexmap::IndexMap;

use super::axis::{Scale, amount, label};
use super::chart::{Chart, Mark, Point, Series};
use super::diagram::Network;
use super::series::Bundle;
use crate::ir::{Glyph, Instance, Model, Shape};
use crate::report::Sweep;
use crate::report::details::Details;
use crate::results::{Answer, Histogram, Outcome, Reading};

/// Of an inner problem's many cases, so many get their curves drawn.
const MOST_CURVES: usize = 12;

pub fn of_run(model: Option<&Model>, network: Option<&Network>, outcome: &Outcome, details: &Details) -> Vec<Chart> {
    let mut charts = network.map(profiles).unwrap_or_default();
    charts.extend(outcome.pictures.histograms.iter().map(histogram));
    charts.extend(details.sections.iter().flat_map(|section| of_section(model, section.name, &section.answers)));
    // A report may be the very values of a profile or of the recourse.
    let points = |chart: &Chart| {
        let values = chart.series.iter().filter(|series| series.mark != Mark::Limit);
        values.flat_map(|series| series.points.clone()).collect::<Vec<_>>()
    };
    let known: Vec<_> = charts.iter().map(|chart| (chart.names.clone(), points(chart))).collect();
    let own = of_answers(model, &outcome.reports);
    charts.extend(own.into_iter().filter(|chart| !known.contains(&(chart.names.clone(), points(chart)))));
    charts
}

fn of_section(model: Option<&Model>, name: &str, answers: &[Answer]) -> Vec<Chart> {
    let together = |title: &str, quantity: &str, chart: fn(&Bundle) -> Option<Chart>| {
        let named = |bundle: &Bundle| {
            Some(Chart { title: title.to_owned(), y_label: label(quantity, &bundle.unit), ..chart(bundle)? })
        };
        Bundle::all(answers, |_| true).iter().filter_map(named).collect()
    };
    let under = |title: &str, charts: Vec<Chart>| {
        charts.into_iter().map(|chart| Chart { title: format!("{title}: {}", chart.title), ..chart }).collect()
    };
    match name {
        "weights" if answers.len() > 1 => together("Nominal and worst weights", "probability", |it| Some(it.by_name())),
        "bounds" => together("Bounds on the objective", "objective", Bundle::by_number),
        "history" => together("The best objective so far", "objective", Bundle::by_number),
        "worst_case" => under("The worst case", of_answers(model, answers)),
        "recourse" => under("Recourse", of_answers(model, answers)),
        "curve" => under("Continuation", model.map(|model| curves(model, answers)).unwrap_or_default()),
        _ => Vec::new(),
    }
}

pub fn of_sweep(sweep: &Sweep, model: Option<&Model>) -> Vec<Chart> {
    let curves = Bundle::all(&sweep.curves(), |_| false);
    let curves = curves.iter().map(|bundle| bundle.by_number().unwrap_or_else(|| bundle.by_name()));
    curves.chain(of_answers(model, &sweep.indexed())).collect()
}

fn of_answers(model: Option<&Model>, answers: &[Answer]) -> Vec<Chart> {
    let steps = model.and_then(|model| model.drawing.as_ref()).map_or(&[][..], |drawing| &drawing.step_lengths);
    let is_timed = |bundle: &Bundle| bundle.heading == "step" && bundle.keys.len() == steps.len();
    let bundles = Bundle::all(answers, |bundle| is_timed(bundle) && !bundle.unit.is_empty());
    bundles.iter().map(|bundle| if is_timed(bundle) { bundle.by_time(steps) } else { bundle.by_name() }).collect()
}

/// For each statement that draws nodes, their values between their limits.
fn profiles(network: &Network) -> Vec<Chart> {
    let mut styles = IndexMap::<usize, Vec<_>>::new();
    for (part, reading) in network.parts(Glyph::Node) {
        styles.entry(part.style).or_default().extend(reading.map(|reading| (part.owner, reading)));
    }
    styles.retain(|_, nodes| nodes.len() > 1);
    let profile = |(style, nodes): (usize, Vec<(Instance, Reading)>)| {
        let style = &network.drawing.styles[style];
        let component = network.component(nodes[0].0);
        let readings = || nodes.iter().enumerate().map(|(at, (_, reading))| (at as f64, reading));
        let points = readings().map(|(x, it)| Point { x, low: it.span.lower, high: it.span.upper }).collect();
        let mut series = vec![Series { name: style.name.clone(), mark: Mark::Dots, points }];
        let limits = [limit(readings(), |it| it.low, -1.0), limit(readings(), |it| it.high, 1.0)];
        for (points, name) in limits.into_iter().filter(|it| it.iter().any(Point::is_finite)).zip(["limits", ""]) {
            series.push(Series { name: name.to_owned(), mark: Mark::Limit, points });
        }
        Chart {
            title: format!("Profile of {}", style.name),
            note: network.setting.clone(),
            x_label: component.name.clone(),
            y_label: label(&style.name, &style.unit.name),
            names: nodes.iter().map(|(node, _)| component.key(node.number)).collect(),
            series,
            ..Chart::default()
        }
    };
    styles.into_iter().map(profile).collect()
}

/// A line for each run of equal limits. One far `outwards` of the usual limit and all values would squash the plot.
fn limit<'r>(
    readings: impl Iterator<Item = (f64, &'r Reading)>,
    pick: fn(&Reading) -> f64,
    outwards: f64,
) -> Vec<Point> {
    let readings: Vec<_> = readings.collect();
    let mut limits: Vec<f64> = readings.iter().map(|(_, it)| pick(it)).filter(|limit| limit.is_finite()).collect();
    limits.sort_by(f64::total_cmp);
    let usual = limits.get(limits.len() / 2).copied();
    let view = Scale::over(readings.iter().map(|(_, it)| it.value).chain(usual));
    let is_near = |limit: f64| outwards * (view.share(limit) - 0.5) <= 1.0;
    let level = |run: &[(f64, &Reading)]| {
        let first = run[0].0 - 0.5;
        let last = run[run.len() - 1].0 + 0.5;
        let limit = pick(run[0].1);
        [Point::at(first, limit), Point::at(last, limit), Point::at(last, f64::NAN)]
    };
    readings.chunk_by(|a, b| pick(a.1) == pick(b.1)).filter(|run| is_near(pick(run[0].1))).flat_map(level).collect()
}

fn histogram(Histogram { reports, unit, bins }: &Histogram) -> Chart {
    let total = bins.weights.iter().sum::<f64>();
    let width = bins.width / unit.size;
    let points = bins.iter().map(|(start, weight)| Point::at(start / unit.size + width / 2.0, 100.0 * weight / total));
    let bars = Series { name: String::new(), mark: Mark::Bars(0.92 * width), points: points.collect() };
    let rule = |(name, place): &(String, Option<f64>)| {
        let name = format!("{name} = {}", amount((*place)?, &unit.name));
        Some(Series { name, mark: Mark::Rule, points: vec![Point::at((*place)?, 0.0)] })
    };
    let names: Vec<&str> = reports.iter().map(|(name, _)| name.as_str()).collect();
    Chart {
        title: format!("Histogram behind {}", names.join(", ")),
        x_label: label("value", &unit.name),
        y_label: label("probability", "%"),
        series: [bars].into_iter().chain(reports.iter().filter_map(rule)).collect(),
        ..Chart::default()
    }
}

/// Against each case's objective: the variables that nodes are drawn by, or else its first with keys.
fn curves(model: &Model, answers: &[Answer]) -> Vec<Chart> {
    let styles = || model.drawing.iter().flat_map(|drawing| &drawing.styles).filter(|it| it.glyph == Glyph::Node);
    let is_drawn = |answer: &&Answer| styles().any(|style| answer.name.ends_with(&format!(".{}", style.written)));
    let mut charts = Vec::new();
    for case in answers.chunk_by(|_, next| !next.name.ends_with(".objective")).take(MOST_CURVES) {
        let Some(objective) = Bundle::of(&case[0]) else { continue };
        let along = |_, points: &[Point]| {
            points.iter().zip(&objective.series[0]).map(|(&point, at)| Point { x: at.high, ..point }).collect()
        };
        let mut shown: Vec<&Answer> = case.iter().filter(is_drawn).collect();
        if shown.is_empty() {
            shown.extend(case.iter().find(|answer| matches!(answer.value, Shape::Keyed(_))));
        }
        charts.extend(shown.into_iter().filter_map(Bundle::of).map(|bundle| Chart {
            title: bundle.reports.concat(),
            x_label: label(&case[0].name, &case[0].unit),
            ..bundle.chart(Mark::Line, along)
        }));
    }
    charts
}
