//! What a range is taken over: for each declaration that matters, one region or a choice of several.

use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::evaluate::local_search::{Space, rough_axes};
use crate::ir::{Expr, Model, Uncertainty, Var, Within};
use crate::reformulate::Region;
use crate::stats::Distribution;

/// Each combination of samples takes a solve at least.
const MOST_SPACES: usize = 1_000_000;

pub struct Sets {
    choices: Vec<Vec<Region>>,
    pub inputs: Vec<Var>,
    /// The positions of the inputs that are integral, or that a kink or a condition reads.
    pub rough: Vec<usize>,
    /// How many spaces their union is made of.
    pub count: usize,
}

impl Sets {
    pub fn of(model: &Model, outputs: &[Expr]) -> Fallible<Sets> {
        let equations = model.constraints.iter().filter(|row| row.determines()).map(|row| row.body);
        let reads_state = model.graph.variables_in(outputs.to_vec()).iter().any(|&v| model.uncertainty_of(v).is_none());
        let nodes = model.graph.nodes_in(outputs.iter().copied().chain(equations.filter(|_| reads_state)));
        let mut read = model.graph.reads(nodes.iter().copied(), model.variables.len());
        for var in model.shared_with_inner() {
            read[var.index()] |= reads_state;
        }
        let declared: Vec<&Uncertainty> =
            model.uncertainties.iter().filter(|it| it.vars.iter().any(|var| read[var.index()])).collect();
        let choices = declared.iter().map(|it| regions(model, it)).collect::<Fallible<Vec<_>>>()?;
        let count = choices.iter().map(Vec::len).fold(1, usize::saturating_mul);
        if count > MOST_SPACES {
            let message = format!("a range would take more than {MOST_SPACES} combinations of samples");
            let error = Diagnostic::error(Code::TooLarge, message).at(model.names.family(declared[0].origin).span);
            return error.help("`reduce` the samples, or declare values that were observed together as one").fail();
        }
        let inputs: Vec<Var> = declared.iter().flat_map(|it| it.vars.iter().copied()).collect();
        Ok(Sets { rough: rough_axes(model, nodes, &inputs), choices, inputs, count })
    }

    pub fn space(&self, model: &Model, mut number: usize) -> Space {
        let pick = |regions: &Vec<Region>| {
            let chosen = number % regions.len();
            number /= regions.len();
            regions[chosen].clone()
        };
        Space::new(model, self.choices.iter().map(pick))
    }
}

fn regions(model: &Model, declared: &Uncertainty) -> Fallible<Vec<Region>> {
    let boxed = |lower: &[f64], upper: &[f64]| Region::of_box(declared.vars.clone(), lower.to_vec(), upper.to_vec());
    let regions = match (&declared.distribution, &declared.within) {
        (_, Some(Within::Boxes(boxes))) => boxes.iter().map(|(lower, upper)| boxed(lower, upper)).collect(),
        (Some(Distribution::Samples(samples)), None | Some(Within::Kl(_) | Within::Jeffreys(_))) => {
            let possible = samples.rows.iter().zip(&samples.weights).filter(|(_, weight)| **weight > 0.0);
            possible.map(|(row, _)| boxed(row, row)).collect()
        }
        // A space rounds integers in a plain box itself, which takes no solver.
        (_, None) if declared.conditions.is_empty() => vec![Region::round(model, declared)],
        _ => vec![Region::of(model, declared)?],
    };
    if regions.iter().flat_map(|region| region.lower.iter().chain(&region.upper)).all(|end| end.is_finite()) {
        return Ok(regions);
    }
    let message = format!("`{}` has no bounds, so what depends on it has no range", model.names.of(declared.origin));
    let error = Diagnostic::error(Code::Uncertainty, message).at(model.names.family(declared.origin).span);
    error.help("bound it with `in [lo, hi]`, or report a `quantile`").fail()
}
