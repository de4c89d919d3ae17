//! Rows that say `F = 0` while `lower < q < upper`, `F ≤ 0` at `upper`, and `F ≥ 0` at `lower`.
//!
//! That is `q = clamp(q - F, lower, upper)`. The first method guesses where each `q` stands, solves the smooth system
//! that follows, and corrects the guess, both to a bound and back from it. Where that fails, the clamp is smoothed
//! (Chen, Harker, Kanzow and Smale) and the smoothing is taken away by steps.

use rustc_hash::{FxHashMap, FxHashSet};

use super::newton::{Failure, Newton, TOLERANCE, Workspace};
use crate::ir::{Form, Var};
use crate::linalg::{LANES, Lanes, Pattern};

/// Networks of thousands of generators settle in about ten.
const MOST_ROUNDS: usize = 200;
/// The widths of the smoothing, from about a variable's scale down to where the corner is clear.
const SMOOTHINGS: [f64; 8] = [1.0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7];

/// A row that is complementary to a variable.
#[derive(Clone, Copy, Debug)]
pub struct Switch {
    pub row: usize,
    pub var: Var,
    pub scale: f64,
    pub lower: f64,
    pub upper: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Inside,
    AtLower,
    AtUpper,
    Smoothed(f64),
}

impl Switch {
    /// Adds a multiple of the variable to its row, so that the Jacobian has a slot for it, and gives that multiple.
    pub(super) fn reserve_entry(&self, row: &mut Form) -> f64 {
        let own = row.linear.iter().find(|&&(var, _)| var == self.var).map_or(1.0, |&(_, coefficient)| coefficient);
        let weight = own.signum() / self.scale;
        row.linear.push((self.var, weight));
        row.tidy();
        weight
    }
}

/// A switch and its place in the Jacobian.
pub struct SwitchRow {
    pub(super) switch: Switch,
    reserved: f64,
    /// The variable's own slot, unless it is known before the solve.
    own_slot: Option<usize>,
    slots: Vec<usize>,
}

impl SwitchRow {
    pub(super) fn locate(switches: &[Switch], reserved: &[f64], pattern: &Pattern, unknowns: &[Var]) -> Vec<SwitchRow> {
        let new = |(&switch, &reserved)| SwitchRow { switch, reserved, own_slot: None, slots: Vec::new() };
        let mut rows: Vec<SwitchRow> = switches.iter().zip(reserved).map(new).collect();
        let by_row: FxHashMap<u32, usize> =
            switches.iter().enumerate().map(|(at, switch)| (switch.row as u32, at)).collect();
        for (column, &var) in unknowns.iter().enumerate().filter(|_| !switches.is_empty()) {
            for slot in pattern.slots(column) {
                if let Some(row) = by_row.get(&pattern.rows[slot]).map(|&at| &mut rows[at]) {
                    row.slots.push(slot);
                    row.own_slot = row.own_slot.or((var == row.switch.var).then_some(slot));
                }
            }
        }
        rows
    }

    /// `F`, `q` and the bounds, each in its own scale, from the variable and the kernel's row.
    fn state(&self, value: f64, row: f64) -> [f64; 4] {
        let Switch { scale, lower, upper, .. } = self.switch;
        [row - self.reserved * value, value / scale, lower / scale, upper / scale]
    }

    fn state_at(&self, x: &[f64], residual: &[f64]) -> [f64; 4] {
        self.state(x[self.switch.var.index()], residual[self.switch.row])
    }

    /// How far a mode is from calling for another, on the side of the lower bound and of the upper.
    pub(super) fn margins(&self, mode: Mode, x: &[f64], residual: &[f64]) -> [f64; 2] {
        let [f, q, lower, upper] = self.state_at(x, residual);
        match mode {
            _ if lower == upper => [f64::INFINITY; 2],
            Mode::AtLower => [f, f64::INFINITY],
            Mode::AtUpper => [f64::INFINITY, -f],
            Mode::Inside | Mode::Smoothed(_) => [q - lower, upper - q],
        }
    }

    /// Turns the kernel's row into the equation of a mode.
    pub(super) fn apply(&self, mode: Mode, x: &[f64], residual: &mut [f64], jacobian: &mut [f64]) {
        let (value, weight) = mode.equation(self.state_at(x, residual));
        residual[self.switch.row] = value;
        for &slot in &self.slots {
            jacobian[slot] *= weight;
        }
        if let Some(slot) = self.own_slot {
            jacobian[slot] += (1.0 - weight) / self.switch.scale - weight * self.reserved;
        }
    }

    /// The same for a residual alone. It clears `settled` in the lanes that call for another mode.
    pub(super) fn apply_to_lanes(&self, mode: Mode, x: &[Lanes], residual: &mut [Lanes], settled: &mut [bool; LANES]) {
        let value = x[self.switch.var.index()];
        let row = &mut residual[self.switch.row];
        for (lane, settled) in settled.iter_mut().enumerate() {
            let state = self.state(value[lane], row[lane]);
            *settled &= mode.correction(state).is_none();
            row[lane] = mode.equation(state).0;
        }
    }
}

impl Mode {
    /// Its residual, and the weight of `F` in that.
    fn equation(self, [f, q, lower, upper]: [f64; 4]) -> (f64, f64) {
        match self {
            Mode::Inside => (f, 1.0),
            Mode::AtLower => (q - lower, 0.0),
            Mode::AtUpper => (q - upper, 0.0),
            Mode::Smoothed(width) => {
                let (below, rise) = smooth_plus(lower - (q - f), width);
                let (above, fall) = smooth_plus(q - f - upper, width);
                (f - below + above, 1.0 - rise - fall)
            }
        }
    }

    /// The mode that a solution of this one calls for, and how badly.
    fn correction(self, [f, q, lower, upper]: [f64; 4]) -> Option<(Mode, f64)> {
        let released = |other| if lower == upper { other } else { Mode::Inside };
        let (wanted, by) = match self {
            Mode::Inside if q > upper => (Mode::AtUpper, q - upper),
            Mode::Inside => (Mode::AtLower, lower - q),
            Mode::AtUpper => (released(Mode::AtLower), f),
            Mode::AtLower => (released(Mode::AtUpper), -f),
            Mode::Smoothed(_) if q - f > upper => (Mode::AtUpper, f64::INFINITY),
            Mode::Smoothed(_) => (if q - f < lower { Mode::AtLower } else { Mode::Inside }, f64::INFINITY),
        };
        (by > TOLERANCE).then_some((wanted, by))
    }
}

/// A smooth `max(z, 0)`, and its slope.
fn smooth_plus(z: f64, width: f64) -> (f64, f64) {
    if z == f64::NEG_INFINITY {
        return (0.0, 0.0);
    }
    let root = z.hypot(2.0 * width);
    let value = if z > 0.0 { (z + root) / 2.0 } else { 2.0 * width * width / (root - z) };
    (value, value / root)
}

impl Newton {
    /// A workspace in which each switch stands as it does at `x`, the solution of a like system.
    pub fn workspace_at(&self, x: &[f64]) -> Workspace {
        let mut work = self.workspace();
        for (mode, SwitchRow { switch, .. }) in work.modes.iter_mut().zip(&self.switches) {
            let is_at = |bound: f64| (x[switch.var.index()] - bound).abs() <= TOLERANCE * switch.scale;
            if is_at(switch.lower) {
                *mode = Mode::AtLower;
            } else if is_at(switch.upper) {
                *mode = Mode::AtUpper;
            }
        }
        work
    }

    /// The switches whose mode is wrong at `x`, worst first, each with its right one.
    pub(super) fn corrections(&self, x: &[f64], work: &mut Workspace) -> Vec<(usize, Mode)> {
        if self.switches.is_empty() {
            return Vec::new();
        }
        self.system.residual(x, &mut work.residual);
        let wrong = |(at, switch): (usize, &SwitchRow)| {
            Some((at, work.modes[at].correction(switch.state_at(x, &work.residual))?))
        };
        let mut found: Vec<_> = self.switches.iter().enumerate().filter_map(wrong).collect();
        found.sort_by(|(_, (_, a)), (_, (_, b))| b.total_cmp(a));
        found.into_iter().map(|(at, (mode, _))| (at, mode)).collect()
    }

    pub(super) fn switch_and_iterate(&self, x: &mut [f64], work: &mut Workspace) -> Result<(), Failure> {
        self.iterate(x, work)?;
        let mut tried = FxHashSet::default();
        for _ in 0..MOST_ROUNDS {
            let mut corrections = self.corrections(x, work);
            if corrections.is_empty() {
                return Ok(());
            }
            let solved = self.gather(x);
            let modes = work.modes.clone();
            // All corrections at once is fastest. If that has no solution or was tried before, the worse half is next.
            loop {
                for &(at, mode) in corrections.iter() {
                    work.modes[at] = mode;
                }
                let is_new = tried.insert(work.modes.iter().map(std::mem::discriminant).collect::<Vec<_>>());
                match if is_new { self.iterate(x, work) } else { Err(Failure::Stalled) } {
                    Ok(()) => break,
                    Err(_) if corrections.len() == 1 => return Err(Failure::Stalled),
                    Err(_) => corrections.truncate(corrections.len() / 2),
                }
                self.scatter(&solved, x);
                work.modes.clone_from(&modes);
            }
        }
        Err(Failure::Stalled)
    }

    pub(super) fn smooth_and_iterate(&self, x: &mut [f64], work: &mut Workspace) -> Result<(), Failure> {
        let mut outcome = Ok(());
        for width in SMOOTHINGS.into_iter().filter(|_| !self.switches.is_empty()) {
            let before = self.gather(x);
            work.modes.fill(Mode::Smoothed(width));
            outcome = self.iterate(x, work);
            if outcome.is_err() {
                self.scatter(&before, x);
            }
        }
        outcome?;
        for (at, mode) in self.corrections(x, work) {
            work.modes[at] = mode;
        }
        self.switch_and_iterate(x, work)
    }
}
