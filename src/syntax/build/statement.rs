//! Each form of statement.

use super::AstBuilder;
use crate::diagnostic::Fallible;
use crate::syntax::ast::*;
use crate::syntax::grammar::{Children, Pair, Rule};

impl AstBuilder<'_> {
    pub(super) fn statement(&mut self, pair: Pair) -> Fallible<StatementKind> {
        Ok(match pair.as_rule() {
            Rule::use_module => match pair.find(Rule::text) {
                Some(path) => StatementKind::UseFile(self.text(path)),
                None => StatementKind::UseLibrary(self.names(&pair.the(Rule::path), Rule::word)),
            },
            Rule::needs => StatementKind::Needs {
                names: self.names(&pair, Rule::name),
                from: pair.all(Rule::path).map(|path| self.names(&path, Rule::word)).collect(),
            },
            Rule::network => {
                StatementKind::Network { path: self.text(pair.the(Rule::text)), with: self.names(&pair, Rule::name) }
            }
            Rule::unit_declaration => self.unit_declaration(&pair)?,
            Rule::prefix => StatementKind::Prefix {
                name: self.name(pair.the(Rule::unit_word)),
                factor: self.number(&pair.the(Rule::number))?,
            },
            Rule::constraint => StatementKind::Constraint(Box::new(self.constraint(&pair)?)),
            Rule::assertion => StatementKind::Assert {
                condition: self.value(&pair)?,
                fatal: pair.has(Rule::kw_error),
                message: self.text(pair.the(Rule::text)),
                help: pair.all(Rule::text).nth(1).map(|help| self.text(help)),
            },
            Rule::objective => {
                StatementKind::Objective { maximize: pair.has(Rule::kw_maximize), value: self.value(&pair)? }
            }
            Rule::for_block => StatementKind::For { index: self.index(pair.the(Rule::loops))?, body: self.body(&pair) },
            Rule::if_block => self.branches(pair.the(Rule::branch), &mut pair.all(Rule::branch).skip(1), &pair)?,
            Rule::solve => StatementKind::Solve(self.call_in(pair)?),
            Rule::draw => StatementKind::Draw(self.call_in(pair)?),
            Rule::instance => StatementKind::Instance(Box::new(self.instance(&pair)?)),
            Rule::assignment => StatementKind::Assign {
                target: self.expression(pair.the(Rule::target))?,
                op: assign_op(pair.the(Rule::assign).as_str()),
                value: self.value(&pair)?,
            },
            Rule::decide => StatementKind::Decide {
                target: self.expression(pair.the(Rule::target))?,
                ty: self.declared_type(&pair)?,
                attributes: Box::new(self.attributes(&pair)?),
            },
            Rule::ignore => StatementKind::Ignore(self.each(&pair, Rule::target, Self::expression)?),
            Rule::horizon => {
                let mut values = self.each(&pair, Rule::expression, Self::expression)?;
                let length = values.pop().expect("the grammar requires a length");
                StatementKind::Horizon { count: values.pop(), length }
            }
            _ => self.declaration(&pair)?,
        })
    }

    pub(super) fn body(&mut self, parent: &Pair) -> Vec<Statement> {
        parent.find(Rule::block).map(|block| self.block(block)).unwrap_or_default()
    }

    fn unit_declaration(&mut self, pair: &Pair) -> Fallible<StatementKind> {
        let definition = match (self.optional_value(pair)?, pair.all(Rule::unit_word).nth(1)) {
            (Some(value), _) => UnitDefinition::Equal(value),
            (None, Some(other)) => UnitDefinition::Like(self.name(other)),
            (None, None) => UnitDefinition::Dimension,
        };
        Ok(StatementKind::Unit { name: self.name(pair.the(Rule::unit_word)), definition })
    }

    fn constraint(&mut self, pair: &Pair) -> Fallible<Constraint> {
        let heading = pair.find(Rule::heading);
        Ok(Constraint {
            strength: match (pair.has(Rule::kw_limit), pair.has(Rule::kw_prefer)) {
                (true, _) => Strength::Limit,
                (_, true) => Strength::Prefer,
                _ => Strength::Require,
            },
            name: heading.as_ref().and_then(|heading| heading.find(Rule::name)).map(|name| self.name(name)),
            index: heading.as_ref().map(|heading| self.declared_index(heading)).transpose()?.unwrap_or_default(),
            once: heading.is_some_and(|heading| heading.has(Rule::kw_once)),
            relation: self.value(pair)?,
            complement: self.optional(pair, Rule::complement, Self::complement)?,
        })
    }

    fn complement(&mut self, pair: Pair) -> Fallible<Complement> {
        let value = self.expression(pair.the(Rule::arithmetic))?;
        let (lower, upper) = self.interval(&pair.the(Rule::interval))?;
        Ok(Complement { value, lower, upper })
    }

    /// An `if` from its branch `first` on. Each `else if` nests in the one before.
    fn branches<'p>(
        &mut self,
        first: Pair<'p>,
        rest: &mut impl Iterator<Item = Pair<'p>>,
        statement_pair: &Pair,
    ) -> Fallible<StatementKind> {
        let condition = self.value(&first)?;
        let then = self.body(&first);
        let otherwise = match rest.next() {
            Some(next) => {
                let span = self.span(&next).to(self.span(statement_pair));
                let kind = self.nested(self.span(&next), |builder| builder.branches(next, rest, statement_pair))?;
                vec![Statement { kind, doc: None, span }]
            }
            None => self.body(statement_pair),
        };
        Ok(StatementKind::If { condition, then, otherwise })
    }

    fn instance(&mut self, pair: &Pair) -> Fallible<Instance> {
        let key = match pair.find(Rule::key) {
            Some(key) => InstanceKey::Numbered(self.value(&key)?),
            None => InstanceKey::Named { name: self.name(pair.nth(Rule::name, 1)), index: self.declared_index(pair)? },
        };
        let fields = self.each(&pair.the(Rule::fields), Rule::field, |builder, field| {
            Ok((builder.name(field.the(Rule::word)), builder.value(&field)?))
        })?;
        Ok(Instance { component: self.name(pair.the(Rule::name)), key, fields })
    }
}

fn assign_op(symbol: &str) -> AssignOp {
    match symbol {
        "+=" => AssignOp::Add,
        "-=" => AssignOp::Subtract,
        "*=" => AssignOp::Multiply,
        "/=" => AssignOp::Divide,
        _ => AssignOp::Set,
    }
}
