//! Completion: what may stand at an editor's cursor.
//!
//! The editor writes the name [`CURSOR`] there. Nothing has that name, so the checker comes to the point where it would
//! report an unknown one, and there it knows the choices.

use super::Checker;
use super::builtins::BUILTINS;
use super::currency::MONEY;
use super::path::CONSTANTS;
use super::program::ComponentId;
use super::scope::{Env, MODEL, ScopeId};
use super::symbol_index::NameKind;
use crate::diagnostic::Span;
use crate::syntax::ast;

pub const CURSOR: &str = "__cursor__";

/// Any unit takes any prefix, but these are the ones that people do write with one.
const OFTEN_PREFIXED: [&str; 9] = ["W", "var", "VA", "Wh", "varh", "V", "A", "J", "Pa"];

#[derive(Default)]
pub struct Completion {
    pub name: String,
    /// Its kind, where it has no declaration to give it.
    pub kind: NameKind,
    pub declared: Option<Span>,
    pub detail: Option<String>,
    /// Whether a colon and a value follow it.
    pub takes_value: bool,
}

impl Completion {
    pub fn new(name: &str, kind: NameKind) -> Completion {
        Completion { name: name.to_owned(), kind, ..Completion::default() }
    }

    fn declared(name: &str, at: Span) -> Completion {
        Completion { declared: Some(at), ..Completion::new(name, NameKind::Value) }
    }
}

impl Checker<'_> {
    /// Notes some choices, best first, if `written` is the cursor.
    pub(super) fn complete(&mut self, written: &str, choices: impl FnOnce(&Self) -> Vec<Completion>) {
        if written == CURSOR {
            let mut choices = choices(self);
            choices.retain(|choice| !["", CURSOR].contains(&choice.name.as_str()));
            if let Some(notes) = &mut self.notes {
                notes.completions.append(&mut choices);
            }
        }
    }

    pub(super) fn complete_words<'w>(
        &mut self,
        written: &str,
        kind: NameKind,
        words: impl IntoIterator<Item = &'w str>,
    ) {
        self.complete(written, |_| words.into_iter().map(|word| Completion::new(word, kind)).collect());
    }

    /// All that an expression can name.
    pub(super) fn complete_names(&mut self, written: &str, env: &Env) {
        self.complete(written, |_| {
            env.locals.iter().rev().map(|local| Completion::declared(&local.name, local.span)).collect()
        });
        self.complete_scope(written, env.scope);
        self.complete(written, |this| {
            this.labels.keys().map(|label| Completion::new(label, NameKind::Label)).collect()
        });
        self.complete_words(written, NameKind::Function, BUILTINS.iter().map(|(name, _)| *name));
        self.complete_words(written, NameKind::Input, CONSTANTS.into_iter().chain(["true", "false"]));
    }

    pub(super) fn complete_scope(&mut self, written: &str, scope: ScopeId) {
        self.complete(written, |this| {
            let completion = |name| Some(Completion::declared(name, this.scopes.lookup(scope, name)?.1));
            this.scopes.visible(scope).filter_map(completion).collect()
        });
    }

    pub(super) fn complete_members(
        &mut self,
        written: &str,
        component: ComponentId,
        names: &[&str],
        takes_value: bool,
    ) {
        self.complete(written, |this| {
            let members = &this.scopes[this.components[component.index()]].names;
            let completion = |name: &&str| {
                let declared = members.get(name).map(|(_, span)| *span);
                Completion { declared, takes_value, ..Completion::new(name, NameKind::Input) }
            };
            names.iter().map(completion).collect()
        });
    }

    /// In `sum(g.`, nothing says yet what `g` is. It is likely to be a component whose name starts so.
    pub(super) fn complete_likely_fields(&mut self, written: &str, owner: Span) {
        let components = if written == CURSOR { self.components.len() as u32 } else { 0 };
        for component in (0..components).map(ComponentId) {
            if self.program.component(component).name.starts_with(self.sources.snippet(owner)) {
                self.complete_members(written, component, &self.member_names(component), false);
            }
        }
    }

    pub(super) fn complete_components(&mut self, written: &str) {
        self.complete(written, |this| {
            let components = this.program.components.iter().zip((0..).map(ComponentId));
            components
                .map(|(component, id)| Completion::declared(&component.name, this.place_of_component(id)))
                .collect()
        });
    }

    /// The parameters that a call has not named yet, where the cursor is an argument or the name of one.
    pub(super) fn complete_parameters(&mut self, call: &ast::Call, parameters: &[(&str, bool)]) {
        for argument in &call.arguments {
            let written = match (&argument.name, &argument.value.kind) {
                (Some(ast::Name { text, .. }), _) | (None, ast::ExprKind::Name(text)) => text,
                _ => continue,
            };
            self.complete(written, |_| {
                let is_named = |name: &str| call.arguments.iter().flat_map(|it| &it.name).any(|it| it.text == name);
                let open = parameters.iter().filter(|(name, _)| !is_named(name));
                open.map(|(name, _)| Completion { takes_value: true, ..Completion::new(name, NameKind::Input) })
                    .collect()
            });
        }
    }

    /// The arguments of a call that lacks some are not checked, so their scope is not known.
    pub(super) fn complete_in_unchecked(&mut self, call: &ast::Call) {
        for argument in &call.arguments {
            if let ast::ExprKind::Name(written) = &argument.value.kind {
                self.complete_scope(written, MODEL);
            }
        }
    }

    pub(super) fn complete_units(&mut self, declared: &[&ast::Name]) {
        self.complete(CURSOR, |_| declared.iter().map(|unit| Completion::declared(&unit.text, unit.span)).collect());
        let prefixed = OFTEN_PREFIXED.map(|unit| ["k", "M", "G"].map(|prefix| format!("{prefix}{unit}")));
        self.complete_words(CURSOR, NameKind::Unit, prefixed.iter().flatten().map(String::as_str).chain(["km", MONEY]));
    }
}
