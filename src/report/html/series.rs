//! Reports as the series of a chart: the innermost index runs along the axis, and the others name the series.

use indexmap::{IndexMap, IndexSet};

use super::axis::{Scale, label};
use super::chart::{Chart, Mark, Point, Series};
use super::palette::DISTINCT;
use crate::report::table::{Cell, Table};
use crate::results::Answer;

/// More keys than this get dots in place of bars.
const MOST_BARS: usize = 60;
/// Bars from 0 would all look alike where the values differ by less than this share.
const LEAST_CONTRAST: f64 = 0.25;

/// Some series over the same keys. The `x` of each point is its key's position.
pub struct Bundle {
    pub reports: Vec<String>,
    pub unit: String,
    pub heading: String,
    pub keys: IndexSet<String>,
    pub series: IndexMap<String, Vec<Point>>,
    /// Whether its ranges are over scenarios.
    spans_scenarios: bool,
}

impl Bundle {
    /// There is none for text, or for fewer than two keys.
    pub fn of(answer: &Answer) -> Option<Bundle> {
        let table = Table::of(answer);
        let (heading, outer) = table.headings.split_last()?;
        let spans_scenarios = outer.first().is_some_and(|first| first == "scenario");
        let keys: IndexSet<String> =
            table.keys.iter().filter_map(|path| path.last()).filter(|it| !it.is_empty()).cloned().collect();
        let mut series = IndexMap::<String, Vec<Point>>::new();
        for (row, path) in table.keys.iter().enumerate() {
            let (Cell::Number(low), Cell::Number(high)) =
                (&table.columns[0].cells[row], &table.columns.last()?.cells[row])
            else {
                return None;
            };
            let (key, owner) = path[usize::from(spans_scenarios)..].split_last()?;
            let name =
                if owner.is_empty() { answer.name.clone() } else { format!("{}[{}]", answer.name, owner.join(", ")) };
            let points = series
                .entry(name)
                .or_insert_with(|| (0..keys.len()).map(|at| Point::at(at as f64, f64::NAN)).collect());
            // A value with no key is the same at all.
            for point in &mut points[keys.get_index_of(key).map_or(0..keys.len(), |at| at..at + 1)] {
                (point.low, point.high) = (low.min(point.low), high.max(point.high));
            }
        }
        let reports = vec![answer.name.clone()];
        let unit = answer.unit.clone();
        let heading = heading.clone();
        (keys.len() > 1).then_some(Bundle { reports, unit, heading, keys, series, spans_scenarios })
    }

    /// A bundle for each answer. Those that are `alike` share one where they fit the same axes and its legend.
    pub fn all(answers: &[Answer], alike: impl Fn(&Bundle) -> bool) -> Vec<Bundle> {
        let mut bundles = Vec::<Bundle>::new();
        for new in answers.iter().filter_map(Bundle::of) {
            let fits = |known: &&mut Bundle| {
                (&known.unit, &known.heading, &known.keys) == (&new.unit, &new.heading, &new.keys)
                    && known.series.len() + new.series.len() <= DISTINCT.len()
            };
            match bundles.iter_mut().find(fits).filter(|_| alike(&new)) {
                Some(known) => {
                    known.spans_scenarios |= new.spans_scenarios;
                    known.reports.extend(new.reports);
                    known.series.extend(new.series);
                }
                None => bundles.push(new),
            }
        }
        bundles
    }

    /// Each series as `place` moves its points. Of many, those that swing most get the colours.
    pub fn chart(&self, mark: Mark, place: impl Fn(usize, &[Point]) -> Vec<Point>) -> Chart {
        let mut ordered: Vec<(&String, &Vec<Point>)> = self.series.iter().collect();
        if ordered.len() > DISTINCT.len() {
            ordered.sort_by_cached_key(|(_, points)| std::cmp::Reverse(swing(points).to_bits()));
        }
        let series = |(at, (name, points)): (usize, (&String, &Vec<Point>))| Series {
            name: if self.series.len() > 1 { name.clone() } else { String::new() },
            mark,
            points: place(at, points),
        };
        let names = self.reports.join(", ");
        Chart {
            title: format!("{names} by {}", self.heading),
            note: if self.spans_scenarios { "A band runs from the lowest scenario to the highest." } else { "" }
                .to_owned(),
            x_label: self.heading.clone(),
            y_label: label(if self.reports.len() == 1 { &names } else { "value" }, &self.unit),
            series: ordered.into_iter().enumerate().map(series).collect(),
            ..Chart::default()
        }
    }

    /// With the series side by side at each key.
    pub fn by_name(&self) -> Chart {
        let points = || self.series.values().flatten();
        let Scale { low, high } = Scale::over(points().map(|point| point.high));
        let has_bars = self.keys.len() * self.series.len() <= MOST_BARS
            && !points().any(|point| point.low < point.high)
            && (self.heading == "scenario" || high - low >= LEAST_CONTRAST * high.abs().max(low.abs()));
        let count = self.series.len() as f64;
        let width = 0.8 / self.series.len() as f64;
        let beside = |at: usize, points: &[Point]| {
            points
                .iter()
                .map(|&point| Point { x: point.x + (at as f64 - (count - 1.0) / 2.0) * width, ..point })
                .collect()
        };
        let chart = self.chart(if has_bars { Mark::Bars(0.9 * width) } else { Mark::Dots }, beside);
        Chart { names: self.keys.iter().cloned().collect(), ..chart }
    }

    /// As lines, where the keys are numbers in one unit.
    pub fn by_number(&self) -> Option<Chart> {
        fn quantity(key: &str) -> Option<(f64, &str)> {
            let (number, unit) = key.split_at(key.find([' ', '%']).unwrap_or(key.len()));
            Some((number.parse().ok().filter(|number: &f64| number.is_finite())?, unit.trim()))
        }
        let places: Vec<(f64, &str)> = self.keys.iter().map(|key| quantity(key)).collect::<Option<_>>()?;
        let unit = places.last()?.1;
        let chart = self.chart(Mark::Dotted, |_, points| {
            let mut points: Vec<Point> =
                points.iter().zip(&places).map(|(&point, &(x, _))| Point { x, ..point }).collect();
            points.sort_by(|a, b| a.x.total_cmp(&b.x));
            points
        });
        let is_counted = places.iter().all(|(x, _)| x.fract() == 0.0);
        let is_one_unit = places.iter().all(|&(x, own)| own == unit || x == 0.0);
        is_one_unit.then(|| Chart { x_label: label(&self.heading, unit), is_counted, ..chart })
    }

    /// As stairs, where the keys are steps of these lengths in seconds.
    pub fn by_time(&self, lengths: &[f64]) -> Chart {
        let (unit, size) = if lengths.iter().sum::<f64>() >= 3600.0 { ("h", 3600.0) } else { ("s", 1.0) };
        let chart = self.chart(Mark::Line, |_, points| {
            let mut now = 0.0;
            let stair = |(&point, length): (&Point, &f64)| {
                now += length;
                [now - length, now].map(|time| Point { x: time / size, ..point })
            };
            points.iter().zip(lengths).flat_map(stair).collect()
        });
        Chart { title: format!("{} over time", self.reports.join(", ")), x_label: label("time", unit), ..chart }
    }
}

fn swing(points: &[Point]) -> f64 {
    let values = || points.iter().flat_map(|point| [point.low, point.high]);
    (values().fold(f64::NEG_INFINITY, f64::max) - values().fold(f64::INFINITY, f64::min)).max(0.0)
}
