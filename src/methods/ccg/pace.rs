//! How closely each master is solved, and when a worst case is worth its proof.
//!
//! Over a large set, the master and the proof are both dear. So early masters are loose, a plan is first improved near
//! itself, and a proof is sought only where it is quick or would end the search.

use std::time::Instant;

use super::worst_case;
use crate::evaluate::verify::Point;
use crate::reformulate::robust::Reformulation;
use crate::runtime::Control;

/// Over a large set, the last master takes this share of the gap, and the proof of a worst case that one.
const MASTER_SHARE: f64 = 0.9;
const PROOF_SHARE: f64 = 0.05;
/// While the bounds are far apart, each is found to within this share of their distance.
const LOOSE_SHARE: f64 = 0.25;
const LOOSEST_GAP: f64 = 0.01;
/// Each search starts from nothing, so a loose one pays only from this multiple of the last one's gap.
const LEAST_LOOSENESS: f64 = 10.0;

pub(super) struct Pace {
    /// Whether some worst case is climbed to, and only later proved.
    pub is_large: bool,
    is_quick_to_prove: bool,
    /// The gap that was asked for, that of the last master, and that of the next.
    gap: f64,
    closest: f64,
    pub master_gap: f64,
    /// From then on, a plan that holds is worth more than another quick round.
    half_time: Option<Instant>,
}

impl Pace {
    /// `share` is the master's share of the gap, unless a set is large.
    pub fn new(reformulation: &Reformulation, share: f64, control: &Control) -> Pace {
        let model = &reformulation.master.model;
        let start = Point::new(model, model.start());
        let climbed = reformulation.blocks.iter().filter_map(|block| worst_case::climbable(&start, block));
        let are_quick: Vec<bool> = climbed.map(|recourse| worst_case::is_quick_to_prove(model, &recourse)).collect();
        let is_large = !are_quick.is_empty();
        let closest = control.gap * if is_large { MASTER_SHARE } else { share };
        let now = Instant::now();
        Pace {
            is_large,
            is_quick_to_prove: !are_quick.contains(&false),
            gap: control.gap,
            closest,
            master_gap: if is_large { closest.max(LOOSEST_GAP) } else { closest },
            half_time: control.deadline.map(|deadline| now + deadline.saturating_duration_since(now) / 2),
        }
    }

    pub fn is_loose(&self) -> bool {
        self.master_gap > self.closest
    }

    /// For bounds that are this far apart, relatively. If that is not a number, the gap stays.
    pub fn tighten(&mut self, distance: f64) {
        let gap = self.master_gap.min(LOOSE_SHARE * distance);
        self.master_gap = if gap < LEAST_LOOSENESS * self.closest { self.closest } else { gap };
    }

    /// How closely to prove the cost of a plan, if at all. Its `value` is known to be at least `excess` above the master's,
    /// and `best` is the incumbent's.
    pub fn proof_tolerance(&self, value: f64, excess: f64, best: f64, would_end: bool) -> Option<f64> {
        let room = self.gap * value.abs();
        let is_late = best.is_infinite() && self.half_time.is_some_and(|time| Instant::now() > time);
        let is_worth = value + PROOF_SHARE * room < best && (self.is_quick_to_prove || would_end || is_late);
        is_worth.then(|| (PROOF_SHARE * room).max(if would_end { 0.0 } else { LOOSE_SHARE * (excess - room) }))
    }
}
