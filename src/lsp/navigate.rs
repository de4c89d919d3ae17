//! Hover, and going to a definition.

use lsp_types::{Hover, HoverContents, Location, MarkupContent, MarkupKind};

use super::cursor::Cursor;
use super::library;
use super::model_files::quoted_path;
use crate::check::SymbolInfo;
use crate::diagnostic::Sources;
use crate::syntax::TokenKind;

/// How much of a declaration is quoted.
const LONGEST_QUOTE: usize = 120;

pub fn hover(cursor: &Cursor) -> Option<Hover> {
    let (range, text) = match cursor.module() {
        Some(module) => (module.clone(), library::doc(&cursor.text[module])?),
        None => {
            let (index, mention) = cursor.mention()?;
            (cursor.token(TokenKind::Word)?.range(), describe(index.symbols.get(&mention.of)?, &index.sources))
        }
    };
    Some(Hover { contents: HoverContents::Markup(markdown(text)), range: Some(cursor.lines().range(range)) })
}

pub fn definition(cursor: &Cursor) -> Option<Location> {
    let workspace = cursor.workspace;
    if let Some(string) = cursor.token(TokenKind::Text) {
        return quoted_path(&cursor.path, &string).filter(|path| path.is_file()).map(|path| workspace.start_of(&path));
    }
    if let Some(module) = cursor.module() {
        return library::copy(&cursor.text[module]).map(|path| workspace.start_of(&path));
    }
    let (index, mention) = cursor.mention()?;
    Some(workspace.location(&index.sources, mention.of))
}

pub fn markdown(text: String) -> MarkupContent {
    MarkupContent { kind: MarkupKind::Markdown, value: text }
}

/// The declaration, then what is known of it, then its `##` text.
pub fn describe(meaning: &SymbolInfo, sources: &Sources) -> String {
    let declaration = sources.snippet(meaning.declaration);
    let quote: String = declaration.lines().next().unwrap_or_default().chars().take(LONGEST_QUOTE).collect();
    let more = if quote.len() < declaration.len() { " …" } else { "" };
    let unit = |unit: &String| if unit.is_empty() { "No unit".to_owned() } else { format!("Unit: `{unit}`") };
    let facts = (meaning.owner.iter().map(|owner| format!("A field of `{owner}`")))
        .chain(meaning.unit.iter().map(unit))
        .chain(meaning.ty.iter().map(|ty| format!("Type: {ty}")))
        .chain(meaning.dependencies.iter().flat_map(|dependencies| dependencies.describe()));
    let facts = facts.map(|fact| fact + ".").collect::<Vec<_>>().join(" ");
    let mut parts = vec![format!("```grid\n{quote}{more}\n```"), facts, meaning.doc.clone().unwrap_or_default()];
    parts.retain(|part| !part.is_empty());
    parts.join("\n\n")
}
