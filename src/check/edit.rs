//! Statements that change an input or put into a balance, and `given`, which looks behind them.

use super::Checker;
use super::path::Head;
use super::program::{AssignOp, DeclKind, DeclRef, Edit, EditKind, ExprKind, Stmt};
use super::scope::Env;
use super::types::{Type, Typed};
use crate::diagnostic::{Code, Diagnostic, Span};
use crate::syntax::ast;

impl<'a> Checker<'a> {
    /// The one value that a chain names.
    fn target(&mut self, env: &mut Env, written: &'a ast::Expr) -> Option<DeclRef> {
        let path = self.path(env, written);
        let text = self.sources.snippet(written.span).to_owned();
        let (problem, help) = match path.head {
            _ if path.case.is_some() => ("belongs to a case", "move this statement into the case".to_owned()),
            Head::Places { mut places, missing, slices: 0 } if missing.is_empty() && places.len() == 1 => {
                return places.pop();
            }
            Head::Places { places, .. } if places.len() > 1 => {
                ("is declared in several branches", "move this statement into the branch".to_owned())
            }
            Head::Places { .. } => ("is several values", "give it one key for each index, inside a `for`".to_owned()),
            Head::Value(Typed { ty: Type::Error, .. }) => return None,
            _ => ("is not a declared name or a field", "name a `param`, or a field of an instance".to_owned()),
        };
        self.report(Diagnostic::error(Code::Type, format!("`{text}` {problem}")).at(written.span).help(help));
        None
    }

    fn refuse(&mut self, target: Span, problem: &str, help: &str) -> Option<Stmt> {
        let text = self.sources.snippet(target);
        self.report(
            Diagnostic::error(Code::Type, format!("`{text}` {problem}")).at(target).help(help.replace("{}", text)),
        );
        None
    }

    fn edit(&mut self, env: &Env, target: DeclRef, change: EditKind, span: Span) -> Option<Stmt> {
        let decl = &mut self.program.decls[target.decl.index()];
        if decl.owner.is_none() && decl.case != self.scopes[env.scope].case {
            let error = Diagnostic::error(Code::Type, format!("a case shares `{}`, so it cannot change it", decl.name));
            self.report(error.at(span).help("edit the inputs of the instances that read it"));
            return None;
        }
        decl.edited = true;
        Some(Stmt::Edit(Edit { target, change, span }))
    }

    pub(super) fn assignment(
        &mut self,
        env: &mut Env,
        written: &'a ast::Expr,
        op: AssignOp,
        value: &'a ast::Expr,
    ) -> Option<Stmt> {
        let target = self.target(env, written);
        let value = self.expr(env, value);
        let target = target?;
        let ty = self.type_of(target.decl);
        let span = written.span.to(value.span());
        let what = format!("`{}`", self.sources.snippet(written.span));
        if self.is_balance(target.decl) {
            let sign = match op {
                AssignOp::Add => 1.0,
                AssignOp::Subtract => -1.0,
                _ => {
                    return self.refuse(
                        written.span,
                        "is a balance",
                        "put into it with `+=`, or take from it with `-=`",
                    );
                }
            };
            return Some(Stmt::Term { balance: target, sign, value: self.fit(value, &ty, &what, None) });
        }
        if !self.is_input(target.decl) {
            return self.refuse(
                written.span,
                "is not an input, so it cannot be edited",
                "for an equation, write `require {} == …`",
            );
        }
        if op != AssignOp::Set && !ty.is_numeric() {
            return self.refuse(written.span, "is not a number", "give it a new value with `=`");
        }
        let value = match op {
            AssignOp::Multiply | AssignOp::Divide => self.fit(value, &Type::plain(), &format!("scaling {what}"), None),
            _ => self.fit(value, &ty, &what, Some(self.program.decl(target.decl).span)),
        };
        self.edit(env, target, EditKind::Assign(op, value), span)
    }

    pub(super) fn decision(
        &mut self,
        env: &mut Env,
        written: &'a ast::Expr,
        ty: Option<&ast::Type>,
        attributes: &'a ast::Attributes,
    ) -> Option<Stmt> {
        let target = self.target(env, written)?;
        self.check_decl(target.decl);
        let decl = self.program.decl(target.decl);
        match decl.kind {
            DeclKind::Var(_) if decl.owner.is_some() => {}
            DeclKind::Var(_) => {
                return self.refuse(written.span, "is a decision already", "bound it in its `var`, or with `require`");
            }
            DeclKind::Input { .. } if decl.ty.is_numeric() => {}
            _ => {
                let help = "decide what it follows from, or tie it to a `var` with `require`";
                return self.refuse(written.span, "is neither a numeric input nor a variable", help);
            }
        }
        if let Some(written) = ty {
            let stated = self.annotation(written, env.scope);
            let own = self.type_of(target.decl);
            self.fit(Typed::new(ExprKind::Error, stated, written.span), &own, "this decision", None);
        }
        let unknown = self.unknown(env, target.decl, ty, attributes);
        self.edit(env, target, EditKind::Decide(Box::new(unknown)), written.span)
    }

    pub(super) fn given(&mut self, env: &mut Env, call: &'a ast::Call) -> Option<Typed> {
        let [written] = self.arguments(call, ["input"])?;
        let target = self.target(env, written)?;
        if !self.is_input(target.decl) {
            self.refuse(
                written.span,
                "is not an input, so no value is given for it",
                "`given` takes a `param`, such as `g.p_set`",
            );
            return None;
        }
        let ty = self.type_of(target.decl);
        Some(Typed::new(ExprKind::Given(target), ty, call.span))
    }
}
