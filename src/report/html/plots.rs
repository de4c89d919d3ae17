//! Which charts fit a study.

use indexmap::IndexMap;

use super::axis::{amount, label};
use super::chart::{Chart, Mark, Point, Series};
use super::diagram::Network;
use super::series::Bundle;
use crate::ir::{Glyph, Model, Shape};
use crate::report::Sweep;
use crate::study::{Answer, Histogram, Outcome, Reading};

/// Of an inner problem's many cases, so many get their curves drawn.
const MOST_CURVES: usize = 12;

pub fn of_run(model: Option<&Model>, network: Option<&Network>, outcome: &Outcome) -> Vec<Chart> {
    let mut charts = network.map(profiles).unwrap_or_default();
    // A report may be the very values of a profile.
    let repeats = |new: &Chart, known: &Chart| {
        let ends = |chart: &Chart| chart.series[0].points.iter().map(|it| (it.low, it.high)).collect::<Vec<_>>();
        new.series.len() == 1 && new.names == known.names && ends(new) == ends(known)
    };
    let mut own = of_answers(model, &outcome.reports);
    own.retain(|new| !charts.iter().any(|known| repeats(new, known)));
    charts.extend(outcome.pictures.histograms.iter().map(histogram));
    for section in &outcome.sections {
        let together = || Bundle::all(&section.answers, |_| true);
        let (title, found): (&str, Vec<Chart>) = match section.name {
            "weights" if section.answers.len() > 1 => {
                ("Nominal and worst weights", together().iter().map(Bundle::by_name).collect())
            }
            "bounds" => ("Bounds on the objective", together().iter().filter_map(Bundle::by_number).collect()),
            "history" => ("The best objective so far", together().iter().filter_map(Bundle::by_number).collect()),
            "worst_case" => ("The worst case", of_answers(model, &section.answers)),
            "recourse" => ("Recourse", of_answers(model, &section.answers)),
            "curve" => ("Continuation", model.map(|model| curves(model, &section.answers)).unwrap_or_default()),
            _ => continue,
        };
        charts.extend(found.into_iter().map(|chart| Chart { title: format!("{title}: {}", chart.title), ..chart }));
    }
    charts.extend(own);
    charts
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
    let profile = |(style, nodes): (usize, Vec<(crate::ir::Instance, Reading)>)| {
        let (style, component) = (&network.drawing.styles[style], network.component(nodes[0].0));
        let readings = || nodes.iter().enumerate().map(|(at, (_, reading))| (at as f64, reading));
        let points = readings().map(|(x, it)| Point { x, low: it.span.lower, high: it.span.upper }).collect();
        let mut series = vec![Series { name: style.name.clone(), mark: Mark::Dots, points }];
        for limit in [|it: &Reading| it.low, |it: &Reading| it.high] {
            let points: Vec<Point> =
                readings().flat_map(|(x, it)| [x - 0.5, x + 0.5].map(|x| Point::at(x, limit(it)))).collect();
            let name = if series.len() == 1 { "limits" } else { "" }.to_owned();
            series.extend(points.iter().any(|it| it.low.is_finite()).then_some(Series {
                name,
                mark: Mark::Limit,
                points,
            }));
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

fn histogram(Histogram { reports, unit, bins }: &Histogram) -> Chart {
    let (total, width) = (bins.weights.iter().sum::<f64>(), bins.width / unit.size);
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
