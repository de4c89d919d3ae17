//! Curvature analysis and exact lowering to linear rows, cones and binaries.
//!
//! This is disciplined convex programming (Grant, Boyd and Ye, 2006), where the lowering is itself the proof. Where
//! a smaller value of an atom is better, the atom may be replaced by any column that is at least as large, since the
//! optimum presses it down. That takes only convex constraints if the atom is convex, and likewise for a concave one.
//! A piecewise-linear atom that bends the wrong way takes binaries. Anything else blocks the lowering.

mod analysis;
mod binaries;
mod builder;
mod cones;
mod quadratic;

use rustc_hash::FxHashMap;

use crate::ir::{Binary, Expr, Form, Node, Origin, Problem, Unary};
use analysis::NodeFacts;
pub use builder::Patch;
use builder::PatchBuilder;

/// What may stand in for an expression.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Need {
    AtLeast,
    AtMost,
    Exact,
}

impl Need {
    /// What a term with this coefficient needs, for the sum to have what is needed.
    fn times(self, coefficient: f64) -> Need {
        match self {
            Need::AtLeast if coefficient < 0.0 => Need::AtMost,
            Need::AtMost if coefficient < 0.0 => Need::AtLeast,
            same => same,
        }
    }
}

/// The term that keeps a problem from being convex.
#[derive(Clone, Debug)]
pub struct Blocker {
    /// Its constraint, or none for the objective.
    pub origin: Option<Origin>,
    pub atom: Expr,
    pub reason: &'static str,
}

type Lowered<T = Form> = Result<T, Blocker>;

#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    /// No atom is left.
    Conic,
    /// Only kinks are removed, where that can be done. It never fails.
    Smooth,
}

struct Lowering<'p> {
    problem: &'p Problem,
    target: Target,
    analysis: NodeFacts<'p>,
    builder: PatchBuilder<'p>,
    done: FxHashMap<(Expr, Need), Form>,
    binaries: binaries::Choices,
}

/// Rows that are `priced` stay rows, so that they have a dual. `objective` names what the objective gives rise to.
pub fn lower(problem: &Problem, target: Target, priced: &[bool], objective: Origin) -> Lowered<Patch> {
    let mut lowering = Lowering {
        problem,
        target,
        analysis: NodeFacts::new(problem),
        builder: PatchBuilder::new(problem, objective),
        done: FxHashMap::default(),
        binaries: binaries::Choices::default(),
    };
    for (position, row) in problem.rows.iter().enumerate().filter(|(_, row)| !row.form.is_affine() && !row.is_free()) {
        lowering.builder.row = Some(position);
        if target == Target::Smooth && !row.form.live_atoms().any(|(atom, _)| lowering.is_kink(atom)) {
            continue;
        }
        let form = lowering.analysis.folded(&row.form);
        let range = lowering.analysis.declared_range(&form);
        let need = match (row.lower > range.lower, row.upper < range.upper) {
            (false, _) if row.upper.is_finite() => Need::AtLeast,
            (_, false) if row.lower.is_finite() => Need::AtMost,
            _ => Need::Exact,
        };
        let may_be_cone = target == Target::Conic && !priced.get(position).is_some_and(|&priced| priced);
        if may_be_cone && lowering.row_as_cone(&form, need, row) {
            lowering.builder.replace(None);
        } else {
            let form = lowering.form(&form, need)?;
            lowering.builder.replace(Some(form));
        }
    }
    lowering.builder.row = None;
    let mut objective = lowering.analysis.folded(&problem.objective);
    let squares = if target == Target::Conic { lowering.take_squares(&mut objective, 1.0) } else { Vec::new() };
    let objective = lowering.form(&objective, Need::AtLeast)?;
    Ok(lowering.builder.finish(objective, squares))
}

impl Lowering<'_> {
    fn blocked<T>(&self, atom: Expr, reason: &'static str) -> Lowered<T> {
        Err(Blocker { origin: self.builder.row.map(|row| self.problem.rows[row].origin), atom, reason })
    }

    fn is_kink(&self, atom: Expr) -> bool {
        self.problem.graph[atom].is_kink()
    }

    fn operand(&mut self, expr: Expr, need: Need) -> Lowered {
        let form = self.analysis.view(expr);
        self.form(&form, need)
    }

    /// Lowers a form whose constants are folded.
    fn form(&mut self, form: &Form, need: Need) -> Lowered {
        let mut rest = form.clone();
        let mut lowered = Form::default();
        if self.target == Target::Conic && need != Need::Exact {
            let sign = if need == Need::AtLeast { 1.0 } else { -1.0 };
            let squares = self.take_squares(&mut rest, sign);
            if !squares.is_empty() {
                lowered.append(&self.bound_squares(&squares, None), sign);
            }
        }
        for (atom, coefficient) in std::mem::take(&mut rest.atoms) {
            lowered.append(&self.atom(atom, need.times(coefficient))?, coefficient);
        }
        Ok(lowered.plus(&rest, 1.0))
    }

    fn atom(&mut self, atom: Expr, need: Need) -> Lowered {
        if let Some(known) = self.done.get(&(atom, need)).or(self.done.get(&(atom, Need::Exact))) {
            return Ok(known.clone());
        }
        let unchanged = Form { atoms: vec![(atom, 1.0)], ..Form::default() };
        let lowered = match self.target {
            Target::Conic => self.by_rule(atom, need).or_else(|blocker| self.by_table(atom, need).ok_or(blocker))?,
            Target::Smooth if self.is_kink(atom) => self.by_rule(atom, need).unwrap_or(unchanged),
            Target::Smooth => unchanged,
        };
        self.done.insert((atom, need), lowered.clone());
        Ok(lowered)
    }

    fn by_rule(&mut self, atom: Expr, need: Need) -> Lowered {
        let graph = &self.problem.graph;
        match graph[atom] {
            Node::Unary(Unary::Abs, a) => {
                let a = self.analysis.view(a);
                self.maximum(atom, vec![a.times(-1.0), a], need)
            }
            Node::Binary(op @ (Binary::Max | Binary::Min), ..) => {
                let sign = if op == Binary::Max { 1.0 } else { -1.0 };
                let parts = crate::ir::chain(graph, atom, op)
                    .into_iter()
                    .map(|part| self.analysis.view(part).times(sign))
                    .collect();
                Ok(self.maximum(atom, parts, need.times(sign))?.times(sign))
            }
            Node::Binary(op @ (Binary::Less | Binary::LessEqual | Binary::Equal), a, b) => {
                let difference = self.analysis.view(a).plus(&self.analysis.view(b), -1.0);
                self.truth(atom, op, &difference, need)
            }
            Node::Select(condition, a, b) => {
                let (a, b) = (self.analysis.view(a), self.analysis.view(b));
                let is_comparison =
                    matches!(self.problem.graph[condition], Node::Binary(Binary::Less | Binary::LessEqual, ..));
                let gain = a.clone().plus(&b, -1.0);
                let of_condition = if is_comparison { self.need_of_factor(&gain, need) } else { Need::Exact };
                let condition = self.operand(condition, of_condition)?;
                let chosen = self.switched(atom, &condition, &a, need)?;
                let other = Form::number(1.0).plus(&condition, -1.0);
                Ok(chosen.plus(&self.switched(atom, &other, &b, need)?, 1.0))
            }
            Node::Binary(Binary::Mul, a, b) => self.product(atom, a, b, need),
            _ => self.by_cone(atom, need),
        }
    }

    /// The largest of several forms.
    fn maximum(&mut self, atom: Expr, mut parts: Vec<Form>, need: Need) -> Lowered {
        // A part that is never the largest needs no row, and above all no binary.
        let ranges: Vec<_> = parts
            .iter()
            .map(
                |part| {
                    if need == Need::AtLeast { self.analysis.declared_range(part) } else { self.analysis.range(part) }
                },
            )
            .collect();
        let surest = (0..parts.len()).max_by(|&a, &b| ranges[a].lower.total_cmp(&ranges[b].lower)).unwrap_or_default();
        let mut matters = (0..).map(|at| at == surest || ranges[at].upper > ranges[surest].lower);
        parts.retain(|_| matters.next().unwrap_or_default());
        if let [only] = parts.as_slice() {
            return self.form(only, need);
        }
        let margins = if need == Need::AtLeast { Vec::new() } else { self.margins(atom, &parts)? };
        let parts = parts.iter().map(|part| self.form(part, need)).collect::<Lowered<Vec<Form>>>()?;
        let kind = if need == Need::AtLeast { builder::EPIGRAPH } else { builder::DISJUNCTION };
        let largest = self.builder.column(kind, &parts);
        if need != Need::AtMost {
            for part in parts.iter() {
                self.builder.at_least_zero(kind, largest.clone().plus(part, -1.0));
            }
        }
        if need != Need::AtLeast {
            self.choose_one(&largest, &parts, &margins);
        }
        Ok(largest)
    }
}
