//! One model under each network physics.

use crate::support::{pick, root, run, run_file};

fn value(physics: &str, model: &str, path: &str) -> f64 {
    let result = run(&format!("use std.{physics}\nuse std.devices\n{model}"), &[]);
    pick(&result, path).and_then(|value| value.as_f64()).unwrap_or_else(|| panic!("std.{physics}: {result}"))
}

const FEEDER: &str = "
for n in 1..3 { bus[n] { v_max: 1.03 } }
gen[1] { at: bus[1], slack: true }
branch[1] { from: bus[1], to: bus[2], r: 0.01, x: 0.08 }
branch[2] { from: bus[2], to: bus[3], r: 0.05, x: 0.1, b: 0.02 }
load[3] { at: bus[3], p: 40 MW, q: 20 Mvar }
";

#[test]
fn branch_flow_is_the_ac_power_flow_of_a_radial_network() {
    let model = format!(
        "{FEEDER}
        bus[4] {{}}; bus[5] {{}}
        branch[3] {{ from: bus[4], to: bus[2], r: 0.02, x: 0.1, b: 0.1, ratio: 1.04, shift: 7 deg }}
        branch[4] {{ from: bus[4], to: bus[5], x: 0, ratio: 0.98, shift: 2 deg }}
        shunt[5] {{ at: bus[5], g: 9 MW, b: 5 Mvar }}
        gen[2] {{ at: bus[3], p_set: 5 MW, q_max: 4 Mvar, hold_q_limits: true }}
        report vm = bus[5].vm; report va = bus[5].va; report p = gen[1].p; report q = branch[3].q_to"
    );
    for name in ["vm", "va", "p", "q"] {
        assert!((value("ac", &model, name) - value("distflow", &model, name)).abs() < 1e-6, "{name}");
    }
}

/// The answers are the best of PYPOWER's power flows at all 20 settings.
#[test]
fn taps_and_capacitors_find_the_least_loss() {
    let model = format!(
        "{FEEDER}
        tap_changer tap {{ on: branch[1], increment: 2.5%, highest: 2 }}
        capacitor_bank bank {{ at: bus[3], section: 10 Mvar, sections: 3 }}
        minimize gen[1].p
        report position = tap.position; report connected = bank.connected"
    );
    for physics in ["ac", "distflow"] {
        for (path, wanted) in [("objective", 40.95711), ("position", -1.0), ("connected", 2.0)] {
            assert!((value(physics, &model, path) - wanted).abs() < 1e-4, "std.{physics}: {path}");
        }
    }
    assert!((value("dc", &model, "objective") - 40.0).abs() < 1e-6);
}

/// On one bus the physics is all the same. The store gives 2 MW, and the unit's 8 MW cost 50 + 80 USD/h.
#[test]
fn a_store_and_a_unit_serve_a_load() {
    let system = "
        bus[1] {}
        load[1] { at: bus[1], p: 10 MW, q: 3 Mvar }
        storage battery { at: bus[1], capacity: 9 MWh, p_max: 2 MW, rate: 3 MVA, energy_before: 9 MWh, energy_after: 0 }
        thermal diesel { at: bus[1], p_max: 20 MW, q_max: 2 Mvar, cost_fixed: 50 USD/h, cost_linear: 10 USD/MWh }";
    for physics in ["ac", "dc", "distflow"] {
        for (ending, wanted) in
            [("minimize diesel.cost", 130.0), ("horizon 2 steps of 1 h\nminimize total(diesel.cost)", 260.0)]
        {
            assert!(
                (value(physics, &format!("{system}\n{ending}"), "objective") - wanted).abs() < 1e-3,
                "std.{physics}"
            );
        }
    }
}

/// At 8 m/s the cubic curve gives 485/2170 of the rating, and the linear one half. A factor of 0.8 makes q 3/4 of p.
#[test]
fn farms_follow_their_curves() {
    let model = "
        bus[1] {}
        gen[1] { at: bus[1], slack: true }
        wind_farm curved { at: bus[1], p_max: 217 MW, speed: 8 m/s }
        wind_farm straight { at: bus[1], p_max: 8 MW, speed: 8 m/s, cubic: false, power_factor: 0.8 }
        wind_farm ends[v in {2, 14, 25, 26}] { at: bus[1], p_max: v * 1 MW, speed: v * 1 m/s }
        solar_farm sun { at: bus[1], p_max: 40 MW, irradiance: 500 W/m^2, power_factor: 0.8, absorbing: true }
        solar_farm glare { at: bus[1], p_max: 1 MW, irradiance: 1200 W/m^2 }
        report p = gen[1].p; report q = gen[1].q";
    for (physics, q) in [("ac", 12.0), ("dc", 0.0), ("distflow", 12.0)] {
        assert!((value(physics, model, "p") + 48.5 + 4.0 + 39.0 + 20.0 + 1.0).abs() < 1e-6, "std.{physics}");
        assert!((value(physics, model, "q") - q).abs() < 1e-6, "std.{physics}");
    }
}

const TWO_BUSES: &str = "
bus[1] {}; bus[2] {}
gen[1] { at: bus[1], slack: true, p_max: 90 MW, q_max: 36 Mvar }
branch[1] { from: bus[1], to: bus[2], r: 0.001, x: 0.01 }
";

fn assert_near(physics: &str, model: &str, expected: &[(&str, f64)], tolerance: f64) {
    for (path, wanted) in expected {
        let found = value(physics, model, path);
        assert!((found - wanted).abs() < tolerance, "std.{physics}: {path} is {found}, not {wanted}\n{model}");
    }
}

/// The most active power of a 75 MW doubly fed farm that gives `q`.
fn ceiling(q: f64) -> f64 {
    0.967 * (76.7_f64.powi(2) - (q + 12.4).powi(2)).sqrt()
}

#[test]
fn a_doubly_fed_farm_is_paid_by_zone() {
    let lost = |q| 60.0 - ceiling(q);
    for (q, p, cost) in [
        (-10.0, 45.0, 1000.0),
        (30.0, 45.0, 300.0),
        (40.0, 45.0, 400.0 + 200.0 * lost(40.0)),
        (55.0, ceiling(55.0), 550.0 + 200.0 * lost(55.0)),
    ] {
        let model = format!(
            "{TWO_BUSES}dfig_farm farm {{ at: bus[2], p_max: 75 MW, available: 45 MW, peak: 60 MW, q: {q} Mvar
              absorbing_price: 100 CNY/Mvarh, giving_price: 10 CNY/Mvarh, energy_price: 200 CNY/MWh }}
            report p = farm.p; report cost = farm.cost"
        );
        assert_near("ac", &model, &[("p", p), ("cost", cost)], 1e-6);
        assert_near("distflow", &model, &[("p", p), ("cost", cost)], 1e-6);
        assert_near("dc", &model, &[("p", 45.0), ("cost", 0.0)], 1e-6);
    }
}

/// Where a Mvar earns as much as 0.967 MW, the best point of the circle is at 45°. The farm is twice the usual size.
#[test]
fn a_doubly_fed_farm_trades_wind_for_reactive_power() {
    let model = format!(
        "{TWO_BUSES}ignore gen.reactive
        dfig_farm farm {{ at: bus[2], p_max: 150 MW, available: 90 MW, peak: 140 MW, energy_price: 100 EUR/MWh }}
        minimize farm.cost - 96.7 EUR/Mvarh * farm.q + 1e-3 EUR/MWh * gen[1].p
        report q = farm.q; report lost = farm.lost"
    );
    let q = 76.7 / 2.0_f64.sqrt() - 12.4;
    for physics in ["ac", "distflow"] {
        assert_near(physics, &model, &[("q", 2.0 * q), ("lost", 140.0 - 2.0 * ceiling(q))], 1e-2);
    }
    assert_near("dc", &model, &[("q", 0.0), ("lost", 0.0)], 1e-2);
}

/// Past 27 Mvar, each Mvar displaces 90 / (36 - 27) MW.
#[test]
fn a_machine_is_paid_by_zone() {
    for (q, cost) in [(-4.0, 200.0), (20.0, 250.0), (30.0, 375.0 + 200.0 * 30.0)] {
        for ending in ["", "horizon 1 steps of 1 h\nminimize total(tariff.cost + 1 CNY/MWh * gen[1].p)"] {
            let model = format!(
                "{TWO_BUSES}load[1] {{ at: bus[1], q: {q} Mvar }}
                reactive_tariff tariff {{ of: gen[1], q_rated: 27 Mvar
                  absorbing_price: 50 CNY/Mvarh, giving_price: 12.5 CNY/Mvarh, energy_price: 200 CNY/MWh }}
                report cost = {}\n{ending}",
                if ending.is_empty() { "tariff.cost" } else { "total(tariff.cost)" }
            );
            assert_near("ac", &model, &[("cost", cost)], 1e-3);
            assert_near("dc", &model, &[("cost", 0.0)], 1e-3);
        }
    }
}

/// A setting earns 10 USD a step. Three moves a day lift it from 1 to 4, and 24 h later to 7, unless moves cost more.
#[test]
fn moves_wear_and_are_capped_in_any_day() {
    let tap = ("tap_changer device { on: branch[1], increment: 0.1%, position_before: 1", "position");
    let bank = ("capacitor_bank device { at: bus[2], section: 1 Mvar, sections: 9, connected_before: 1", "connected");
    for (physics, (device, setting)) in [("dc", tap), ("ac", tap), ("ac", bank), ("distflow", bank)] {
        for (price, moves, settings) in [(1.0, 6.0, 15.0), (15.0, 3.0, 12.0)] {
            let model = format!(
                "{TWO_BUSES}{device}, move_cost: {price} USD, daily_moves: 3 }}
                horizon 3 steps of 12 h
                minimize sum_steps(device.wear - 10 USD * device.{setting} + 1 USD/MW * gen[1].p)"
            );
            assert_near(physics, &model, &[("objective", price * moves - 10.0 * settings)], 1e-2);
        }
    }
}

#[test]
fn the_feeder_history_is_what_its_model_makes() {
    let folder = root().join("examples/feeder-dispatch");
    let made = run_file(&folder.join("history.grid"), &[]);
    let shipped = std::fs::read_to_string(folder.join("synthetic-history.csv")).unwrap();
    for (name, column) in [("wind", 1), ("sun", 2)] {
        let cells = shipped.lines().skip(1).map(|row| row.split(',').nth(column).unwrap().parse::<f64>().unwrap());
        let values = pick(&made, name).unwrap().as_array().unwrap().iter().map(|value| value.as_f64().unwrap());
        assert!(cells.eq(values), "{name}");
    }
}
