//! Seeded random networks, whose solutions are checked by the complex power equations.

use std::fmt::Write;

use num_complex::Complex64 as Complex;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::{pick, run};

/// In per unit on 100 MVA.
const TOLERANCE: f64 = 1e-6;

#[derive(Clone, Debug)]
struct Line {
    impedance: Complex,
    charging: f64,
    tap: Complex,
}

/// A bus, with two lines to buses before it.
#[derive(Clone, Debug)]
pub struct Bus {
    lines: [(prop::sample::Index, Line); 2],
    load: Complex,
    shunt: Complex,
    /// A generator's voltage, and its reactive limit on either side.
    regulator: Option<(f64, f64)>,
}

fn complex(re: std::ops::Range<f64>, im: std::ops::Range<f64>) -> impl Strategy<Value = Complex> {
    (re, im).prop_map(|(re, im)| Complex::new(re, im))
}

fn line() -> impl Strategy<Value = (prop::sample::Index, Line)> {
    let line = (complex(0.0..0.02, 0.02..0.08), 0.0..0.04, complex(0.98..1.02, -0.03..0.03));
    (any::<prop::sample::Index>(), line.prop_map(|(impedance, charging, tap)| Line { impedance, charging, tap }))
}

pub fn bus() -> impl Strategy<Value = Bus> {
    let regulator = prop::option::of((0.98..1.04, 0.0..0.5));
    ([line(), line()], complex(-0.1..0.3, -0.1..0.1), complex(0.0..0.02, -0.05..0.05), regulator)
        .prop_map(|(lines, load, shunt, regulator)| Bus { lines, load, shunt, regulator })
}

/// Each line with its ends. Bus 0 is the slack's, and the others count from 1.
fn lines(buses: &[Bus]) -> impl Iterator<Item = (usize, usize, &Line)> {
    buses.iter().zip(1..).flat_map(|(bus, to)| bus.lines.iter().map(move |(from, line)| (from.index(to), to, line)))
}

pub fn model(buses: &[Bus], hold: bool) -> Result<String, std::fmt::Error> {
    let mut text = "use std.ac\nbus[0] {}\ngen[0] { at: bus[0], slack: true }\n".to_owned();
    for (Bus { load, shunt, regulator, .. }, i) in buses.iter().zip(1..) {
        writeln!(text, "bus[{i}] {{}}")?;
        writeln!(text, "load[{i}] {{ at: bus[{i}], p: {} MW, q: {} Mvar }}", 100.0 * load.re, 100.0 * load.im)?;
        writeln!(text, "shunt[{i}] {{ at: bus[{i}], g: {} MW, b: {} Mvar }}", 100.0 * shunt.re, 100.0 * shunt.im)?;
        if let Some((v, q)) = regulator {
            let limits = format!("q_min: -{0} Mvar, q_max: {0} Mvar, hold_q_limits: {hold}", 100.0 * q);
            writeln!(text, "gen[{i}] {{ at: bus[{i}], v_set: {v}, {limits} }}")?;
        }
    }
    for ((from, to, Line { impedance: z, charging, tap }), k) in lines(buses).zip(1..) {
        let data = format!("r: {}, x: {}, b: {charging}, ratio: {}, shift: {}", z.re, z.im, tap.norm(), tap.arg());
        writeln!(text, "branch[{k}] {{ from: bus[{from}], to: bus[{to}], {data} }}")?;
    }
    Ok(text + "report vm[b in bus] = b.vm\nreport va[b in bus]: rad = b.va\nreport q[g in gen]: Mvar = g.q")
}

/// The power that leaves each bus by its lines.
fn outflows(buses: &[Bus], v: &[Complex]) -> Vec<Complex> {
    let mut out = vec![Complex::ZERO; v.len()];
    for (from, to, line) in lines(buses) {
        let leaving = |near: Complex, far: Complex| {
            near * ((near - far) / line.impedance + Complex::I * line.charging / 2.0 * near).conj()
        };
        out[from] += leaving(v[from] / line.tap, v[to]);
        out[to] += leaving(v[to], v[from] / line.tap);
    }
    out
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 60, max_shrink_iters: 100, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn power_balances_and_regulators_keep_their_rule(buses in prop::collection::vec(bus(), 1..25), hold: bool) {
        let result = run(&model(&buses, hold).unwrap(), &[]);
        prop_assert_eq!(&result["status"], "solved", "{}", result);
        let read = |name: &str, i: usize| pick(&result, &format!("{name}.{i}")).map(|value| value.as_f64().unwrap());
        let voltage = |i| Complex::from_polar(read("vm", i).unwrap(), read("va", i).unwrap());
        let v: Vec<Complex> = (0..=buses.len()).map(voltage).collect();
        prop_assert!((v[0] - 1.0).norm() < TOLERANCE);
        let out = outflows(&buses, &v);
        for (bus, i) in buses.iter().zip(1..) {
            let q = read("q", i).unwrap_or(0.0) / 100.0;
            let mismatch = Complex::I * q - bus.load - bus.shunt.conj() * v[i].norm_sqr() - out[i];
            prop_assert!(mismatch.norm() < TOLERANCE, "bus {i} is off by {mismatch}");
            if let Some((v_set, limit)) = bus.regulator {
                let limit = if hold { limit } else { f64::INFINITY };
                let wanted = (q + v_set - v[i].norm()).clamp(-limit, limit);
                prop_assert!((q - wanted).abs() < TOLERANCE, "generator {i} gives {q}, not {wanted}");
            }
        }
    }
}
