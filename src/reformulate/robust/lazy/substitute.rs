//! States the objective and whole constraints in the decisions and the uncertain values alone.

use rustc_hash::FxHashMap;

use super::super::linear::Linearizer;
use super::super::{Dependence, Extender, LinearRow, LinearStates};
use super::law::Law;
use crate::ir::{Binary, Expr, Form, MeasureKind, Model, Node, Origin, Role, Unary};

/// Two forms are multiples of each other if their coefficients agree to this share.
const ROUNDING: f64 = 1e-12;

pub struct Substitution<'a> {
    pub states: &'a LinearStates,
    pub law: &'a Law,
    pub dependence: &'a Dependence,
}

impl Substitution<'_> {
    /// The same values with no states, in themselves or in the measures that they read.
    pub fn apply(&self, model: &mut Model, roots: &[Expr], origin: Origin) -> Vec<Expr> {
        let is_read = model.read_through_measures(roots.iter().copied());
        let mut measures = std::mem::take(&mut model.measures);
        let read = || measures.iter().filter(|measure| is_read[measure.var.index()]);
        let all: Vec<Expr> = roots.iter().copied().chain(read().map(|measure| measure.of)).collect();
        let reads_state = model.graph.depends_on(|var| self.states.fixes(var));
        let mut atoms = FxHashMap::<Expr, Expr>::default();
        let restated = |model: &mut Model, atoms: &FxHashMap<Expr, Expr>, expr: Expr| {
            if !reads_state[expr.index()] {
                return expr;
            }
            if let Some(&atom) = atoms.get(&expr) {
                return atom;
            }
            let mut form = Form::of(&model.graph, expr);
            let recourse: Vec<_> = form.linear.extract_if(.., |term| self.states.fixes(term.0)).collect();
            for (atom, _) in &mut form.atoms {
                *atom = atoms.get(atom).copied().unwrap_or(*atom);
            }
            if recourse.is_empty() {
                return model.graph.of_form(&form);
            }
            let row = LinearRow { origin, is_equation: false, base: form, slopes: Vec::new(), recourse };
            let mut row = self.states.eliminated(model, &row);
            // A value that turns out certain still reads the uncertainty, so that its measures are taken as before.
            if row.slopes.is_empty() {
                row.slopes.extend(self.law.vars.first().map(|&var| (var, Form::default())));
            }
            row.expr(&mut model.graph)
        };
        for expr in model.graph.nodes_in(all.iter().copied()).into_iter().filter(|expr| reads_state[expr.index()]) {
            let node = model.graph[expr];
            if !matches!(
                node,
                Node::Var(_) | Node::Scale(..) | Node::Shift(..) | Node::Binary(Binary::Add | Binary::Sub, ..)
            ) {
                let operands: FxHashMap<Expr, Expr> =
                    node.operands().map(|it| (it, restated(model, &atoms, it))).collect();
                atoms.insert(expr, model.graph.rebuild(node.map(|operand| operands[&operand])));
            }
        }
        // Equal values stay one node, which is how two measures are known to be of the same.
        let mut made = FxHashMap::default();
        for expr in all {
            made.entry(expr).or_insert_with(|| restated(model, &atoms, expr));
        }
        for measure in measures.iter_mut().filter(|measure| is_read[measure.var.index()]) {
            measure.of = made[&measure.of];
        }
        model.measures = measures;
        roots.iter().map(|root| made[root]).collect()
    }

    /// In the means that some values read, takes that of each square of an affine value in closed form. Tells whether
    /// there was any.
    pub fn take_mean_squares(&self, master: &mut Extender, roots: &[Expr]) -> bool {
        let model = &mut master.model;
        let varying = self.dependence.nodes(model);
        let mut has_any = false;
        for var in model.graph.variables_in(roots.iter().copied()) {
            let Role::Measure(at) = model.variable(var).role else { continue };
            let measure = model.measures[at as usize];
            let mut form = Form::of(&model.graph, measure.of);
            let origin = model.variable(var).origin;
            let mut is_changed = false;
            for (atom, weight) in form.atoms.iter_mut().filter(|_| measure.kind == MeasureKind::Expect) {
                if let Some(mean) = (*weight != 0.0 && varying[atom.index()])
                    .then(|| self.mean_square(model, &varying, *atom, origin))
                    .flatten()
                {
                    (*atom, is_changed) = (mean, true);
                }
            }
            if is_changed {
                model.measures[at as usize].of = model.graph.of_form(&form);
                has_any = true;
            }
        }
        if has_any {
            let reason = "The mean of the square of a value that is affine in the uncertainty is the square of its mean, plus \
                          its variance.";
            master.begin("Mean of a square", reason, true);
            master.model.objective.clone().inspect(|objective| master.touch(objective.origin));
        }
        has_any
    }

    fn mean_square(&self, model: &mut Model, varying: &[bool], atom: Expr, origin: Origin) -> Option<Expr> {
        let (factor, form) = match model.graph[atom] {
            Node::Unary(Unary::Square, a) => (1.0, Form::of(&model.graph, a)),
            Node::Binary(Binary::Mul, a, b) => {
                let [a, b] = [a, b].map(|side| Form::of(&model.graph, side));
                (ratio(&a, &b)?, b)
            }
            _ => return None,
        };
        let loadings = self.law.loadings(model)?;
        let mut linearizer = Linearizer { model, dependence: self.dependence, varying, pieces: None };
        let row = linearizer.row(origin, &form, false).filter(LinearRow::is_affine)?;
        let LinearRow { base, slopes, .. } = self.states.eliminated(model, &row);
        let mean = Form::sum(slopes.iter().map(|(var, slope)| (slope, model.variable(*var).start))).plus(&base, 1.0);
        let mut deviations = std::collections::BTreeMap::<usize, Form>::new();
        for (var, slope) in &slopes {
            for &(source, loading) in &loadings[self.law.position(*var)] {
                deviations.entry(source).or_default().append(slope, loading);
            }
        }
        // Under one participation factor all the deviations are multiples of it, and make one square.
        let mut squares = vec![(mean, 1.0)];
        for deviation in deviations.into_values().map(|it| it.times(1.0)).filter(|it| it.as_number() != Some(0.0)) {
            match squares.last_mut().and_then(|(last, weight)| Some((ratio(&deviation, last)?, weight))) {
                Some((ratio, weight)) => *weight += ratio * ratio,
                None => squares.push((deviation, 1.0)),
            }
        }
        let square = |(form, weight): (Form, f64)| {
            let lead = form.linear.first().map_or(1.0, |term| term.1);
            let value = model.graph.of_form(&form.times(lead.recip()));
            (model.graph.unary(Unary::Square, value), factor * weight * lead * lead)
        };
        let squares: Vec<(Expr, f64)> = squares.into_iter().map(square).collect();
        Some(model.graph.sum(squares))
    }
}

/// The number that `b` is multiplied by to give `a`, if there is one.
fn ratio(a: &Form, b: &Form) -> Option<f64> {
    let ratio = a.linear.first().zip(b.linear.first()).map_or(a.constant / b.constant, |(a, b)| a.1 / b.1);
    let agrees = |a: f64, b: f64| (a - ratio * b).abs() <= ROUNDING * a.abs();
    let is_multiple = a.is_affine()
        && b.is_affine()
        && a.linear.len() == b.linear.len()
        && agrees(a.constant, b.constant)
        && a.linear.iter().zip(&b.linear).all(|(a, b)| a.0 == b.0 && agrees(a.1, b.1));
    is_multiple.then_some(ratio)
}
