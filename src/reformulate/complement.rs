//! Complementarity inside an optimisation.
//!
//! `F = 0 while q in [lower, upper]` becomes `F + over - under = 0` with `over, under ≥ 0`, where `over` is 0 unless
//! `q` is at `upper`, and `under` is 0 unless `q` is at `lower`.

use rustc_hash::FxHashMap;

use crate::ir::{Bound, Column, Family, Model, Origin, Pair, Problem, Step};

pub fn lower_complements(problem: &mut Problem, model: &Model) {
    let complements =
        || model.constraints.iter().enumerate().filter_map(|(row, constraint)| Some((row, constraint.complement()?)));
    for (_, (var, lower, upper)) in complements() {
        let column = &mut problem.columns[var.index()];
        (column.lower, column.upper) = (column.lower.max(lower), column.upper.min(upper));
        column.start = column.start.max(column.lower).min(column.upper);
    }
    let mut slack_families = FxHashMap::default();
    let mut families = Vec::new();
    for (row, (var, lower, upper)) in complements() {
        let origin = problem.rows[row].origin;
        let scale = problem.rows[row].scale;
        let held = problem.column(var).clone();
        // A limit that other bounds keep the variable from reaching never gives way.
        let sides = [("under", Bound::Lower, lower, held.lower, -1.0), ("over", Bound::Upper, upper, held.upper, 1.0)];
        for (name, side, limit, _, sign) in
            sides.into_iter().filter(|&(_, _, limit, bound, _)| limit.is_finite() && limit == bound)
        {
            let family = *slack_families.entry((origin.family, name)).or_insert_with(|| {
                let family =
                    problem.names.add(Family { name: name.to_owned(), ..problem.names.family(origin).clone() });
                families.extend([family, origin.family]);
                family
            });
            let origin = Origin { family, ..origin };
            let slack = problem.add_column(Column {
                origin,
                lower: 0.0,
                upper: f64::INFINITY,
                start: 0.0,
                integer: false,
                scale,
            });
            problem.rows[row].form.linear.push((slack, sign));
            if lower < upper {
                problem.pairs.push(Pair { origin, sides: [(slack, Bound::Lower, 0.0), (var, side, limit)] });
            }
        }
    }
    if !families.is_empty() {
        let reason = "The equation may be off by a slack only while its variable stands at the matching limit: \
                      of each slack and that limit's margin, one is zero.";
        problem.steps.push(Step::exact("Complementarity as pairs", reason, families));
    }
}
