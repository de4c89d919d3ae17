//! A model seen as a plan, states that the equations fix, and goals that must not exceed zero anywhere.

use indexmap::IndexSet;

use super::nested::Use;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::{Binary, Constraint, ConstraintKind, Expr, Form, MethodKind, Model, Node, Origin, Unary, Var};
use crate::reformulate::Region;
use crate::reformulate::robust::{Area, Cell, IntegralKind, Reformulation, Unmeasured, is_ambiguous};
use crate::study::search::{Space, rough_axes};
use crate::study::second_stage::SecondStage;
use crate::study::structure::Split;

/// A goal is split into at most this many smooth pieces.
const MOST_PIECES: usize = 16;
/// On plain samples, an extensive form with fewer copies than this, or fewer states, is solved as it stands.
const FEWEST_COPIES: (usize, usize) = (8, 1500);

/// `sign · output - offset`
#[derive(Clone, Copy)]
pub struct Piece {
    pub output: usize,
    pub sign: f64,
    pub offset: f64,
}

impl Piece {
    pub fn at(self, outputs: &[f64]) -> f64 {
        self.sign * outputs[self.output] - self.offset
    }
}

/// The largest of its pieces must be at most zero: everywhere, or as the mean of each cell's highest value.
pub struct Goal {
    pub pieces: Vec<Piece>,
    pub is_mean: bool,
    /// Whether it reads an inner problem.
    pub is_nested: bool,
    /// The variable of the objective that its pieces subtract, so that raising it meets the goal.
    pub bound: Option<Var>,
    pub origin: Origin,
    pub scale: f64,
}

pub struct Task {
    /// With the rows as they are written, and no measures.
    pub model: Model,
    pub split: Split,
    /// For each of the model's rows, whether it varies.
    pub varies: Vec<bool>,
    /// Each variable that stands for a mean, and what it is the mean of.
    pub means: Vec<(Var, Expr)>,
    /// The positions of the inner problems that the goals read.
    pub inner: Vec<usize>,
    pub goals: Vec<Goal>,
    pub outputs: Vec<Expr>,
    /// The uncertain values, in the order of each cell's inputs.
    pub uncertain: Vec<Var>,
    /// What else the equations and the outputs read, sorted.
    pub decisions: Vec<Var>,
    pub cells: Vec<Space>,
    pub weights: Vec<f64>,
    pub rough: Vec<usize>,
}

impl Task {
    /// There is none for a model that another method suits: one that is convex, or has recourse to choose.
    pub fn of(unmeasured: &Unmeasured) -> Fallible<Option<(Task, Reformulation)>> {
        let Unmeasured { master, doubt, risks, .. } = unmeasured;
        let model = &master.model;
        let method = master.model.method_kind();
        let nested = model.reads_inner();
        let integrands = risks.integrals.iter().map(|integral| integral.of);
        let roots: Vec<Expr> = model
            .constraints
            .iter()
            .map(|row| row.body)
            .chain(integrands)
            .filter(|root| nested[root.index()])
            .collect();
        let read = model.graph.variables_in(roots);
        let inner: Vec<usize> = (0..model.inner.len())
            .filter(|&at| model.inner[at].variables.iter().any(|var| read.contains(var)))
            .collect();
        let is_forced = method == Some(MethodKind::MeanScenario) || !inner.is_empty();
        let refuse = |reason: &str| match (inner.first(), model.method.as_ref().filter(|_| is_forced)) {
            (Some(&at), _) => {
                Diagnostic::error(Code::Unsupported, format!("a plan cannot be made on this inner problem: {reason}"))
                    .at(model.names.place(model.inner[at].objective.origin))
                    .help("change that, or only report the inner result")
                    .fail()
            }
            (None, Some(method)) => {
                Diagnostic::error(Code::Method, format!("`mean_scenario` does not fit this model: {reason}"))
                    .at(method.span)
                    .help("use `ccg` or `extensive`, or remove `solve with` to have one chosen")
                    .fail()
            }
            (None, None) => Ok(None),
        };
        let Some(objective) = &model.objective else { return Ok(None) };
        if matches!(method, Some(MethodKind::Affine | MethodKind::Extensive | MethodKind::Swarm)) {
            return Ok(None);
        }
        if !risks.indicators.is_empty() || risks.integrals.iter().any(|it| it.kind != IntegralKind::WorstMean) {
            return refuse("it has a measure other than `expect`, `cvar` and `worst` as terms of their own");
        }
        if model.uncertainties.iter().any(is_ambiguous) {
            return refuse("its ambiguity is not `boxes`");
        }
        let varying = doubt.nodes(model);
        let varies: Vec<bool> =
            model.constraints.iter().map(|row| varying[row.body.index()] || nested[row.body.index()]).collect();
        let Some(split) = Split::of(model, |var| doubt.is_recourse(model, var)) else {
            return refuse("the equations do not fix all that is decided after the uncertainty");
        };
        let mut task = Task {
            model: model.clone(),
            means: risks.integrals.iter().map(|integral| (integral.var, integral.of)).collect(),
            inner: inner.clone(),
            goals: Vec::new(),
            outputs: Vec::new(),
            uncertain: Vec::new(),
            decisions: Vec::new(),
            cells: Vec::new(),
            weights: Vec::new(),
            rough: Vec::new(),
            split,
            varies,
        };
        if !is_forced && task.is_convex(objective.origin) {
            return Ok(None);
        }
        let mut reformulation = unmeasured.clone().outline(objective)?;
        if !is_forced && task.suits_copies(&reformulation.cells) {
            return Ok(None);
        }
        task.model.steps.clone_from(&reformulation.master.model.steps);
        task.place(&reformulation.cells)?;
        task.set_goals(unmeasured, objective.origin);
        // The scenarios are then those that are worst for the mean, and do not show the `worst`.
        if risks.integrals.iter().any(|it| it.origin == objective.origin) && reformulation.worst_terms > 0 {
            reformulation.worst_terms += 1;
        }
        Ok(Some((task, reformulation)))
    }

    pub fn varying_rows(&self) -> impl Iterator<Item = &Constraint> {
        self.model.constraints.iter().zip(&self.varies).filter_map(|(row, &varies)| varies.then_some(row))
    }

    /// The rows that vary, and for each mean a row that holds its integrand under a variable.
    pub fn rows_under(&self, model: &mut Model, bounds: impl IntoIterator<Item = Var>) -> Vec<Constraint> {
        let under = |(&(_, of), bound): (&(Var, Expr), Var)| {
            let origin = model.variable(bound).origin;
            let bound = model.graph.variable(bound);
            let body = model.graph.binary(Binary::Sub, of, bound);
            Constraint { origin, kind: ConstraintKind::Require, body, lower: f64::NEG_INFINITY, upper: 0.0 }
        };
        self.varying_rows().cloned().chain(self.means.iter().zip(bounds).map(under)).collect()
    }

    /// Whether, with the plan fixed, all is convex in the states and the uncertainty.
    fn is_convex(&self, origin: Origin) -> bool {
        let mut model = self.model.clone();
        let rows = self.rows_under(&mut model, self.means.iter().map(|it| it.0));
        let zero = model.graph.constant(0.0);
        let uncertain: Vec<Var> = model.vars().filter(|&var| model.uncertainty_of(var).is_some()).collect();
        let stage = SecondStage::new(&model, &rows, self.split.states.clone(), zero, origin);
        stage.is_convex_in(&vec![1.0; model.variables.len()], &uncertain)
    }

    /// Whether the realisations are few enough, or else finite, for each to have its copy.
    fn suits_copies(&self, cells: &[Cell]) -> bool {
        let model = &self.model;
        if !cells[0].areas.is_empty() {
            return cells[0].areas.iter().flat_map(|area| &area.region().vars).all(|&var| model.variable(var).integer)
                && cells.len() == 1;
        }
        let roots = self.varying_rows().map(|row| row.body).chain(self.means.iter().map(|it| it.1));
        let kinks = model.graph.nodes_in(roots).into_iter().filter(|&node| model.graph[node].is_kink());
        cells.len() < FEWEST_COPIES.0
            || cells.len() * self.split.states.len() < FEWEST_COPIES.1
            || model.variables.iter().any(|variable| matches!(variable.role, crate::ir::Role::Dual(_)))
            || model.constraints.iter().any(|row| row.complement().is_some())
            || model.graph.variables_in(kinks).into_iter().any(|var| model.uncertainty_of(var).is_none())
    }

    fn place(&mut self, cells: &[Cell]) -> Fallible<()> {
        let regions = |cell: &Cell| {
            let (vars, values): (Vec<Var>, Vec<f64>) = cell.values.iter().copied().unzip();
            let areas = cell.areas.iter().map(Area::region).cloned();
            [Region::of_box(vars, values.clone(), values)].into_iter().chain(areas).collect::<Vec<Region>>()
        };
        self.uncertain = regions(&cells[0]).into_iter().flat_map(|region| region.vars).collect();
        self.cells = cells.iter().map(|cell| Space::new(&self.model, regions(cell))).collect();
        self.weights = cells.iter().map(|cell| cell.weight).collect();
        let endless = self.cells[0].axes.iter().position(|axis| !axis.half_width().is_finite());
        let Some(origin) = endless.map(|k| self.model.variable(self.uncertain[k]).origin) else { return Ok(()) };
        let message =
            format!("`{}` has no bounds, so its worst case cannot be searched for", self.model.names.of(origin));
        let help = "bound it with `in [lo, hi]`, or describe it by samples";
        Diagnostic::error(Code::Uncertainty, message).at(self.model.names.place(origin)).help(help).fail()
    }

    fn set_goals(&mut self, unmeasured: &Unmeasured, objective: Origin) {
        let risks = &unmeasured.risks;
        let mut outputs = IndexSet::new();
        let mut ranges: Vec<(Expr, f64, f64, Origin)> = Vec::new();
        for (row, constraint) in self.model.constraints.iter().enumerate() {
            if self.varies[row] && self.split.equations.binary_search(&row).is_err() {
                ranges.push((constraint.body, constraint.lower, constraint.upper, constraint.origin));
            }
        }
        for &var in &self.split.states {
            let variable = self.model.variable(var).clone();
            if variable.lower.is_finite() || variable.upper.is_finite() {
                ranges.push((self.model.graph.variable(var), variable.lower, variable.upper, variable.origin));
            }
        }
        for (body, lower, upper, origin) in ranges {
            let bound = risks.worst.iter().map(|it| it.0).find(|&var| self.model.variable(var).origin == origin);
            for (sign, end) in [(1.0, upper), (-1.0, lower)].into_iter().filter(|side| side.1.is_finite()) {
                let pieces = self.pieces(body, sign, sign * end, &mut outputs);
                self.goals.push(Goal {
                    pieces,
                    is_mean: false,
                    is_nested: false,
                    bound,
                    origin,
                    scale: self.model.scale(origin),
                });
            }
        }
        for integral in &risks.integrals {
            let mean = self.model.graph.variable(integral.var);
            let excess = self.model.graph.binary(Binary::Sub, integral.of, mean);
            let pieces = self.pieces(excess, 1.0, 0.0, &mut outputs);
            let scale = self.model.scale_of(integral.var);
            self.goals.push(Goal {
                pieces,
                is_mean: true,
                is_nested: false,
                bound: (integral.origin == objective).then_some(integral.var),
                origin: integral.origin,
                scale,
            });
        }
        self.outputs = outputs.into_iter().collect();
        let nested = self.model.reads_inner();
        for goal in &mut self.goals {
            goal.is_nested = goal.pieces.iter().any(|piece| nested[self.outputs[piece.output].index()]);
        }
        let equations = self.split.equations.iter().map(|&row| self.model.constraints[row].body);
        let nodes = self.model.graph.nodes_in(equations.chain(self.outputs.iter().copied()));
        let mut is_read = self.model.graph.reads(nodes.iter().copied(), self.model.variables.len());
        for var in self.model.shared_with_inner() {
            is_read[var.index()] = true;
        }
        for var in self.model.inner.iter().flat_map(|inner| &inner.variables) {
            is_read[var.index()] = false;
        }
        let is_decision = |var: &Var| is_read[var.index()] && !unmeasured.doubt.is_recourse(&self.model, *var);
        self.decisions =
            self.model.vars().filter(is_decision).filter(|&var| self.model.uncertainty_of(var).is_none()).collect();
        self.rough = rough_axes(&self.model, nodes, &self.uncertain);
    }

    /// Smooth values whose largest is `sign · body - offset`. Each can be climbed where the others hide it.
    fn pieces(&mut self, body: Expr, sign: f64, offset: f64, outputs: &mut IndexSet<Expr>) -> Vec<Piece> {
        let graph = &mut self.model.graph;
        let mut open = vec![Form::of(graph, body).times(sign)];
        let mut smooth = Vec::new();
        while let Some(mut form) = open.pop().filter(|_| open.len() + smooth.len() < MOST_PIECES) {
            let choices = |(at, &(atom, weight)): (usize, &(Expr, f64))| match graph[atom] {
                Node::Binary(Binary::Max, a, b) if weight > 0.0 => Some((at, [(a, weight), (b, weight)])),
                Node::Binary(Binary::Min, a, b) if weight < 0.0 => Some((at, [(a, weight), (b, weight)])),
                Node::Unary(Unary::Abs, a) if weight > 0.0 => Some((at, [(a, weight), (a, -weight)])),
                _ => None,
            };
            let Some((at, choices)) = form.atoms.iter().enumerate().find_map(choices) else {
                smooth.push(form);
                continue;
            };
            form.atoms.remove(at);
            open.extend(choices.map(|(part, weight)| form.clone().plus(&Form::of(graph, part), weight)));
        }
        if smooth.len() < 2 || !open.is_empty() {
            return vec![Piece { output: outputs.insert_full(body).0, sign, offset }];
        }
        smooth
            .iter()
            .map(|form| Piece { output: outputs.insert_full(graph.of_form(form)).0, sign: 1.0, offset })
            .collect()
    }

    /// For each piece that reads an inner problem, its goal's position and how it does.
    pub fn uses(&self) -> Fallible<Vec<(usize, Piece, Use)>> {
        let pieces = self
            .goals
            .iter()
            .enumerate()
            .filter(|it| it.1.is_nested)
            .flat_map(|(at, goal)| goal.pieces.iter().map(move |&piece| (at, piece)));
        let of_piece = |(at, piece): (usize, Piece)| {
            let form = Form::of(&self.model.graph, self.outputs[piece.output]).times(piece.sign);
            Ok((at, piece, Use::of(&self.model, form, self.goals[at].origin)?))
        };
        pieces.map(of_piece).collect()
    }

    pub fn has_sets(&self) -> bool {
        !self.cells.iter().all(Space::is_one_point)
    }

    /// The weighted mean of a point of each cell.
    pub fn mean_of<'p>(&self, points: impl IntoIterator<Item = &'p [f64]>) -> Vec<f64> {
        let mut mean = vec![0.0; self.uncertain.len()];
        for (point, &weight) in points.into_iter().zip(&self.weights) {
            crate::linalg::add_multiple(&mut mean, weight, point);
        }
        mean
    }

    pub fn centres(&self) -> Vec<Vec<f64>> {
        self.cells.iter().map(|cell| cell.inputs(&cell.centre())).collect()
    }

    /// The cell whose centre is nearest to the mean of all, and that centre. The mean itself may be in no cell.
    pub fn typical(&self) -> (usize, Vec<f64>) {
        let mut centres = self.centres();
        let mean = self.mean_of(centres.iter().map(Vec::as_slice));
        let apart = |k: usize, at: usize| ((centres[at][k] - mean[k]) / self.model.scale_of(self.uncertain[k])).powi(2);
        let distances: Vec<f64> = (0..centres.len()).map(|at| (0..mean.len()).map(|k| apart(k, at)).sum()).collect();
        let nearest = (0..centres.len()).min_by(|&a, &b| distances[a].total_cmp(&distances[b])).unwrap_or_default();
        (nearest, centres.swap_remove(nearest))
    }

    pub fn named(&self, inputs: &[f64]) -> Vec<(Var, f64)> {
        self.uncertain.iter().copied().zip(inputs.iter().copied()).collect()
    }
}
