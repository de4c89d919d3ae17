//! From kinds of bus to roles of generators, by the rules of MATPOWER's `bustypes` and `runpf`, island by island.

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::case::{Bus, BusKind, Case, DcLink};
use super::findings::Findings;

type Positions = FxHashMap<i64, usize>;

pub fn settle(case: &mut Case, findings: &mut Findings) {
    let positions = case.bus_positions();
    let islands = islands(case, &positions);
    let mut supplied = vec![false; case.buses.len()];
    for generator in case.generators.iter().filter(|generator| generator.in_service) {
        supplied[positions[&generator.bus]] = true;
    }
    let mut connected = supplied.clone();
    for end in case.dc_links.iter().filter(|link| link.in_service).flat_map(DcLink::ends) {
        let position = positions[&end.bus];
        connected[position] = true;
        if end.regulating && case.buses[position].kind == BusKind::Pq {
            case.buses[position].kind = BusKind::Pv;
        }
    }
    switch_off_idle_islands(&mut case.buses, &islands, &connected, findings);
    give_islands_a_reference(&mut case.buses, &islands, &supplied, findings);
    assign_roles(case, &positions);
    unify_set_points(case, &positions, findings);
}

/// For each bus, the position of the bus that stands for its island.
fn islands(case: &Case, positions: &Positions) -> Vec<usize> {
    let mut sets = UnionFind::new(case.buses.len());
    for branch in case.branches.iter().filter(|branch| branch.in_service) {
        let ends = [positions[&branch.from], positions[&branch.to]];
        if ends.iter().all(|&end| case.buses[end].kind != BusKind::Isolated) {
            sets.union(ends[0], ends[1]);
        }
    }
    sets.into_labeling()
}

/// For each island, whether one of its buses passes `test`.
fn islands_with(islands: &[usize], test: impl Fn(usize) -> bool) -> Vec<bool> {
    let mut found = vec![false; islands.len()];
    for (position, &island) in islands.iter().enumerate() {
        found[island] |= test(position);
    }
    found
}

/// `connected` marks which buses have a generator or a DC line in service.
fn switch_off_idle_islands(buses: &mut [Bus], islands: &[usize], connected: &[bool], findings: &mut Findings) {
    let active = islands_with(islands, |position| connected[position] || buses[position].has_load());
    let mut idle = Vec::new();
    for (bus, &island) in buses.iter_mut().zip(islands) {
        if !active[island] && bus.kind != BusKind::Isolated {
            bus.kind = BusKind::Isolated;
            idle.push(bus.named());
        }
    }
    findings.warn(
        "buses that reach neither a generator nor a load are put out of service",
        "give them type 4 to say so, or connect them",
        idle,
    );
}

fn give_islands_a_reference(buses: &mut [Bus], islands: &[usize], supplied: &[bool], findings: &mut Findings) {
    let mut anchored =
        islands_with(islands, |position| supplied[position] && buses[position].kind == BusKind::Reference);
    let mut promoted = Vec::new();
    for ((bus, &island), &supplied) in buses.iter_mut().zip(islands).zip(supplied) {
        if !anchored[island] && supplied && bus.kind == BusKind::Pv {
            anchored[island] = true;
            bus.kind = BusKind::Reference;
            promoted.push(bus.named());
        }
    }
    findings.warn(
        "an island has no reference bus with a generator in service, so its first PV bus is the slack",
        "to choose the slack, give type 3 to a bus that has a generator in service",
        promoted,
    );
}

/// A generator that is off keeps its bus's role, for a model that switches it on.
fn assign_roles(case: &mut Case, positions: &Positions) {
    let mut wants_slack: Vec<bool> = case.buses.iter().map(|bus| bus.kind == BusKind::Reference).collect();
    for generator in &mut case.generators {
        let position = positions[&generator.bus];
        generator.regulating = case.buses[position].kind != BusKind::Pq;
        generator.slack = generator.in_service && std::mem::take(&mut wants_slack[position]);
    }
}

/// A bus has one voltage. MATPOWER takes it from the last generator in service there, and counts the ends of DC
/// lines as further generators: first each `from`, then each `to`.
fn unify_set_points(case: &mut Case, positions: &Positions, findings: &mut Findings) {
    let mut set_points = FxHashMap::default();
    for in_service in [false, true] {
        let generators = case.generators.iter().filter(|generator| generator.in_service == in_service);
        set_points.extend(generators.map(|generator| (generator.bus, generator.v_set)));
    }
    let links = || case.dc_links.iter().filter(|link| link.in_service);
    let ends = links().map(|link| &link.from).chain(links().map(|link| &link.to));
    set_points.extend(ends.filter(|end| end.regulating).map(|end| (end.bus, end.v_set)));
    let mut overruled = Vec::new();
    for (generator, row) in case.generators.iter_mut().zip(1..).filter(|(generator, _)| generator.regulating) {
        let v_set = set_points[&generator.bus];
        let running = generator.in_service && case.buses[positions[&generator.bus]].kind != BusKind::Isolated;
        if running && generator.v_set != v_set {
            overruled.push((format!("gen {row} at bus {}", generator.bus), generator.span));
        }
        generator.v_set = v_set;
    }
    for (link, row) in case.dc_links.iter_mut().zip(1..).filter(|(link, _)| link.in_service) {
        let ends = [&mut link.from, &mut link.to].into_iter();
        for end in ends.filter(|end| end.regulating && end.v_set != set_points[&end.bus]) {
            overruled.push((format!("DC line {row} at bus {}", end.bus), link.span));
            end.v_set = set_points[&end.bus];
        }
    }
    let holder = if case.dc_links.is_empty() { "generator" } else { "generator or DC line" };
    findings.warn(
        &format!("voltage set points give way to that of the last {holder} on the same bus"),
        &format!("give every {holder} on a bus the same set point"),
        overruled,
    );
}
