//! The unit `money`, which stands for the model's currency so that the library's prices suit any model.

use super::Checker;
use super::scope::{MODEL, ScopeId};
use crate::diagnostic::Span;
use crate::syntax::{self, ast};

pub const MONEY: &str = "money";
/// The prelude's currencies. The first serves a model that mentions none, or several.
const CURRENCIES: [&str; 3] = ["USD", "EUR", "CNY"];

impl Checker<'_> {
    /// Finds the one currency that the model's own files and settings mention.
    pub(super) fn choose_currency(&mut self, statements: &[(&ast::Statement, ScopeId)]) {
        let mut mentioned = Vec::new();
        let mut note = |name: &str, _: Span| mentioned.extend(currency_of(name));
        for (statement, _) in statements.iter().filter(|(_, scope)| *scope == MODEL) {
            syntax::for_each_unit_name(statement, &mut note);
            self.has_own_money |=
                matches!(&statement.kind, ast::StatementKind::Unit { name, .. } if name.text == MONEY);
        }
        for value in self.settings.iter().flat_map(|setting| &setting.value) {
            syntax::for_each_unit_name_in(value, &mut note);
        }
        mentioned.dedup();
        self.program.currency = if let [only] = mentioned[..] { only } else { CURRENCIES[0] };
    }

    /// Whether a unit's name, at this place, stands for the currency. A model's own `money` hides it from the model.
    pub(super) fn is_money(&self, name: &str, span: Span) -> bool {
        name == MONEY && (!self.has_own_money || self.in_library(span))
    }
}

/// The currency that a unit's name is, with or without a prefix.
fn currency_of(name: &str) -> Option<&'static str> {
    CURRENCIES
        .into_iter()
        .find(|currency| name.strip_suffix(currency).is_some_and(|prefix| prefix.chars().count() <= 1))
}
