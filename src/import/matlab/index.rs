//! Reading, writing and deleting parts of a matrix.

use std::rc::Rc;

use super::OpResult;
use super::matrix::{Matrix, checked_size};

/// A matrix of positions or a mask, or `None` for `:`.
pub type Subscript = Option<Rc<Matrix>>;

const TOO_MANY: &str = "a matrix takes one or two subscripts";

/// The positions from 0 that a subscript picks, along a dimension of `extent`. They may lie beyond it.
fn positions(subscript: &Subscript, extent: usize) -> OpResult<Vec<usize>> {
    let position = |value: f64| match value >= 1.0 && value.fract() == 0.0 {
        true => Ok(value as usize - 1),
        false => Err(format!("a subscript must be a whole number from 1, but this is {value}")),
    };
    match subscript {
        None => Ok((0..extent).collect()),
        Some(mask) if mask.logical => {
            Ok(mask.elements().zip(0..).filter(|(on, _)| *on != 0.0).map(|(_, at)| at).collect())
        }
        Some(list) => list.elements().map(position).collect(),
    }
}

/// The extent that holds all of `positions`.
fn reach(positions: &[usize]) -> usize {
    positions.iter().max().map_or(0, |last| last + 1)
}

fn existing(subscript: &Subscript, extent: usize) -> OpResult<Vec<usize>> {
    let positions = positions(subscript, extent)?;
    match reach(&positions) {
        last if last > extent => Err(format!("subscript {last} is past the end, which is {extent}")),
        _ => Ok(positions),
    }
}

/// The positions that deleting `subscript` leaves.
fn others(subscript: &Subscript, extent: usize) -> OpResult<Vec<usize>> {
    let mut kept = vec![true; extent];
    for position in existing(subscript, extent)? {
        kept[position] = false;
    }
    Ok((0..extent).filter(|&position| kept[position]).collect())
}

impl Matrix {
    pub fn select(&self, subscripts: &[Subscript]) -> OpResult<Matrix> {
        match subscripts {
            [rows, columns] => self.block(&existing(rows, self.rows)?, &existing(columns, self.columns)?),
            [subscript] => {
                let picked = existing(subscript, self.len())?;
                let is_vector = self.len() != 1 && (self.rows == 1 || self.columns == 1);
                match subscript {
                    Some(list) if !list.logical && (!is_vector || list.rows.min(list.columns) > 1) => {
                        Ok(list.map(|position| self.cells[self.slot(position as usize - 1)]).marked(self.logical))
                    }
                    Some(list) => Ok(self.gather(if is_vector { self.rows == 1 } else { list.rows == 1 }, &picked)),
                    None => Ok(self.gather(false, &picked)),
                }
            }
            _ => Err(TOO_MANY.into()),
        }
    }

    fn gather(&self, as_row: bool, positions: &[usize]) -> Matrix {
        let cells = positions.iter().map(|&position| self.cells[self.slot(position)]).collect();
        Matrix::vector(as_row, cells).marked(self.logical)
    }

    fn block(&self, rows: &[usize], columns: &[usize]) -> OpResult<Matrix> {
        let block = Matrix::from_fn(rows.len(), columns.len(), |row, column| self.at(rows[row], columns[column]))?;
        let spans = rows.iter().map_while(|&row| self.spans.get(row).copied()).collect();
        Ok(Matrix { spans, logical: self.logical, ..block })
    }

    /// What `self(subscripts) = []` leaves.
    pub fn without(&self, subscripts: &[Subscript]) -> OpResult<Matrix> {
        match subscripts {
            [rows, None] => self.block(&others(rows, self.rows)?, &positions(&None, self.columns)?),
            [None, columns] => self.block(&positions(&None, self.rows)?, &others(columns, self.columns)?),
            [elements] => Ok(self.gather(self.columns != 1, &others(elements, self.len())?)),
            _ => Err("only whole rows or whole columns can be deleted".into()),
        }
    }

    /// `self(subscripts) = value`, growing with zeros as needed. Gives the number of cells that it wrote.
    pub fn assign(&mut self, subscripts: &[Subscript], value: &Matrix) -> OpResult<usize> {
        self.logical = value.logical && (self.logical || self.is_void());
        let (slots, moved) = match subscripts {
            [rows, columns] => self.block_slots(rows, columns, value)?,
            [elements] => self.element_slots(elements)?,
            _ => return Err(TOO_MANY.into()),
        };
        if value.len() != 1 && value.len() != slots.len() {
            return Err(format!("{} values do not fit {} places", value.len(), slots.len()));
        }
        for (position, &slot) in slots.iter().enumerate() {
            self.cells[slot] = value.cells[value.slot(position % value.len())];
        }
        Ok(slots.len() + moved)
    }

    fn block_slots(&mut self, rows: &Subscript, columns: &Subscript, value: &Matrix) -> OpResult<(Vec<usize>, usize)> {
        let extents = if self.is_void() { value } else { &*self };
        let rows = positions(rows, extents.rows)?;
        let columns = positions(columns, extents.columns)?;
        let both_vectors = rows.len().min(columns.len()) <= 1 && value.rows.min(value.columns) <= 1;
        if value.len() != 1 && !both_vectors && (rows.len(), columns.len()) != (value.rows, value.columns) {
            return Err(format!("a {} matrix does not fit {}×{} places", value.shape(), rows.len(), columns.len()));
        }
        checked_size(rows.len(), columns.len())?;
        let moved = self.grow(reach(&rows), reach(&columns))?;
        let width = self.columns;
        Ok((columns.iter().flat_map(|column| rows.iter().map(move |row| row * width + column)).collect(), moved))
    }

    fn element_slots(&mut self, subscript: &Subscript) -> OpResult<(Vec<usize>, usize)> {
        let positions = positions(subscript, self.len())?;
        let moved = match reach(&positions) {
            length if length <= self.len() => 0,
            length if self.rows <= 1 => self.grow(1, length)?,
            length if self.columns == 1 => self.grow(length, 1)?,
            length => return Err(format!("subscript {length} is past the end of a {} matrix", self.shape())),
        };
        Ok((positions.into_iter().map(|position| self.slot(position)).collect(), moved))
    }

    /// Pads to at least this shape. Gives the number of cells that it wrote.
    fn grow(&mut self, rows: usize, columns: usize) -> OpResult<usize> {
        let rows = rows.max(self.rows);
        let columns = columns.max(self.columns);
        let size = checked_size(rows, columns)?;
        let mut written = size - self.len();
        if columns > self.columns && self.rows > 1 {
            let padded = |row, column| self.row(row).get(column).copied().unwrap_or(0.0);
            self.cells = Matrix::from_fn(self.rows, columns, padded)?.cells;
            written = size;
        }
        self.cells.resize(size, 0.0);
        self.rows = rows;
        self.columns = columns;
        Ok(written)
    }
}
