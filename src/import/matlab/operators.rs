//! What MATLAB's operators compute.

use super::OpResult;
use super::ast::Operator;
use super::matrix::{Matrix, checked_size};

/// Lets `0:0.1:0.3` reach its end in spite of rounding.
const RANGE_SLACK: f64 = 1e-10;

pub fn apply(operator: Operator, left: &Matrix, right: &Matrix) -> OpResult<Matrix> {
    let test = |holds: fn(f64, f64) -> bool| Ok(left.zip(right, |a, b| holds(a, b).into())?.marked(true));
    match operator {
        Operator::OrElse => Ok(Matrix::truth(left.holds() || right.holds())),
        Operator::AndThen => Ok(Matrix::truth(left.holds() && right.holds())),
        Operator::Or => test(|a, b| a != 0.0 || b != 0.0),
        Operator::And => test(|a, b| a != 0.0 && b != 0.0),
        Operator::Equal => test(|a, b| a == b),
        Operator::Unequal => test(|a, b| a != b),
        Operator::Less => test(|a, b| a < b),
        Operator::AtMost => test(|a, b| a <= b),
        Operator::Greater => test(|a, b| a > b),
        Operator::AtLeast => test(|a, b| a >= b),
        Operator::Plus => left.zip(right, |a, b| a + b),
        Operator::Minus => left.zip(right, |a, b| a - b),
        Operator::MatrixTimes if left.len() != 1 && right.len() != 1 => product(left, right),
        Operator::MatrixDivide if right.len() != 1 => {
            Err("cannot divide by a matrix; `./` divides its elements".into())
        }
        Operator::MatrixPower if left.len() != 1 || right.len() != 1 => {
            Err("`^` takes single numbers; `.^` takes the elements of a matrix".into())
        }
        Operator::Times | Operator::MatrixTimes => left.zip(right, |a, b| a * b),
        Operator::Divide | Operator::MatrixDivide => left.zip(right, |a, b| a / b),
        Operator::Power | Operator::MatrixPower => left.zip(right, f64::powf),
    }
}

/// The number of multiplications that `apply` may need, beyond one for each cell of its result.
pub fn extra_work(operator: Operator, left: &Matrix, right: &Matrix) -> usize {
    if operator == Operator::MatrixTimes && left.columns == right.rows { left.len() * right.columns } else { 0 }
}

fn product(left: &Matrix, right: &Matrix) -> OpResult<Matrix> {
    if left.columns != right.rows {
        return Err(left.mismatch(right));
    }
    Matrix::from_fn(left.rows, right.columns, |i, j| (0..right.rows).map(|k| left.at(i, k) * right.at(k, j)).sum())
}

/// `first:step:last`.
pub fn range(first: f64, step: f64, last: f64) -> OpResult<Matrix> {
    let count = if step == 0.0 { 0 } else { ((last - first) / step + RANGE_SLACK + 1.0) as usize };
    Ok(Matrix::vector(true, (0..checked_size(1, count)?).map(|k| first + k as f64 * step).collect()))
}
