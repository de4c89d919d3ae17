//! The outline of one file, from its syntax alone.

use lsp_types::{DocumentSymbol, SymbolKind};

use super::cursor::Cursor;
use super::position::LineIndex;
use crate::check::NameKind;
use crate::diagnostic::{FileId, excerpt};
use crate::syntax::ast::{Statement, StatementKind};
use crate::syntax::{self, inner_statements, tokens};

pub fn outline(cursor: &Cursor) -> Vec<DocumentSymbol> {
    let statements = syntax::parse(FileId::default(), &cursor.text).0;
    let lines = cursor.lines();
    statements.iter().flat_map(|statement| symbols(statement, &cursor.text, &lines)).collect()
}

/// What stands in a `for` or an `if` is listed as if it stood outside.
fn symbols(statement: &Statement, text: &str, lines: &LineIndex) -> Vec<DocumentSymbol> {
    let children = inner_statements(statement).into_iter().flat_map(|inner| symbols(inner, text, lines)).collect();
    let whole = statement.span.range();
    let Some(opening) = tokens(text, whole.clone()).next() else { return children };
    let name = match (statement.name(), &statement.kind) {
        (Some(name), _) | (_, StatementKind::Extend { name, .. }) => name.span.range(),
        (_, StatementKind::Objective { .. }) => opening.range(),
        (_, StatementKind::Instance(_)) => {
            whole.start..tokens(text, whole.clone()).find(|token| token.text == "{").map_or(whole.end, |it| it.start)
        }
        _ => return children,
    };
    #[expect(deprecated, reason = "the struct has no default to fill `deprecated` from")]
    let symbol = DocumentSymbol {
        name: excerpt(&text[name.clone()]).to_string(),
        detail: Some(if name.start == opening.start { "" } else { opening.text }.to_owned()),
        kind: symbol_kind(NameKind::of(statement)),
        tags: None,
        deprecated: None,
        range: lines.range(whole),
        selection_range: lines.range(name),
        children: Some(children),
    };
    vec![symbol]
}

fn symbol_kind(kind: NameKind) -> SymbolKind {
    match kind {
        NameKind::Module => SymbolKind::MODULE,
        NameKind::Component => SymbolKind::CLASS,
        NameKind::Report => SymbolKind::PROPERTY,
        NameKind::Set => SymbolKind::ENUM,
        NameKind::Function => SymbolKind::FUNCTION,
        NameKind::Input => SymbolKind::CONSTANT,
        NameKind::Instance => SymbolKind::OBJECT,
        NameKind::Constraint => SymbolKind::OPERATOR,
        NameKind::Unit => SymbolKind::TYPE_PARAMETER,
        NameKind::Value | NameKind::Label | NameKind::Keyword => SymbolKind::VARIABLE,
    }
}
