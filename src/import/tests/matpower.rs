use super::{FEEDER, ImportResult, read};
use crate::import::Format;

/// One matrix a line, so that a test's own statements start on line 6.
const THREE_BUSES: &str = "\
s.version = '2';
s.baseMVA = 100;
s.bus = [1 3 0 0 0 0 1 1 0 0 1 1.1 0.9; 2 2 0 0 0 0 1 1 0 0 1 1.1 0.9; 7 1 90 30 0 0 1 1 0 0 1 1.1 0.9];
s.gen = [1 0 0 Inf -Inf 1 100 1 Inf -Inf; 2 50 0 Inf -Inf 1.02 100 1 Inf -Inf];
s.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360; 2 7 0 0.2 0 0 0 0 0 0 1 -360 360]; define_constants;
";

fn edited(statements: &str) -> ImportResult {
    read(Format::Matpower, &format!("{THREE_BUSES}{statements}"))
}

#[test]
fn ohms_and_kilowatts_are_converted() {
    let wanted = "\
base_power = 10 MVA

bus[1] { base_kv: 10 kV, v_min: 0.95, v_max: 1.05 }
bus[2] { base_kv: 10 kV, v_min: 0.95, v_max: 1.05 }
bus[3] { base_kv: 10 kV, v_min: 0.95, v_max: 1.05 }
bus[4] { base_kv: 10 kV, v_min: 0.95, v_max: 1.05 }

load[2] { at: bus[2], p: 0.8 MW, q: 0.3 Mvar }
load[3] { at: bus[3], p: 0.5 MW, q: 0.2 Mvar }
load[4] { at: bus[4], p: 1.2 MW, q: 0.5 Mvar }

gen[1] { at: bus[1], v_set: 1.02, slack: true, p_min: 0 MW, p_max: 8 MW, q_min: -5 Mvar, q_max: 5 Mvar, \
cost_linear: 40 USD/MWh, cost_quadratic: 0.5 USD/MW^2/h }

branch[1] { from: bus[1], to: bus[2], r: 0.05, x: 0.08, rate: 5 MVA }
branch[2] { from: bus[2], to: bus[3], r: 0.1, x: 0.12 }
branch[3] { from: bus[2], to: bus[4], r: 0.075, x: 0.05 }
branch[4] { from: bus[3], to: bus[4], r: 0.2, x: 0.2, in_service: false }
";
    assert_eq!(read(Format::Matpower, FEEDER).says(&[]).grid(), wanted);
    assert_eq!(read(Format::Matpower, FEEDER.replace('\n', "\r\n").trim_end()).grid(), wanted);
}

#[test]
fn an_instance_keeps_the_place_of_its_row_through_edits() {
    let text = format!("{FEEDER}mpc.branch(1, :) = [];\nmpc.branch = [mpc.branch; 1 2 0 1 0 0 0 0 0 0 1 0 0];");
    let reading = read(Format::Matpower, &text);
    let rows: Vec<_> =
        reading.network().tables.last().unwrap().spans.iter().map(|span| &text[span.range()][..5]).collect();
    assert_eq!(rows, ["2   3", "2   4", "3   4", "1 2 0"]);
}

#[test]
fn shunts_taps_and_limits() {
    edited("s.bus(3, [GS BS VMAX]) = [2 19 Inf]; s.branch(2, [BR_X TAP SHIFT]) = [0 0.98 -3];").says(&[]).has(&[
        "bus[1] {}",
        "bus[7] { v_max: inf }",
        "shunt[7] { at: bus[7], g: 2 MW, b: 19 Mvar }",
        "branch[2] { from: bus[2], to: bus[7], x: 0, ratio: 0.98, shift: -3 deg }",
    ]);
    edited("s.branch(:, [ANGMIN ANGMAX]) = [0 0; 0 30];").has(&[
        "branch[1] { from: bus[1], to: bus[2], x: 0.1 }",
        "branch[2] { from: bus[2], to: bus[7], x: 0.2, angle_min: 0 deg, angle_max: 30 deg }",
    ]);
}

#[test]
fn version_1_has_results_where_version_2_has_angle_limits() {
    let body = THREE_BUSES.replace("s.", "").replace("-360 360", "71.6 27");
    let text =
        format!("function [baseMVA, bus, gen, branch, areas, costs] = old\n{body}costs = [2 0 0 1 5; 2 0 0 1 6];");
    read(Format::Matpower, &text).says(&[]).has(&[
        "branch[1] { from: bus[1], to: bus[2], x: 0.1 }",
        "gen[2] { at: bus[2], p_set: 50 MW, v_set: 1.02, cost_fixed: 6 USD/h }",
    ]);
}

#[test]
fn costs_of_every_kind() {
    edited("s.gencost = [2 7 8 4 1e-7 3 2 1; 1 0 0 2 0 0 10 250; 2 0 0 4 0 6 5 4; 1 0 0 2 0 0 1 1];")
        .says(&["6 warning[left-out] reactive costs …: gen 2"])
        .has(&[
            "gen[1] { at: bus[1], slack: true, cost_fixed: 1 USD/h, cost_linear: 2 USD/MWh, \
             cost_quadratic: 3 USD/MW^2/h, cost_higher: [1e-7] USD/h, startup_cost: 7 USD, shutdown_cost: 8 USD, \
             q_cost_fixed: 4 USD/h, q_cost_linear: 5 USD/Mvar/h, q_cost_quadratic: 6 USD/Mvar^2/h }",
            "gen[2] { at: bus[2], p_set: 50 MW, v_set: 1.02, cost_powers: [0, 10] MW, cost_values: [0, 250] USD/h }",
        ]);
    edited("s.gencost = [2 0 0 1 5];").says(&["6 error[case-file] `gencost` has 1 row for 2 generators"]);
    edited("s.gencost = [2 0 0 2 5; 3 0 0 1 5];").says(&["6 error…: gencost row 1 and gencost row 2"]);
}

#[test]
fn generators_take_their_roles_from_their_buses() {
    edited(
        "s.gen = s.gen([1 1 1 2], :); s.gen(1, GEN_STATUS) = 0; s.gen(:, VG) = [1.01 1.02 1.03 1]; s.bus(2, 2) = PQ;",
    )
    .says(&["4 warning[case-file] voltage set points …: gen 2 at bus 1"])
    .has(&[
        "gen[1] { at: bus[1], v_set: 1.03, in_service: false }",
        "gen[2] { at: bus[1], v_set: 1.03, slack: true }",
        "gen[3] { at: bus[1], v_set: 1.03 }",
        "gen[4] { at: bus[2], p_set: 50 MW, regulating: false }",
    ]);
}

#[test]
fn each_island_gets_a_slack_if_it_can() {
    let promoted = "gen[2] { at: bus[2], p_set: 50 MW, v_set: 1.02, slack: true }";
    edited("s.gen(1, GEN_STATUS) = 0;").says(&["3 warning…is the slack: bus 2"]).has(&[promoted]);
    edited("s.branch(1, BR_STATUS) = 0;")
        .says(&["3 warning…: bus 2"])
        .has(&[promoted, "gen[1] { at: bus[1], slack: true }"]);
    edited("s.bus(1, 2) = NONE;").has(&[promoted, "bus[1] { in_service: false }", "gen[1] { at: bus[1] }"]);
}

#[test]
fn an_island_with_no_source_goes_out_only_if_it_has_no_load() {
    edited("s.branch(2, :) = [];").says(&[]).has(&["bus[7] {}"]);
    edited("s.branch(2, :) = []; s.bus(3, [PD QD]) = 0;")
        .says(&["3 warning…out of service: bus 7"])
        .has(&["bus[7] { in_service: false }"]);
}

#[test]
fn switches_whose_flows_nothing_fixes_are_named() {
    edited("s.branch(2, BR_X) = 0;").says(&[]);
    edited("s.branch(2, BR_X) = 0; s.branch = s.branch([1 2 2 2], :);")
        .says(&["5 warning[case-file] branches with no impedance close a loop…: branch 3 and branch 4"]);
    edited("s.branch(:, BR_X) = 0; s.branch(1, T_BUS) = 7;")
        .says(&["5 warning[case-file] branches with no impedance join generators…: branch 2"]);
    edited("s.branch(2, BR_X) = 1e-12;").says(&["5 warning[case-file] impedances are so small…: branch 2"]);
}

#[test]
fn data_left_out_is_named() {
    edited(
        "s.dcline = [1 7 0; 1 7 1];\ns.gen(2, PC1:QC2MAX) = [0 80 -9 9 -5 5];\n\
            s.reserves.req = [1 2]; s.areas = [1 1];",
    )
    .says(&[
        "6 warning[left-out] DC lines …: dcline 2",
        "4 warning[left-out] capability curves are left out: gen 2",
        "8 warning[left-out] fields of the case are left out: `reserves.req`",
    ]);
    edited("s.gen(2, [PMIN PMAX QMIN QMAX]) = [-9 0 -3 0];").says(&["4 warning[left-out] the constant power …: gen 2"]);
}

#[test]
fn broken_data_gets_one_error_for_each_kind() {
    edited("s.bus(2, 1) = 1; s.branch(2, T_BUS) = 9;").says(&[
        "3 error[case-file] bus numbers are repeated: 1",
        "4 error[case-file] generators refer to buses that the case does not have: 2",
        "5 error[case-file] branches refer to buses that the case does not have: 2 and 9",
    ]);
    edited("s.bus(3, PD) = 0 / 0; s.branch(:, BR_X) = Inf;").says(&["3 error…infinite: bus 7, branch 1 and branch 2"]);
    edited("s.bus(2, 2) = 5; s.gen(1, 1) = 1.5;").says(&["3 error…not valid: bus row 2", "4 error…not valid: gen 1"]);
    edited("s.gen(:, end) = [];").says(&["4 error[case-file] `gen` has 9 columns, but needs 10"]);
    edited("s.baseMVA = 0;").says(&["6 error[case-file] `baseMVA` must be one positive number"]);
    read(Format::Matpower, "").says(&["1 error[case-file] this file is not a MATPOWER case"]);
}
