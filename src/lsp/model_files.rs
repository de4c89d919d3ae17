//! Which models a file belongs to. Files share their names, so one that is used makes sense only with its user.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::library;
use super::workspace::{Workspace, identity};
use crate::check::{self, Files, SymbolIndex};
use crate::diagnostic::FileId;
use crate::syntax::ast::ExprKind;
use crate::syntax::{self, Token, TokenKind, tokens};

/// An editor may be opened on a whole home folder. The folders nearest its top are searched first.
const MOST_FOLDERS: usize = 5000;
const BUILD_FOLDERS: [&str; 2] = ["target", "node_modules"];

pub struct ModelFiles {
    pub root: PathBuf,
    /// The root, and the user's files that it brings in by `use`.
    pub files: BTreeSet<PathBuf>,
    has_needs: bool,
}

impl Workspace {
    /// The open files that no other uses. One that `needs` names gives way to the files near it that use it.
    pub fn open_models(&self) -> Vec<ModelFiles> {
        let with_users = |model: ModelFiles| {
            let near = if model.has_needs { beside(&model.root) } else { Vec::new() };
            let mut users = self.outermost(near);
            users.retain(|user| user.files.contains(&model.root));
            if users.is_empty() { vec![model] } else { users }
        };
        self.outermost(self.documents.keys().cloned()).into_iter().flat_map(with_users).collect()
    }

    /// Every model that is open, beside `path`, or under the editor's folders.
    pub fn all_models(&self, path: &Path) -> Vec<ModelFiles> {
        let mut folders = self.folders.clone();
        let mut files = beside(path);
        let mut next = 0;
        while let Some(folder) = folders.get(next).filter(|_| next < MOST_FOLDERS) {
            let (inner, own) = contents(folder);
            folders.extend(inner);
            files.extend(own);
            next += 1;
        }
        self.outermost(files.into_iter().chain(self.documents.keys().cloned()).chain([path.to_owned()]))
    }

    /// Surveys the first model that a file belongs to.
    pub fn index_symbols(&self, path: &Path) -> SymbolIndex {
        if let Some(module) = library::module_at(path) {
            let user = Path::new("<a user of the module>");
            return check::index_symbols(&self.with_text(user, &format!("use {module}")), user);
        }
        let model = self.open_models().into_iter().find(|model| model.files.contains(path));
        check::index_symbols(self, model.as_ref().map_or(path, |model| &model.root))
    }

    /// Those of some files that none of the others uses, except in a cycle.
    fn outermost(&self, files: impl IntoIterator<Item = PathBuf>) -> Vec<ModelFiles> {
        let files: BTreeSet<PathBuf> = files.into_iter().filter(|file| library::module_at(file).is_none()).collect();
        let models: Vec<ModelFiles> = files.into_iter().map(|root| self.model_files(root)).collect();
        let is_part = |part: &ModelFiles| {
            models.iter().any(|whole| whole.files.contains(&part.root) && !part.files.contains(&whole.root))
        };
        let parts: Vec<bool> = models.iter().map(is_part).collect();
        models.into_iter().zip(parts).filter(|(_, is_part)| !is_part).map(|(model, _)| model).collect()
    }

    fn model_files(&self, root: PathBuf) -> ModelFiles {
        let mut files = BTreeSet::new();
        let mut pending = vec![root.clone()];
        let mut has_needs = false;
        while let Some(file) = pending.pop() {
            let Some(Ok(decoded)) = files.insert(file.clone()).then(|| self.text(&file)) else { continue };
            let text = &decoded.text;
            for [word, next] in tokens(text, 0..text.len()).collect::<Vec<_>>().array_windows() {
                has_needs |= file == root && word.text == "needs" && next.kind == TokenKind::Word;
                pending.extend((word.text == "use").then(|| quoted_path(&file, next)).flatten());
            }
        }
        ModelFiles { root, files, has_needs }
    }
}

/// The path that a string in a file stands for.
pub fn quoted_path(file: &Path, token: &Token) -> Option<PathBuf> {
    let ExprKind::Text(path) = syntax::parse_expression(FileId::default(), token.text).ok()?.kind else { return None };
    Some(identity(&file.parent()?.join(path)))
}

/// The `.grid` files in a file's folder, and in the one above.
fn beside(file: &Path) -> Vec<PathBuf> {
    file.ancestors().skip(1).take(2).flat_map(|folder| contents(folder).1).collect()
}

/// The folders in a folder that are worth a search, and its `.grid` files.
fn contents(folder: &Path) -> (Vec<PathBuf>, Vec<PathBuf>) {
    let mut folders = Vec::new();
    let mut files = Vec::new();
    for entry in folder.read_dir().into_iter().flatten().flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        if !entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            if name.ends_with(".grid") {
                files.push(identity(&entry.path()));
            }
        } else if !name.starts_with('.') && !BUILD_FOLDERS.contains(&name.as_str()) {
            folders.push(entry.path());
        }
    }
    (folders, files)
}
