//! What varies with the uncertainty, and the errors of a model that asks for the impossible.

use petgraph::unionfind::UnionFind;

use super::refuse;
use crate::diagnostic::{Fallible, list_some};
use crate::ir::{Constraint, Expr, Form, MeasureKind, Model, Node, Objective, Role, Var};
use crate::reformulate::Region;
use crate::stats::Distribution;

#[derive(Clone)]
pub struct Dependence {
    /// By variable of the original model: whether it is uncertain, or recourse, or a state that either reaches.
    varies: Vec<bool>,
}

impl Dependence {
    pub fn of(model: &Model) -> Dependence {
        let is_source =
            |var: Var| matches!(model.variable(var).role, Role::Uncertain(_)) || model.variable(var).sees > 0;
        let may_vary = |var: Var| is_source(var) || model.variable(var).role == Role::State;
        let depends = model.graph.depends_on(may_vary);
        let measured = model.measures.iter().flat_map(|measure| measure.arguments());
        let roots = model.constraints.iter().map(|constraint| constraint.body).chain(measured);
        // Variables come first, then nodes.
        let count = model.variables.len();
        let mut linked = UnionFind::<usize>::new(count + model.graph.len());
        for expr in model.graph.nodes_in(roots).into_iter().filter(|expr| depends[expr.index()]) {
            let var = if let Node::Var(var) = model.graph[expr] { Some(var.index()) } else { None };
            let operands = model.graph[expr]
                .operands()
                .filter(|operand| depends[operand.index()])
                .map(|operand| count + operand.index());
            for other in operands.chain(var) {
                _ = linked.union(count + expr.index(), other);
            }
        }
        for (constraint, (var, ..)) in
            model.constraints.iter().filter_map(|constraint| Some((constraint, constraint.complement()?)))
        {
            if may_vary(var) {
                linked.union(var.index(), count + constraint.body.index());
            }
        }
        let mut reached = vec![false; linked.len()];
        for var in model.vars().filter(|&var| is_source(var)) {
            reached[linked.find_mut(var.index())] = true;
        }
        let mut varies: Vec<bool> = model.vars().map(|var| reached[linked.find_mut(var.index())]).collect();
        model.mark_inner(&mut varies);
        Dependence { varies }
    }

    /// In a model with nothing uncertain, as if these states varied.
    pub fn of_states(varies: Vec<bool>) -> Dependence {
        Dependence { varies }
    }

    pub fn varies(&self, var: Var) -> bool {
        self.varies.get(var.index()).is_some_and(|&varies| varies)
    }

    /// Whether it is chosen, or follows, once some uncertainty is known. A later pass may add such variables.
    pub fn is_recourse(&self, model: &Model, var: Var) -> bool {
        let variable = model.variable(var);
        !matches!(variable.role, Role::Uncertain(_)) && (self.varies(var) || variable.sees > 0)
    }

    /// For each node, whether it varies.
    pub fn nodes(&self, model: &Model) -> Vec<bool> {
        model.graph.depends_on(|var| self.varies(var) || model.variable(var).sees > 0)
    }

    /// The uncertain values that an expression reads or, through recourse, may read.
    pub fn sources(&self, model: &Model, expr: Expr) -> Vec<Var> {
        let is_uncertain = |var: &Var| matches!(model.variable(*var).role, Role::Uncertain(_));
        let read = model.graph.variables_in([expr]);
        let mut sources: Vec<Var> = read.iter().copied().filter(is_uncertain).collect();
        let seen: indexmap::IndexSet<u32> = read.iter().map(|&var| model.variable(var).sees).collect();
        sources.extend(seen.into_iter().flat_map(|sees| &model.information[sees as usize]));
        if read.iter().any(|&var| self.varies(var) && model.variable(var).role == Role::State) {
            let used =
                model.graph.reads(model.constraints.iter().map(|constraint| constraint.body), model.variables.len());
            sources.extend(model.vars().filter(|var| is_uncertain(var) && used[var.index()]));
        }
        for inner in
            model.inner.iter().filter(|inner| inner.variables.iter().any(|var| read.binary_search(var).is_ok()))
        {
            sources.extend(inner.shared.iter().copied().filter(is_uncertain));
        }
        sources.sort_unstable();
        sources.dedup();
        sources
    }

    pub fn validate(&self, model: &Model, objective: &Objective) -> Fallible<()> {
        let varying = self.nodes(model);
        if varying[objective.value.index()] {
            let through =
                model.graph.variables_in([objective.value]).into_iter().find(|&var| self.is_recourse(model, var));
            let through = through.map_or(String::new(), |var| format!(", through `{}`", model.name_of(var)));
            let problem = format!(
                "this objective still depends on {}{through}",
                declared_names(model, &self.sources(model, objective.value))
            );
            let help = "it has a value for each realisation, so say which counts: wrap it in `worst(…)`, `expect(…)` or `cvar(…, 0.95)`";
            return refuse(problem, model.names.place(objective.origin), help);
        }
        let has_sets = model.uncertainties.iter().any(|declared| declared.distribution.is_none());
        for measure in model.measures.iter().filter(|measure| has_sets && needs_distribution(measure.kind)) {
            let mut set_only: Vec<Var> =
                measure.arguments().flat_map(|argument| self.sources(model, argument)).collect();
            set_only.retain(|&var| model.uncertainty_of(var).is_some_and(|declared| declared.distribution.is_none()));
            if !set_only.is_empty() {
                let family = model.names.family(model.variable(measure.var).origin);
                let problem = format!(
                    "`{}` needs a distribution, and {} has only a set",
                    family.name,
                    declared_names(model, &set_only)
                );
                return refuse(
                    problem,
                    family.span,
                    "give it a distribution, such as `~ uniform(lo, hi)` or `~ samples(…)`, or use `worst(…)`",
                );
            }
        }
        let equations = model
            .constraints
            .iter()
            .filter(|row| row.is_equation() && row.complement().is_none() && varying[row.body.index()]);
        equations.into_iter().try_for_each(|equation| validate_equation(model, equation))
    }
}

fn needs_distribution(kind: MeasureKind) -> bool {
    !matches!(kind, MeasureKind::Worst | MeasureKind::Lowest | MeasureKind::Highest)
}

fn declared_names(model: &Model, vars: &[Var]) -> String {
    let names: indexmap::IndexSet<String> =
        vars.iter().map(|&var| format!("`{}`", model.names.of_family(model.variable(var).origin.family))).collect();
    list_some(names)
}

/// An equation cannot hold if uncertainty moves one side, and nothing on it sees that.
fn validate_equation(model: &Model, equation: &Constraint) -> Fallible<()> {
    let read = model.graph.variables_in([equation.body]);
    if read.iter().any(|&var| model.variable(var).role == Role::State) {
        return Ok(());
    }
    let form = Form::of(&model.graph, equation.body);
    let in_atoms = model.graph.variables_in(form.live_atoms().map(|(atom, _)| atom));
    let information: indexmap::IndexSet<u32> =
        read.iter().map(|&var| model.variable(var).sees).filter(|&sees| sees > 0).collect();
    let is_seen =
        |var: Var| information.iter().any(|&sees| model.information[sees as usize].binary_search(&var).is_ok());
    let unseen = |&&(var, _): &&(Var, f64)| {
        model.uncertainty_of(var).is_some() && !is_seen(var) && in_atoms.binary_search(&var).is_err()
    };
    let terms: Vec<(Var, f64)> = form.linear.iter().filter(unseen).copied().collect();
    for &(var, _) in &terms {
        let Some(declared) =
            model.uncertainty_of(var).filter(|declared| !in_atoms.iter().any(|var| declared.vars.contains(var)))
        else {
            continue;
        };
        let weight = |var: &Var| terms.iter().find(|term| term.0 == *var).map_or(0.0, |term| term.1);
        let direction: Vec<f64> = declared.vars.iter().map(weight).collect();
        let differ = |a: &[f64], b: &[f64]| {
            (0..a.len()).map(|k| direction[k] * (a[k] - b[k])).sum::<f64>().abs() > 1e-9 * model.scale(equation.origin)
        };
        let moves = match &declared.distribution {
            Some(Distribution::Samples(samples))
                if !matches!(
                    declared.within,
                    Some(crate::ir::Within::Wasserstein { .. } | crate::ir::Within::Boxes(_))
                ) =>
            {
                let seen: Vec<usize> = (0..declared.vars.len()).filter(|&k| is_seen(declared.vars[k])).collect();
                let mut firsts = rustc_hash::FxHashMap::<Vec<u64>, &Vec<f64>>::default();
                samples.rows.iter().any(|row| {
                    differ(firsts.entry(seen.iter().map(|&k| row[k].to_bits()).collect()).or_insert(row), row)
                })
            }
            // Where a set ties its values together, what is seen may tell what is not.
            _ if !information.is_empty() && !declared.conditions.is_empty() => false,
            _ => {
                let region = Region::of(model, declared)?;
                let opposite = direction.iter().map(|slope| -slope).collect::<Vec<f64>>();
                region.farthest(&direction).zip(region.farthest(&opposite)).is_none_or(|(a, b)| differ(&a, &b))
            }
        };
        if moves {
            let name = model.name_of(var);
            let title = model.names.title(equation.origin);
            let span = model.names.place(equation.origin);
            // At the first step, `after past(…)` sees nothing yet.
            let waits: rustc_hash::FxHashSet<_> = model
                .vars()
                .map(|var| model.variable(var))
                .filter(|it| it.sees > 0)
                .map(|it| it.origin.family)
                .collect();
            return match read.iter().find(|&&var| waits.contains(&model.variable(var).origin.family)) {
                Some(&early) => refuse(
                    format!(
                        "{title} would need the future: `{}` is decided before `{name}` is known",
                        model.name_of(early)
                    ),
                    span,
                    format!("let a variable in it see `{name}` with `after`, or make it an inequality"),
                ),
                None => refuse(
                    format!(
                        "{title} cannot hold for every value of `{name}`, as all its variables are decided before that is known"
                    ),
                    span,
                    "add recourse to it, as in `var short >= 0 after …`, or make it an inequality",
                ),
            };
        }
    }
    Ok(())
}
