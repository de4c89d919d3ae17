//! The functions that a case file may call.

use super::OpResult;
use super::matrix::Matrix;

/// MATPOWER's names for its codes and columns, in the order that each function returns them.
/// A run of names counts up from its number.
const INDEX_FUNCTIONS: [(&str, &[(u8, &str)]); 4] = [
    (
        "idx_bus",
        &[
            (1, "PQ PV REF NONE"),
            (1, "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"),
        ],
    ),
    (
        "idx_brch",
        &[
            (1, "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"),
            (14, "PF QF PT QT MU_SF MU_ST"),
            (12, "ANGMIN ANGMAX"),
            (20, "MU_ANGMIN MU_ANGMAX"),
        ],
    ),
    (
        "idx_gen",
        &[
            (1, "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"),
            (22, "MU_PMAX MU_PMIN MU_QMAX MU_QMIN"),
            (11, "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF"),
        ],
    ),
    ("idx_cost", &[(1, "PW_LINEAR POLYNOMIAL"), (1, "MODEL STARTUP SHUTDOWN NCOST COST")]),
];

fn numbered(runs: &'static [(u8, &str)]) -> impl Iterator<Item = (&'static str, f64)> {
    runs.iter().flat_map(|&(first, names)| names.split(' ').zip((first..).map(f64::from)))
}

/// What `define_constants` defines.
pub fn constants() -> impl Iterator<Item = (&'static str, f64)> {
    INDEX_FUNCTIONS.iter().flat_map(|(_, runs)| numbered(runs))
}

/// Whether a call changes nothing but the screen.
pub fn only_prints(name: &str) -> bool {
    matches!(name, "disp" | "display" | "fprintf" | "warning" | "format" | "clc" | "close")
}

/// Whether a function takes the same time for a matrix of any size.
pub fn reads_only_shape(name: &str) -> bool {
    matches!(name, "size" | "length" | "numel" | "isempty")
}

/// The results of a function on the right of `[a, b, …] =`.
pub fn call_for_several(name: &str, arguments: &[&Matrix]) -> OpResult<Vec<f64>> {
    match (INDEX_FUNCTIONS.iter().find(|(function, _)| *function == name), name, arguments) {
        (Some((_, runs)), _, []) => Ok(numbered(runs).map(|(_, value)| value).collect()),
        (_, "size", [matrix]) => Ok(vec![matrix.rows as f64, matrix.columns as f64]),
        _ => Err(format!("cannot take several results from `{name}`")),
    }
}

pub fn unknown(name: &str) -> String {
    format!("`{name}` is neither a variable nor a supported function")
}

pub fn call(name: &str, arguments: &[&Matrix]) -> OpResult<Matrix> {
    let count = |count: usize| Matrix::scalar(count as f64);
    Ok(match (name, arguments) {
        (_, [x]) if let Some(function) = elementwise(name) => x.map(function),
        (_, _) if let Some(fill) = filler(name) => {
            let (rows, columns) = shape(arguments)?;
            Matrix::from_fn(rows, columns, |_, _| fill)?.marked(matches!(name, "true" | "false"))
        }
        ("pi", []) => Matrix::scalar(std::f64::consts::PI),
        ("eps", []) => Matrix::scalar(f64::EPSILON),
        ("struct", []) => Matrix::default(),
        ("isinf", [x]) => x.test(f64::is_infinite),
        ("isnan", [x]) => x.test(f64::is_nan),
        ("isfinite", [x]) => x.test(f64::is_finite),
        ("logical", [x]) => x.test(|cell| cell != 0.0),
        ("isempty", [x]) => Matrix::truth(x.is_empty()),
        ("numel", [x]) => count(x.len()),
        ("length", [x]) => count(x.rows.max(x.columns).min(x.len())),
        ("size", [_]) => Matrix::vector(true, call_for_several(name, arguments)?),
        ("size", [x, dimension]) if dimension.cells == [1.0] => count(x.rows),
        ("size", [x, dimension]) if dimension.cells == [2.0] => count(x.columns),
        ("find", [x]) => find(x),
        ("ismember", [x, set]) => members(x, set),
        ("sum", [x]) => reduce(x, 0.0, |a, b| a + b),
        ("min" | "max", [x]) if x.is_empty() => Matrix::default(),
        ("min", [x]) => reduce(x, f64::NAN, f64::min),
        ("max", [x]) => reduce(x, f64::NAN, f64::max),
        ("any", [x]) => reduce(x, 0.0, |a, b| (a != 0.0 || b != 0.0).into()).marked(true),
        ("all", [x]) => reduce(x, 1.0, |a, b| (a != 0.0 && b != 0.0).into()).marked(true),
        ("min", [x, y]) => x.zip(y, f64::min)?,
        ("max", [x, y]) => x.zip(y, f64::max)?,
        ("mod", [x, y]) => x.zip(y, |a, b| if b == 0.0 { a } else { a - (a / b).floor() * b })?,
        ("repmat", [x, times @ ..]) => {
            let (down, across) = shape(times)?;
            let tile = |row, column| x.at(row % x.rows, column % x.columns);
            Matrix::from_fn(x.rows.saturating_mul(down), x.columns.saturating_mul(across), tile)?.marked(x.logical)
        }
        (_, []) => return Err(unknown(name)),
        _ => return Err(format!("{} of these arguments", unknown(name))),
    })
}

fn elementwise(name: &str) -> Option<fn(f64) -> f64> {
    Some(match name {
        "abs" => f64::abs,
        "sqrt" => f64::sqrt,
        "exp" => f64::exp,
        "log" => f64::ln,
        "log10" => f64::log10,
        "sin" => f64::sin,
        "cos" => f64::cos,
        "tan" => f64::tan,
        "asin" => f64::asin,
        "acos" => f64::acos,
        "atan" => f64::atan,
        "deg2rad" => f64::to_radians,
        "rad2deg" => f64::to_degrees,
        "round" => f64::round,
        "floor" => f64::floor,
        "ceil" => f64::ceil,
        "fix" => f64::trunc,
        _ => return None,
    })
}

/// The value of a function that fills a matrix, as `zeros(2, 3)` or a bare `Inf` does.
fn filler(name: &str) -> Option<f64> {
    match name {
        "zeros" | "false" => Some(0.0),
        "ones" | "true" => Some(1.0),
        "Inf" | "inf" => Some(f64::INFINITY),
        "NaN" | "nan" => Some(f64::NAN),
        _ => None,
    }
}

/// The shape that `()`, `(n)`, `(m, n)` or `([m n])` asks for.
fn shape(arguments: &[&Matrix]) -> OpResult<(usize, usize)> {
    let extents: Vec<f64> = arguments.iter().flat_map(|argument| argument.elements()).take(3).collect();
    match extents[..] {
        _ if extents.iter().any(|extent| extent.fract() != 0.0) => Err("a size must be a whole number".into()),
        [] => Ok((1, 1)),
        [side] => Ok((side as usize, side as usize)),
        [rows, columns] => Ok((rows as usize, columns as usize)),
        _ => Err("a matrix has two dimensions".into()),
    }
}

fn find(x: &Matrix) -> Matrix {
    let positions = x.elements().zip(1..).filter(|(cell, _)| *cell != 0.0).map(|(_, position)| f64::from(position));
    Matrix::vector(x.rows == 1, positions.collect())
}

fn members(x: &Matrix, set: &Matrix) -> Matrix {
    let mut sorted: Vec<f64> = set.elements().filter(|member| !member.is_nan()).collect();
    sorted.sort_unstable_by(f64::total_cmp);
    x.test(|cell| sorted.get(sorted.partition_point(|&member| member < cell)) == Some(&cell))
}

/// Folds a single row, or else each column.
fn reduce(x: &Matrix, start: f64, step: fn(f64, f64) -> f64) -> Matrix {
    if x.rows == 1 || x.is_void() {
        return Matrix::scalar(x.elements().fold(start, step));
    }
    let folded = |column| (0..x.rows).map(|row| x.at(row, column)).fold(start, step);
    Matrix::vector(true, (0..x.columns).map(folded).collect())
}
