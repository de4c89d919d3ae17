//! The realisations that a master knows, and the rule by which it comes to know more.

use super::pessimize::{PessimizationFailure, PooledRealisation, WorstValue, pessimize};
use super::physics::Physics;
use crate::runtime::Control;

/// A worst case is news to the objective if it adds this share of the gap.
const GAP_SHARE: f64 = 0.1;
/// Realisations that differ by less than this share are one.
const SAME: f64 = 1e-9;

/// Every limit holds at every realisation. A mean is over the scenarios, of the highest value at each one's
/// realisations.
#[derive(Clone)]
pub struct ScenarioPool {
    pub weights: Vec<f64>,
    pub realisations: Vec<PooledRealisation>,
    /// Whether these are all that the master is to know, so that no search follows.
    pub is_closed: bool,
    /// How many searches there have been.
    pub rounds: usize,
}

/// What a search showed of a first-stage decision.
pub struct Review {
    /// Empty where the equations have no solution somewhere.
    pub worst_values: Vec<WorstValue>,
    pub breaks_limits: bool,
    /// Whether the master knew all that matters.
    pub is_complete: bool,
    pub has_grown: bool,
}

impl ScenarioPool {
    /// Tells whether it is new.
    pub fn add(&mut self, place: &PooledRealisation) -> bool {
        let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= SAME * a.abs();
        let is_new = !self.realisations.iter().any(|own| own.0 == place.0 && own.1.iter().zip(&place.1).all(is_near));
        if is_new {
            self.realisations.push(place.clone());
        }
        is_new
    }

    /// Searches for the worst cases of a first-stage decision, and holds those that are news. Gives nothing if it is
    /// cut short.
    pub fn review(&mut self, physics: &mut Physics, decision: &[f64], control: &Control) -> Option<Review> {
        let mut review = Review { worst_values: Vec::new(), breaks_limits: false, is_complete: true, has_grown: false };
        if self.is_closed {
            return Some(review);
        }
        self.rounds += 1;
        let program = physics.program;
        review.worst_values = match pessimize(physics, decision, |_| true, control) {
            Ok(worst_values) => worst_values,
            Err(PessimizationFailure::Unsolved(scenario, inputs)) => {
                return Some(Review {
                    breaks_limits: true,
                    is_complete: false,
                    has_grown: self.add(&(scenario, inputs)),
                    ..review
                });
            }
            Err(PessimizationFailure::CutShort) => return None,
        };
        let slack = |worst_value: &WorstValue| {
            program.requirements[worst_value.requirement]
                .bound
                .map_or(0.0, |var| GAP_SHARE * control.gap * decision[var.index()].abs())
        };
        for worst_value in
            review.worst_values.iter().filter(|worst_value| worst_value.is_violated(program, slack(worst_value)))
        {
            review.is_complete = false;
            review.breaks_limits |= program.requirements[worst_value.requirement].bound.is_none();
            for place in &worst_value.realisations {
                review.has_grown |= self.add(place);
            }
        }
        Some(review)
    }
}
