//! A model's equations, presolved and compiled, ready to be solved many times.

use rustc_hash::FxHashSet;

use super::{preference, structure};
use crate::diagnostic::Fallible;
use crate::ir::{Form, Model, Var};
use crate::kernel::{Derivatives, System};
use crate::linalg::{LANES, Lanes, vectorised};
use crate::reformulate::{Definition, Reduced, Row, eliminate};
use crate::solve::{Failure, Newton, Switch, Workspace};

pub struct Equations {
    before: Vec<Definition>,
    newton: Newton,
    /// Without their atoms, which `after_atoms` sums.
    after: Vec<Definition>,
    after_atoms: System,
    /// How many equations the model states.
    pub stated: usize,
    /// Whether they can have only one solution.
    pub is_linear: bool,
}

/// The rows that fix the unknowns of a model with no objective, each divided by its scale.
pub fn rows(model: &Model) -> Vec<Row> {
    let sources: Vec<usize> = (0..model.constraints.len()).filter(|&row| model.constraints[row].determines()).collect();
    let scaled = |&row: &usize| (model.constraints[row].body, model.scale(model.constraints[row].origin).recip());
    let forms = Form::of_many(&model.graph, &sources.iter().map(scaled).collect::<Vec<_>>());
    let row = |(source, mut form): (usize, Form)| {
        let constraint = &model.constraints[source];
        form.constant -= constraint.lower / model.scale(constraint.origin);
        let eliminable = constraint.complement().is_none();
        (!(eliminable && form.as_number().is_some())).then_some(Row { form, source, eliminable })
    };
    sources.into_iter().zip(forms).filter_map(row).collect()
}

pub fn presolve(model: &Model) -> Reduced {
    presolve_holding(model, &[])
}

pub fn presolve_holding(model: &Model, fixed: &[Var]) -> Reduced {
    presolve_pinning(model, fixed, &[])
}

/// The `kept` unknowns are not substituted.
pub fn presolve_pinning(model: &Model, fixed: &[Var], kept: &[Var]) -> Reduced {
    let fixed: FxHashSet<Var> = fixed.iter().copied().collect();
    let rows = rows(model);
    let mut pinned = vec![false; model.variables.len()];
    for (var, ..) in model.constraints.iter().filter_map(|constraint| constraint.complement()) {
        pinned[var.index()] = true;
    }
    for var in kept.iter() {
        pinned[var.index()] = true;
    }
    let unknown = |var: Var| (var, model.scale_of(var), pinned[var.index()]);
    let unknowns: Vec<_> =
        structure::unknowns(model, &rows).into_iter().filter(|var| !fixed.contains(var)).map(unknown).collect();
    eliminate(&model.graph, model.variables.len(), rows, &unknowns)
}

/// Which unknowns follow which known values, as far as the order of the presolved equations shows.
pub struct Influence(Reduced);

impl Influence {
    pub fn of(model: &Model) -> Influence {
        Influence(presolve(model))
    }

    /// For each node, whether it may change with the `marked` variables.
    pub fn nodes(&self, model: &Model, marked: impl Fn(Var) -> bool) -> Vec<bool> {
        let moved = self.variables(model, marked);
        model.graph.depends_on(|var| moved[var.index()])
    }

    pub fn variables(&self, model: &Model, marked: impl Fn(Var) -> bool) -> Vec<bool> {
        let Reduced { before, rows, unknowns, after } = &self.0;
        let reads = |form: &Form, moved: &[bool], nodes: &[bool]| {
            form.linear.iter().any(|(var, _)| moved[var.index()])
                || form.live_atoms().any(|(atom, _)| nodes[atom.index()])
        };
        let follow = |definitions: &[Definition], moved: &mut [bool], nodes: &[bool]| {
            for one in definitions.iter() {
                moved[one.var.index()] = reads(&one.value, moved, nodes);
            }
        };
        let mut moved: Vec<bool> = model.vars().map(marked).collect();
        follow(before, &mut moved, &[]);
        let nodes = model.graph.depends_on(|var| moved[var.index()]);
        if rows.iter().any(|row| reads(&row.form, &moved, &nodes)) {
            for var in unknowns.iter() {
                moved[var.index()] = true;
            }
        }
        let nodes = model.graph.depends_on(|var| moved[var.index()]);
        follow(after, &mut moved, &nodes);
        model.mark_inner(&mut moved);
        moved
    }
}

impl Equations {
    pub fn compile(model: &Model) -> Fallible<Equations> {
        Equations::holding(model, &[])
    }

    /// With some decisions taken as known.
    pub fn holding(model: &Model, fixed: &[Var]) -> Fallible<Equations> {
        Equations::of_reduced(model, presolve_holding(model, fixed))
    }

    pub fn of_reduced(model: &Model, Reduced { before, rows, unknowns, mut after }: Reduced) -> Fallible<Equations> {
        let stated = before.len() + rows.len() + after.len();
        let is_linear = rows.iter().all(|row| row.eliminable && row.form.is_affine());
        if rows.len() != unknowns.len() {
            return structure::require_square(model).and_then(|()| structure::dependent(model, &unknowns));
        }
        let switch = |(row, &Row { source, .. }): (usize, &Row)| {
            let (var, lower, upper) = model.constraints[source].complement()?;
            Some(Switch { row, var, scale: model.scale_of(var), lower, upper })
        };
        let switches: Vec<Switch> = rows.iter().enumerate().filter_map(switch).collect();
        let region = preference::region(model, &unknowns, &after)?;
        let unknowns: Vec<(Var, f64)> = unknowns.into_iter().map(|var| (var, model.scale_of(var))).collect();
        let newton = Newton::compile(
            &model.graph,
            rows.into_iter().map(|row| row.form).collect(),
            &unknowns,
            &switches,
            region,
        )?;
        let atoms = |definition: &mut Definition| Form {
            atoms: std::mem::take(&mut definition.value.atoms),
            ..Form::default()
        };
        let after_atoms =
            System::compile(&model.graph, &after.iter_mut().map(atoms).collect::<Vec<_>>(), &[], Derivatives::None)?;
        Ok(Equations { before, newton, after, after_atoms, stated, is_linear })
    }

    pub fn newton(&self) -> &Newton {
        &self.newton
    }

    /// Solves from `x`, which holds all the model's variables.
    pub fn solve(&self, x: &mut [f64], work: &mut Workspace) -> Result<(), Failure> {
        self.complete_before(x);
        let outcome = self.newton.solve(x, work);
        self.complete_after(x);
        outcome
    }

    /// Computes what the known values alone fix.
    pub fn complete_before(&self, x: &mut [f64]) {
        for definition in &self.before {
            x[definition.var.index()] = definition.value.evaluate(x, &[]);
        }
    }

    /// Computes what follows from the solved unknowns.
    pub fn complete_after(&self, x: &mut [f64]) {
        let mut atoms = vec![0.0; self.after.len()];
        self.after_atoms.residual(x, &mut atoms);
        for (definition, atoms) in self.after.iter().zip(atoms) {
            x[definition.var.index()] = definition.value.evaluate(x, &[]) + atoms;
        }
    }

    /// How many variables are computed after Newton's method.
    pub fn defined_after(&self) -> usize {
        self.after.len()
    }

    /// In every lane, computes what the known values alone fix.
    pub fn define_before(&self, x: &mut [Lanes]) {
        for definition in &self.before {
            x[definition.var.index()] = affine_part(&definition.value, x);
        }
    }

    /// In every lane, computes what follows from the solved unknowns, and tells where all of it is finite.
    pub fn define_after(&self, x: &mut [Lanes], atoms: &mut [Lanes]) -> [bool; LANES] {
        self.after_atoms.residual_lanes(x, atoms);
        vectorised(
            #[inline(always)]
            || {
                let mut sum = Lanes::default();
                for (definition, &atoms) in self.after.iter().zip(&*atoms) {
                    x[definition.var.index()] = affine_part(&definition.value, x) + atoms;
                    sum += x[definition.var.index()];
                }
                sum.0.map(f64::is_finite)
            },
        )
    }
}

#[inline(always)]
fn affine_part(form: &Form, x: &[Lanes]) -> Lanes {
    let mut sum = Lanes::splat(form.constant);
    for &(var, coefficient) in &form.linear {
        sum += x[var.index()] * coefficient;
    }
    sum
}
