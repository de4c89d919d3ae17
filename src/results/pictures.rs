//! What a study gathers only to be drawn: the values in the network diagram, and histograms.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use crate::ir::{Expr, Glyph, Interval, Measure, MeasureKind, Model, Node};
use crate::stats::Bins;
use crate::units::Unit;

/// Of one report's histograms, the widest so many are kept.
const MOST_OF_A_REPORT: usize = 4;

/// One part of the diagram, over all steps and scenarios, in its unit.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub span: Interval,
    /// The value that is nearest to a limit or furthest past it, or with no limits, the largest in size.
    pub value: f64,
    /// The limits on that value.
    pub low: f64,
    pub high: f64,
}

impl Reading {
    /// How far the value is outside its limits. Inside them it is negative.
    pub fn excess(&self) -> f64 {
        (self.low - self.value).max(self.value - self.high)
    }

    fn with(self, other: Reading) -> Reading {
        let is_worse = (other.excess(), other.value.abs()) > (self.excess(), self.value.abs());
        Reading { span: self.span.hull(other.span), ..if is_worse { other } else { self } }
    }
}

#[derive(Clone, Debug)]
pub struct Histogram {
    /// The reports that measure the value, each with its own value where that is a place on the axis.
    pub reports: Vec<(String, Option<f64>)>,
    pub unit: Unit,
    /// In base units.
    pub bins: Bins,
}

#[derive(Clone, Debug, Default)]
pub struct Pictures {
    /// For each part of the model's drawing, once there is a solution.
    pub readings: Vec<Option<Reading>>,
    /// Under uncertainty, where they were read, to end a sentence.
    pub setting: String,
    pub histograms: Vec<Histogram>,
}

impl Pictures {
    /// Adds one solution, from the values of the model's nodes.
    pub fn read(&mut self, model: &Model, nodes: &[f64]) {
        let Some(drawing) = &model.drawing else { return };
        let values = drawing.evaluate(nodes);
        self.readings.resize(drawing.parts.len(), None);
        for (part, known) in drawing.parts.iter().zip(&mut self.readings) {
            let style = &drawing.styles[part.style];
            for numbers in &part.numbers {
                let [value, low, high] = numbers.map(|expr| values[expr.index()] / style.unit.size);
                let value = if style.glyph == Glyph::Edge { value.abs() } else { value };
                if value.is_finite() {
                    let new = Reading { span: Interval::point(value), value, low, high };
                    *known = Some(known.map_or(new, |known| known.with(new)));
                }
            }
        }
    }

    /// Widens the readings of the nodes whose ranges were found.
    pub fn add_ranges(&mut self, model: &Model, x: &[f64]) {
        let Some(drawing) = &model.drawing else { return };
        let mut ends = FxHashMap::<Expr, Vec<f64>>::default();
        for measure in model.measures.iter().filter(|it| matches!(it.kind, MeasureKind::Lowest | MeasureKind::Highest))
        {
            ends.entry(measure.of).or_default().push(x[measure.var.index()]);
        }
        for (part, known) in drawing.parts.iter().zip(&mut self.readings) {
            let style = &drawing.styles[part.style];
            let Some(known) = known.as_mut().filter(|_| style.glyph == Glyph::Node) else { continue };
            for end in part.numbers.iter().filter_map(|[value, ..]| ends.get(value)).flatten() {
                let value = end / style.unit.size;
                *known = known.with(Reading { span: Interval::point(value), value, ..*known });
            }
        }
    }

    /// Adds a histogram for each value that a report measures in that value's own unit.
    pub fn add_histograms<'b>(
        &mut self,
        model: &Model,
        measures: &[&Measure],
        binned: impl Iterator<Item = (Expr, &'b Bins)>,
        x: &[f64],
    ) {
        // Two bins may be no more than rounding.
        let binned: FxHashMap<Expr, &Bins> = binned.filter(|(_, bins)| bins.weights.len() > 2).collect();
        if binned.is_empty() {
            return;
        }
        let has_unit =
            |measure: &Measure| !matches!(measure.kind, MeasureKind::Probability | MeasureKind::Correlation(_));
        let measures: FxHashMap<_, _> = measures.iter().filter(|it| has_unit(it)).map(|it| (it.var, it)).collect();
        let mut found = IndexMap::<Expr, Histogram>::new();
        for report in &model.reports {
            let measured = |(name, leaf): (String, Expr)| {
                let Node::Var(var) = model.graph[leaf] else { return None };
                measures.get(&var).and_then(|measure| Some((name, measure, *binned.get(&measure.of)?)))
            };
            let mut own: Vec<_> = report.value.leaves(report.name.clone()).into_iter().filter_map(measured).collect();
            let width = |bins: &Bins| bins.width * bins.weights.len() as f64;
            own.sort_by(|a, b| width(b.2).total_cmp(&width(a.2)));
            for (name, measure, bins) in own.into_iter().take(MOST_OF_A_REPORT) {
                let new = || Histogram { reports: Vec::new(), unit: report.unit.clone(), bins: bins.clone() };
                let histogram = found.entry(measure.of).or_insert_with(new);
                let place = (measure.kind != MeasureKind::Std).then(|| x[measure.var.index()] / histogram.unit.size);
                histogram.reports.push((name, place));
            }
        }
        self.histograms.extend(found.into_values());
    }
}
