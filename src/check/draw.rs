//! `draw`: what a component shows in a network diagram.

use super::Checker;
use super::program::{Draw, Expr, Stmt};
use super::scope::Env;
use super::types::Type;
use crate::diagnostic::{Code, Diagnostic, excerpt};
use crate::ir::{Glyph, Style};
use crate::syntax::ast;

/// Each glyph, with its arguments: those that are nodes, which it needs, and the others.
const GLYPHS: [(&str, Glyph, &[&str], &[&str]); 3] = [
    ("node", Glyph::Node, &[], &["value", "low", "high", "name"]),
    ("edge", Glyph::Edge, &["from", "to"], &["value", "high", "name"]),
    ("mark", Glyph::Mark, &["at"], &[]),
];

impl<'a> Checker<'a> {
    pub(super) fn drawing(&mut self, env: &mut Env, call: &'a ast::Call) -> Option<Stmt> {
        let Some(&(_, glyph, ends, options)) = GLYPHS.iter().find(|(name, ..)| *name == call.name.text) else {
            self.unknown_choice("thing to draw", &call.name, GLYPHS.iter().map(|(name, ..)| *name));
            return None;
        };
        let parameters: Vec<_> =
            ends.iter().map(|&it| (it, true)).chain(options.iter().map(|&it| (it, false))).collect();
        let given = self.match_arguments(call, &parameters)?;
        let option = |wanted: &str| given[parameters.iter().position(|(name, _)| *name == wanted)?];
        let ends = given[..ends.len()].iter().flatten().map(|end| self.drawn_end(env, end)).collect();
        let [value, low, high] = ["value", "low", "high"].map(|name| option(name).map(|it| self.number(env, it)));
        let ty = value.as_ref().map_or(Type::plain(), |value| value.ty.clone());
        // A flow has the unit of its rating.
        let unit = high.as_ref().filter(|_| glyph == Glyph::Edge).and_then(|high| high.ty.unit().cloned());
        let [low, high] = [low, high].map(|limit| Some(self.fit(limit?, &ty, "this limit", None)));
        let written = option("value").map_or(String::new(), |value| excerpt(self.sources.snippet(value.span)));
        let name = option("name").map_or(Some(written.clone()), |name| self.drawn_name(name))?;
        let style = Style { glyph, name, written, unit: unit.unwrap_or_else(|| self.display_unit(&ty)) };
        let numbers = [value.map(|value| value.expr), low, high];
        Some(Stmt::Draw(Box::new(Draw { style, ends, numbers, span: call.span })))
    }

    fn drawn_end(&mut self, env: &mut Env, written: &'a ast::Expr) -> Expr {
        let end = self.expr(env, written);
        if !matches!(end.ty, Type::Instance(_) | Type::Error) {
            let message = format!("expected an instance to draw at, but this is {}", self.describe(&end.ty));
            self.report(Diagnostic::error(Code::Type, message).at(written.span).help("give a `ref`, or `self`"));
        }
        end.expr
    }

    fn drawn_name(&mut self, written: &ast::Expr) -> Option<String> {
        if let ast::ExprKind::Text(text) = &written.kind {
            return Some(text.clone());
        }
        let error = Diagnostic::error(Code::Type, "`name` takes text in quotes");
        self.report(error.at(written.span).help(r#"write it as in `name: "pressure"`"#));
        None
    }
}
