//! The samples of a Monte Carlo run, its standard errors, and the chances of breaking limits.

use serde_json::{Value, json};

use super::{Details, Record, number, text};
use crate::diagnostic::{count_of, list_some, percent, rough};
use crate::results::monte_carlo::{MonteCarloResult, ViolationChance, ViolationChances};
use crate::results::{Answer, NamedValue};

impl Details {
    pub(super) fn add_monte_carlo(&mut self, result: &MonteCarloResult) {
        let drawn = result.drawn as usize;
        let (method, summary) = match result.is_enumerated {
            true => ("enumeration", format!("{}, enumerated exactly", count_of(drawn, "scenario"))),
            false => ("monte_carlo", count_of(drawn, "Monte Carlo sample")),
        };
        self.summarise(&summary);
        let failed = result.drawn - result.solved;
        if failed > 0 {
            self.summary += &format!(", {failed} with no solution");
        }
        let inputs = |inputs: &Vec<NamedValue>| -> Value {
            inputs.iter().map(|it| (&it.name, json!({ "value": it.value, "unit": it.unit }))).collect()
        };
        let samples = json!({
            "drawn": result.drawn,
            "solved": result.solved,
            "retried": result.retried,
            "failed": failed,
            "first_failed": result.first_failed.iter().map(inputs).collect::<Value>(),
            "seed": result.seed,
        });
        self.field("method", method);
        self.field("samples", samples);
        self.add_standard_errors(&result.standard_errors);
        if let Some(chances) = &result.violations {
            self.add_violation_chances(chances);
        }
    }

    pub(super) fn add_standard_errors(&mut self, errors: &[Answer]) {
        let phrase = |Answer { name, unit, value, .. }: &Answer| {
            let mut all = Vec::new();
            value.for_each(&mut |&error| all.push(error));
            let largest = all.iter().copied().fold(0.0, f64::max);
            let bound = if all.len() > 1 { "up to " } else { "" };
            (largest > 0.0).then(|| format!("{name} {bound}{} {unit}", rough(largest)).trim_end().to_owned())
        };
        let phrases: Vec<String> = errors.iter().filter_map(phrase).collect();
        if !phrases.is_empty() {
            self.notes.push(format!("Standard errors: {}.", phrases.join(", ")));
        }
        self.standard_errors = errors.to_vec();
    }

    fn add_violation_chances(&mut self, ViolationChances { checked, any, each }: &ViolationChances) {
        let record = |ViolationChance { name, kind, chance }: &ViolationChance| Record {
            name: name.clone(),
            fields: vec![
                ("kind", text(kind)),
                ("probability", number(chance.value)),
                ("standard_error", number(chance.error)),
            ],
        };
        self.lists.push(("violation_chances", each.iter().map(record).collect()));
        self.field("any_violation", json!({ "probability": any.value, "standard_error": any.error }));
        if !each.is_empty() {
            let listed = list_some(each.iter().map(|it| format!("{} {}", it.name, percent(it.chance.value))));
            self.notes.push(format!("Chance of breaking any limit: {}. Of each: {listed}.", percent(any.value)));
        } else if *checked > 0 {
            self.notes.push("No sample breaks a limit.".to_owned());
        }
    }
}
