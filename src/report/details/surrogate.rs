//! The polynomial surrogates of an inner problem.

use serde_json::{Value, json};

use super::Details;
use super::galerkin::errors_json;
use crate::diagnostic::{count_of, rough};
use crate::results::surrogate::{FittedInput, LevelFit, RankedControl, SurrogateResult};

impl Details {
    pub(super) fn add_surrogate(&mut self, result: &SurrogateResult) {
        let control =
            |it: &RankedControl| json!({ "name": it.name, "sensitivity": it.sensitivity, "kept": it.is_kept });
        let input = |it: &FittedInput| json!({ "name": it.name, "unit": it.unit, "interval": it.interval });
        let fields = json!({
            "degree": result.degree,
            "fits": result.fits,
            "worst_cases": result.worst_cases,
            "controls": result.controls.iter().map(control).collect::<Value>(),
            "inputs": result.inputs.iter().map(input).collect::<Value>(),
            "inner": level_json(&result.inner),
            "middle": level_json(&result.middle),
        });
        self.field("galerkin", fields);
        self.notes.push(format!(
            "Polynomials of degree {} in {} of {}, after {}.",
            result.degree,
            count_of(result.controls.iter().filter(|control| control.is_kept).count(), "control"),
            result.controls.len(),
            count_of(result.fits, "fit"),
        ));
        self.notes.extend([level_sentence("inner", &result.inner), level_sentence("middle", &result.middle)]);
    }
}

fn level_json(fit: &LevelFit) -> Value {
    let (solved, errors) = fit.solved;
    let (same, same_errors) = fit.on_same_active_set;
    json!({
        "terms": fit.terms,
        "fresh_points": { "drawn": fit.drawn, "unsolved": fit.drawn - solved, "switched": solved - same },
        "error": errors_json(errors),
        "error_on_same_active_set": errors_json(same_errors),
    })
}

fn level_sentence(level: &str, fit: &LevelFit) -> String {
    let (solved, errors) = fit.solved;
    let (same, same_errors) = fit.on_same_active_set;
    let mut text = format!(
        "The {level} level has {} terms. On {solved} fresh points its largest error is {} and its mean {}",
        fit.terms,
        rough(errors.largest),
        rough(errors.mean)
    );
    if (1..solved).contains(&same) {
        text += &format!("; on the {same} with the same active set, the largest is {}", rough(same_errors.largest));
    }
    text + "."
}
