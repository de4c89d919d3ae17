//! One pass over the members of all blocks, and their solutions for the reports that follow.

use std::sync::{Arc, Mutex};

use rustc_hash::FxHashMap;

use crate::evaluate::cases::{CaseSolution, Cases};
use crate::ir::{CaseResults, MemberId};
use crate::linalg::LANES;
use crate::runtime::{Control, Progress, parallel, ranks};

/// At most this many values of solutions are held, which is 256 MB. Reports have the others solved again.
const MOST_HELD: usize = 32 << 20;
/// The members between two looks at the clock.
const ROUND: usize = 256 * LANES;
/// The members that are solved again at once, since a report mostly reads them in order.
const WINDOW: usize = 16 * LANES;

/// Solves some members of a block, given in order, and gives what `digest` makes of each. It gives fewer if it is stopped.
pub fn survey<T: ranks::Message>(
    cases: &Cases,
    members: &[usize],
    control: &Control,
    digest: impl Fn(usize, CaseSolution) -> T + Sync,
) -> Vec<T> {
    let mut digests = Vec::new();
    for round in members.chunks(ROUND * ranks::workers()) {
        if !digests.is_empty() && control.should_stop() {
            break;
        }
        let mut ordered: Vec<(f64, usize)> = round.iter().map(|&member| (cases.difficulty(member), member)).collect();
        ordered.sort_by(|a, b| b.0.total_cmp(&a.0));
        let ordered: Vec<usize> = ordered.into_iter().map(|(_, member)| member).collect();
        let groups: Vec<&[usize]> = ordered.chunks(LANES).collect();
        let solve = |buffers: &mut _, at: usize| {
            let solutions = groups[at].iter().zip(cases.solve(groups[at], buffers));
            solutions.map(|(&member, solution)| digest(member, solution)).collect::<Vec<T>>()
        };
        let solved = ranks::spread(groups.len(), || cases.buffers(), solve).into_iter().flatten();
        let mut solved: Vec<(&usize, T)> = ordered.iter().zip(solved).collect();
        solved.sort_by_key(|&(&member, _)| member);
        digests.extend(solved.into_iter().map(|(_, digest)| digest));
        let (done, total) = (digests.len() as u64, Some(members.len() as u64));
        (control.progress)(&Progress { unit: "cases", done, total, ..Progress::default() });
    }
    digests
}

/// What late reports read of the members.
#[derive(Default)]
pub struct Solutions<'c> {
    pub cases: &'c [Cases<'c>],
    pub unsolved: rustc_hash::FxHashSet<MemberId>,
    pub held: FxHashMap<MemberId, Arc<[f64]>>,
    /// Any that is not here is 0.
    pub duals: FxHashMap<(MemberId, u32), f64>,
    window: Mutex<FxHashMap<MemberId, Arc<[f64]>>>,
}

impl<'c> Solutions<'c> {
    pub fn of(cases: &'c [Cases<'c>]) -> Solutions<'c> {
        Solutions { cases, ..Solutions::default() }
    }

    /// How many of a block's first members can have their values held.
    pub fn room_in(&self, block: usize) -> usize {
        let held: usize = self.held.values().map(|values| values.len()).sum();
        MOST_HELD.saturating_sub(held) / self.cases[block].block.variables.len().max(1)
    }
}

impl CaseResults for Solutions<'_> {
    fn is_solved(&self, id: MemberId) -> bool {
        !self.unsolved.contains(&id)
    }

    fn values(&self, id: MemberId) -> Option<Arc<[f64]>> {
        if !self.is_solved(id) || self.held.contains_key(&id) {
            return self.held.get(&id).filter(|_| self.is_solved(id)).cloned();
        }
        let mut window = self.window.lock().ok()?;
        if !window.contains_key(&id) {
            let cases = &self.cases[id.block];
            let first = id.member / WINDOW * WINDOW;
            let wanted = |&member: &usize| self.is_solved(MemberId { member, ..id });
            let members: Vec<usize> = (first..cases.block.members.len().min(first + WINDOW)).filter(wanted).collect();
            let groups: Vec<&[usize]> = members.chunks(LANES).collect();
            let solutions = parallel::map(groups.len(), || cases.buffers(), |it, at| cases.solve(groups[at], it));
            let entry =
                |(&member, solution): (&usize, CaseSolution)| (MemberId { member, ..id }, solution.values.into());
            let size = cases.block.variables.len();
            if (self.held.len() + window.len() + members.len()) * size > MOST_HELD {
                window.clear();
            }
            window.extend(members.iter().zip(solutions.into_iter().flatten()).map(entry));
        }
        window.get(&id).cloned()
    }

    fn dual(&self, id: MemberId, row: u32) -> f64 {
        self.duals.get(&(id, row)).copied().unwrap_or(0.0)
    }
}
