//! Warnings for a network that is read as it stands, but that a power flow will not treat as its author expects.

use petgraph::unionfind::UnionFind;

use super::case::{Branch, Bus, BusKind, Case};
use super::findings::{Findings, rows_where};

/// A flow is a difference of voltages over an impedance. Below this one, in per unit, their rounding passes 1e-6 pu.
const TINY_IMPEDANCE: f64 = 1e-10;

pub fn report(case: &Case, findings: &mut Findings) {
    let unserved = case.buses.iter().filter(|bus| bus.kind == BusKind::Isolated && bus.has_load());
    findings.warn(
        "the load on isolated buses is not served",
        "type 4 takes a bus out of service, with all that is connected to it",
        unserved.map(Bus::named),
    );
    findings.warn(
        "impedances are so small that rounding shows in the flows",
        "make `r` and `x` 0, for a closed switch",
        rows_where("branch", &case.branches, |it| {
            (it.in_service && impedance(it) > 0.0 && impedance(it) < TINY_IMPEDANCE).then_some(it.span)
        }),
    );
    report_switches(case, findings);
}

fn impedance(branch: &Branch) -> f64 {
    branch.r.hypot(branch.x)
}

/// A branch with no impedance is a closed switch, whose flow must follow from the balances at its ends.
fn report_switches(case: &Case, findings: &mut Findings) {
    let positions = case.bus_positions();
    let mut nodes = UnionFind::new(case.buses.len());
    let mut is_regulated = vec![false; case.buses.len()];
    for generator in case.generators.iter().filter(|it| it.in_service && it.regulating) {
        is_regulated[positions[&generator.bus]] = true;
    }
    let mut loops = Vec::new();
    let mut rivals = Vec::new();
    for (switch, row) in case.branches.iter().zip(1..).filter(|(it, _)| it.in_service && impedance(it) == 0.0) {
        let ends = [switch.from, switch.to].map(|bus| positions[&bus]);
        if ends.iter().any(|&end| case.buses[end].kind == BusKind::Isolated) {
            continue;
        }
        let [from, to] = ends.map(|end| nodes.find_mut(end));
        if !nodes.union(from, to) {
            loops.push((format!("branch {row}"), switch.span));
        } else if is_regulated[from] && is_regulated[to] {
            rivals.push((format!("branch {row}"), switch.span));
        }
        is_regulated[nodes.find_mut(from)] = is_regulated[from] || is_regulated[to];
    }
    findings.warn(
        "branches with no impedance close a loop of such branches, so nothing fixes their flows",
        "give each a small `x`, such as 0.0001, or take it out of service",
        loops,
    );
    findings.warn(
        "branches with no impedance join generators that each hold the voltage, so nothing fixes their reactive flows",
        "give each a small `x`, such as 0.0001, or set `regulating = false` on one side",
        rivals,
    );
}
