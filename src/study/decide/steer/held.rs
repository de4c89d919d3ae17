//! The realisations that a master knows, and the rule by which it comes to know more.

use super::adversary::{Finding, Place, Stop, examine};
use super::physics::Physics;
use crate::solve::Control;

/// A worst case is news to the objective if it adds this share of the gap.
const GAP_SHARE: f64 = 0.1;
/// Realisations that differ by less than this share are one.
const SAME: f64 = 1e-9;

/// Every limit holds at every place. A mean is over the cells, of the highest value at each one's places.
#[derive(Clone)]
pub struct Held {
    pub weights: Vec<f64>,
    pub places: Vec<Place>,
    /// Whether these are all that the master is to know, so that no search follows.
    pub is_closed: bool,
    /// How many searches there have been.
    pub rounds: usize,
}

/// What a search showed of a plan.
pub struct Review {
    /// Empty where the equations have no solution somewhere.
    pub findings: Vec<Finding>,
    pub breaks_limits: bool,
    /// Whether the master knew all that matters.
    pub is_complete: bool,
    pub has_grown: bool,
}

impl Held {
    /// Tells whether it is new.
    pub fn add(&mut self, place: &Place) -> bool {
        let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= SAME * a.abs();
        let is_new = !self.places.iter().any(|own| own.0 == place.0 && own.1.iter().zip(&place.1).all(is_near));
        if is_new {
            self.places.push(place.clone());
        }
        is_new
    }

    /// Searches for the worst cases of a plan, and holds those that are news. Gives nothing if it is cut short.
    pub fn review(&mut self, physics: &mut Physics, plan: &[f64], control: &Control) -> Option<Review> {
        let mut review = Review { findings: Vec::new(), breaks_limits: false, is_complete: true, has_grown: false };
        if self.is_closed {
            return Some(review);
        }
        self.rounds += 1;
        let task = physics.task;
        review.findings = match examine(physics, plan, |_| true, control) {
            Ok(findings) => findings,
            Err(Stop::Hole(cell, inputs)) => {
                return Some(Review {
                    breaks_limits: true,
                    is_complete: false,
                    has_grown: self.add(&(cell, inputs)),
                    ..review
                });
            }
            Err(Stop::CutShort) => return None,
        };
        let slack = |finding: &Finding| {
            task.goals[finding.goal].bound.map_or(0.0, |var| GAP_SHARE * control.gap * plan[var.index()].abs())
        };
        for finding in review.findings.iter().filter(|finding| finding.is_news(task, slack(finding))) {
            review.is_complete = false;
            review.breaks_limits |= task.goals[finding.goal].bound.is_none();
            for place in &finding.places {
                review.has_grown |= self.add(place);
            }
        }
        Some(review)
    }
}
