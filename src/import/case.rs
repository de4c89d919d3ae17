//! A bus-branch network as every format's reader delivers it.
//!
//! Powers are in MW, Mvar and MVA, angles in degrees, and the rest per unit. An absent limit is infinite.

use rustc_hash::FxHashMap;

use crate::diagnostic::Span;

pub struct Case {
    pub base_power: f64,
    pub buses: Vec<Bus>,
    pub generators: Vec<Generator>,
    pub branches: Vec<Branch>,
    /// Empty unless they are asked for.
    pub dc_links: Vec<DcLink>,
}

impl Case {
    /// Each bus's position, by its number.
    pub fn bus_positions(&self) -> FxHashMap<i64, usize> {
        self.buses.iter().enumerate().map(|(position, bus)| (bus.number, position)).collect()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum BusKind {
    #[default]
    Pq,
    Pv,
    Reference,
    Isolated,
}

impl BusKind {
    /// MATPOWER and PSS/E number the kinds alike.
    pub fn of_code(code: f64) -> Option<BusKind> {
        match code {
            1.0 => Some(BusKind::Pq),
            2.0 => Some(BusKind::Pv),
            3.0 => Some(BusKind::Reference),
            4.0 => Some(BusKind::Isolated),
            _ => None,
        }
    }
}

/// A number as the name of a bus, if it can be one.
pub fn bus_number(value: f64) -> Option<i64> {
    let number = value as u32;
    (f64::from(number) == value).then_some(number.into())
}

/// Both formats write 0 for a branch with no rating.
pub fn rating(rate: f64) -> f64 {
    if rate == 0.0 { f64::INFINITY } else { rate }
}

/// Power taken from a bus, at a voltage of 1 pu.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Power {
    pub p: f64,
    pub q: f64,
}

impl Power {
    pub fn add(&mut self, p: f64, q: f64) {
        self.p += p;
        self.q += q;
    }

    pub fn is_zero(self) -> bool {
        self == Power::default()
    }
}

#[derive(Default)]
pub struct Bus {
    pub span: Span,
    pub number: i64,
    pub kind: BusKind,
    pub base_kv: f64,
    pub v_min: f64,
    pub v_max: f64,
    pub vm: f64,
    pub va: f64,
    pub area: f64,
    pub zone: f64,
    pub load: Power,
    /// Load that grows with the voltage.
    pub current_load: Power,
    /// Load that grows with the square of the voltage.
    pub admittance_load: Power,
    pub shunt: Power,
}

impl Bus {
    pub fn has_load(&self) -> bool {
        ![self.load, self.current_load, self.admittance_load].iter().all(|load| load.is_zero())
    }

    /// Its name and place, for a message.
    pub fn named(&self) -> (String, Span) {
        (format!("bus {}", self.number), self.span)
    }
}

#[derive(Default)]
pub struct Generator {
    pub span: Span,
    pub bus: i64,
    pub p: f64,
    pub q: f64,
    pub v_set: f64,
    pub p_min: f64,
    pub p_max: f64,
    pub q_min: f64,
    pub q_max: f64,
    pub in_service: bool,
    pub cost: Cost,
    pub reactive_cost: Cost,
    /// Set by `control`, as `regulating` is.
    pub slack: bool,
    pub regulating: bool,
}

/// A polynomial, or a piecewise linear curve.
#[derive(Default)]
pub struct Cost {
    pub startup: f64,
    pub shutdown: f64,
    /// From the constant term up, with no trailing zeros.
    pub coefficients: Vec<f64>,
    pub powers: Vec<f64>,
    pub values: Vec<f64>,
}

impl Cost {
    pub fn coefficient(&self, degree: usize) -> f64 {
        self.coefficients.get(degree).copied().unwrap_or(0.0)
    }

    /// The coefficients from the cube up.
    pub fn higher(&self) -> &[f64] {
        self.coefficients.get(3..).unwrap_or_default()
    }
}

/// An ideal transformer at the `from` end, then a pi section.
pub struct Branch {
    pub span: Span,
    pub from: i64,
    pub to: i64,
    pub r: f64,
    pub x: f64,
    pub b: f64,
    pub ratio: f64,
    pub shift: f64,
    pub rate: f64,
    pub angle_min: f64,
    pub angle_max: f64,
    pub in_service: bool,
}

/// A DC line, known by what it takes and gives at its ends.
#[derive(Default)]
pub struct DcLink {
    pub span: Span,
    pub from: Terminal,
    pub to: Terminal,
    /// Taken at `from`.
    pub p: f64,
    pub p_min: f64,
    pub p_max: f64,
    pub loss_fixed: f64,
    pub loss_linear: f64,
    pub in_service: bool,
    pub cost: Cost,
}

impl DcLink {
    pub fn ends(&self) -> [&Terminal; 2] {
        [&self.from, &self.to]
    }
}

/// One end of a DC line. Reactive power counts into the bus.
#[derive(Default)]
pub struct Terminal {
    pub bus: i64,
    pub regulating: bool,
    pub v_set: f64,
    pub q: f64,
    pub q_min: f64,
    pub q_max: f64,
}
