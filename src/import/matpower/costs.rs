//! `gencost`: a row for each generator's active power, then perhaps one for each one's reactive power.
//! `dclinecost` has a row of the same form for each DC line.

use super::fields::{Fields, MatrixRow, MatrixRows};
use crate::diagnostic::{Code, Diagnostic, count_of};
use crate::import::case::{Cost, DcLink, Generator};
use crate::import::findings::{Findings, rows_where};

const PIECEWISE_LINEAR: f64 = 1.0;
const POLYNOMIAL: f64 = 2.0;
/// Model, startup, shutdown and the number of points or coefficients.
const HEAD: usize = 4;

pub fn read(fields: &Fields, generators: &mut [Generator], findings: &mut Findings) -> Option<()> {
    let Some(rows) = findings.accept(fields.optional("gencost", HEAD))? else { return Some(()) };
    let count = generators.len();
    let used = if rows.len() == 2 * count { 2 * count } else { count };
    check(rows, "gencost", "generator", count, used, findings)?;
    findings.left_out(
        "costs that belong to no generator are left out",
        "`gencost` has one row for each generator, or two with reactive costs",
        rows.iter().zip(1..).skip(used).map(|(row, number)| (format!("gencost row {number}"), row.span)),
    );
    for (generator, row) in generators.iter_mut().zip(rows.iter()) {
        generator.cost = cost(row)?;
    }
    let mut unsupported = Vec::new();
    for ((generator, row), number) in generators.iter_mut().zip(rows.iter().take(used).skip(count)).zip(1..) {
        match cost(row)? {
            cost if cost.higher().is_empty() && cost.powers.is_empty() => generator.reactive_cost = cost,
            _ => unsupported.push((format!("gen {number}"), row.span)),
        }
    }
    findings.left_out(
        "reactive costs that are piecewise or more than quadratic are left out",
        "add them to the model's objective, as functions of each generator's `q`",
        unsupported,
    );
    Some(())
}

pub fn read_for_links(fields: &Fields, links: &mut [DcLink], findings: &mut Findings) -> Option<()> {
    let Some(rows) = findings.accept(fields.optional("dclinecost", HEAD))? else { return Some(()) };
    check(rows, "dclinecost", "DC line", links.len(), links.len(), findings)?;
    for (link, row) in links.iter_mut().zip(rows.iter()) {
        link.cost = cost(row)?;
    }
    Some(())
}

/// A matrix that is not empty needs a row for each of `count` owners, and its first `used` rows must be costs.
fn check(rows: MatrixRows, name: &str, owner: &str, count: usize, used: usize, findings: &mut Findings) -> Option<()> {
    if (1..count).contains(&rows.len()) {
        let message = format!("`{name}` has {} for {}", count_of(rows.len(), "row"), count_of(count, owner));
        let help = format!("add a row for each {owner}");
        findings.push(Diagnostic::error(Code::CaseFile, message).at(rows.span).help(help));
    }
    findings.error(
        "costs are not valid",
        "a row is `1 startup shutdown n` and n points with rising powers, or `2 startup shutdown n` and n coefficients",
        rows_where(&format!("{name} row"), rows.iter().take(used), |row| cost(row).is_none().then_some(row.span)),
    );
    findings.proceed()
}

fn cost(row: MatrixRow) -> Option<Cost> {
    let (&[model, startup, shutdown, count], rest) = row.cells.split_first_chunk::<HEAD>()?;
    let numbers = rest.get(..(if model == PIECEWISE_LINEAR { 2.0 * count } else { count }) as usize)?;
    let finite = numbers.iter().chain([&startup, &shutdown]).all(|number| number.is_finite());
    if !finite || count < 0.0 || count.fract() != 0.0 {
        return None;
    }
    let cost = Cost { startup, shutdown, ..Cost::default() };
    match model {
        POLYNOMIAL => {
            let leading_zeros = numbers.iter().take_while(|&&coefficient| coefficient == 0.0).count();
            Some(Cost { coefficients: numbers[leading_zeros..].iter().rev().copied().collect(), ..cost })
        }
        PIECEWISE_LINEAR => {
            let (powers, values): (Vec<_>, Vec<_>) = numbers.chunks(2).map(|point| (point[0], point[1])).unzip();
            (powers.len() >= 2 && powers.is_sorted_by(|a, b| a < b)).then_some(Cost { powers, values, ..cost })
        }
        _ => None,
    }
}
