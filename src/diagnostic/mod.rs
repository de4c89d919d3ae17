//! Places in source files, and the messages that point at them.

mod render;
mod source;
mod wording;

use serde::{Deserialize, Serialize};

pub use render::render;
pub use source::{FileId, Sources, Span};
pub use wording::{count_of, excerpt, figure, list_some, narrow, nearest, percent, quantity, rough};

/// How grave a message is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Severity {
    /// There is no answer.
    Error,
    /// The answer may not be what was meant.
    Warning,
    /// It says how the answer was reached.
    Note,
}

impl Severity {
    /// As in the JSON result.
    pub fn name(self) -> &'static str {
        match self {
            Severity::Error => "error",
            Severity::Warning => "warning",
            Severity::Note => "note",
        }
    }
}

macro_rules! codes {
    ($($variant:ident = $name:literal,)*) => {
        /// The kind of a message. `docs/errors.md` explains each.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        pub enum Code { $($variant,)* }

        impl Code {
            #[cfg(test)]
            pub const ALL: &[Code] = &[$(Code::$variant,)*];

            pub fn name(self) -> &'static str {
                match self { $(Code::$variant => $name,)* }
            }
        }
    };
}

codes! {
    Usage = "usage",
    File = "file",
    Syntax = "syntax",
    CaseFile = "case-file",
    DataFile = "data-file",
    LeftOut = "left-out",
    UnknownName = "unknown-name",
    Duplicate = "duplicate",
    Type = "type",
    Unit = "unit",
    MissingInput = "missing-input",
    Index = "index",
    Cycle = "cycle",
    NotConstant = "not-constant",
    NotANumber = "not-a-number",
    Assertion = "assertion",
    Comparisons = "comparisons",
    Uncertainty = "uncertainty",
    Method = "method",
    Foresight = "foresight",
    TooLarge = "too-large",
    Unsupported = "unsupported",
    Underdetermined = "underdetermined",
    Overdetermined = "overdetermined",
    NotConverged = "not-converged",
    Infeasible = "infeasible",
    Unbounded = "unbounded",
    CutShort = "cut-short",
    Approximate = "approximate",
    LimitBroken = "limit-broken",
    Abnormal = "abnormal",
    Cluster = "cluster",
    Internal = "internal",
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Label {
    pub span: Span,
    pub text: String,
}

/// A message for the user. Its first label is its place.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Diagnostic {
    pub severity: Severity,
    pub code: Code,
    pub message: String,
    pub labels: Vec<Label>,
    pub help: Option<String>,
}

/// Boxed, so that the happy path of a recursive walk returns small values.
pub type Fallible<T> = Result<T, Box<Diagnostic>>;

impl Diagnostic {
    pub fn new(severity: Severity, code: Code, message: impl Into<String>) -> Self {
        Diagnostic { severity, code, message: message.into(), labels: Vec::new(), help: None }
    }

    pub fn error(code: Code, message: impl Into<String>) -> Self {
        Self::new(Severity::Error, code, message)
    }

    pub fn warning(code: Code, message: impl Into<String>) -> Self {
        Self::new(Severity::Warning, code, message)
    }

    pub fn note(code: Code, message: impl Into<String>) -> Self {
        Self::new(Severity::Note, code, message)
    }

    pub fn at(self, span: Span) -> Self {
        self.label(span, "")
    }

    pub fn label(mut self, span: Span, text: impl Into<String>) -> Self {
        self.labels.push(Label { span, text: text.into() });
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    /// Adds to the message the things that it is about, if they have names.
    pub fn about(mut self, names: impl IntoIterator<Item = String>) -> Self {
        let names = list_some(names.into_iter().filter(|name| !name.is_empty()));
        if !names.is_empty() {
            self.message += &format!(": {names}");
        }
        self
    }

    pub fn fail<T>(self) -> Fallible<T> {
        Err(Box::new(self))
    }

    pub fn span(&self) -> Option<Span> {
        self.labels.first().map(|label| label.span)
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}

#[cfg(test)]
mod tests {
    use super::Code;

    #[test]
    fn every_code_has_its_row_in_the_docs() {
        let page = include_str!("../../docs/errors.md");
        for name in Code::ALL.iter().map(|code| code.name()) {
            assert!(page.contains(&format!("\n| `{name}` |")), "docs/errors.md has no row for `{name}`");
        }
    }
}
