//! Follows the curve of a system with one unknown more than its equations, for as long as a value rises along it.
//!
//! A last row `t · z = c` cuts the curve, a step ahead along its tangent `t` (pseudo-arclength: Keller, 1977). The
//! switches keep their modes within a step. Where one calls for another, or a limit is met, or the value stops rising,
//! that place is found by regula falsi. Past a switch the curve goes on in the direction that its new mode allows; if
//! the value falls there, the switch itself is the top.

use super::complementarity::Mode;
use super::newton::{Newton, Workspace};
use crate::ir::Var;

/// The length of the first step, in the unknowns' scales, and that below which the curve is lost.
const LENGTHS: (f64, f64) = (0.2, 1e-9);
/// A step is too long if its correction is more than this share of it, as it may have reached another branch.
const STRAY: f64 = 0.3;
/// A curve takes about three for each switch.
const MOST_STEPS: usize = 2000;
/// Regula falsi takes under ten.
const MOST_TRIALS: usize = 60;
/// A scaled margin this near zero is at it.
const AT_ZERO: f64 = 1e-9;
/// The move along the tangent by which rates are found.
const PROBE: f64 = 1e-5;

/// Why the value rises no further.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Top {
    /// The curve turns smoothly.
    Fold,
    /// It turns at a corner, where the switch of this variable changes its mode.
    Switch(Var),
    /// The margin at this position runs out.
    Limit(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lost {
    /// There is no solution at the start, or it breaks a limit.
    AtStart,
    OnTheWay,
    /// The value rises without end.
    Unbounded,
}

/// The system's last row is `Σ tangent[j] · unknown[j] - level`, in these known variables.
pub struct Curve<'a> {
    pub newton: &'a Newton,
    pub tangent: &'a [Var],
    pub level: Var,
    /// The value, and then the margins that must stay at or above zero. It may complete the point.
    pub watch: &'a dyn Fn(&mut [f64]) -> Vec<f64>,
}

/// A point of the curve. Its margins are the value's rate, then those watched, then two for each switch.
#[derive(Clone)]
struct CurvePoint {
    x: Vec<f64>,
    /// By unknown, of unit length in their scales.
    tangent: Vec<f64>,
    margins: Vec<f64>,
    rates: Vec<f64>,
}

impl CurvePoint {
    fn is_past(&self, k: usize) -> bool {
        self.margins[k] < -AT_ZERO
    }

    fn is_met(&self, k: usize) -> bool {
        self.margins[k] <= AT_ZERO && (k == 0 || self.rates[k] < -AT_ZERO)
    }
}

impl Curve<'_> {
    /// Starts where the `parameter` is at its value in `x`, and leaves `x` at the top. `visit` sees each point.
    pub fn climb(&self, parameter: Var, x: &mut [f64], visit: &mut dyn FnMut(&[f64])) -> Result<Top, Lost> {
        let newton = self.newton;
        let work = &mut self.newton.workspace();
        let along = |(&var, scale): (&Var, &f64)| if var == parameter { *scale } else { 0.0 };
        self.cut(x, &newton.unknowns.iter().zip(&newton.scales).map(along).collect::<Vec<f64>>());
        newton.solve(x, work).map_err(|_| Lost::AtStart)?;
        let mut here = self.tangent_at(x.to_vec(), 0, work).ok_or(Lost::AtStart)?;
        let first_switch = here.margins.len() - 2 * newton.switches.len();
        let mut length = LENGTHS.0;
        if (1..first_switch).any(|k| here.margins[k] < -super::newton::TOLERANCE) {
            return Err(Lost::AtStart);
        }
        let mut corner = None;
        for _ in 0..MOST_STEPS {
            visit(&here.x);
            x.copy_from_slice(&here.x);
            // A limit that a switch is about to hold stops nothing.
            let is_close = |&k: &usize| here.margins[k] <= super::newton::TOLERANCE && here.rates[k] < -AT_ZERO;
            let yielding = |k: usize| (first_switch..here.margins.len()).find(is_close).filter(|_| k > 0).unwrap_or(k);
            match (0..here.margins.len()).find(|&k| here.is_met(k)).map(yielding) {
                Some(0) => return Ok(corner.map_or(Top::Fold, Top::Switch)),
                Some(k) if k < first_switch => return Ok(Top::Limit(k - 1)),
                Some(k) => {
                    let at = (k - first_switch) / 2;
                    let is_upper = (k - first_switch) % 2 == 1;
                    work.modes[at] = match work.modes[at] {
                        Mode::Inside if is_upper => Mode::AtUpper,
                        Mode::Inside => Mode::AtLower,
                        _ => Mode::Inside,
                    };
                    self.cut(&mut here.x, &here.tangent);
                    here = self.tangent_at(here.x, k, work).ok_or(Lost::OnTheWay)?;
                    corner = Some(newton.switches[at].switch.var);
                }
                None => (here, corner) = (self.advance(&here, &mut length, work).ok_or(Lost::OnTheWay)?, None),
            }
            if !length.is_finite() || length > LENGTHS.1.recip() {
                break;
            }
        }
        Err(Lost::Unbounded)
    }

    /// Lays the last row through `x`, across a tangent.
    fn cut(&self, x: &mut [f64], tangent: &[f64]) {
        let mut level = 0.0;
        for (j, var) in self.newton.unknowns.iter().enumerate() {
            let weight = tangent[j] / self.newton.scales[j].powi(2);
            (x[self.tangent[j].index()], level) = (weight, level + weight * x[var.index()]);
        }
        x[self.level.index()] = level;
    }

    fn moved(&self, x: &[f64], tangent: &[f64], length: f64) -> Vec<f64> {
        let mut x = x.to_vec();
        for (var, slope) in self.newton.unknowns.iter().zip(tangent) {
            x[var.index()] += length * slope;
        }
        x
    }

    fn length(&self, moves: impl Iterator<Item = f64>) -> f64 {
        moves.zip(&self.newton.scales).map(|(moved, scale)| (moved / scale).powi(2)).sum::<f64>().sqrt()
    }

    fn read(&self, x: &mut [f64], work: &mut Workspace) -> Vec<f64> {
        let mut values = (self.watch)(x);
        self.newton.system.residual(x, &mut work.residual);
        values.extend(
            self.newton.switches.iter().zip(&work.modes).flat_map(|(row, &mode)| row.margins(mode, x, &work.residual)),
        );
        values
    }

    /// The tangent at a solution. It keeps to the last row's side, unless the value at `rising` then falls.
    fn tangent_at(&self, mut x: Vec<f64>, rising: usize, work: &mut Workspace) -> Option<CurvePoint> {
        self.newton.linearise(&x, work);
        work.residual.fill(0.0);
        *work.residual.last_mut()? = 1.0;
        self.newton.find_step(work).ok()?;
        let length = self.length(work.step.iter().copied());
        let mut tangent: Vec<f64> = work.step.iter().map(|step| step / length).collect();
        let [mut margins, ahead] = [&mut x.clone(), &mut self.moved(&x, &tangent, PROBE)].map(|x| self.read(x, work));
        let behind = self.read(&mut self.moved(&x, &tangent, -PROBE), work);
        let rate = |(ahead, behind): (&f64, &f64)| if ahead == behind { 0.0 } else { (ahead - behind) / (2.0 * PROBE) };
        let mut rates: Vec<f64> = ahead.iter().zip(&behind).map(rate).collect();
        if rates.get(rising).is_some_and(|&rate| rate < 0.0) {
            for slope in tangent.iter_mut().chain(&mut rates) {
                *slope = -*slope;
            }
        }
        margins[0] = rates[0];
        (self.watch)(&mut x);
        (length.is_normal() && !margins.iter().any(|margin| margin.is_nan())).then_some(CurvePoint {
            x,
            tangent,
            margins,
            rates,
        })
    }

    /// The point of the curve that lies this far ahead.
    fn step(&self, from: &CurvePoint, length: f64, work: &mut Workspace) -> Option<CurvePoint> {
        let predicted = self.moved(&from.x, &from.tangent, length);
        let mut x = predicted.clone();
        self.cut(&mut x, &from.tangent);
        self.newton.iterate(&mut x, work).ok()?;
        let correction = self.length(self.newton.unknowns.iter().map(|var| x[var.index()] - predicted[var.index()]));
        (correction <= STRAY * length + PROBE).then(|| self.tangent_at(x, usize::MAX, work)).flatten()
    }

    /// One step, or less if a margin runs out on the way.
    fn advance(&self, here: &CurvePoint, length: &mut f64, work: &mut Workspace) -> Option<CurvePoint> {
        let falling = (1..here.margins.len()).filter(|&k| here.rates[k] < 0.0 && here.margins[k] > AT_ZERO);
        let nearest = falling.map(|k| here.margins[k] / -here.rates[k]).fold(f64::INFINITY, f64::min);
        loop {
            let tried = length.min(nearest);
            match self.step(here, tried, work).and_then(|beyond| self.first_event(here, tried, beyond, work)) {
                Some(place) => {
                    *length *= if tried == *length { 2.0 } else { 1.0 };
                    return Some(place);
                }
                None if tried < LENGTHS.1 => return None,
                None => *length = tried / 2.0,
            }
        }
    }

    /// Where a margin first runs out within a step, or else its end. There is none if the step left the curve between.
    fn first_event(
        &self,
        here: &CurvePoint,
        mut far: f64,
        mut beyond: CurvePoint,
        work: &mut Workspace,
    ) -> Option<CurvePoint> {
        let mut near = 0.0;
        let mut within = here.clone();
        let mut weights = [1.0; 2];
        for _ in 0..MOST_TRIALS {
            // A margin that has just begun to rise is no guide to where it falls again.
            let share = |k: usize| match weights[0] * within.margins[k] {
                before if within.margins[k] > AT_ZERO => before / (before - weights[1] * beyond.margins[k]),
                _ => 0.5,
            };
            let Some(share) = (0..here.margins.len()).filter(|&k| beyond.is_past(k)).map(share).reduce(f64::min) else {
                return Some(beyond);
            };
            // Rounding can keep a margin from coming nearer to zero than it is at two points that are all but one.
            let apart = self.newton.unknowns.iter().map(|var| beyond.x[var.index()] - within.x[var.index()]);
            if self.length(apart) <= LENGTHS.1 {
                return Some(beyond);
            }
            let middle = near + share * (far - near);
            let place = self.step(here, middle, work)?;
            if (0..place.margins.len()).any(|k| place.is_past(k)) {
                far = middle;
                beyond = place;
                weights = [if weights[1] == 1.0 { weights[0] / 2.0 } else { 1.0 }, 1.0];
            } else if (0..place.margins.len()).any(|k| place.is_met(k)) {
                return Some(place);
            } else {
                near = middle;
                within = place;
                weights = [1.0, if weights[0] == 1.0 { weights[1] / 2.0 } else { 1.0 }];
            }
        }
        None
    }
}
