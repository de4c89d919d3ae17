//! Faults in a case that no model could work round.

use rustc_hash::FxHashSet;

use super::case::{Branch, Bus, Case, DcLink, Generator};
use super::findings::{Findings, rows_where};
use crate::diagnostic::Span;

pub fn check(case: &Case, findings: &mut Findings) -> Option<()> {
    let generators = case.generators.iter().map(|generator| (generator.bus, generator.span));
    let branches = case.branches.iter().flat_map(|branch| [(branch.from, branch.span), (branch.to, branch.span)]);
    let links = case.dc_links.iter().flat_map(|link| link.ends().map(|end| (end.bus, link.span)));
    let buses = distinct_buses(case.buses.iter().map(|bus| (bus.number, bus.span)), findings);
    check_references("generators", generators, &buses, findings);
    check_references("branches", branches, &buses, findings);
    check_references("DC lines", links, &buses, findings);
    check_numbers(case, findings);
    findings.proceed()
}

/// The set of bus numbers, with an error for those that come twice.
pub fn distinct_buses(buses: impl Iterator<Item = (i64, Span)>, findings: &mut Findings) -> FxHashSet<i64> {
    let mut numbers = FxHashSet::default();
    numbers.reserve(buses.size_hint().0);
    let repeated: Vec<_> = buses.filter(|&(number, _)| !numbers.insert(number)).collect();
    findings.error("bus numbers are repeated", "give each bus a number of its own", once_each(repeated));
    numbers
}

pub fn check_references(
    users: &str,
    references: impl Iterator<Item = (i64, Span)>,
    buses: &FxHashSet<i64>,
    findings: &mut Findings,
) {
    findings.error(
        &format!("{users} refer to buses that the case does not have"),
        "add each bus to the bus data, or correct its number",
        once_each(references.filter(|(number, _)| !buses.contains(number))),
    );
}

/// The first mention of each bus.
fn once_each(mentions: impl IntoIterator<Item = (i64, Span)>) -> impl Iterator<Item = (i64, Span)> {
    let mut seen = FxHashSet::default();
    mentions.into_iter().filter(move |&(number, _)| seen.insert(number))
}

fn check_numbers(case: &Case, findings: &mut Findings) {
    let buses = case.buses.iter().filter(|bus| !bus_is_sound(bus)).map(Bus::named);
    let generators = rows_where("gen", &case.generators, |it| (!generator_is_sound(it)).then_some(it.span));
    let branches = rows_where("branch", &case.branches, |it| (!branch_is_sound(it)).then_some(it.span));
    let links = rows_where("DC line", &case.dc_links, |it| (!link_is_sound(it)).then_some(it.span));
    findings.error(
        "values are NaN or infinite",
        "only a limit may be infinite; look for a division by zero if the file computes these values",
        buses.chain(generators).chain(branches).chain(links),
    );
}

fn are_sound(values: &[f64], limits: &[f64]) -> bool {
    values.iter().all(|value| value.is_finite()) && !limits.iter().any(|limit| limit.is_nan())
}

fn bus_is_sound(bus: &Bus) -> bool {
    let powers = [bus.load, bus.current_load, bus.admittance_load, bus.shunt];
    are_sound(&[bus.base_kv, bus.vm, bus.va, bus.area, bus.zone], &[bus.v_min, bus.v_max])
        && powers.iter().all(|power| are_sound(&[power.p, power.q], &[]))
}

fn generator_is_sound(it: &Generator) -> bool {
    are_sound(&[it.p, it.q, it.v_set], &[it.p_min, it.p_max, it.q_min, it.q_max])
}

fn branch_is_sound(it: &Branch) -> bool {
    are_sound(&[it.r, it.x, it.b, it.ratio, it.shift], &[it.rate, it.angle_min, it.angle_max])
}

fn link_is_sound(it: &DcLink) -> bool {
    are_sound(&[it.p, it.loss_fixed, it.loss_linear], &[it.p_min, it.p_max])
        && it.ends().iter().all(|end| are_sound(&[end.v_set, end.q], &[end.q_min, end.q_max]))
}
