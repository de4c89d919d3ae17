//! PSS/E `.raw` files.

use super::case::Case;
use super::findings::Findings;
use crate::diagnostic::{Code, Diagnostic, FileId, Span};

pub fn read(file: FileId, _text: &str, findings: &mut Findings) -> Option<Case> {
    findings.accept(
        Diagnostic::error(Code::Unsupported, "PSS/E files are not supported yet").at(Span::new(file, 0..0)).fail(),
    )
}
