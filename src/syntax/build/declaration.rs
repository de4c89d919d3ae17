//! The statements that are a keyword and a name, with their indices and attributes.

use super::AstBuilder;
use super::expression::binary;
use crate::diagnostic::{Fallible, Span};
use crate::syntax::ast::*;
use crate::syntax::grammar::{Children, Pair, Rule};
use crate::syntax::syntax_error;

impl AstBuilder<'_> {
    pub(super) fn declaration(&mut self, pair: &Pair) -> Fallible<StatementKind> {
        let name = self.name(pair.the(Rule::name));
        let index = self.declared_index(pair)?;
        let ty = self.declared_type(pair)?;
        Ok(match pair.as_rule() {
            Rule::set => StatementKind::Set { name, index, value: self.value(pair)? },
            Rule::param => StatementKind::Param { name, index, ty, value: self.optional_value(pair)? },
            Rule::let_binding => StatementKind::Let { name, index, ty, value: self.value(pair)? },
            Rule::report => StatementKind::Report { name, index, ty, value: self.optional_value(pair)? },
            Rule::balance => StatementKind::Balance { name, index, ty },
            Rule::reference => StatementKind::Ref { name, target: self.name(pair.nth(Rule::name, 1)) },
            Rule::var => StatementKind::Var(Box::new(Var { name, index, ty, attributes: self.attributes(pair)? })),
            Rule::uncertain => StatementKind::Uncertain(Box::new(self.uncertain(pair, name, index, ty)?)),
            Rule::function => StatementKind::Function {
                name,
                parameters: self.each(&pair.the(Rule::parameters), Rule::parameter, Self::parameter)?,
                result: ty,
                body: self.value(pair)?,
            },
            Rule::component => StatementKind::Component { name, body: self.body(pair) },
            Rule::extension => StatementKind::Extend { name, body: self.body(pair) },
            Rule::group => StatementKind::Group {
                name,
                of: self.name(pair.nth(Rule::name, 1)),
                links: pair.all(Rule::link).map(|link| self.link(&link)).collect(),
                body: self.body(pair),
            },
            Rule::stage => StatementKind::Stage { name, after: self.after(pair)?, body: self.body(pair) },
            Rule::case => StatementKind::Case { name, index, body: self.body(pair) },
            other => unreachable!("{other:?} is not a statement"),
        })
    }

    pub(super) fn declared_index(&mut self, parent: &Pair) -> Fallible<Index> {
        Ok(self.optional(parent, Rule::index, Self::index)?.unwrap_or_default())
    }

    pub(super) fn declared_type(&mut self, parent: &Pair) -> Fallible<Option<Type>> {
        self.optional(parent, Rule::value_type, Self::value_type)
    }

    /// The binders of an index or of a `for`. Where a repeated `for` has several filters, all must hold.
    pub(super) fn index(&mut self, pair: Pair) -> Fallible<Index> {
        let mut binders = Vec::new();
        let mut filter = None;
        for part in pair.into_inner() {
            match part.as_rule() {
                Rule::binder | Rule::looped => binders.push(Binder {
                    name: part.find(Rule::name).map(|name| self.name(name)),
                    set: self.expression(part.the(Rule::arithmetic))?,
                }),
                Rule::filter => {
                    let condition = self.value(&part)?;
                    self.grow(condition.span)?;
                    filter = Some(match filter {
                        Some(earlier) => binary(BinaryOp::And, earlier, condition),
                        None => condition,
                    });
                }
                _ => {}
            }
        }
        Ok(Index { binders, filter: filter.map(Box::new) })
    }

    fn parameter(&mut self, pair: Pair) -> Fallible<Parameter> {
        let name = self.name(pair.the(Rule::name));
        Ok(Parameter { name, ty: self.declared_type(&pair)?, default: self.optional_value(&pair)? })
    }

    fn link(&self, pair: &Pair) -> Link {
        let mut ends = self.names(pair, Rule::name);
        Link { component: ends.remove(0), ends }
    }

    fn uncertain(&mut self, pair: &Pair, name: Name, index: Index, ty: Option<Type>) -> Fallible<Uncertain> {
        let Attributes { lower, upper, once, .. } = self.attributes(pair)?;
        let conditions =
            self.optional(pair, Rule::conditions, |builder, all| builder.each(&all, Rule::item, Self::item))?;
        Ok(Uncertain {
            name,
            index,
            ty,
            once,
            lower,
            upper,
            distribution: self.optional(pair, Rule::distribution, Self::call_in)?,
            dependence: self.optional(pair, Rule::dependence, Self::call_in)?,
            within: self.optional(pair, Rule::within, Self::call_in)?,
            conditions: conditions.unwrap_or_default(),
        })
    }

    pub(super) fn attributes(&mut self, parent: &Pair) -> Fallible<Attributes> {
        self.refuse_repeats(parent)?;
        let mut value_of =
            |rule| self.optional(parent, rule, |builder, pair| builder.expression(pair.the(Rule::arithmetic)));
        let lower = value_of(Rule::at_least)?;
        let upper = value_of(Rule::at_most)?;
        let start = value_of(Rule::start)?;
        let (from, to) = parent.find(Rule::interval).map(|interval| self.interval(&interval)).transpose()?.unzip();
        let once = parent.has(Rule::kw_once);
        Ok(Attributes { lower: lower.or(from), upper: upper.or(to), start, once, after: self.after(parent)? })
    }

    fn after(&mut self, parent: &Pair) -> Fallible<Vec<Expr>> {
        parent.find(Rule::after).map_or(Ok(Vec::new()), |after| self.each(&after, Rule::arithmetic, Self::expression))
    }

    pub(super) fn interval(&mut self, pair: &Pair) -> Fallible<(Expr, Expr)> {
        Ok((self.value(pair)?, self.expression(pair.nth(Rule::expression, 1))?))
    }

    fn refuse_repeats(&self, parent: &Pair) -> Fallible<()> {
        let mut given: Vec<(&str, Span)> = Vec::new();
        for part in parent.clone().into_inner() {
            for &attribute in attributes_given_by(part.as_rule()) {
                if let Some(&(_, first)) = given.iter().find(|&&(earlier, _)| earlier == attribute) {
                    return syntax_error(self.span(&part), format!("{attribute} is given twice"))
                        .label(first, "first given here")
                        .help("keep one of the two")
                        .fail();
                }
                given.push((attribute, self.span(&part)));
            }
        }
        Ok(())
    }
}

fn attributes_given_by(rule: Rule) -> &'static [&'static str] {
    const LOWER: &str = "the lower bound";
    const UPPER: &str = "the upper bound";
    match rule {
        Rule::interval => &[LOWER, UPPER],
        Rule::at_least => &[LOWER],
        Rule::at_most => &[UPPER],
        Rule::start => &["`start`"],
        Rule::kw_once => &["`once`"],
        Rule::after => &["`after`"],
        Rule::distribution => &["the distribution"],
        Rule::dependence => &["`with`"],
        Rule::within => &["`within`"],
        Rule::conditions => &["`where`"],
        _ => &[],
    }
}
