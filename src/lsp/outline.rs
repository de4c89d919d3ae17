//! The outline of one file, from its syntax alone.

use serde_json::{Value, json};

use super::cursor::Cursor;
use super::position::Lines;
use crate::check::NameKind;
use crate::diagnostic::{FileId, excerpt};
use crate::syntax::ast::{Statement, StatementKind};
use crate::syntax::{self, inner_statements, tokens};

pub fn outline(cursor: &Cursor) -> Vec<Value> {
    let statements = syntax::parse(FileId::default(), &cursor.text).0;
    let lines = cursor.lines();
    statements.iter().flat_map(|statement| symbols(statement, &cursor.text, &lines)).collect()
}

/// What stands in a `for` or an `if` is listed as if it stood outside.
fn symbols(statement: &Statement, text: &str, lines: &Lines) -> Vec<Value> {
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
    vec![json!({
        "name": excerpt(&text[name.clone()]),
        "detail": if name.start == opening.start { "" } else { opening.text },
        "kind": kind_number(NameKind::of(statement)),
        "range": lines.range(whole),
        "selectionRange": lines.range(name),
        "children": children,
    })]
}

/// The protocol's `SymbolKind`.
fn kind_number(kind: NameKind) -> u8 {
    match kind {
        NameKind::Module => 2,
        NameKind::Component => 5,
        NameKind::Report => 7,
        NameKind::Set => 10,
        NameKind::Function => 12,
        NameKind::Input => 14,
        NameKind::Instance => 19,
        NameKind::Constraint => 25,
        NameKind::Unit => 26,
        NameKind::Value | NameKind::Label | NameKind::Keyword => 13,
    }
}
