//! The statements that act, as opposed to those that declare a name.

use super::Checker;
use super::declare::Item;
use super::path::Head;
use super::program::{Assert, Horizon, Report, Stmt};
use super::scope::{Env, Opener, ScopeId};
use super::types::{Type, Typed};
use crate::diagnostic::{Code, Diagnostic, Span};
use crate::syntax::ast::{self, StatementKind as Kind};

impl<'a> Checker<'a> {
    pub(super) fn statements(&mut self, items: &[Item<'a>]) -> Vec<Stmt> {
        let mut checked = Vec::new();
        for item in items {
            match *item {
                Item::Simple(statement, scope) => self.statement(statement, scope, &mut checked),
                Item::Block(_, scope, ref items) => {
                    if let Opener::Stage(_) = self.scopes[scope].opener {
                        let mut env = self.env(scope);
                        self.observations(&mut env, &[]);
                    }
                    let clauses = self.own_clauses(scope);
                    let body = self.statements(items);
                    match self.scopes[scope].opener {
                        Opener::Case(case, _) => checked.push(Stmt::Case(case, clauses, body)),
                        _ if body.is_empty() => {}
                        Opener::Component(component) => checked.push(Stmt::Component(component, body)),
                        _ => checked.push(Stmt::Block(clauses, body)),
                    }
                }
            }
        }
        checked
    }

    fn statement(&mut self, statement: &'a ast::Statement, scope: ScopeId, checked: &mut Vec<Stmt>) {
        let env = &mut self.env(scope);
        let span = statement.span;
        match &statement.kind {
            Kind::Network { .. } => checked.extend(self.network_inputs(span)),
            Kind::Constraint(constraint) => checked.extend(self.constraint(constraint, span, scope)),
            Kind::Assign { target, op, value } => checked.extend(self.assignment(env, target, *op, value)),
            Kind::Decide { target, ty, attributes } => {
                checked.extend(self.decision(env, target, ty.as_ref(), attributes))
            }
            Kind::Ignore(names) => checked.extend(names.iter().filter_map(|name| self.ignore(env, name))),
            Kind::Assert { condition, fatal, message, help } => checked.push(Stmt::Assert(Assert {
                condition: self.condition(env, condition),
                owner: self.scopes[scope].owner,
                fatal: *fatal,
                message: message.value.clone(),
                help: help.as_ref().map(|help| help.value.clone()),
                span: condition.span,
            })),
            Kind::Objective { maximize, value } => {
                let value = self.number(env, value);
                checked.push(Stmt::Objective {
                    maximize: *maximize,
                    unit: self.display_unit(&value.ty),
                    value: value.expr,
                });
            }
            Kind::Report { name, index, ty, value } => {
                checked.push(Stmt::Report(self.report_statement(env, name, index, ty.as_ref(), value.as_ref())));
            }
            Kind::Horizon { count, length } => self.horizon(env, count.as_ref(), length, span),
            Kind::Draw(call) => checked.extend(self.drawing(env, call)),
            Kind::Solve(call) => checked.extend(self.method(env, call)),
            _ => {}
        }
    }

    fn report_statement(
        &mut self,
        env: &mut Env,
        name: &'a ast::Name,
        index: &'a ast::Index,
        ty: Option<&ast::Type>,
        value: Option<&'a ast::Expr>,
    ) -> Report {
        let domain = [self.frame(env.scope).clauses.clone(), self.index(env, index)].concat();
        let mut headings: Vec<String> = env.locals[1..].iter().map(|local| local.heading.clone()).collect();
        let is_declaration = value.is_some();
        let value = match value {
            Some(value) => self.expr(env, value),
            None if !index.binders.is_empty() => {
                let error = Diagnostic::error(Code::Syntax, "a report with an index needs a value").at(name.span);
                self.fail(
                    error
                        .help(format!("write `report {0}` for all of it, or `report {0}[i in s] = {0}[i]`", name.text)),
                )
            }
            None => {
                let head = self.name(env, &name.text, name.span);
                if let Head::Places { missing, .. } = &head {
                    headings.extend(missing.iter().map(|key| key.heading.clone()));
                }
                self.head_value(head, name.span)
            }
        };
        let stated = ty.map(|ty| value.ty.with_innermost(self.annotation(ty, env.scope).innermost().clone()));
        let ty = stated.unwrap_or_else(|| value.ty.clone());
        if is_declaration {
            self.note_type(name.span, name.span, &ty);
        }
        let value = self.fit(value, &ty, &format!("the report `{}`", name.text), None);
        Report { name: name.text.clone(), span: name.span, domain, headings, value, unit: self.display_unit(&ty) }
    }

    fn horizon(&mut self, env: &mut Env, count: Option<&'a ast::Expr>, length: &'a ast::Expr, span: Span) {
        let count = count.map(|count| self.plain_number(env, count, "the number of steps"));
        let length: Typed = self.expr(env, length);
        let wanted: Type = if count.is_some() { self.time() } else { self.time().list() };
        let length = self.fit(length, &wanted, "a horizon", None);
        if let Some(first) = self.program.horizon.replace(Horizon { count, length }) {
            let error = Diagnostic::error(Code::Duplicate, "a model has one horizon");
            self.report(error.label(span, "a second").label(first.length.span, "the first").help("remove one"));
        }
    }
}
