//! Security-constrained optimisation by constraint generation: a case enters the problem only where it is broken.
//!
//! The master is a relaxation, so an optimum of it at which every case holds is an optimum of the whole. A broken row
//! of a linear case enters as one row in the decisions. Any other case that is broken enters as a whole copy.

mod master;

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use self::master::Master;
use super::optimize;
use super::screening::findings::{Findings, is_limit, is_required};
use super::screening::survey::{Solutions, survey};
use super::screening::unverified;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::evaluate::cases::{Breach, CaseSolution, Cases, CompiledBlock, Ending};
use crate::evaluate::verify::Point;
use crate::ir::{Block, Member, MemberId, Model, Objective, Origin};
use crate::results::cases::{CasesResult, SecurityResult};
use crate::results::{Outcome, Status};
use crate::runtime::{Control, Progress};
use crate::solve::LiveSolver;

/// A few copies mend most other cases too, and each makes the master much dearer.
const MOST_NEW_COPIES: usize = 3;
/// The broken rows that are considered in each member, the worst.
const MOST_BREACHES: usize = 64;

/// The members that do not hold at a point, and the others that have something to say.
type Found = Vec<(MemberId, CaseSolution)>;

pub fn solve(model: &Model, objective: &Objective, control: &Control) -> Fallible<Outcome> {
    let compiled = CompiledBlock::all(model);
    let mut master = Master::of(model);
    let live = LiveSolver::default();
    // A mixed-integer master is dear, so most of its rows are found on its relaxation.
    let mut is_relaxed = master.model.variables.iter().any(|variable| variable.integer);
    for round in 1.. {
        let relaxed = is_relaxed.then(|| relaxation(&master.model));
        let solved = relaxed.as_ref().unwrap_or(&master.model);
        let quiet = control.quiet();
        let own_control = if is_relaxed { &quiet } else { control };
        let (mut outcome, point) = match solved.preferences.is_empty() {
            true => optimize::by_live_solver(&live, solved, objective, own_control)?,
            false => optimize::on_normal_branch(solved, objective, own_control)?,
        };
        let Some(x) = point.map(|point| point.x) else {
            if std::mem::take(&mut is_relaxed) || outcome.status == Status::Unbounded && copy_all(model, &mut master)? {
                continue;
            }
            return Ok(outcome);
        };
        let cases: Vec<Cases> = compiled.iter().map(|block| block.at(&x[..model.variables.len()])).collect();
        let Some(found) = examine(&cases, &master, &control.quiet()) else { return Ok(cut_short(control)) };
        if found.iter().any(|(id, solution)| is_broken(model, *id, solution)) {
            if control.should_stop() {
                return Ok(cut_short(control));
            }
            if !master.model.preferences.is_empty() {
                master.model = crate::evaluate::start::moved(&master.model, &x);
            }
            tighten(model, &cases, &found, &mut master)?;
            (control.progress)(&Progress { unit: "rounds", done: round, ..Progress::default() });
        } else if !std::mem::take(&mut is_relaxed) {
            let point = Point::new(&master.model, x);
            outcome.cases = Some(CasesResult::Secured(SecurityResult {
                cases: model.blocks.iter().map(|block| block.members.len()).sum(),
                rounds: round as usize,
                cuts: master.cut_count(),
                copies: master.copies.len(),
                binding: master.binding(&point),
            }));
            conclude(model, &master, &point, &cases, &found, &mut outcome)?;
            return Ok(outcome);
        }
    }
    unreachable!("each round adds a row or a copy, of which there are finitely many")
}

fn relaxation(model: &Model) -> Model {
    let mut relaxed = model.clone();
    for variable in &mut relaxed.variables {
        variable.integer = false;
    }
    relaxed
}

fn cut_short(control: &Control) -> Outcome {
    let reason = control.stop_reason().unwrap_or("it was interrupted");
    let error = Diagnostic::error(Code::NotConverged, format!("no point was found that holds in every case: {reason}"));
    Outcome::failed(Status::NotConverged, error.help("give it more time"))
}

/// Tells whether any member had no copy.
fn copy_all(model: &Model, master: &mut Master) -> Fallible<bool> {
    let missing: Vec<MemberId> = model.member_ids().filter(|id| !master.copies.contains_key(id)).collect();
    model.require_room_for(&missing)?;
    for &id in &missing {
        master.add_copy(model, id, &[]);
    }
    Ok(!missing.is_empty())
}

fn is_enforced(block: &Block, member: &Member, breach: &Breach) -> bool {
    let row = block.row(member, breach.row);
    is_limit(row) || is_required(row)
}

fn is_broken(model: &Model, id: MemberId, solution: &CaseSolution) -> bool {
    let (block, member) = model.member(id);
    !matches!(solution.ending, Ending::Solved { .. })
        || solution.breaches.iter().any(|it| is_enforced(block, member, it))
}

/// Solves the members that have no copy. Gives nothing if that is stopped.
fn examine(all: &[Cases], master: &Master, control: &Control) -> Option<Found> {
    let mut found = Found::new();
    for (block, cases) in all.iter().enumerate() {
        let is_open = |&member: &usize| !master.copies.contains_key(&MemberId { block, member });
        let members: Vec<usize> = (0..cases.block.members.len()).filter(is_open).collect();
        if cases.leaves_states_free {
            let free = |&member| (MemberId { block, member }, CaseSolution::none(Ending::Undetermined));
            found.extend(members.iter().map(free));
            continue;
        }
        let solutions = survey(cases, &members, control, |at, solution| {
            let member = &cases.block.members[at];
            let (mut breaches, others): (Vec<_>, Vec<_>) =
                solution.breaches.into_iter().partition(|breach| is_enforced(cases.block, member, breach));
            breaches.truncate(MOST_BREACHES);
            breaches.extend(others);
            CaseSolution { values: Vec::new(), breaches, ..solution }
        });
        if solutions.len() < members.len() {
            return None;
        }
        let is_notable = |it: &CaseSolution| !it.breaches.is_empty() || !matches!(it.ending, Ending::Solved { .. });
        let solutions = members.into_iter().map(|member| MemberId { block, member }).zip(solutions);
        found.extend(solutions.filter(|(_, solution)| is_notable(solution)));
    }
    Some(found)
}

/// Adds each broken row, in the member that breaks it most. No other member can stand for one that has decisions of its
/// own.
fn tighten(model: &Model, cases: &[Cases], found: &Found, master: &mut Master) -> Fallible<()> {
    let mut worst = FxHashMap::<(Origin, bool), (MemberId, Breach)>::default();
    let mut undetermined = Vec::new();
    let mut to_copy = Vec::new();
    for (id, solution) in found {
        let (block, member) = model.member(*id);
        match solution.ending {
            Ending::Undetermined => undetermined.push(*id),
            Ending::NotConverged => to_copy.push((f64::INFINITY, *id)),
            Ending::Solved { .. } => {}
        }
        let case = if cases[id.block].has_own_decisions(id.member) { member.case } else { 0 };
        for &breach in solution.breaches.iter().filter(|breach| is_enforced(block, member, breach)) {
            let key = (Origin { case, ..block.origin(member, breach.row) }, breach.value > breach.bound);
            let known = worst.entry(key).or_insert((*id, breach));
            if breach.excess > known.1.excess {
                *known = (*id, breach);
            }
        }
    }
    let mut by_member = BTreeMap::<MemberId, Vec<Breach>>::new();
    for (id, breach) in worst.into_values() {
        by_member.entry(id).or_default().push(breach);
    }
    for (id, breaches) in by_member {
        let mut rows: Vec<u32> = breaches.iter().map(|breach| breach.row).collect();
        rows.sort_unstable();
        // A row that is broken though it has a cut has lost too much to rounding in the elimination.
        let is_new = !rows.iter().any(|&row| master.has_cut(id, row));
        match is_new.then(|| cases[id.block].cuts(id.member, &rows)).flatten() {
            Some(cuts) => rows.into_iter().zip(cuts).for_each(|(row, cut)| master.add_cut(model, id, row, cut)),
            None => to_copy.push((breaches.iter().fold(0.0, |most, breach| breach.excess.max(most)), id)),
        }
    }
    to_copy.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
    let is_own = |id: &MemberId| cases[id.block].has_own_decisions(id.member);
    let chosen = to_copy.iter().enumerate().filter(|(rank, (_, id))| *rank < MOST_NEW_COPIES || is_own(id));
    let chosen: Vec<MemberId> = chosen.map(|(_, &(_, id))| id).collect();
    model.require_room_for(&master.copies.keys().chain(&chosen).chain(&undetermined).copied().collect::<Vec<_>>())?;
    for id in chosen {
        let solution = cases[id.block].solve(&[id.member], &mut cases[id.block].buffers()).remove(0);
        let start = if solution.values.is_empty() { cases[id.block].start() } else { solution.values };
        master.add_copy(model, id, &start);
    }
    for id in undetermined {
        master.add_copy(model, id, &cases[id.block].start());
    }
    Ok(())
}

/// Reads the reports, at an optimum of the master at which every member holds.
fn conclude(
    model: &Model,
    master: &Master,
    point: &Point,
    cases: &[Cases],
    found: &Found,
    outcome: &mut Outcome,
) -> Fallible<()> {
    let mut solutions = Solutions::of(cases);
    solutions.held.extend(master.copies.iter().map(|(&id, copy)| (id, copy.values(&point.x))));
    solutions.duals = master.duals(&point.x);
    for (block, cases) in cases.iter().enumerate() {
        let is_open = |&member: &usize| !master.copies.contains_key(&MemberId { block, member });
        let Some(member) = (0..cases.block.members.len()).find(is_open) else { continue };
        if !cases.verify(member, &cases.solve(&[member], &mut cases.buffers())[0].values) {
            return unverified(model, cases.block).fail();
        }
    }
    let own = Point::new(model, point.x[..model.variables.len()].to_vec());
    own.read_reports_with(Some(&solutions), outcome);
    outcome.pictures.read(model, &own.nodes);
    point.report_checks(outcome);
    let mut findings = Findings::default();
    for (id, solution) in found {
        let (block, member) = model.member(*id);
        solution.breaches.iter().for_each(|breach| findings.add(block, member, breach));
    }
    findings.conclude(&own, outcome);
    Ok(())
}
