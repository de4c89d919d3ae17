//! A family of cases as one set of rows, and for each case the few rows in which it differs.

use std::fmt::Debug;
use std::sync::Arc;

use super::{Check, Constraint, Model, Origin, Role, Shape, Snippet, Var, Variable};
use crate::diagnostic::{Code, Diagnostic, Fallible, Span};

/// Copies of cases with more rows than this would take gigabytes.
const MOST_SPELLED_ROWS: usize = 20_000_000;

#[derive(Clone, Debug)]
pub enum RowRole {
    Constraint,
    /// The bounds of one of the case's variables.
    Bound,
    Preference,
    /// A condition that should be 1, and what to say where it is not.
    Assertion(Arc<Diagnostic>),
}

#[derive(Clone, Debug)]
pub struct CaseRow {
    pub role: RowRole,
    pub constraint: Constraint,
    /// Whether a report may ask for its dual.
    pub is_priced: bool,
}

/// Cases that nothing but reports reads into. The model's own rows hold none of theirs.
#[derive(Clone, Debug)]
pub struct Block {
    /// Where its `case` is written.
    pub span: Span,
    /// Each member has values of its own for these.
    pub variables: Vec<Var>,
    /// The rows under the edits that all members share.
    pub rows: Vec<CaseRow>,
    pub members: Vec<Member>,
}

/// One case of a block. Its rows are numbered as the block's, and then those that it adds.
#[derive(Clone, Debug)]
pub struct Member {
    /// By position in [`super::Names::cases`].
    pub case: u32,
    /// Those that no other member has.
    pub variables: Vec<Var>,
    /// Positions among the block's rows, sorted.
    pub removed: Vec<u32>,
    pub added: Vec<CaseRow>,
}

/// A member's rows and variables, once they are a part of a model's own problem.
pub struct SpelledOut {
    /// In the order of [`Block::variables_of`].
    pub variables: Vec<Var>,
    /// The number of each of its constraints, and that one's position in the model.
    pub rows: Vec<(u32, u32)>,
}

impl SpelledOut {
    pub fn values(&self, x: &[f64]) -> Arc<[f64]> {
        self.variables.iter().map(|var| x[var.index()]).collect()
    }
}

impl Block {
    pub fn row<'b>(&'b self, member: &'b Member, number: u32) -> &'b CaseRow {
        self.rows.get(number as usize).unwrap_or_else(|| &member.added[number as usize - self.rows.len()])
    }

    /// A row's origin, in a member's name.
    pub fn origin(&self, member: &Member, number: u32) -> Origin {
        Origin { case: member.case, ..self.row(member, number).constraint.origin }
    }

    /// A member's rows, each with its number.
    pub fn rows_of<'b>(&'b self, member: &'b Member) -> impl Iterator<Item = (u32, &'b CaseRow)> + Clone {
        (0..).zip(self.rows.iter().chain(&member.added)).filter(|(at, _)| member.removed.binary_search(at).is_err())
    }

    /// The variables that a member's solution gives values for.
    pub fn variables_of<'b>(&'b self, member: &'b Member) -> impl Iterator<Item = Var> + Clone + 'b {
        self.variables.iter().chain(&member.variables).copied()
    }

    /// States a member of the `whole` model in one [without its blocks](Model::without_blocks).
    pub fn spell_out(&self, whole: &Model, member: &Member, model: &mut Model) -> SpelledOut {
        let first = model.variables.len();
        let is_named = |var: &Var| whole.variable(*var).origin.case == member.case;
        let is_alone = self.variables.iter().all(is_named);
        for var in self.variables_of(member) {
            let variable = whole.variable(var).clone();
            match is_named(&var) {
                true => model.variables[var.index()] = variable,
                false => model
                    .variables
                    .push(Variable { origin: Origin { case: member.case, ..variable.origin }, ..variable }),
            }
        }
        let copy = |var: Var| match self.variables.binary_search(&var) {
            Ok(at) if !is_alone => Var((first + at) as u32),
            _ => var,
        };
        let bodies: Vec<_> = self.rows_of(member).map(|(_, row)| row.constraint.body).collect();
        let snippet = Snippet::cut(&model.graph, &bodies, |_| is_alone);
        let bodies = snippet.paste(&mut model.graph, |graph, var| graph.variable(copy(var)));
        let mut rows = Vec::new();
        for ((number, row), body) in self.rows_of(member).zip(bodies) {
            if let RowRole::Constraint = row.role {
                rows.push((number, model.constraints.len() as u32));
            }
            let origin = self.origin(member, number);
            model.state_case_row(&row.role, Constraint { origin, ..row.constraint.restated(body, copy) });
        }
        SpelledOut { variables: self.variables_of(member).map(copy).collect(), rows }
    }
}

impl Model {
    pub fn member_ids(&self) -> impl Iterator<Item = MemberId> {
        let ids = |(block, it): (usize, &Block)| (0..it.members.len()).map(move |member| MemberId { block, member });
        self.blocks.iter().enumerate().flat_map(ids)
    }

    pub fn member(&self, id: MemberId) -> (&Block, &Member) {
        (&self.blocks[id.block], &self.blocks[id.block].members[id.member])
    }

    /// The model's own problem, in which the unknowns of its blocks are states that nothing reads or bounds.
    pub fn without_blocks(&self) -> Model {
        let mut model = Model { blocks: Arc::default(), ..self.clone() };
        let own = self.blocks.iter().flat_map(|block| &block.members).flat_map(|member| &member.variables);
        for var in self.blocks.iter().flat_map(|block| &block.variables).chain(own) {
            let variable = &mut model.variables[var.index()];
            if variable.role == Role::State || self.objective.is_none() {
                *variable = Variable { start: variable.start, ..Variable::free(variable.origin, Role::State) };
            }
        }
        model
    }

    /// The model with the first so many members of each block as rows of its own.
    pub fn spelled_out(&self, most: usize) -> Fallible<(Model, Vec<(MemberId, SpelledOut)>)> {
        let ids: Vec<MemberId> = self.member_ids().filter(|id| id.member < most).collect();
        self.require_room_for(&ids)?;
        let mut model = self.without_blocks();
        let copy = |id: MemberId| (id, self.blocks[id.block].spell_out(self, self.member(id).1, &mut model));
        let copies = ids.into_iter().map(copy).collect();
        Ok((model, copies))
    }

    pub fn require_room_for(&self, copies: &[MemberId]) -> Fallible<()> {
        let rows: usize = copies.iter().map(|id| self.blocks[id.block].rows.len()).sum();
        let Some(&last) = copies.last().filter(|_| rows > MOST_SPELLED_ROWS) else { return Ok(()) };
        let message = format!("{} cases would have to be written out, in {rows} constraints", copies.len());
        let help = format!("at most {MOST_SPELLED_ROWS} fit, so list fewer cases");
        Diagnostic::error(Code::TooLarge, message).at(self.blocks[last.block].span).help(help).fail()
    }

    /// Puts a case's row among the model's own of that role. Variables bring their own bounds.
    pub fn state_case_row(&mut self, role: &RowRole, row: Constraint) {
        match role {
            RowRole::Constraint => self.constraints.push(row),
            RowRole::Bound => {}
            RowRole::Preference => self.preferences.push(row),
            RowRole::Assertion(complaint) => {
                let is_same = |check: &&mut Check| check.complaint.message == complaint.message;
                match self.checks.iter_mut().find(is_same) {
                    Some(check) => check.conditions.push((row.body, row.origin)),
                    None => {
                        let conditions = vec![(row.body, row.origin)];
                        self.checks.push(Check { complaint: Diagnostic::clone(complaint), conditions });
                    }
                }
            }
        }
    }
}

/// A member, by the position of its block and its position there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct MemberId {
    pub block: usize,
    pub member: usize,
}

/// What a method found for the members of a model's blocks.
pub trait CaseResults: Sync {
    fn is_solved(&self, id: MemberId) -> bool;
    /// In the order of [`Block::variables_of`]. There are none without a solution.
    fn values(&self, id: MemberId) -> Option<Arc<[f64]>>;
    fn dual(&self, id: MemberId, row: u32) -> f64;
}

/// A report's position in the model, its headings, and its values in base units.
pub type LateAnswer = (usize, Vec<String>, Shape<f64>);

/// The reports that read into a block or filter by a result, and so can be laid out only after the solve.
pub trait LateReports: Debug + Send + Sync {
    fn evaluate(&self, model: &Model, x: &[f64], cases: Option<&dyn CaseResults>) -> Fallible<Vec<LateAnswer>>;
}
