//! The members of a block, solved one by one at a point of the model.
//!
//! Most go in lanes from the template's solution and factorisation. Any other, and any that this leaves in doubt, is a
//! model of its own for Newton's method. A member's result never depends on which others are solved with it.

mod cuts;
mod extract;
mod template;

use std::array::from_fn;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

pub use self::cuts::Cut;
use self::extract::{Extract, is_equation};
use self::template::{NoTemplate, Template};
use super::equations::Equations;
use super::structure;
use super::verify::{ALIKE, Point, TOLERANCE, Violation};
use crate::diagnostic::Fallible;
use crate::ir::{Block, CaseRow, Constraint, Member, Model, Origin, Role, RowRole, Var};
use crate::linalg::{LANES, Lanes};
use crate::solve::{Chord, Failure, LowRank, LowRankBuffers};

/// A root this far from the middle of a preferred range, and further than the template's, may be on a wrong branch.
const DOUBTFUL: f64 = 0.4;
const DOUBTFUL_MOVE: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Ending {
    /// With whether the equations are linear, and so have no other solution.
    Solved {
        is_unique: bool,
    },
    NotConverged,
    /// Its equations do not fix its unknowns.
    Undetermined,
}

/// A row of a member that does not hold.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Breach {
    pub row: u32,
    pub value: f64,
    pub bound: f64,
    /// How far it is off, as a share of its bound, or of its scale where the bound is near 0.
    pub excess: f64,
}

impl Breach {
    fn of(number: u32, row: &Constraint, scale: f64, value: f64) -> Option<Breach> {
        let bound = if value > row.upper { row.upper } else { row.lower };
        let off = if value.is_nan() { f64::INFINITY } else { (row.lower - value).max(value - row.upper) };
        let size = if bound == 0.0 { scale } else { scale.min(ALIKE * bound.abs()) };
        let excess = off / if ALIKE * bound.abs() < scale { scale } else { bound.abs() };
        (off > TOLERANCE * size).then_some(Breach { row: number, value, bound, excess })
    }

    pub fn violation(&self, block: &Block, member: &Member) -> Violation {
        let &Breach { row, value, bound, excess } = self;
        Violation { origin: block.origin(member, row), row: None, value, bound, excess }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct CaseSolution {
    pub ending: Ending,
    /// In the order of [`Block::variables_of`].
    pub values: Vec<f64>,
    /// The worst first.
    pub breaches: Vec<Breach>,
}

impl CaseSolution {
    pub fn none(ending: Ending) -> CaseSolution {
        CaseSolution { ending, values: Vec::new(), breaches: Vec::new() }
    }

    fn new(is_unique: bool, values: Vec<f64>, mut breaches: Vec<Breach>) -> CaseSolution {
        breaches.sort_by(|a, b| b.excess.total_cmp(&a.excess));
        CaseSolution { ending: Ending::Solved { is_unique }, values, breaches }
    }
}

/// What does not depend on the point.
pub struct CompiledBlock<'m> {
    model: &'m Model,
    pub block: &'m Block,
    template: Result<Template, NoTemplate>,
    /// For each of the block's variables, the same outside every case.
    counterparts: Vec<Option<Var>>,
}

impl<'m> CompiledBlock<'m> {
    pub fn all(model: &'m Model) -> Vec<CompiledBlock<'m>> {
        let outside = model.vars().map(|var| (model.variable(var).origin, var)).filter(|(origin, _)| origin.case == 0);
        let outside: FxHashMap<Origin, Var> = outside.collect();
        let counterpart = |&var: &Var| {
            let variable = model.variable(var);
            outside.get(&Origin { case: 0, ..variable.origin }).copied().filter(|_| variable.role == Role::State)
        };
        let compile = |block: &'m Block| CompiledBlock {
            model,
            block,
            // An optimisation needs the factors for its cuts.
            template: match block.members.len() > 1 || model.objective.is_some() {
                true => Template::compile(model, block),
                false => Err(NoTemplate::Unfit),
            },
            counterparts: block.variables.iter().map(counterpart).collect(),
        };
        model.blocks.iter().map(compile).collect()
    }

    /// The members at a point of the model, from whose states they start.
    pub fn at(&self, x: &[f64]) -> Cases<'_> {
        let mut x = x.to_vec();
        for (var, counterpart) in self.block.variables.iter().zip(&self.counterparts) {
            x[var.index()] = x[counterpart.unwrap_or(*var).index()];
        }
        let factored = self.template.as_ref().ok().and_then(|template| {
            let newton = template.equations.newton();
            let mut own = template.extract.point(&x);
            let mut work = newton.workspace_at(&own);
            template.equations.solve(&mut own, &mut work).ok()?;
            for (var, &value) in self.block.variables.iter().zip(&own) {
                x[var.index()] = value;
            }
            let mut bodies = vec![0.0; template.checked.0.len()];
            template.checked.1.residual(&own, &mut bodies);
            let allowed = |(&number, value)| allowed_in_lanes(&template.extract.rows[number as usize], value);
            let allowed = template.checked.0.iter().zip(bodies).map(allowed).collect();
            let solver = LowRank::new(newton, Chord::at(newton, &own, &mut work)?, own);
            Some(Factored { template, solver, allowed })
        });
        Cases {
            model: self.model,
            block: self.block,
            x,
            factored,
            leaves_states_free: matches!(self.template, Err(NoTemplate::FreeStates)),
        }
    }
}

/// The values of a row that need no closer look, given its `value` in the template.
fn allowed_in_lanes(row: &CaseRow, value: f64) -> [f64; 2] {
    let Constraint { lower, upper, .. } = row.constraint;
    let RowRole::Preference = row.role else { return [lower, upper] };
    let (middle, half) = ((lower + upper) / 2.0, (upper - lower) / 2.0);
    let reach = (DOUBTFUL * half).max((value - middle).abs() + DOUBTFUL_MOVE * half).min(half);
    [middle - reach, middle + reach]
}

struct Factored<'b> {
    template: &'b Template,
    solver: LowRank<'b>,
    /// By checked row of the template.
    allowed: Vec<[f64; 2]>,
}

pub struct Cases<'b> {
    model: &'b Model,
    pub block: &'b Block,
    /// The model's point, with the template's solution if it has one.
    x: Vec<f64>,
    factored: Option<Factored<'b>>,
    /// Whether the block has fewer equations than unknowns, so that only an optimiser can solve a member.
    pub leaves_states_free: bool,
}

/// One thread's vectors, for the cases that made them.
pub struct CaseBuffers {
    x: Vec<Lanes>,
    atoms: Vec<Lanes>,
    bodies: Vec<Lanes>,
    solver: LowRankBuffers,
}

impl Cases<'_> {
    /// Values of the block's variables that are near those of any member.
    pub fn start(&self) -> Vec<f64> {
        self.block.variables.iter().map(|var| self.x[var.index()]).collect()
    }

    /// Whether a member reads decisions that the rest of its block does not.
    pub fn has_own_decisions(&self, member: usize) -> bool {
        let mut own = self.block.variables_of(&self.block.members[member]);
        let patch = self.factored.as_ref().and_then(|it| it.template.patches[member].as_ref());
        patch.is_some_and(|patch| patch.reads_more) || own.any(|var| self.model.variable(var).role == Role::Decision)
    }

    /// About how many steps a member takes. Lanes wait for their slowest, so like ones should share them.
    pub fn difficulty(&self, member: usize) -> f64 {
        let factored = self.factored.as_ref().filter(|it| !it.template.is_unique);
        factored
            .and_then(|it| Some(it.template.patches[member].as_ref()?.changes.size_at(&it.solver.solution)))
            .unwrap_or(0.0)
    }

    pub fn buffers(&self) -> Option<CaseBuffers> {
        let Factored { template, solver, allowed } = self.factored.as_ref()?;
        Some(CaseBuffers {
            x: solver.solution.iter().map(|&value| Lanes::splat(value)).collect(),
            atoms: vec![Lanes::default(); template.equations.defined_after()],
            bodies: vec![Lanes::default(); allowed.len()],
            solver: LowRankBuffers::default(),
        })
    }

    /// Solves up to [`LANES`] members, given by their positions.
    pub fn solve(&self, members: &[usize], buffers: &mut Option<CaseBuffers>) -> Vec<CaseSolution> {
        let mut in_lanes = match (&self.factored, buffers) {
            (Some(factored), Some(buffers)) => self.solve_in_lanes(factored, members, buffers),
            _ => Default::default(),
        };
        let solution = |(&member, found): (&usize, &mut Option<CaseSolution>)| {
            let alone = || self.solve_alone(member).unwrap_or(CaseSolution::none(Ending::Undetermined));
            found.take().unwrap_or_else(alone)
        };
        members.iter().zip(&mut in_lanes).map(solution).collect()
    }

    fn solve_in_lanes(
        &self,
        Factored { template, solver, allowed }: &Factored,
        members: &[usize],
        CaseBuffers { x, atoms, bodies, solver: buffers }: &mut CaseBuffers,
    ) -> [Option<CaseSolution>; LANES] {
        let patches: [_; LANES] = from_fn(|lane| template.patches[*members.get(lane)?].as_ref());
        let is_solved = solver.solve(patches.map(|patch| Some(&patch?.changes)), x, buffers);
        let is_defined = template.equations.define_after(x, atoms);
        template.checked.1.residual_lanes(x, bodies);
        let mut suspects: [Vec<(u32, f64)>; LANES] = Default::default();
        for ((body, &[lower, upper]), &number) in bodies.iter().zip(allowed).zip(&template.checked.0) {
            if !body.0.iter().fold(true, |all, &value| all & (lower <= value) & (value <= upper)) {
                for lane in (0..LANES).filter(|&lane| !(lower..=upper).contains(&body[lane])) {
                    suspects[lane].push((number, body[lane]));
                }
            }
        }
        from_fn(|lane| {
            let patch = patches[lane].filter(|_| is_solved[lane] && is_defined[lane])?;
            let member = &self.block.members[members[lane]];
            let kept =
                suspects[lane].iter().copied().filter(|(number, _)| member.removed.binary_search(number).is_err());
            let added = patch.checked.0.iter().copied().zip(patch.checked.1.evaluate(|var| x[var.index()][lane]));
            let mut breaches = Vec::new();
            for (number, value) in kept.chain(added) {
                let row = self.block.row(member, number);
                if let RowRole::Preference = row.role {
                    let [lower, upper] = allowed_in_lanes(row, (row.constraint.lower + row.constraint.upper) / 2.0);
                    (lower..=upper).contains(&value).then_some(())?;
                }
                breaches.extend(self.breach(number, row, value));
            }
            let own = x[..self.block.variables.len()].iter().map(|value| value[lane]);
            let values = own.chain(member.variables.iter().map(|var| self.x[var.index()])).collect();
            Some(CaseSolution::new(template.is_unique, values, breaches))
        })
    }

    fn breach(&self, number: u32, row: &CaseRow, value: f64) -> Option<Breach> {
        Breach::of(number, &row.constraint, self.model.scale(row.constraint.origin), value)
    }

    /// An error says why its equations do not fix its unknowns.
    pub fn solve_alone(&self, member: usize) -> Fallible<CaseSolution> {
        let member = &self.block.members[member];
        let extract = extract_of(self.model, self.block, member);
        let model = &extract.model;
        if model.variables.iter().any(|variable| variable.integer) {
            structure::require_square(model)?;
        }
        let equations = Equations::compile(model)?;
        let mut x = extract.point(&self.x);
        let mut work = equations.newton().workspace_at(&x);
        let failure = equations.solve(&mut x, &mut work).err();
        if work.unfixed.is_some() || matches!(failure, Some(Failure::Singular(_))) {
            structure::require_square(model)?;
        }
        if let (Some(var), true) = (work.unfixed, equations.is_linear) {
            return structure::dependent(model, &[var]);
        }
        let point = Point::new(model, x);
        if failure.is_some() || !point.violations(Constraint::determines).is_empty() {
            return Ok(CaseSolution::none(Ending::NotConverged));
        }
        let rows = self.block.rows_of(member).zip(&extract.rows).filter(|(_, row)| !is_equation(row));
        let breach =
            |((number, _), row): (_, &CaseRow)| self.breach(number, row, point.nodes[row.constraint.body.index()]);
        let breaches = rows.filter_map(breach).collect();
        let values = point.x[..self.block.variables_of(member).count()].to_vec();
        Ok(CaseSolution::new(equations.is_linear, values, breaches))
    }

    /// Whether a member's values meet its equations as they are written, by the plain interpreter.
    pub fn verify(&self, member: usize, values: &[f64]) -> bool {
        let extract = extract_of(self.model, self.block, &self.block.members[member]);
        let mut x = extract.point(&self.x);
        x[..values.len()].copy_from_slice(values);
        Point::new(&extract.model, x).violations(Constraint::determines).is_empty()
    }
}

/// Refuses, without a solve, a member whose equations cannot fix its unknowns.
pub fn require_square(model: &Model, block: &Block, member: &Member) -> Fallible<()> {
    structure::require_square(&extract_of(model, block, member).model)
}

fn extract_of(model: &Model, block: &Block, member: &Member) -> Extract {
    let rows = block.rows_of(member).map(|(_, row)| row);
    let mut extract = Extract::of(model, member.case, block.variables_of(member), rows);
    extract.state(extract.rows.len());
    extract
}
