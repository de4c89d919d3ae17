//! The user's functions, and the matching of arguments to parameters.
//!
//! A parameter with no type takes that of its argument, so a body is checked once for each way that it is called.

use super::Checker;
use super::program::{Expr, ExprKind, FunctionId};
use super::scope::{Env, Local, ScopeId, Symbol};
use super::types::{Type, Typed};
use crate::diagnostic::{Code, Diagnostic, count_of, nearest};
use crate::syntax::ast;

/// Recursion that changes its arguments' units would make new versions without end.
const MOST_VERSIONS: usize = 200;

pub struct Function<'a> {
    name: &'a ast::Name,
    parameters: &'a [ast::Parameter],
    result: Option<&'a ast::Type>,
    body: &'a ast::Expr,
    scope: ScopeId,
    /// The parameters' types, the checked body, and its type where that is known yet.
    versions: Vec<(Vec<Type>, FunctionId, Option<Type>)>,
}

impl<'a> Checker<'a> {
    pub(super) fn declare_function(&mut self, name: &'a ast::Name, statement: &'a ast::Statement, scope: ScopeId) {
        let ast::StatementKind::Function { parameters, result, body, .. } = &statement.kind else { return };
        self.functions.push(Function { name, parameters, result: result.as_ref(), body, scope, versions: Vec::new() });
        self.bind(scope, &name.text, name.span, Symbol::Function(self.functions.len() - 1));
    }

    /// Checks the functions that nothing calls, as far as their types are stated.
    pub(super) fn check_typed_functions(&mut self) {
        for function in 0..self.functions.len() {
            let Function { parameters, scope, .. } = self.functions[function];
            let stated =
                |parameter: &ast::Parameter| parameter.ty.as_ref().map_or(Type::Error, |ty| self.annotation(ty, scope));
            let types = parameters.iter().map(stated).collect();
            self.version(function, types);
        }
    }

    pub(super) fn call(&mut self, env: &mut Env, call: &'a ast::Call) -> Typed {
        match self.scopes.lookup_kind(env.scope, &call.name.text, |symbol| matches!(symbol, Symbol::Function(_))) {
            Some(Symbol::Function(function)) => self.call_function(env, function, call),
            Some(_) => Typed::error(call.span),
            None => self.builtin(env, call),
        }
    }

    fn call_function(&mut self, env: &mut Env, function: usize, call: &'a ast::Call) -> Typed {
        let Function { name, parameters, scope, .. } = self.functions[function];
        self.mention(&name.text, call.name.span, name.span);
        for label in call.arguments.iter().flat_map(|argument| &argument.name) {
            for parameter in parameters {
                self.mention(&label.text, label.span, parameter.name.span);
            }
        }
        let signature: Vec<(&str, bool)> =
            parameters.iter().map(|p| (p.name.text.as_str(), p.default.is_none())).collect();
        let Some(given) = self.match_arguments(call, &signature) else { return Typed::error(call.span) };
        if self.scopes[scope].owner.is_some() {
            env.read(0, call.span);
        }
        let mut arguments = Vec::new();
        let mut types = Vec::new();
        for (parameter, written) in parameters.iter().zip(given) {
            let value = match (written, &parameter.default) {
                (Some(written), _) => self.expr(env, written),
                (None, Some(default)) => self.default_argument(default, scope),
                (None, None) => Typed::error(call.span),
            };
            self.warn_if_case_is_forgotten(&value);
            let ty = parameter.ty.as_ref().map_or(value.ty.clone(), |ty| self.annotation(ty, scope));
            arguments.push(self.fit(value, &ty, &format!("`{}`", parameter.name.text), Some(parameter.name.span)));
            types.push(ty);
        }
        let errors = self.diagnostics.len();
        let (id, ty) = self.version(function, types);
        for diagnostic in &mut self.diagnostics[errors..] {
            if diagnostic.labels.len() < 4 {
                diagnostic.labels.push(crate::diagnostic::Label { span: call.span, text: "in this call".into() });
            }
        }
        Typed::new(ExprKind::Call(id, arguments), ty, call.span)
    }

    /// A default is read where the function is declared, so it becomes a function of no arguments.
    fn default_argument(&mut self, default: &'a ast::Expr, scope: ScopeId) -> Typed {
        let mut env = self.env(scope);
        let value = self.expr(&mut env, default);
        Typed::new(ExprKind::Call(self.add_body(value.expr), Vec::new()), value.ty, default.span)
    }

    fn add_body(&mut self, body: Expr) -> FunctionId {
        self.program.functions.push(body);
        FunctionId(self.program.functions.len() as u32 - 1)
    }

    fn version(&mut self, function: usize, types: Vec<Type>) -> (FunctionId, Type) {
        let Function { name, parameters, result, body, scope, ref versions } = self.functions[function];
        let known = versions.iter().find(|(known, ..)| *known == types);
        if let Some((_, id, Some(ty))) = known {
            return (*id, ty.clone());
        }
        if known.is_some() || versions.len() >= MOST_VERSIONS {
            let error =
                Diagnostic::error(Code::Cycle, format!("`{}` calls itself, so it needs stated types", name.text));
            self.report(
                error.at(name.span).help("give each parameter a type, and the result one with `-> MW` or `-> pu`"),
            );
            return (FunctionId(0), Type::Error);
        }
        let id = self.add_body(Typed::error(body.span).expr);
        let stated = result.map(|ty| self.annotation(ty, scope));
        let version = self.functions[function].versions.len();
        self.functions[function].versions.push((types.clone(), id, stated.clone()));
        let mut env = self.env(scope);
        for (ast::Parameter { name, .. }, ty) in parameters.iter().zip(types) {
            self.note_type(name.span, name.span, &ty);
            env.locals.push(Local { span: name.span, ..Local::new(&name.text, ty, "") });
        }
        let value = self.expr(&mut env, body);
        let ty = stated.unwrap_or_else(|| value.ty.clone());
        self.program.functions[id.index()] =
            self.fit(value, &ty, &format!("the result of `{}`", name.text), result.map(|ty| ty.span));
        self.functions[function].versions[version].2 = Some(ty.clone());
        (id, ty)
    }

    /// The argument for each parameter, given as its name and whether it is required.
    pub(super) fn match_arguments(
        &mut self,
        call: &'a ast::Call,
        parameters: &[(&str, bool)],
    ) -> Option<Vec<Option<&'a ast::Expr>>> {
        self.complete_parameters(call, parameters);
        let callee = &call.name.text;
        let names = || parameters.iter().map(|(name, _)| *name);
        let usage = || format!("it is `{callee}({})`", names().collect::<Vec<_>>().join(", "));
        let mut given = vec![None; parameters.len()];
        let mut problem = None;
        for (position, argument) in call.arguments.iter().enumerate() {
            let slot =
                argument.name.as_ref().map_or(Some(position), |name| names().position(|known| known == name.text));
            let complaint = match (slot.and_then(|slot| given.get_mut(slot)), &argument.name) {
                (Some(slot @ None), _) => {
                    *slot = Some(&argument.value);
                    continue;
                }
                (Some(_), _) => ("this argument is given twice".to_owned(), usage()),
                (None, Some(name)) => {
                    let help =
                        nearest(&name.text, names()).map_or_else(usage, |near| format!("did you mean `{near}`?"));
                    (format!("`{callee}` has no argument `{}`", name.text), help)
                }
                (None, None) => (format!("`{callee}` takes {}", count_of(parameters.len(), "argument")), usage()),
            };
            problem.get_or_insert((complaint, argument.value.span));
        }
        if let Some(((name, _), _)) =
            parameters.iter().zip(&given).find(|((_, required), value)| *required && value.is_none())
        {
            problem.get_or_insert(((format!("`{callee}` needs its argument `{name}`"), usage()), call.span));
        }
        let Some(((message, help), span)) = problem else { return Some(given) };
        self.complete_in_unchecked(call);
        self.report(Diagnostic::error(Code::Type, message).at(span).help(help));
        None
    }

    /// The arguments of a call whose parameters are all required.
    pub(super) fn arguments<const N: usize>(
        &mut self,
        call: &'a ast::Call,
        names: [&str; N],
    ) -> Option<[&'a ast::Expr; N]> {
        let given = self.match_arguments(call, &names.map(|name| (name, true)))?;
        given.into_iter().flatten().collect::<Vec<_>>().try_into().ok()
    }
}
