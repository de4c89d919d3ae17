//! MATPOWER cases, versions 1 and 2. Columns are as in its `caseformat`, but count from 0 here.

mod costs;
mod dc_lines;
mod fields;
mod unsupported;

use super::case::{Branch, Bus, BusKind, Case, Generator, Power, bus_number, rating};
use super::findings::{Findings, rows_where};
use super::{Options, matlab};
use crate::diagnostic::FileId;
use fields::{Fields, MatrixRow, MatrixRows};

/// The columns that each matrix must have.
const BUS_COLUMNS: usize = 13;
const GEN_COLUMNS: usize = 10;
const BRANCH_COLUMNS: usize = 11;

pub fn read(file: FileId, text: &str, options: Options, findings: &mut Findings) -> Option<Case> {
    let workspace = findings.accept(matlab::run(file, text))?;
    let fields = findings.accept(Fields::of(&workspace, file))?;
    let base_power = findings.accept(fields.base_power());
    let buses = findings.accept(fields.required("bus", BUS_COLUMNS));
    let generators = findings.accept(fields.required("gen", GEN_COLUMNS));
    let branches = findings.accept(fields.required("branch", BRANCH_COLUMNS));
    let base_power = base_power?;
    let buses = buses?;
    let generators = generators?;
    let branches = branches?;
    let version_2 = fields.is_version_2(generators);
    let mut case = Case {
        base_power,
        buses: convert("bus row", buses, bus, findings),
        generators: convert("gen", generators, generator, findings),
        branches: convert("branch", branches, |row| branch(row, version_2), findings),
        dc_links: if options.dc_lines { dc_lines::read(&fields, findings)? } else { Vec::new() },
    };
    findings.proceed()?;
    costs::read(&fields, &mut case.generators, findings)?;
    if !options.dc_lines {
        dc_lines::report_left_out(&fields, findings);
    }
    unsupported::report(&fields, &case, version_2.then_some(generators), findings);
    Some(case)
}

/// A record for each row, or an error that lists the rows whose codes mean nothing.
fn convert<T>(
    noun: &str,
    rows: MatrixRows,
    record: impl Fn(MatrixRow) -> Option<T>,
    findings: &mut Findings,
) -> Vec<T> {
    let mut records = Vec::with_capacity(rows.len());
    records.extend(rows.iter().map_while(&record));
    if records.len() < rows.len() {
        findings.error(
            "a bus number, a bus type or a status is not valid",
            "a bus number is a whole number, a bus type is 1, 2, 3 or 4, and a status is 0 or 1",
            rows_where(noun, rows.iter(), |row| record(row).is_none().then_some(row.span)),
        );
    }
    records
}

fn bus(MatrixRow { cells, span }: MatrixRow) -> Option<Bus> {
    let &[number, kind, pd, qd, gs, bs, area, vm, va, base_kv, zone, v_max, v_min] = cells.first_chunk()?;
    Some(Bus {
        span,
        number: bus_number(number)?,
        kind: BusKind::of_code(kind)?,
        base_kv,
        v_min,
        v_max,
        vm,
        va,
        area,
        zone,
        load: Power { p: pd, q: qd },
        shunt: Power { p: gs, q: -bs },
        ..Bus::default()
    })
}

fn generator(MatrixRow { cells, span }: MatrixRow) -> Option<Generator> {
    let &[bus, p, q, q_max, q_min, v_set, _machine_base, status, p_max, p_min] = cells.first_chunk()?;
    let bus = bus_number(bus)?;
    let in_service = status.partial_cmp(&0.0)?.is_gt();
    Some(Generator { span, bus, p, q, v_set, p_min, p_max, q_min, q_max, in_service, ..Generator::default() })
}

fn branch(MatrixRow { cells, span }: MatrixRow, version_2: bool) -> Option<Branch> {
    let (&[from, to, r, x, b, rate, _rate_b, _rate_c, ratio, shift, status], rest) = cells.split_first_chunk()?;
    // Version 1 keeps a solution's flows in these columns.
    let (angle_min, angle_max) = angle_limits(if version_2 { rest } else { &[] });
    Some(Branch {
        span,
        from: bus_number(from)?,
        to: bus_number(to)?,
        r,
        x,
        b,
        ratio: if ratio == 0.0 { 1.0 } else { ratio },
        shift,
        rate: rating(rate),
        angle_min,
        angle_max,
        in_service: status.partial_cmp(&0.0)?.is_ne(),
    })
}

/// Two zeros mean no limits, and a full turn means none on its side.
fn angle_limits(cells: &[f64]) -> (f64, f64) {
    match *cells {
        [] | [_] | [0.0, 0.0, ..] => (-f64::INFINITY, f64::INFINITY),
        [low, high, ..] => {
            (if low <= -360.0 { -f64::INFINITY } else { low }, if high >= 360.0 { f64::INFINITY } else { high })
        }
    }
}
