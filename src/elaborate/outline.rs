//! What only elaboration knows of the model as it was written.

use super::Elaborator;
use crate::check::Type;
use crate::check::program::{DeclId, DeclKind};

impl Elaborator<'_> {
    pub(super) fn outline(&mut self) {
        let program = self.program;
        self.model.outline.files = program.files.clone();
        for (decl, id) in program.decls.iter().zip((0..).map(DeclId)).filter(|(decl, _)| decl.owner.is_none()) {
            match (&decl.kind, &decl.ty) {
                (DeclKind::Input { overridden: true, .. }, _) => self.model.outline.overridden.push(decl.name.clone()),
                (DeclKind::Let(_), Type::Set(_)) if decl.domain.is_empty() && decl.case.is_none() => {
                    let size = self.read_plain(id, super::Value::Nothing).map(|set| (decl.span, set.list().len()));
                    self.model.outline.set_sizes.extend(size);
                }
                _ => {}
            }
        }
    }
}
