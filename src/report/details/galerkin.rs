//! A polynomial chaos expansion, and how far to trust it.

use serde_json::{Value, json};

use super::Details;
use crate::diagnostic::{count_of, list_some};
use crate::results::galerkin::{ChaosInput, ChaosPolynomial, ErrorSizes, FreshPoints, GalerkinResult};

impl Details {
    pub(super) fn add_galerkin(&mut self, result: &GalerkinResult) {
        let terms = count_of(result.indices.len(), "term");
        self.summarise(&format!("Galerkin projection of degree {}, with {terms}", result.degree));
        self.field("method", "galerkin");
        self.field("galerkin", expansion_json(result));
        let largest = |ChaosPolynomial { name, unit, error, .. }: &ChaosPolynomial| {
            format!("{name} {:.1e} {}", error.largest, unit.as_deref().unwrap_or("")).trim_end().to_owned()
        };
        let residual = format!("residual {:.1e}", result.residual.largest);
        let errors = list_some([residual].into_iter().chain(result.polynomials.iter().map(largest)));
        let points = result.fresh_points.drawn;
        self.notes.push(format!("Largest errors of the polynomials at {points} fresh points: {errors}."));
        if let samples @ 1.. = result.samples {
            self.notes.push(format!(
                "Quantiles, `cvar`, probabilities and measures of what has a corner come from {samples} samples of the \
                 polynomials."
            ));
        }
        if result.has_unchecked_limits {
            let note = "Limits that follow uncertain values are not checked: `monte_carlo` gives their chances.";
            self.notes.push(note.to_owned());
        }
    }
}

pub fn errors_json(ErrorSizes { largest, mean }: ErrorSizes) -> Value {
    json!({ "largest": largest, "mean": mean })
}

fn expansion_json(result: &GalerkinResult) -> Value {
    let FreshPoints { drawn, unsolved, switched } = result.fresh_points;
    let input = |ChaosInput { name, unit, mean, sd, family, a, b }: &ChaosInput| {
        json!({
            "name": name, "nataf": unit.is_none(), "unit": unit,
            "mean": mean, "sd": sd, "family": family, "a": a, "b": b,
        })
    };
    let polynomial = |ChaosPolynomial { name, unit, coefficients, error }: &ChaosPolynomial| {
        (name.clone(), json!({ "unit": unit, "error": errors_json(*error), "coefficients": coefficients }))
    };
    json!({
        "degree": result.degree,
        "terms": result.indices.len(),
        "rule": if result.is_sparse_rule { "smolyak" } else { "tensor" },
        "nodes": result.nodes,
        "iterations": result.iterations,
        "samples": result.samples,
        "seed": result.seed,
        "fresh_points": { "drawn": drawn, "unsolved": unsolved, "switched": switched },
        "residual": errors_json(result.residual),
        "inputs": result.inputs.iter().map(input).collect::<Value>(),
        "indices": result.indices,
        "polynomials": result.polynomials.iter().map(polynomial).collect::<Value>(),
    })
}
