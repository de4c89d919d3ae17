use super::{ImportResult, read_with};
use crate::import::{Format, Options};

const RING: &str = include_str!("../../../tests/data/dc_lines.m");

fn ring(statements: &str) -> ImportResult {
    read_with(Format::Matpower, &format!("{RING}{statements}"), Options { dc_lines: true })
}

/// Two buses of 400 kV, and a record of this section on line 15.
fn joined_by(section: &str, record: &str) -> ImportResult {
    let buses = "0, 100, 33\n\n\n1,'A',400,3\n2,'B',400,3\n0\n0\n0\n1,'1'\n2,'1'\n0\n0\n0";
    let text = format!("{buses}\n0 / BEGIN {section} DATA\n'LINK',{record}\n0\nQ");
    read_with(Format::Psse, &text, Options { dc_lines: true })
}

/// A line at 500 kV, whose rectifier has one bridge with no impedance.
fn two_terminal(schedule: &str, inverter: &str) -> ImportResult {
    joined_by("TWO-TERMINAL DC", &format!("{schedule},500\n1,1,30,5,0,0,400\n{inverter}"))
}

#[test]
fn a_dcline_keeps_its_losses_limits_and_cost() {
    ring("").says(&[]).has(&[
        "dc_link[1] { from: bus[2], to: bus[4], p_set: 50 MW, p_min: 0 MW, p_max: 60 MW, loss_fixed: 1 MW, \
         loss_linear: 0.02, v_from: 1.02, q_from_min: -20 Mvar, q_from_max: 20 Mvar, q_to_min: -60 Mvar, \
         q_to_max: 60 Mvar, cost_linear: 0.5 USD/MWh }",
    ]);
}

#[test]
fn the_last_terminal_sets_the_voltage_of_its_bus() {
    ring("mpc.dcline(1, 8:9) = 1.04;").says(&["14 warning…: gen 2 at bus 2 and DC line 1 at bus 4"]).near(
        "gen",
        2,
        &[("v_set", 1.04)],
    );
}

#[test]
fn broken_dclines_are_refused() {
    ring("mpc.dcline(2, 1) = 9;").says(&["29 error[case-file] DC lines refer …: 9"]);
    ring("mpc.dcline(2, 4) = NaN;").says(&["29 error…infinite: DC line 2"]);
    ring("mpc.dcline(:, end) = [];").says(&["28 error[case-file] `dcline` has 16 columns, but needs 17"]);
    ring("mpc.dclinecost(3, :) = [];").says(&["32 error[case-file] `dclinecost` has 2 rows for 3 DC lines"]);
}

/// 1 kA makes 510 kV at the rectifier. With no overlap, a converter takes I √(E² - U²).
#[test]
fn every_schedule_of_one_current_gives_the_same_link() {
    let given = |u: f64| -((3.0 * 2_f64.sqrt() / std::f64::consts::PI * 400.0).powi(2) - u * u).sqrt();
    let wanted = [("p_set", 510.0), ("loss_fixed", 10.0), ("q_from_set", given(510.0)), ("q_to_set", given(500.0))];
    for schedule in ["1,10,510", "1,10,-500", "2,10,1000"] {
        two_terminal(schedule, "2,1,30,5,0,0,400").says(&[]).near("dc_link", 1, &wanted);
    }
}

#[test]
fn a_converter_that_cannot_be_solved_is_named() {
    let with_capacitor = "2,1,30,5,0,0,400,1,1,1.5,0.5,0.01,0,0,0,'1',5";
    for inverter in ["2,1,30,5,0,0,300", with_capacitor] {
        two_terminal("1,10,510", inverter).says(&["15 warning[left-out] reactive power …: `LINK`"]);
    }
    two_terminal("1,10,510", "7,1").says(&["15 error[case-file] DC lines refer …: 7"]);
}

/// 0.5 kA reaches 200 kV through 4 ohm, and each converter loses 1 MW.
#[test]
fn a_voltage_source_line_keeps_each_converters_control() {
    let record = "1,4\n1,2,2,-102,0.8,1000\n2,1,1,200,1,1000,0,0,150,0,1,40,-30";
    joined_by("VSC DC LINE", record).says(&[]).near(
        "dc_link",
        1,
        &[("p_set", 102.0), ("loss_fixed", 3.0), ("q_from_set", 76.5), ("q_to_max", 40.0)],
    );
    let remote = joined_by("VSC DC LINE", &format!("{record},1"));
    let grid = remote.says(&["15 warning[left-out] remote regulation …: `LINK`"]).grid();
    assert!(grid.contains("regulating_from: false") && !grid.contains("regulating_to"), "{grid}");
}
