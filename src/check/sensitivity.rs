//! `sensitivity(y, x)`: the derivative of a result by an input.

use super::Checker;
use super::program::{DeclKind, ExprKind};
use super::scope::Env;
use super::types::{Type, Typed};
use crate::diagnostic::{Code, Diagnostic};
use crate::syntax::ast;
use crate::units::Unit;

impl<'a> Checker<'a> {
    pub(super) fn sensitivity(&mut self, env: &mut Env, call: &'a ast::Call) -> Option<Typed> {
        let [result, input] = self.arguments(call, ["y", "x"])?;
        let result = self.number(env, result);
        let text = self.sources.snippet(input.span).to_owned();
        let refusal = |problem: &str| {
            let help = "a sensitivity is by one real `param` outside any case, such as `load[3].p` or `g.v_set`";
            Diagnostic::error(Code::Type, format!("`{text}` {problem}")).at(input.span).help(help)
        };
        let path = self.path(env, input);
        let target = match path.head {
            super::path::Head::Value(Typed { ty: Type::Error, .. }) => return None,
            _ if path.case.is_some() => return Some(self.fail(refusal("belongs to a case"))),
            super::path::Head::Places { mut places, missing, slices: 0 } if missing.is_empty() && places.len() == 1 => {
                places.pop()?
            }
            _ => return Some(self.fail(refusal("is not one input"))),
        };
        let ty = self.type_of(target.decl);
        match (&self.program.decl(target.decl).kind, &ty) {
            (_, Type::Error) => return None,
            (DeclKind::Input { is_integer: false, .. }, Type::Number(..)) => {}
            (DeclKind::Input { .. }, _) => {
                return Some(self.fail(refusal("is not a real number, so it has no small change")));
            }
            _ => return Some(self.fail(refusal("is not an input"))),
        }
        // Its values are changed as an edit changes them, so none may come straight from a table.
        self.program.decls[target.decl.index()].edited = true;
        let ty = match result.ty {
            Type::Error => Type::Error,
            _ => Type::measured_in(quotient(&self.display_unit(&result.ty), &self.display_unit(&ty))),
        };
        self.program.reads_sensitivity = true;
        Some(Typed::new(ExprKind::Sensitivity(result.boxed(), target), ty, call.span))
    }
}

/// Such as `deg/MW`.
fn quotient(above: &Unit, below: &Unit) -> Unit {
    let name = match (&*above.name, &*below.name) {
        (above, below) if above == below => String::new(),
        (above, "") => above.to_owned(),
        (above, below) => {
            let below = if below.contains(['/', '*']) { format!("({below})") } else { below.to_owned() };
            format!("{}/{below}", if above.is_empty() { "1" } else { above })
        }
    };
    Unit {
        name: name.into(),
        size: above.size / below.size,
        dimension: above.dimension.per(&below.dimension),
        sense: None,
    }
}
