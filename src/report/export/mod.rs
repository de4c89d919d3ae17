//! A problem as a file that other solvers read, in the user's names and units.

mod cbf;
mod linear;
mod names;
mod nl;
mod smooth;

use std::fmt;

use super::display::in_display_units;
use crate::diagnostic::{Code, Diagnostic, Fallible, list_some};
use crate::ir::{Model, Origin, Problem};
use crate::reformulate::Class;

/// LP and MPS write each square of a sum out, product by product. This many take about a gigabyte.
const MOST_PRODUCTS: usize = 20_000_000;

#[derive(Clone, Copy, PartialEq)]
pub enum FileFormat {
    Lp,
    Mps,
    Cbf,
    Nl,
}

impl FileFormat {
    const ALL: [FileFormat; 4] = [FileFormat::Lp, FileFormat::Mps, FileFormat::Cbf, FileFormat::Nl];

    fn name(self) -> &'static str {
        ["lp", "mps", "cbf", "nl"][self as usize]
    }

    /// The first part of a problem that the format has no way to state, and its kind.
    fn obstacle(self, problem: &Problem, objective: Origin) -> Option<(Origin, &'static str)> {
        let row = problem.rows.iter().find(|row| !row.form.is_affine()).map(|row| row.origin);
        let nonlinear = row.or((!problem.objective.is_affine()).then_some(objective)).map(|at| (at, "nonlinear term"));
        let pair = problem.pairs.first().map(|pair| (pair.origin, "complementarity"));
        match self {
            FileFormat::Nl => None,
            FileFormat::Cbf => nonlinear.or(pair),
            FileFormat::Lp | FileFormat::Mps => {
                nonlinear.or(pair).or(problem.cones.first().map(|it| (it.origin, "cone")))
            }
        }
    }
}

/// `problem` is what the passes made of `model`. The `remark` ends the comment at the top of the file.
pub fn export(model: &Model, problem: &Problem, remark: &str, format: FileFormat) -> Fallible<String> {
    let Some(objective) = &model.objective else {
        return Diagnostic::error(Code::Usage, format!("`--as {}` needs a model with an objective", format.name()))
            .help("add `minimize 0`, which also enforces the limits, or write the equations with `--as ir`")
            .fail();
    };
    let (problem, class) = (in_display_units(model, problem), Class::of(problem));
    if let Some((origin, kind)) = format.obstacle(&problem, objective.origin) {
        let able = FileFormat::ALL.into_iter().filter(|other| other.obstacle(&problem, objective.origin).is_none());
        let able = list_some(able.map(|other| format!("`--as {}`", other.name())));
        return Diagnostic::error(Code::Usage, format!("`--as {}` cannot hold a {class}", format.name()))
            .label(problem.names.family(origin).span, format!("this gives a {kind}"))
            .help(format!("{able} can hold it"))
            .fail();
    }
    if problem.columns_in_use().is_empty() {
        let error = Diagnostic::error(Code::Usage, "the problem has no variable left to write");
        return error.at(model.names.place(objective.origin)).help("`gridc run` gives its value").fail();
    }
    let products: usize = problem.squares.iter().map(|(_, form)| form.linear.len().pow(2) / 2).sum();
    if matches!(format, FileFormat::Lp | FileFormat::Mps) && products > MOST_PRODUCTS {
        return Diagnostic::error(Code::TooLarge, format!("the objective has more than {MOST_PRODUCTS} products"))
            .at(model.names.place(objective.origin))
            .help("give a long sum that is squared a `var` of its own, or use `--as cbf`")
            .fail();
    }
    let unit = &model.names.family(objective.origin).unit.name;
    let title = format!("A {class}{}{unit}{remark}", if unit.is_empty() { "" } else { ", with its objective in " });
    let mut out = String::new();
    let written = match format {
        FileFormat::Lp => linear::Table::of(&problem).lp(&title, &mut out),
        FileFormat::Mps => linear::Table::of(&problem).mps(&title, &mut out),
        FileFormat::Cbf => cbf::write(problem, objective.origin, &title, &mut out),
        FileFormat::Nl => nl::write(&smooth::with_rows_alone(problem), &title, &mut out),
    };
    written.map(|()| out).or_else(|_| {
        let error = Diagnostic::error(Code::NotANumber, "the problem has a coefficient that is not a finite number");
        error.help("look for a division by zero, or an `inf` that multiplies a variable").fail()
    })
}

/// What turns the minimised objective back into the user's.
fn sense(problem: &Problem) -> f64 {
    if problem.negated { -1.0 } else { 1.0 }
}

/// A number to 15 digits, which hides the rounding of a change of units. Writing fails unless it is finite.
struct Number(f64);

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = format!("{:.14e}", self.0).parse::<f64>().map_err(|_| fmt::Error)? + 0.0;
        match value.abs() {
            size if !size.is_finite() => Err(fmt::Error),
            size if size == 0.0 || (1e-5..1e15).contains(&size) => write!(f, "{value}"),
            _ => write!(f, "{value:e}"),
        }
    }
}
