//! `dcline` and `dclinecost`, with the meaning that MATPOWER's `toggle_dcline` gives them.

use super::fields::{Fields, MatrixRow, MatrixRows};
use super::{convert, costs};
use crate::import::ASK_FOR_DC_LINES;
use crate::import::case::{DcLink, Terminal, bus_number};
use crate::import::findings::{Findings, rows_where};

const COLUMNS: usize = 17;
const STATUS: usize = 2;

pub fn read(fields: &Fields, findings: &mut Findings) -> Option<Vec<DcLink>> {
    let Some(rows) = findings.accept(fields.optional("dcline", COLUMNS))? else { return Some(Vec::new()) };
    let mut links = convert("dcline", rows, link, findings);
    findings.proceed()?;
    costs::read_for_links(fields, &mut links, findings)?;
    Some(links)
}

pub fn report_left_out(fields: &Fields, findings: &mut Findings) {
    let rows = findings.accept(fields.optional("dcline", 0)).flatten().into_iter().flat_map(MatrixRows::iter);
    findings.left_out(
        "DC lines are left out, as they are by default in MATPOWER",
        ASK_FOR_DC_LINES,
        rows_where("dcline", rows, |row| (row.cells.get(STATUS) != Some(&0.0)).then_some(row.span)),
    );
}

fn link(MatrixRow { cells, span }: MatrixRow) -> Option<DcLink> {
    let (&[from, to, status, p, _delivered, q_from, q_to, v_from, v_to], rest) = cells.split_first_chunk()?;
    let &[p_min, p_max, q_from_min, q_from_max, q_to_min, q_to_max, loss_fixed, loss_linear] = rest.first_chunk()?;
    let end = |bus, v_set, q, q_min, q_max| {
        Some(Terminal { bus: bus_number(bus)?, regulating: true, v_set, q, q_min, q_max })
    };
    Some(DcLink {
        span,
        from: end(from, v_from, q_from, q_from_min, q_from_max)?,
        to: end(to, v_to, q_to, q_to_min, q_to_max)?,
        p,
        p_min,
        p_max,
        loss_fixed,
        loss_linear,
        in_service: status.partial_cmp(&0.0)?.is_gt(),
        ..DcLink::default()
    })
}
