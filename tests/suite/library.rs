//! One model under each network physics.

use crate::support::{pick, run};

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
