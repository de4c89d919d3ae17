//! Where the ends of each range are attained.

use serde_json::{Value, json};

use super::Details;
use crate::diagnostic::count_of;
use crate::report::json::laid_out;
use crate::results::interval::IntervalResult;

impl Details {
    pub(super) fn add_intervals(&mut self, result: &IntervalResult) {
        let how = match result.finite_points {
            Some(count) => format!("over {}", count_of(count, "point")),
            None => "by local search: attained, not proven".to_owned(),
        };
        self.summarise(&format!("{} {how}", count_of(result.bounds, "bound")));
        let inputs: Value = result.inputs.iter().map(|(name, unit)| json!({ "name": name, "unit": unit })).collect();
        let reports: Value = result
            .attained
            .iter()
            .map(|(name, positions)| (name, laid_out(positions, |&at| at.into(), |_| Value::Null)))
            .collect();
        let points = result.points.iter().map(|point| Value::from(point.as_slice())).collect();
        self.field("attained", Value::from_iter([("inputs", inputs), ("points", points), ("reports", reports)]));
    }
}
