//! Warnings for data that would change an answer, but that the library has no place for.

use super::GEN_COLUMNS;
use super::fields::{Fields, MatrixRow, MatrixRows};
use crate::import::case::{Case, Generator};
use crate::import::findings::{Findings, rows_where};

/// Fields that are read or have a warning of their own, then those that only describe, or hold an old solution.
const ACCOUNTED_FOR: &str = "bus gen branch gencost dcline dclinecost \
    areas bus_geo bus_coords order x om mu var lin nle nli qdc nlc raw cost";

/// `generators` is their matrix, if its version has capability curves.
pub fn report(fields: &Fields, case: &Case, generators: Option<MatrixRows>, findings: &mut Findings) {
    findings.left_out(
        "capability curves are left out",
        "only the fixed limits on `p` and `q` apply; state a curve's sloped sides with `limit`",
        rows_where("gen", generators.into_iter().flat_map(MatrixRows::iter), |row| {
            has_sloped_limits(row).then_some(row.span)
        }),
    );
    findings.left_out(
        "the constant power factor of dispatchable loads is left out",
        "a power flow is not affected; in an optimisation, tie each one's `q` to its `p` with `require`",
        rows_where("gen", &case.generators, |it| is_load_with_power_factor(it).then_some(it.span)),
    );
    let is_known = |name: &str| ACCOUNTED_FOR.split(' ').any(|known| name.split('.').next() == Some(known));
    findings.left_out(
        "fields of the case are left out",
        "state in the model whatever they add to the problem",
        fields.matrices().filter(|(name, _)| !is_known(name)).map(|(name, span)| (format!("`{name}`"), span)),
    );
}

fn has_sloped_limits(row: MatrixRow) -> bool {
    match row.cells[GEN_COLUMNS..] {
        [p1, p2, q1_min, q1_max, q2_min, q2_max, ..] => p1 != p2 && (q1_min != q2_min || q1_max != q2_max),
        _ => false,
    }
}

/// MATPOWER takes a generator that can only consume for a load, whose one reactive limit gives its power factor.
fn is_load_with_power_factor(it: &Generator) -> bool {
    it.in_service && it.p_min < 0.0 && it.p_max == 0.0 && (it.q_min == 0.0) != (it.q_max == 0.0)
}
