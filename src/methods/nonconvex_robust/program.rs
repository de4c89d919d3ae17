//! A model seen as a first-stage decision, states that the equations fix, and requirements that must not exceed zero
//! anywhere.

use indexmap::IndexSet;

use super::FixedStates;
use super::nested::Use;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::evaluate::local_search::{Space, rough_axes};
use crate::ir::{Binary, Expr, Form, Model, Node, Origin, Unary, Var};
use crate::reformulate::Region;
use crate::reformulate::robust::{Reformulation, Scenario, Support, Unmeasured};

/// A requirement is split into at most this many smooth pieces.
const MOST_PIECES: usize = 16;

/// `sign · output - offset`
#[derive(Clone, Copy)]
pub struct SmoothPiece {
    pub output: usize,
    pub sign: f64,
    pub offset: f64,
}

impl SmoothPiece {
    pub fn at(self, outputs: &[f64]) -> f64 {
        self.sign * outputs[self.output] - self.offset
    }
}

/// The largest of its pieces must be at most zero: everywhere, or as the mean of each scenario's highest value.
pub struct Requirement {
    pub pieces: Vec<SmoothPiece>,
    pub is_mean: bool,
    /// Whether it reads an inner problem.
    pub is_nested: bool,
    /// The variable of the objective that its pieces subtract, so that raising it meets the requirement.
    pub bound: Option<Var>,
    pub origin: Origin,
    pub scale: f64,
}

pub struct SemiInfiniteProgram {
    /// With the rows as they are written, and no measures.
    pub model: Model,
    pub structure: FixedStates,
    /// The positions of the inner problems that the requirements read.
    pub inner: Vec<usize>,
    pub requirements: Vec<Requirement>,
    pub outputs: Vec<Expr>,
    /// The uncertain values, in the order of each scenario's inputs.
    pub uncertain: Vec<Var>,
    /// What else the equations and the outputs read, sorted.
    pub decisions: Vec<Var>,
    pub scenarios: Vec<Space>,
    pub weights: Vec<f64>,
    pub rough: Vec<usize>,
}

impl SemiInfiniteProgram {
    /// `reformulation` is the model's, unexpanded.
    pub fn new(
        unmeasured: &Unmeasured,
        structure: FixedStates,
        reformulation: &mut Reformulation,
    ) -> Fallible<SemiInfiniteProgram> {
        let objective = reformulation.objective.origin;
        let mut program = SemiInfiniteProgram {
            model: Model { steps: reformulation.master.model.steps.clone(), ..unmeasured.master.model.clone() },
            structure,
            inner: unmeasured.inner_problems(),
            requirements: Vec::new(),
            outputs: Vec::new(),
            uncertain: Vec::new(),
            decisions: Vec::new(),
            scenarios: Vec::new(),
            weights: Vec::new(),
            rough: Vec::new(),
        };
        program.set_scenarios(&reformulation.scenarios)?;
        program.set_requirements(unmeasured, objective);
        // The scenarios are then those that are worst for the mean, and do not show the `worst`.
        if unmeasured.risks.integrals.iter().any(|it| it.origin == objective) && reformulation.worst_terms > 0 {
            reformulation.worst_terms += 1;
        }
        program.uses()?;
        Ok(program)
    }

    fn set_scenarios(&mut self, scenarios: &[Scenario]) -> Fallible<()> {
        let regions = |scenario: &Scenario| {
            let (vars, values): (Vec<Var>, Vec<f64>) = scenario.values.iter().copied().unzip();
            let supports = scenario.supports.iter().map(Support::region).cloned();
            [Region::of_box(vars, values.clone(), values)].into_iter().chain(supports).collect::<Vec<Region>>()
        };
        self.uncertain = regions(&scenarios[0]).into_iter().flat_map(|region| region.vars).collect();
        self.scenarios = scenarios.iter().map(|scenario| Space::new(&self.model, regions(scenario))).collect();
        self.weights = scenarios.iter().map(|scenario| scenario.weight).collect();
        let unbounded = self.scenarios[0].axes.iter().position(|axis| !axis.half_width().is_finite());
        let Some(origin) = unbounded.map(|k| self.model.variable(self.uncertain[k]).origin) else { return Ok(()) };
        let message =
            format!("`{}` has no bounds, so its worst case cannot be searched for", self.model.names.of(origin));
        let help = "bound it with `in [lo, hi]`, or describe it by samples";
        Diagnostic::error(Code::Uncertainty, message).at(self.model.names.place(origin)).help(help).fail()
    }

    fn set_requirements(&mut self, unmeasured: &Unmeasured, objective: Origin) {
        let risks = &unmeasured.risks;
        let mut outputs = IndexSet::new();
        let mut ranges: Vec<(Expr, f64, f64, Origin)> = Vec::new();
        for (row, constraint) in self.model.constraints.iter().enumerate() {
            if self.structure.varies[row] && self.structure.partition.equations.binary_search(&row).is_err() {
                ranges.push((constraint.body, constraint.lower, constraint.upper, constraint.origin));
            }
        }
        for &var in &self.structure.partition.states {
            let variable = self.model.variable(var).clone();
            if variable.lower.is_finite() || variable.upper.is_finite() {
                ranges.push((self.model.graph.variable(var), variable.lower, variable.upper, variable.origin));
            }
        }
        for (body, lower, upper, origin) in ranges {
            let bound = risks.worst.iter().map(|it| it.0).find(|&var| self.model.variable(var).origin == origin);
            for (sign, end) in [(1.0, upper), (-1.0, lower)].into_iter().filter(|side| side.1.is_finite()) {
                let pieces = self.pieces(body, sign, sign * end, &mut outputs);
                self.requirements.push(Requirement {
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
            self.requirements.push(Requirement {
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
        for requirement in &mut self.requirements {
            requirement.is_nested = requirement.pieces.iter().any(|piece| nested[self.outputs[piece.output].index()]);
        }
        let equations = self.structure.partition.equations.iter().map(|&row| self.model.constraints[row].body);
        let nodes = self.model.graph.nodes_in(equations.chain(self.outputs.iter().copied()));
        let mut is_read = self.model.graph.reads(nodes.iter().copied(), self.model.variables.len());
        for var in self.model.shared_with_inner() {
            is_read[var.index()] = true;
        }
        for var in self.model.inner.iter().flat_map(|inner| &inner.variables) {
            is_read[var.index()] = false;
        }
        let is_decision = |var: &Var| is_read[var.index()] && !unmeasured.dependence.is_recourse(&self.model, *var);
        self.decisions =
            self.model.vars().filter(is_decision).filter(|&var| self.model.uncertainty_of(var).is_none()).collect();
        self.rough = rough_axes(&self.model, nodes, &self.uncertain);
    }

    /// Smooth values whose largest is `sign · body - offset`. Each can be climbed where the others hide it.
    fn pieces(&mut self, body: Expr, sign: f64, offset: f64, outputs: &mut IndexSet<Expr>) -> Vec<SmoothPiece> {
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
            return vec![SmoothPiece { output: outputs.insert_full(body).0, sign, offset }];
        }
        smooth
            .iter()
            .map(|form| SmoothPiece { output: outputs.insert_full(graph.of_form(form)).0, sign: 1.0, offset })
            .collect()
    }

    /// For each piece that reads an inner problem, its requirement's position and how it does.
    pub fn uses(&self) -> Fallible<Vec<(usize, SmoothPiece, Use)>> {
        let pieces = self
            .requirements
            .iter()
            .enumerate()
            .filter(|it| it.1.is_nested)
            .flat_map(|(at, requirement)| requirement.pieces.iter().map(move |&piece| (at, piece)));
        let of_piece = |(at, piece): (usize, SmoothPiece)| {
            let form = Form::of(&self.model.graph, self.outputs[piece.output]).times(piece.sign);
            Ok((at, piece, Use::of(&self.model, form, self.requirements[at].origin)?))
        };
        pieces.map(of_piece).collect()
    }

    pub fn has_sets(&self) -> bool {
        !self.scenarios.iter().all(Space::is_one_point)
    }

    /// The weighted mean of a point of each scenario.
    pub fn mean_of<'p>(&self, points: impl IntoIterator<Item = &'p [f64]>) -> Vec<f64> {
        let mut mean = vec![0.0; self.uncertain.len()];
        for (point, &weight) in points.into_iter().zip(&self.weights) {
            crate::linalg::add_multiple(&mut mean, weight, point);
        }
        mean
    }

    pub fn centres(&self) -> Vec<Vec<f64>> {
        self.scenarios.iter().map(|scenario| scenario.inputs(&scenario.centre())).collect()
    }

    /// The scenario whose centre is nearest to the mean of all, and that centre. The mean itself may be in no scenario.
    pub fn typical(&self) -> (usize, Vec<f64>) {
        let mut centres = self.centres();
        let mean = self.mean_of(centres.iter().map(Vec::as_slice));
        let squared_gap =
            |k: usize, at: usize| ((centres[at][k] - mean[k]) / self.model.scale_of(self.uncertain[k])).powi(2);
        let distances: Vec<f64> =
            (0..centres.len()).map(|at| (0..mean.len()).map(|k| squared_gap(k, at)).sum()).collect();
        let nearest = (0..centres.len()).min_by(|&a, &b| distances[a].total_cmp(&distances[b])).unwrap_or_default();
        (nearest, centres.swap_remove(nearest))
    }

    pub fn named(&self, inputs: &[f64]) -> Vec<(Var, f64)> {
        self.uncertain.iter().copied().zip(inputs.iter().copied()).collect()
    }
}
