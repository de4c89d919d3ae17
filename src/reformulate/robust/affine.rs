//! Affine decision rules (Ben-Tal, Goryashko, Guslitzer and Nemirovski, 2004).
//!
//! Each recourse decision becomes `y₀ + Σ Yⱼ uⱼ` over the uncertain values that it sees, each scaled to `u` in [-1, 1].

use rustc_hash::FxHashMap;

use super::{Dependence, Extender, unsupported};
use crate::diagnostic::Fallible;
use crate::ir::{Binary, Constraint, ConstraintKind, Expr, Form, MethodKind, Role, Snippet, Var};

/// Gives each replaced variable's rule.
pub fn apply_rules_if_asked(master: &mut Extender, dependence: &Dependence) -> Fallible<Vec<(Var, Expr)>> {
    let model = &master.model;
    if model.method_kind() != Some(MethodKind::Affine) {
        return Ok(Vec::new());
    }
    let recourse: Vec<Var> = model
        .vars()
        .filter(|&var| model.variable(var).role == Role::Decision && model.variable(var).sees > 0)
        .collect();
    if let Some(&var) = recourse.iter().find(|&&var| model.variable(var).integer) {
        let problem = format!("`{}` is a whole number, so it cannot follow an affine rule", model.name_of(var));
        return unsupported(
            problem,
            model.names.place(model.variable(var).origin),
            "decide it before the uncertainty, or use samples and no `affine`",
        );
    }
    if recourse.is_empty() {
        return Ok(Vec::new());
    }
    let reason = "Each later decision is restricted to an affine function of what it has seen, whose coefficients are decided now. \
                  The plan holds for every realisation, but its cost is only a bound on the best.";
    master.begin("Affine decision rules", reason, false);
    let varying = dependence.nodes(&master.model);
    let mut scaled = FxHashMap::default();
    let rules: Vec<(Var, Expr)> = recourse.into_iter().map(|var| (var, rule(master, var, &mut scaled))).collect();

    let model = &mut master.model;
    let roots: Vec<Expr> =
        model.constraints.iter().map(|row| row.body).chain(model.measures.iter().map(|measure| measure.of)).collect();
    let snippet = Snippet::cut(&model.graph, &roots, |expr| !varying[expr.index()]);
    let replaced = |var: Var| rules.binary_search_by_key(&var, |rule| rule.0).ok().map(|at| rules[at].1);
    let mut pasted =
        snippet.paste(&mut model.graph, |graph, var| replaced(var).unwrap_or_else(|| graph.variable(var))).into_iter();
    for (row, body) in model.constraints.iter_mut().zip(&mut pasted) {
        row.body = body;
    }
    for (measure, of) in model.measures.iter_mut().zip(pasted) {
        measure.of = of;
    }
    for &(var, body) in &rules {
        let &crate::ir::Variable { origin, lower, upper, .. } = model.variable(var);
        let bounded = lower.is_finite() || upper.is_finite();
        if bounded {
            model.constraints.push(Constraint { origin, kind: ConstraintKind::Require, body, lower, upper });
        }
    }
    Ok(rules)
}

fn rule(master: &mut Extender, var: Var, scaled: &mut FxHashMap<Var, Expr>) -> Expr {
    let origin = master.model.variable(var).origin;
    let seen = master.model.information[master.model.variable(var).sees as usize].clone();
    let base = master.named(origin, "base");
    let slope = master.named(origin, "slope");
    let base = master.variable(base, f64::NEG_INFINITY);
    master.model.variables[base.index()].start = master.model.variable(var).start;
    let mut terms = vec![(master.model.graph.variable(base), 1.0)];
    for source in seen {
        let crate::ir::Variable { lower, upper, start, .. } = *master.model.variable(source);
        if lower == upper {
            continue;
        }
        let reach =
            Some((upper - lower) / 2.0).filter(|reach| reach.is_finite()).unwrap_or(master.model.scale_of(source));
        let u = *scaled.entry(source).or_insert_with(|| {
            master.expr(&Form::variable(source).plus(&Form::number(start), -1.0).times(reach.recip()))
        });
        let origin = master.keyed_like(slope, source);
        let slope = master.variable(origin, f64::NEG_INFINITY);
        let slope = master.model.graph.variable(slope);
        terms.push((master.model.graph.binary(Binary::Mul, u, slope), 1.0));
    }
    master.model.graph.sum(terms)
}
