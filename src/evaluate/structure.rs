//! Whether equations can fix their unknowns, and if not, which are left open and which are too many.
//!
//! Given a largest matching of equations to unknowns, what alternating paths reach from the unmatched on either side
//! does not depend on the matching (Dulmage and Mendelsohn, 1958).

use petgraph::graph::{NodeIndex, UnGraph};

use super::equations;
use crate::diagnostic::{Code, Diagnostic, Fallible, count_of, list_some};
use crate::ir::{Expr, Model, Role, Var};
use crate::reformulate::Row;

/// The variables that a solve must fix: all decisions, and the states that anything reads.
pub fn unknowns(model: &Model, rows: &[Row]) -> Vec<Var> {
    let mut roots: Vec<Expr> = rows.iter().flat_map(|row| row.form.live_atoms()).map(|(atom, _)| atom).collect();
    roots.extend(
        model.constraints.iter().filter(|constraint| !constraint.determines()).map(|constraint| constraint.body),
    );
    roots.extend(model.checks.iter().flat_map(|check| &check.conditions).map(|&(condition, _)| condition));
    roots.extend(model.measures.iter().flat_map(|measure| measure.arguments()));
    roots.extend(model.sensitivities.iter().map(|sensitivity| sensitivity.of));
    roots.extend(model.step_block.iter().flat_map(|block| block.summaries.values()).map(|&(_, of)| of));
    for report in &model.reports {
        report.value.for_each(&mut |&expr| roots.push(expr));
    }
    let mut read = model.graph.reads(roots, model.variables.len());
    for (var, _) in rows.iter().flat_map(|row| &row.form.linear) {
        read[var.index()] = true;
    }
    for (var, ..) in model.constraints.iter().filter_map(|constraint| constraint.complement()) {
        read[var.index()] = true;
    }
    model
        .vars()
        .filter(|&var| {
            matches!((model.variable(var).role, read[var.index()]), (Role::Decision, _) | (Role::State, true))
        })
        .collect()
}

pub fn require_square(model: &Model) -> Fallible<()> {
    let rows = equations::rows(model);
    let unknowns = unknowns(model, &rows);
    if let Some(&var) = unknowns.iter().find(|&&var| model.variable(var).integer) {
        let error = Diagnostic::error(
            Code::Unsupported,
            format!("`{}` is a whole number, which equations alone cannot solve for", model.name_of(var)),
        );
        return error
            .at(model.names.place(model.variable(var).origin))
            .help("add an objective; `minimize 0` finds any solution")
            .fail();
    }
    match loose_ends(model, &rows, &unknowns) {
        ((0, _), (0, _)) => Ok(()),
        ((0, _), (surplus, found)) => {
            overdetermined(model, surplus, found.into_iter().map(|at| rows[at].source).collect())
        }
        ((missing, found), _) => underdetermined(model, missing, found.into_iter().map(|at| unknowns[at]).collect()),
    }
}

/// The variables that a row could fix. Some may come twice.
pub fn variables_of(model: &Model, row: &Row) -> impl Iterator<Item = Var> {
    let in_atoms = model.graph.variables_in(row.form.live_atoms().map(|(atom, _)| atom));
    let switched = model.constraints[row.source].complement().map(|(var, ..)| var);
    row.form.linear.iter().map(|&(var, _)| var).chain(in_atoms).chain(switched)
}

/// Some variables, and as many equations, which fix them once all else is known.
pub struct StatePartition {
    /// Sorted.
    pub states: Vec<Var>,
    /// Positions among the model's constraints, sorted.
    pub equations: Vec<usize>,
}

impl StatePartition {
    /// There is none unless the equations that read the `wanted` variables fix all of those that anything reads.
    pub fn of(model: &Model, wanted: impl Fn(Var) -> bool) -> Option<StatePartition> {
        let wanted = |var: Var| wanted(var) && !matches!(model.variable(var).role, Role::Inner(_));
        let reads_state = model.graph.depends_on(wanted);
        let is_equation = |row: &crate::ir::Constraint| row.determines() && reads_state[row.body.index()];
        let equations: Vec<usize> =
            (0..model.constraints.len()).filter(|&row| is_equation(&model.constraints[row])).collect();
        let roots =
            model.constraints.iter().map(|row| row.body).chain(model.measures.iter().flat_map(|it| it.arguments()));
        let mut is_read = model.graph.reads(roots, model.variables.len());
        for (var, ..) in model.constraints.iter().filter_map(|row| row.complement()) {
            is_read[var.index()] = true;
        }
        let states: Vec<Var> = model.vars().filter(|&var| is_read[var.index()] && wanted(var)).collect();
        if states.len() > equations.len() || states.iter().any(|&var| model.variable(var).integer) {
            return None;
        }
        let partition = StatePartition { states, equations };
        let alone = partition.equations_of(model);
        let ((open, _), (surplus, _)) = loose_ends(&alone, &equations::rows(&alone), &partition.states);
        (open == 0 && surplus == 0).then_some(partition)
    }

    /// A model of the equations alone, in which the states are the only unknowns once all else is held.
    pub fn equations_of(&self, model: &Model) -> Model {
        let mut variables = model.variables.clone();
        let outer = variables.iter_mut().filter(|variable| !matches!(variable.role, Role::Inner(_)));
        for variable in outer {
            variable.role = Role::State;
        }
        for var in &self.states {
            variables[var.index()].role = Role::Decision;
        }
        let constraints = self.equations.iter().map(|&row| model.constraints[row].clone()).collect();
        Model {
            graph: model.graph.clone(),
            names: model.names.clone(),
            variables,
            constraints,
            preferences: model.preferences.clone(),
            inner: model.inner.clone(),
            ..Model::default()
        }
    }
}

/// How many are left unmatched on one side, and the positions of all that could be.
type Loose = (usize, Vec<usize>);

/// The unknowns that the rows may leave open, and the rows that may be too many.
fn loose_ends(model: &Model, rows: &[Row], unknowns: &[Var]) -> (Loose, Loose) {
    let mut incidence = UnGraph::<(), ()>::default();
    for _ in 0..unknowns.len() + rows.len() {
        _ = incidence.add_node(());
    }
    for (position, row) in rows.iter().enumerate() {
        for var in variables_of(model, row) {
            if let Ok(column) = unknowns.binary_search(&var) {
                incidence.add_edge(NodeIndex::new(unknowns.len() + position), NodeIndex::new(column), ());
            }
        }
    }
    let matching = petgraph::algo::maximum_matching(&incidence);
    let loose = |side: std::ops::Range<usize>| {
        let mut found: Vec<NodeIndex> =
            side.clone().map(NodeIndex::new).filter(|&node| !matching.contains_node(node)).collect();
        let surplus = found.len();
        let mut seen = vec![false; incidence.node_count()];
        let mut next = 0;
        while let Some(&node) = found.get(next) {
            let mates = incidence.neighbors(node).filter_map(|across| matching.mate(across));
            found.extend(mates.filter(|mate| !std::mem::replace(&mut seen[mate.index()], true)));
            next += 1;
        }
        (surplus, found.into_iter().map(|node| node.index() - side.start).collect::<Vec<_>>())
    };
    (loose(0..unknowns.len()), loose(unknowns.len()..incidence.node_count()))
}

/// Which of the wanted variables an optimisation is free to choose. A curved requirement counts as an equation, since
/// it is a relaxation of one.
pub fn left_free(model: &Model, wanted: impl Fn(Var) -> bool) -> Vec<Var> {
    let as_row = |(source, constraint): (usize, &crate::ir::Constraint)| {
        let form = crate::ir::Form::of(&model.graph, constraint.body);
        let fixes =
            constraint.is_equation() || constraint.kind == crate::ir::ConstraintKind::Require && !form.is_affine();
        fixes.then_some(Row { form, source, eliminable: true })
    };
    if !model.vars().any(&wanted) {
        return Vec::new();
    }
    let rows: Vec<Row> = model.constraints.iter().enumerate().filter_map(as_row).collect();
    let unknowns: Vec<Var> = unknowns(model, &rows).into_iter().filter(|&var| wanted(var)).collect();
    loose_ends(model, &rows, &unknowns).0.1.into_iter().map(|at| unknowns[at]).collect()
}

fn underdetermined(model: &Model, missing: usize, mut open: Vec<Var>) -> Fallible<()> {
    // A free decision is the likely cause, and the states that follow it only the effect.
    open.sort_by_key(|&var| (model.variable(var).role != Role::Decision, var));
    let message = format!("the equations leave {} open", list_some(open.iter().map(|&var| model.name_of(var))));
    let help = format!("add {}, or an objective with `minimize` or `maximize`", count_of(missing, "equation"));
    Diagnostic::error(Code::Underdetermined, message)
        .at(model.names.place(model.variable(open[0]).origin))
        .help(help)
        .fail()
}

fn overdetermined(model: &Model, surplus: usize, mut rows: Vec<usize>) -> Fallible<()> {
    // What the user wrote last is the likely cause.
    rows.sort_by_key(|&row| {
        (model.names.family(model.constraints[row].origin).owner.is_some(), std::cmp::Reverse(row))
    });
    let vars = model.graph.variables_in(rows.iter().map(|&row| model.constraints[row].body));
    let names = list_some(vars.iter().map(|&var| model.name_of(var)));
    let error = Diagnostic::error(
        Code::Overdetermined,
        format!(
            "there {} too many for {names}",
            match surplus {
                1 => "is 1 equation".to_owned(),
                _ => format!("are {surplus} equations"),
            }
        ),
    );
    let error = super::verify::label_rows(error, model, rows.iter().map(|&row| (row, String::new())));
    error.help("remove or `ignore` an equation, or free an input with `decide`").fail()
}

/// The error for equations that are enough in number, but repeat each other.
pub fn dependent<T>(model: &Model, open: &[Var]) -> Fallible<T> {
    let error = Diagnostic::error(Code::Underdetermined, "equations that repeat or contradict others leave this open");
    let error =
        error.about(open.iter().map(|&var| model.name_of(var))).help("replace one with an independent equation");
    open.iter().take(1).fold(error, |error, &var| error.at(model.names.place(model.variable(var).origin))).fail()
}
