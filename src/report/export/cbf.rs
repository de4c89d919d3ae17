//! The Conic Benchmark Format, version 3: free variables `x`, and blocks of rows `Ax + b` that each lie in a cone.

use std::fmt::{Result, Write};

use super::names::Namer;
use super::{Number, sense};
use crate::ir::{Column, Cone, ConeKind, Form, Origin, Problem, Var};

#[derive(Default)]
struct Blocks {
    cones: Vec<(String, usize)>,
    rows: Vec<Form>,
    /// The exponent of each power cone.
    powers: Vec<f64>,
}

impl Blocks {
    fn add_range(&mut self, form: &Form, lower: f64, upper: f64) {
        let sides = if lower == upper { vec![("L=", lower)] } else { vec![("L+", lower), ("L-", upper)] };
        for (cone, side) in sides.into_iter().filter(|&(_, side)| !side.is_infinite() || lower == upper) {
            self.rows.push(Form { constant: form.constant - side, ..form.clone() });
            match self.cones.last_mut() {
                Some((last, length)) if last == cone => *length += 1,
                _ => self.cones.push((cone.to_owned(), 1)),
            }
        }
    }

    fn add_cone(&mut self, cone: &Cone) {
        let mut entries = cone.entries.clone();
        let name = match cone.kind {
            ConeKind::SecondOrder => "Q".to_owned(),
            ConeKind::Rotated => "QR".to_owned(),
            ConeKind::Exponential => {
                entries.reverse();
                "EXP".to_owned()
            }
            ConeKind::Power(exponent) => {
                self.powers.push(exponent);
                format!("@{}:POW", self.powers.len() - 1)
            }
        };
        self.cones.push((name, entries.len()));
        self.rows.extend(entries);
    }
}

/// The objective must be linear, so a new column `s ≥ w·form²` stands for each square.
fn bound_squares(problem: &mut Problem, origin: Origin) {
    for (weight, form) in std::mem::take(&mut problem.squares) {
        let (lower, upper) = (f64::NEG_INFINITY, f64::INFINITY);
        let bound = problem.add_column(Column { origin, lower, upper, start: 0.0, integer: false, scale: 1.0 });
        // With this factor, the cone's entries are of like size at ordinary values.
        let size = crate::ir::magnitude(&problem.columns, &form);
        problem.objective.linear.push((bound, weight * size));
        let entries = vec![Form::variable(bound), Form::number(size / 2.0), form];
        problem.cones.push(Cone { origin, kind: ConeKind::Rotated, entries });
    }
}

pub fn write(mut problem: Problem, objective: Origin, title: &str, out: &mut String) -> Result {
    bound_squares(&mut problem, objective);
    let columns = problem.columns_in_use();
    let mut blocks = Blocks::default();
    let mut namer = Namer::default();
    let position = |var: Var| columns.partition_point(|&other| other < var);
    writeln!(out, "# {title}")?;
    for (at, &var) in columns.iter().enumerate() {
        let column = problem.column(var);
        writeln!(out, "# x{at} is {}", namer.name(&problem.names, column.origin))?;
        blocks.add_range(&Form::variable(var), column.lower, column.upper);
    }
    for row in &problem.rows {
        blocks.add_range(&row.form, row.lower, row.upper);
    }
    for cone in &problem.cones {
        blocks.add_cone(cone);
    }

    *out += "\nVER\n3\n";
    if !blocks.powers.is_empty() {
        writeln!(out, "\nPOWCONES\n{} {}", blocks.powers.len(), 2 * blocks.powers.len())?;
        blocks.powers.iter().try_for_each(|&power| writeln!(out, "2\n{}\n{}", Number(power), Number(1.0 - power)))?;
    }
    writeln!(out, "\nOBJSENSE\n{}\n\nVAR\n{1} 1\nF {1}", if problem.negated { "MAX" } else { "MIN" }, columns.len())?;
    let integers = columns.iter().filter(|&&var| problem.column(var).integer).map(|&var| position(var));
    section("INT", integers, out, |out, at| writeln!(out, "{at}"))?;
    if !blocks.rows.is_empty() {
        writeln!(out, "\nCON\n{} {}", blocks.rows.len(), blocks.cones.len())?;
        blocks.cones.iter().try_for_each(|(cone, length)| writeln!(out, "{cone} {length}"))?;
    }
    let goal = problem.objective.times(sense(&problem));
    section("OBJACOORD", goal.linear.iter(), out, |out, &(var, c)| writeln!(out, "{} {}", position(var), Number(c)))?;
    if goal.constant != 0.0 {
        writeln!(out, "\nOBJBCOORD\n{}", Number(goal.constant))?;
    }
    let rows = || blocks.rows.iter().enumerate();
    let entries = rows().flat_map(|(i, form)| form.linear.iter().map(move |&(var, c)| (i, var, c)));
    section("ACOORD", entries, out, |out, (i, var, c)| writeln!(out, "{i} {} {}", position(var), Number(c)))?;
    let constants = rows().filter(|(_, form)| form.constant != 0.0);
    section("BCOORD", constants, out, |out, (i, form)| writeln!(out, "{i} {}", Number(form.constant)))
}

/// A keyword, a count and a line for each item, unless there is none.
fn section<T>(
    keyword: &str,
    items: impl Iterator<Item = T>,
    out: &mut String,
    line: impl Fn(&mut String, T) -> Result,
) -> Result {
    let items: Vec<T> = items.collect();
    if !items.is_empty() {
        writeln!(out, "\n{keyword}\n{}", items.len())?;
    }
    items.into_iter().try_for_each(|item| line(out, item))
}
