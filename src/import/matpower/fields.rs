//! Finds a case's matrices among the variables that its file leaves.

use std::collections::BTreeMap;

use crate::diagnostic::{Code, Diagnostic, Fallible, FileId, Span, count_of};
use crate::import::matlab::{MatlabWorkspace, Matrix, Value, Variable};

/// What a version 1 function returns, in order.
const VERSION_1: [&str; 6] = ["baseMVA", "bus", "gen", "branch", "areas", "gencost"];
/// The width of a generator's row in version 2.
const VERSION_2_GEN_COLUMNS: usize = 21;

pub struct Fields<'a> {
    by_name: BTreeMap<&'a str, &'a Variable<'a>>,
    start: Span,
}

#[derive(Clone, Copy)]
pub struct MatrixRows<'a> {
    matrix: &'a Matrix,
    /// The matrix's name, where it is defined.
    pub span: Span,
}

#[derive(Clone, Copy)]
pub struct MatrixRow<'a> {
    pub cells: &'a [f64],
    pub span: Span,
}

impl<'a> MatrixRows<'a> {
    pub fn len(self) -> usize {
        if self.matrix.is_empty() { 0 } else { self.matrix.rows }
    }

    pub fn iter(self) -> impl Iterator<Item = MatrixRow<'a>> {
        let MatrixRows { matrix, span } = self;
        (0..self.len())
            .map(move |row| MatrixRow { cells: matrix.row(row), span: *matrix.spans.get(row).unwrap_or(&span) })
    }
}

fn malformed<T>(message: String, span: Span, help: &str) -> Fallible<T> {
    Diagnostic::error(Code::CaseFile, message).at(span).help(help).fail()
}

impl<'a> Fields<'a> {
    pub fn of(MatlabWorkspace { outputs, variables }: &'a MatlabWorkspace<'a>, file: FileId) -> Fallible<Self> {
        let structs = || variables.keys().filter_map(|name| name.strip_suffix(".bus"));
        let owner = match outputs[..] {
            [] => structs().find(|&name| name == "mpc").or_else(|| structs().next()),
            [name] => Some(name),
            _ => None,
        };
        let by_name: BTreeMap<_, _> = match owner {
            Some(owner) => variables
                .iter()
                .filter_map(|(name, variable)| Some((name.strip_prefix(owner)?.strip_prefix('.')?, variable)))
                .collect(),
            None => {
                let variable = |at: usize| variables.get(outputs.get(at).unwrap_or(&VERSION_1[at]));
                (0..VERSION_1.len()).filter_map(|at| Some((VERSION_1[at], variable(at)?))).collect()
            }
        };
        let start = Span::new(file, 0..0);
        if by_name.is_empty() {
            let help = "a case defines `mpc.baseMVA`, `mpc.bus`, `mpc.gen` and `mpc.branch`";
            return malformed("this file is not a MATPOWER case".into(), start, help);
        }
        Ok(Fields { by_name, start })
    }

    /// The fields that hold more than one number.
    pub fn matrices(&self) -> impl Iterator<Item = (&'a str, Span)> {
        let is_matrix = |variable: &Variable| matches!(&variable.value, Value::Matrix(matrix) if matrix.len() > 1);
        self.by_name
            .iter()
            .filter(move |(_, variable)| is_matrix(variable))
            .map(|(&name, variable)| (name, variable.span))
    }

    /// A matrix that is empty, or at least `columns` wide.
    pub fn optional(&self, name: &str, columns: usize) -> Fallible<Option<MatrixRows<'a>>> {
        let Some(&Variable { value, span }) = self.by_name.get(name) else { return Ok(None) };
        let help = "see MATPOWER's `caseformat` for what each matrix holds";
        match value {
            Value::Text(_) => malformed(format!("`{name}` must hold numbers, not text"), *span, help),
            Value::Matrix(matrix) if !matrix.is_empty() && matrix.columns < columns => {
                let message = format!("`{name}` has {}, but needs {columns}", count_of(matrix.columns, "column"));
                malformed(message, *matrix.spans.first().unwrap_or(span), help)
            }
            Value::Matrix(matrix) => Ok(Some(MatrixRows { matrix, span: *span })),
        }
    }

    pub fn required(&self, name: &str, columns: usize) -> Fallible<MatrixRows<'a>> {
        match self.optional(name, columns)? {
            Some(rows) if rows.len() > 0 || name != "bus" => Ok(rows),
            _ => malformed(format!("the case has no `{name}` data"), self.start, &format!("define `mpc.{name}`")),
        }
    }

    pub fn base_power(&self) -> Fallible<f64> {
        let MatrixRows { matrix, span } = self.required("baseMVA", 1)?;
        match matrix.cells[..] {
            [base] if base > 0.0 && base.is_finite() => Ok(base),
            _ => malformed("`baseMVA` must be one positive number".into(), span, "most cases use 100"),
        }
    }

    /// Where no version is stated, the generators' width decides, as it does in MATPOWER's `loadcase`.
    pub fn is_version_2(&self, generators: MatrixRows) -> bool {
        match self.by_name.get("version").map(|variable| &variable.value) {
            Some(Value::Text(version)) => *version != "1",
            Some(Value::Matrix(version)) => version.cells != [1.0],
            None => generators.matrix.columns >= VERSION_2_GEN_COLUMNS,
        }
    }
}
