//! Which statements bear on the problem: those that made a variable or a constraint, and what they read.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::Span;
use crate::ir::{FamilyId, Model};
use crate::syntax::ast::{Expr, ExprKind, Statement, StatementKind as Kind};
use crate::syntax::for_each_expression;

/// The component that a statement stands in, if any.
pub type Owner<'a> = Option<&'a str>;

pub struct Relevance<'a> {
    model: &'a Model,
    variables: FxHashMap<FamilyId, usize>,
    constraints: FxHashMap<FamilyId, usize>,
    /// The bare names that shown statements read, by where they stand.
    names: FxHashSet<(Owner<'a>, &'a str)>,
    /// The names that they read after a dot. Any component's member of that name is taken to be meant.
    fields: FxHashSet<&'a str>,
}

/// The last name of `a.b[i].c[j]`.
fn last_name(expr: &Expr) -> Option<&str> {
    match &expr.kind {
        ExprKind::Name(name) => Some(name),
        ExprKind::Field(_, field) => Some(&field.text),
        ExprKind::Index(base, _) => last_name(base),
        _ => None,
    }
}

impl<'a> Relevance<'a> {
    pub fn new(model: &'a Model, statements: &'a [Statement]) -> Self {
        let (variables, constraints, names, fields) = Default::default();
        let mut this = Relevance { model, variables, constraints, names, fields };
        for it in &model.variables {
            *this.variables.entry(it.origin.family).or_default() += 1;
        }
        for it in &model.constraints {
            *this.constraints.entry(it.origin.family).or_default() += 1;
        }
        loop {
            let known = this.names.len() + this.fields.len();
            // What a statement reads mostly stands above it.
            for statement in statements.iter().rev() {
                _ = this.gather(statement, None);
            }
            if known == this.names.len() + this.fields.len() {
                return this;
            }
        }
    }

    /// Notes what a statement reads if it is shown, and tells whether it is.
    fn gather(&mut self, statement: &'a Statement, owner: Owner<'a>) -> bool {
        let mut block =
            |body: &'a [Statement], owner| body.iter().rev().filter(|it| self.gather(it, owner)).count() > 0;
        let (shown, body_start) = match &statement.kind {
            Kind::Component { name, body } | Kind::Extend { name, body } | Kind::Group { name, body, .. } => {
                let model = self.model;
                let exists = model.names.components.iter().any(|it| it.name == name.text && !it.instances.is_empty());
                return exists && body.iter().rev().filter(|it| self.gather(it, Some(&name.text))).count() > 0;
            }
            Kind::For { body, .. } | Kind::Case { body, .. } | Kind::Stage { body, .. } => {
                (block(body, owner), body.first())
            }
            Kind::If { then, otherwise, .. } => {
                (block(then, owner) | block(otherwise, owner), then.first().or(otherwise.first()))
            }
            _ => (self.shows(statement, owner), None),
        };
        let end = body_start.map_or(u32::MAX, |first| first.span.start);
        if shown {
            for_each_expression(statement, &mut |expr| match &expr.kind {
                _ if expr.span.start >= end => {}
                ExprKind::Name(name) => self.names.extend([(owner, name.as_str()), (None, name.as_str())]),
                ExprKind::Call(call) => _ = self.names.insert((None, &call.name.text)),
                ExprKind::Field(_, field) => _ = self.fields.insert(&field.text),
                _ => {}
            });
        }
        shown
    }

    fn count(&self, counts: &FxHashMap<FamilyId, usize>, span: Span) -> usize {
        let inside = |own: Span| own.file == span.file && span.start <= own.start && own.end <= span.end;
        let made = counts.iter().filter(|(id, _)| inside(self.model.names.families[id.0 as usize].span));
        made.map(|(_, count)| count).sum()
    }

    /// How many variables a statement made.
    pub fn variables(&self, statement: &Statement) -> usize {
        self.count(&self.variables, statement.span)
    }

    pub fn constraints(&self, statement: &Statement) -> usize {
        self.count(&self.constraints, statement.span)
    }

    fn is_read(&self, name: &str, owner: Owner) -> bool {
        self.names.contains(&(owner, name)) || owner.is_some() && self.fields.contains(name)
    }

    /// Whether a balance of this name is stated.
    fn is_live(&self, name: &str) -> bool {
        let is_balance = |id: &FamilyId| {
            let family = &self.model.names.families[id.0 as usize];
            family.name == name && family.text.is_empty()
        };
        self.constraints.keys().any(is_balance)
    }

    /// For a statement with no block.
    pub fn shows(&self, statement: &Statement, owner: Owner) -> bool {
        match &statement.kind {
            Kind::Constraint(_) | Kind::Balance { .. } => self.constraints(statement) > 0,
            Kind::Var(_) => self.variables(statement) > 0,
            Kind::Set { name, .. }
            | Kind::Param { name, .. }
            | Kind::Let { name, .. }
            | Kind::Function { name, .. } => self.is_read(&name.text, owner),
            Kind::Assign { target, .. } => last_name(target).is_some_and(|name| owner.is_none() || self.is_live(name)),
            Kind::Instance(_) | Kind::Uncertain(_) | Kind::Decide { .. } => true,
            Kind::Objective { .. } | Kind::Horizon { .. } => true,
            _ => false,
        }
    }
}
