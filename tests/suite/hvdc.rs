//! `std.hvdc` in each kind of study, against closed forms, and imported DC lines against PYPOWER.

use std::f64::consts::{PI, SQRT_2};

use serde_json::Value;

use crate::support::{gridc, pick, root, run};

const PHYSICS: [&str; 3] = ["ac", "dc", "distflow"];
/// Two buses that stay at 1 pu.
const ENDS: &str = "use std.hvdc\nfor n in 1..2 { bus[n] {}; gen[n] { at: bus[n], slack: true } }";
const LINK: &str = "lcc_link link {
    rectifier: bus[1], inverter: bus[2], current: 2, r: 0.02, x_c: 0.1, alpha: 15 deg, gamma: 18 deg
}";
/// The far converter gives `sent` to its AC bus.
const GRID: &str = "param held = 2
    dc_bus pole[n in 1..2] { nominal: 2 }
    dc_line cable { from: pole[1], to: pole[2], r: 0.02 }
    vsc station[n in 1..2] { ac: bus[n], dc: pole[n], y: 15, m: 0.8 }
    require pole[1].u == held
    require station[2].p == -sent";

#[track_caller]
fn assert_near(result: &Value, wanted: &[(&str, f64)], tolerance: f64) {
    for &(path, wanted) in wanted {
        let got = pick(result, path).and_then(Value::as_f64).unwrap_or_else(|| panic!("no {path}: {result}"));
        assert!((got - wanted).abs() <= tolerance * wanted.abs().max(1.0), "{path} is {got}, not {wanted}");
    }
}

fn solve(physics: &str, equipment: &str, study: &str) -> Value {
    run(&format!("use std.{physics}\n{ENDS}\n{equipment}\n{study}"), &[])
}

/// The inverter's DC voltage is `NO_LOAD cos γ - DROP current`.
const NO_LOAD: f64 = 3.0 * SQRT_2 / PI;
const DROP: f64 = 0.3 / PI;

fn inverter_voltage(current: f64) -> f64 {
    NO_LOAD * 18_f64.to_radians().cos() - DROP * current
}

/// The higher root of u (2 - u) / 0.02 = power, in per unit.
fn far_voltage(power: f64) -> f64 {
    1.0 + (1.0 - 0.02 * power).sqrt()
}

#[test]
fn a_link_follows_the_bridge_equations() {
    let u = inverter_voltage(2.0);
    let study = "report p[g in gen] = g.p; report q = gen[2].q; report tap = link.rectifier_tap";
    let tap = (u + 0.04 + 2.0 * DROP) / (NO_LOAD * 15_f64.to_radians().cos());
    for physics in PHYSICS {
        let q = if physics == "dc" { 0.0 } else { 200.0 * u * (u / NO_LOAD).acos().tan() };
        let wanted = [("p.1", 200.0 * u + 8.0), ("p.2", -200.0 * u), ("q", q), ("tap", tap)];
        assert_near(&solve(physics, LINK, study), &wanted, 1e-7);
    }
}

#[test]
fn converters_follow_their_equations() {
    let study = "param sent = 200 MW\nreport u = pole[2].u; report p = gen[1].p; report q = station[2].q";
    let u = far_voltage(2.0);
    let reach = 1500.0 * 0.8 * u * 3_f64.sqrt() / 2.0 / SQRT_2;
    let wanted = [("u", u), ("p", 400.0 / u), ("q", 1500.0 - (reach * reach - 200.0 * 200.0).sqrt())];
    for physics in PHYSICS {
        assert_near(&solve(physics, GRID, study), &wanted, 1e-7);
    }
    let free = format!("{study}\nignore station[2].control\nrequire station[2].q == 0");
    assert_near(&solve("ac", GRID, &free), &[("u", u), ("q", 0.0)], 1e-5);
}

#[test]
fn each_limit_stops_an_optimum() {
    let tap = (inverter_voltage(3.0) + 3.0 * (0.02 + DROP)) / (NO_LOAD * 15_f64.to_radians().cos());
    let limits = [
        "current_max = 3".into(),
        format!("u_min = {}", inverter_voltage(3.0)),
        format!("tap_max = {tap}"),
        format!("rate = {} MVA", 300.0 * NO_LOAD * tap),
    ];
    for limit in limits {
        let study = format!("link.{limit}\ndecide link.current in [0, 5]\nmaximize link.p_inverter");
        assert_near(&solve("ac", LINK, &study), &[("objective", 300.0 * inverter_voltage(3.0))], 1e-5);
    }
    // Each stops the current at 1 pu, where the far end stands at 1.98 pu.
    let delta = (1.98 / (15.0 * 0.8 * 1.98 * 3_f64.sqrt() / 2.0 / SQRT_2)).asin();
    let angle = format!("station[2].delta_max = {delta}");
    for limit in ["cable.current_max = 1", "pole[2].u_min = 1.98", "station[1].current_max = 1", &angle] {
        for physics in PHYSICS {
            let study = format!("{limit}\nvar sent: MW in [0, 500 MW]\nmaximize sent");
            assert_near(&solve(physics, GRID, &study), &[("objective", 198.0)], 1e-5);
        }
    }
}

#[test]
fn uncertainty_passes_through_both_kinds() {
    let both = format!("{LINK}\n{GRID}");
    let distributions =
        "uncertain sent: MW ~ uniform(100 MW, 300 MW)\nuncertain order ~ uniform(1, 3)\nlink.current = order";
    let ranges = format!("{distributions}\nreport u = range(pole[2].u); report p = range(link.p_inverter)");
    let ends = [("u.0", far_voltage(3.0)), ("u.1", far_voltage(1.0)), ("p.1", 300.0 * inverter_voltage(3.0))];
    assert_near(&solve("ac", &both, &ranges), &ends, 1e-7);

    let means = [
        ("u", 1.0 + (0.98_f64.powf(1.5) - 0.94_f64.powf(1.5)) / 0.06),
        ("p", 100.0 * (2.0 * inverter_voltage(0.0) - DROP * 13.0 / 3.0)),
    ];
    for (method, tolerance) in [("galerkin", 1e-7), ("monte_carlo", 1e-2)] {
        let study = format!(
            "{distributions}\nreport u = expect(pole[2].u); report p = expect(link.p_inverter)\nsolve with {method}"
        );
        assert_near(&solve("ac", &both, &study), &means, tolerance);
    }
}

#[test]
fn a_robust_plan_holds_the_limits_of_both_kinds() {
    let study =
        "uncertain sent: MW in [100 MW, 300 MW]\ndecide held in [1.5, 2.5]\npole[2].u_min = 1.95\nminimize held";
    assert_near(&solve("ac", GRID, study), &[("objective", 1.95 + 0.06 / 1.95)], 1e-5);
    let study = "uncertain v in [0.95, 1.05]\ngen[2].v_set = v\nlink.u_min = 1\ndecide link.current in [0, 5]
        maximize link.current";
    assert_near(&solve("ac", LINK, study), &[("objective", (0.95 * inverter_voltage(0.0) - 1.0) / DROP)], 1e-5);
}

const RING: &str = "tests/data/dc_lines.m";

fn ring(physics: &str, study: &str) -> Value {
    run(&format!("use std.{physics}\nuse std.hvdc\nnetwork {:?} with dc_lines\n{study}", root().join(RING)), &[])
}

/// The answers are PYPOWER's, with a pair of tied generators for each line, which is how MATPOWER models one.
#[test]
fn imported_lines_match_pypower() {
    let flow = [("vm.3", 0.98525468), ("vm.5", 1.01), ("va.4", -9.00219164), ("gen_p.1", 149.13820829)];
    let imported = String::from_utf8(gridc(&["import", RING, "--dc-lines"]).stdout).unwrap();
    assert_near(&run(&imported, &[]), &flow, 1e-7);
    let reports = "report at_4 = dc_link[1].q_to + dc_link[2].q_to; report at_5 = dc_link[2].q_from";
    assert_near(&ring("ac", reports), &[("at_4", 54.39520667), ("at_5", 16.05470084)], 1e-7);

    let cheapest =
        "ignore gen.control, dc_link.control\nminimize sum(g.cost for g in gen) + sum(k.cost for k in dc_link)";
    assert_near(&ring("ac", cheapest), &[("objective", 6695.793606)], 1e-6);
    assert_near(&ring("dc", cheapest), &[("objective", 6458.156518)], 1e-6);
}

#[test]
fn a_terminal_gives_up_its_voltage_at_a_limit() {
    let study = "dc_link[1].hold_q_limits = true\ndc_link[1].q_to_max = 30 Mvar
        report q = dc_link[1].q_to; report sagged = if bus[4].vm < 0.99 then 1 else 0";
    assert_near(&ring("ac", study), &[("q", 30.0), ("sagged", 1.0)], 1e-7);
}
