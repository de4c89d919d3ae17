//! A real matrix that remembers where its rows were written.

use super::OpResult;
use crate::diagnostic::{Span, count_of};

/// Room for the branches of a network of half a million buses, in 160 MB.
const MAX_CELLS: usize = 20_000_000;

#[derive(Clone, Debug, Default)]
pub struct Matrix {
    pub rows: usize,
    pub columns: usize,
    /// Row by row, as a file lists them.
    pub cells: Vec<f64>,
    /// Holds truth values, so that as a subscript it is a mask.
    pub logical: bool,
    /// The places of the first rows: all of a literal's, and none of a computed matrix's.
    pub spans: Vec<Span>,
}

/// The number of cells, if a matrix may have that shape.
pub fn checked_size(rows: usize, columns: usize) -> OpResult<usize> {
    if rows.max(1).saturating_mul(columns.max(1)) > MAX_CELLS {
        return Err(format!("this matrix would have more than {MAX_CELLS} elements"));
    }
    Ok(rows * columns)
}

impl Matrix {
    pub fn new(rows: usize, columns: usize, cells: Vec<f64>) -> Matrix {
        Matrix { rows, columns, cells, ..Matrix::default() }
    }

    pub fn scalar(value: f64) -> Matrix {
        Matrix::new(1, 1, vec![value])
    }

    pub fn truth(holds: bool) -> Matrix {
        Matrix::scalar(holds.into()).marked(true)
    }

    pub fn vector(is_row: bool, cells: Vec<f64>) -> Matrix {
        if is_row { Matrix::new(1, cells.len(), cells) } else { Matrix::new(cells.len(), 1, cells) }
    }

    pub fn from_fn(rows: usize, columns: usize, cell: impl Fn(usize, usize) -> f64) -> OpResult<Matrix> {
        let mut cells = Vec::with_capacity(checked_size(rows, columns)?);
        for row in 0..rows {
            cells.extend((0..columns).map(|column| cell(row, column)));
        }
        Ok(Matrix::new(rows, columns, cells))
    }

    pub fn marked(self, logical: bool) -> Matrix {
        Matrix { logical, ..self }
    }

    pub fn len(&self) -> usize {
        self.cells.len()
    }

    pub fn is_empty(&self) -> bool {
        self.cells.is_empty()
    }

    /// Whether this is `[]`, which joins a matrix of any shape.
    pub fn is_void(&self) -> bool {
        self.rows == 0 && self.columns == 0
    }

    /// A condition holds if it has elements and none is zero.
    pub fn holds(&self) -> bool {
        !self.is_empty() && self.cells.iter().all(|&cell| cell != 0.0)
    }

    pub fn shape(&self) -> String {
        format!("{}×{}", self.rows, self.columns)
    }

    pub fn as_scalar(&self) -> OpResult<f64> {
        match self.cells[..] {
            [value] => Ok(value),
            _ => Err(format!("expected one number, found a {} matrix", self.shape())),
        }
    }

    pub fn at(&self, row: usize, column: usize) -> f64 {
        self.cells[row * self.columns + column]
    }

    pub fn row(&self, row: usize) -> &[f64] {
        &self.cells[row * self.columns..][..self.columns]
    }

    /// Where in `cells` the element is that MATLAB, which counts down the columns, has at `position`.
    pub fn slot(&self, position: usize) -> usize {
        position % self.rows * self.columns + position / self.rows
    }

    /// The elements in MATLAB's order.
    pub fn elements(&self) -> impl Iterator<Item = f64> {
        (0..self.len()).map(|position| self.cells[self.slot(position)])
    }

    pub fn map(&self, function: impl Fn(f64) -> f64) -> Matrix {
        Matrix::new(self.rows, self.columns, self.cells.iter().map(|&cell| function(cell)).collect())
    }

    pub fn test(&self, predicate: impl Fn(f64) -> bool) -> Matrix {
        self.map(|cell| predicate(cell).into()).marked(true)
    }

    pub fn transposed(&self) -> Matrix {
        Matrix::new(self.columns, self.rows, self.elements().collect()).marked(self.logical)
    }

    /// Element by element. A single row or column stretches to fit the other matrix.
    pub fn zip(&self, other: &Matrix, function: impl Fn(f64, f64) -> f64) -> OpResult<Matrix> {
        let common = |a: usize, b: usize| if a == 1 { Some(b) } else { (a == b || b == 1).then_some(a) };
        let Some((rows, columns)) = common(self.rows, other.rows).zip(common(self.columns, other.columns)) else {
            return Err(self.mismatch(other));
        };
        let stretched = |matrix: &Matrix, row, column| matrix.at(row % matrix.rows, column % matrix.columns);
        Matrix::from_fn(rows, columns, |row, column| {
            function(stretched(self, row, column), stretched(other, row, column))
        })
    }

    pub fn mismatch(&self, other: &Matrix) -> String {
        format!("a {} matrix does not fit a {} matrix", self.shape(), other.shape())
    }

    /// `[self; lower]`. Rows with no place of their own get `span`.
    pub fn append(&mut self, lower: &Matrix, span: Span) -> OpResult<()> {
        if self.is_empty() {
            *self = Matrix::new(0, lower.columns, Vec::new()).marked(lower.logical);
        } else if lower.is_empty() {
            return Ok(());
        } else if lower.columns != self.columns {
            let found = count_of(lower.columns, "value");
            return Err(format!("this row has {found}, but the one above has {}", self.columns));
        }
        checked_size(self.rows + lower.rows, self.columns)?;
        self.spans.resize(self.rows, span);
        self.spans.extend(&lower.spans);
        self.rows += lower.rows;
        self.spans.resize(self.rows, span);
        self.cells.extend(&lower.cells);
        self.logical &= lower.logical;
        Ok(())
    }

    /// `[a, b, …]`.
    pub fn beside(parts: &[impl AsRef<Matrix>]) -> OpResult<Matrix> {
        let parts: Vec<&Matrix> = parts.iter().map(AsRef::as_ref).filter(|part| !part.is_empty()).collect();
        let Some(first) = parts.first() else { return Ok(Matrix::default()) };
        if let Some(misfit) = parts.iter().find(|part| part.rows != first.rows) {
            return Err(first.mismatch(misfit));
        }
        let columns = parts.iter().map(|part| part.columns).sum();
        checked_size(first.rows, columns)?;
        let cells = (0..first.rows).flat_map(|row| parts.iter().flat_map(move |part| part.row(row))).copied().collect();
        // Rows that are widened keep their places, but a row that only starts with another's number is new.
        let spans = if first.columns > 1 { first.spans.clone() } else { Vec::new() };
        Ok(Matrix { rows: first.rows, columns, cells, spans, logical: parts.iter().all(|part| part.logical) })
    }
}
