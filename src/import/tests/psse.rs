use super::{ImportResult, SUBSTATION, read};
use crate::import::Format;

fn raw(text: &str) -> ImportResult {
    read(Format::Psse, text)
}

/// Buses of 200 kV and 20 kV, with these sections after the generator's. Those start on line 12.
fn two_buses(loads: &str, sections: &str) -> ImportResult {
    raw(&format!("0, 100, 33\n\n\n1,'A',200,3\n2,'B',20\n0\n{loads}\n0\n0\n1,'1'\n0\n{sections}\nQ"))
}

#[test]
fn three_windings_become_a_star() {
    // On 100 MVA, x12 = 0.1, x23 = 0.12 and x31 = 0.16.
    raw(SUBSTATION)
        .says(&[])
        .has(&["bus[11] { base_kv: 220 kV, v_min: 0, v_max: inf }", "shunt[4] { at: bus[4], b: 5 Mvar }"])
        .near("branch", 2, &[("r", 0.001), ("x", 0.07), ("ratio", 0.975), ("rate", 200.0)])
        .near("branch", 3, &[("r", 0.001), ("x", 0.03)])
        .near("branch", 4, &[("r", 0.003), ("x", 0.09), ("ratio", 1.05), ("rate", 50.0)])
        .near("shunt", 2, &[("g", 0.1), ("b", -0.4)]);
}

#[test]
fn a_status_takes_out_one_winding_or_all() {
    let branches_out = |status: &str| {
        let grid = raw(&SUBSTATION.replace("'MAIN', 1", &format!("'MAIN', {status}"))).grid();
        let out = grid.lines().filter(|line| line.contains("in_service: false"));
        out.filter_map(|line| line.split(' ').next()).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(branches_out("2"), "branch[3]");
    assert_eq!(branches_out("3"), "branch[4]");
    assert_eq!(branches_out("4"), "branch[2]");
    assert_eq!(branches_out("0"), "bus[11] branch[2] branch[3] branch[4]");
}

#[test]
fn every_unit_code_gives_the_same_transformer() {
    // 50 MVA with z = 0.006 + 0.008j on its own base, so 300 kW of load loss. Windings at 210 kV and 19 kV.
    let windings = [(1, "1.05\n0.95"), (2, "210\n19"), (3, "1,210\n0.76,25")];
    let impedances = [(1, "0.012,0.016,50"), (2, "0.006,0.008,50"), (3, "300000,0.01,50")];
    for ((cw, windings), (cz, impedance)) in windings.into_iter().flat_map(|w| impedances.map(|z| (w, z))) {
        let wanted = [("r", 0.012 * 0.95 * 0.95), ("x", 0.016 * 0.95 * 0.95), ("ratio", 1.05 / 0.95)];
        two_buses("", &format!("0\n1,2,0,'1',{cw},{cz}\n{impedance}\n{windings}")).says(&[]).near("branch", 1, &wanted);
    }
    for magnetising in ["1,0.003,-0.004", "2,300000,0.01"] {
        let reading = two_buses("", &format!("0\n1,2,0,'1',1,1,{magnetising}\n0,0.1,50\n1.05\n1"));
        reading.near("shunt", 1, &[("g", 0.3), ("b", -0.4)]);
    }
    two_buses("", "0\n1,2,0,'1',1,7\n0,0.1\n1\n1").says(&["13 warning[case-file] some values cannot be used…"]);
}

#[test]
fn line_shunts_join_their_buses_while_the_line_is_in_service() {
    two_buses("", "1,-2,'1',0,0.1,0.2,0,0,0,0.01,0.02,0,-0.03\n1,2,'2',0,0.1,0,0,0,0,1,1,1,1,0")
        .has(&["branch[1] { from: bus[1], to: bus[2], x: 0.1, b: 0.2 }"])
        .near("shunt", 1, &[("g", 1.0), ("b", 2.0)])
        .near("shunt", 2, &[("b", -3.0)]);
}

#[test]
fn loads_are_summed_by_how_they_follow_the_voltage() {
    two_buses("2,'1',1,1,1,10,5,4,3,2,-1\n2,'2',,,,20\n2,'3',0,1,1,99,99", "1,2,'1',0,0.1").has(&[
        "load[2] { at: bus[2], p: 30 MW, q: 5 Mvar, p_current: 4 MW, q_current: 3 Mvar }",
        "shunt[2] { at: bus[2], g: 2 MW, b: -1 Mvar }",
    ]);
}

/// One network as each version writes it, with no comment to name a section.
fn in_version(version: u32) -> String {
    let ends = |count| "0\n".repeat(count);
    let more_ratings = if version >= 34 { "0,".repeat(9) } else { String::new() };
    let header = match version {
        30 => "0 100.0 / PSS/E-30.3\n\n\n".into(),
        ..34 => format!("0, 100.0, {version}\n\n\n"),
        _ => format!("@!IC,SBASE,REV\n0, 100.0, {version}\n\n\nGENERAL, THRSHZ=0.0001\n0\n"),
    };
    let (buses, fixed_shunts) = match version {
        30 => ("1 'O'Hare, N/S' 200 3 0 0 1 1 1.02 5 1\n2 \"B\" 20 1 1 6 2 3 0.98 -4 1\n", ""),
        _ => ("1,'O'Hare, N/S',200,3,1,1,1,1.02,5\n2,'B',20,1,2,3,1,0.98,-4 / a note\n", "2,'1',1,1,6\n0\n"),
    };
    let generator =
        format!("1,'1',40,0,30,-20,1.02,0,{}100,0,1,0,0,1,1,100,90,10\n", if version == 35 { "0," } else { "" });
    let (name, switches) = if version >= 34 { ("'LINE',", "0\n") } else { ("", "") };
    let line = format!("1,2,'1',0.01,0.1,0.2,{name}70,0,0,{more_ratings}0,0,0,0,0\n0\n{switches}");
    let transformer = format!("1,2,0,'1'\n0,0.3\n1.05,0,30,60,0,0,{more_ratings}0\n1\n");
    let switched_shunt = match version {
        30 => format!("{}2,0,1.1,0.9,0,100,'',9,1,9\n{}", ends(4), ends(8)),
        31 => format!("{}2,0,1.1,0.9,0,100,'',9,1,9\n0\n", ends(11)),
        35 => format!("{}2,'1',0,0,1,1.1,0.9,0,0,100,'',9,1,1,9\n0\nQ", ends(11)),
        _ => format!("{}2,0,0,1,1.1,0.9,0,100,'',9,1,9\n0\nQ", ends(11)),
    };
    format!("{header}{buses}0\n2,'1',1,1,1,40,10\n0\n{fixed_shunts}{generator}0\n{line}{transformer}{switched_shunt}")
}

#[test]
fn versions_30_to_35_agree() {
    let wanted = "\
base_power = 100 MVA

bus[1] { base_kv: 200 kV, vm_start: 1.02, va_start: 5 deg }
bus[2] { base_kv: 20 kV, vm_start: 0.98, va_start: -4 deg, area: 2, zone: 3 }

load[2] { at: bus[2], p: 40 MW, q: 10 Mvar }

shunt[2] { at: bus[2], g: 1 MW, b: 15 Mvar }

gen[1] { at: bus[1], p_set: 40 MW, v_set: 1.02, slack: true, p_min: 10 MW, p_max: 90 MW, q_min: -20 Mvar, q_max: 30 Mvar }

branch[1] { from: bus[1], to: bus[2], r: 0.01, x: 0.1, b: 0.2, rate: 70 MVA, in_service: false }
branch[2] { from: bus[1], to: bus[2], x: 0.3, ratio: 1.05, shift: 30 deg, rate: 60 MVA }
";
    for version in 30..=35 {
        assert_eq!(raw(&in_version(version)).says(&[]).grid(), wanted, "version {version}");
    }
    assert_eq!(raw(&in_version(30).replace("/ PSS/E-30.3", "").replace('\n', "\r\n")).grid(), wanted);
    raw(&in_version(30).replace("30.3", "29")).says(&["1 error[unsupported] PSS/E version 29 is not supported"]);
}

#[test]
fn a_switching_device_is_a_branch() {
    let text = in_version(34).replace("0\n1,2,0,'1'", "1,2,'S',0.0002,80\n0\n1,2,0,'1'");
    raw(&text).has(&["branch[3] { from: bus[1], to: bus[2], x: 0.0002, rate: 80 MVA }"]);
}

#[test]
fn omitted_fields_take_the_defaults_of_psse() {
    two_buses("", "1,2,,,0.1").says(&[]).has(&[
        "bus[2] { base_kv: 20 kV }",
        "gen[1] { at: bus[1], slack: true, p_min: -9999 MW, p_max: 9999 MW, q_min: -9999 Mvar, q_max: 9999 Mvar }",
        "branch[1] { from: bus[1], to: bus[2], x: 0.1 }",
    ]);
}

#[test]
fn a_name_may_hold_quotes_and_separators() {
    let clean = raw(SUBSTATION).grid();
    for name in
        ["'A, B'", "'N/S 2'", "'O'Hare'", "'JONES' MILL'", "'A''B'", "\"it's, 5\"", "'5\" PIPE'", "''", "BARE", ""]
    {
        let text = SUBSTATION.replace("'MIDDLE'", name).replace("'MAIN'", name);
        assert_eq!(raw(&text).says(&[]).grid(), clean, "{name}");
    }
    raw(&SUBSTATION.replace("\n3,'1',", "\n3,'1,")).says(&["9 error[case-file] names lack their closing quote…"]);
}

#[test]
fn values_that_cannot_be_meant_are_named() {
    two_buses("", "1,2,'1',0.01\n0\n2,1,0,'1'\n0.01\n1\n1").says(&["12 warning…read as 0: 1-2 and 2-1"]);
    two_buses("", "0\n1,2,0,'1',1,3\n3e8,0.1\n1\n1").says(&["13 warning[case-file] transformers lose more…: 1-2"]);
    raw(&SUBSTATION.replacen('0', "1", 1)).says(&["1 warning[case-file] the file holds changes…"]);
}

#[test]
fn distributed_generation_is_taken_off_the_load() {
    let text = in_version(34).replace("2,'1',1,1,1,40,10", "2,'1',1,1,1,50,15,0,0,0,0,1,1,0,10,5,1");
    raw(&text).has(&["load[2] { at: bus[2], p: 40 MW, q: 10 Mvar }"]);
}

#[test]
fn what_is_left_out_is_named() {
    let devices = "0\n'LINK',1,5,100\n1,2\n2,2\n'OFF',0\n1,2\n2,2\n0 / BEGIN FACTS DEVICE DATA\n'SVC',2,0,1\n0\n\
        4,1,0,1,1.1,0.9,0,100,'',3\n0\n0\n3,'1',1\nQ";
    let text = SUBSTATION
        .replace("1.02, 0, 250.0", "1.02, 2, 250.0")
        .replace("0, 0, 242.0, 198.0, 1.1, 0.9, 17, 0", "1, 3, 242.0, 198.0, 1.1, 0.9, 17, 1")
        .replace("\nQ", &format!("\n{devices}"));
    raw(&text).has(&["shunt[4] { at: bus[4], b: 8 Mvar }"]).says(&[
        "25 warning[left-out] two-terminal DC lines are left out: `LINK`",
        "32 warning[left-out] FACTS devices are left out: `SVC`",
        "37 warning[left-out] sections of the case are left out: induction machines",
        "14 warning[left-out] remote regulation …: gen 1",
        "18 warning[left-out] automatic control …: 2-3-4",
        "18 warning[left-out] impedance correction …: 2-3-4",
        "34 warning[left-out] automatic control …: bus 4",
    ]);
}

#[test]
fn broken_files_are_refused_at_their_line() {
    raw(&SUBSTATION.replace("4,'LOW'", "3,'LOW'")).says(&[
        "7 error[case-file] bus numbers are repeated: 3",
        "10 error[case-file] loads refer …: 4",
        "12 error[case-file] fixed shunts refer …: 4",
        "18 error[case-file] transformers refer …: 4",
    ]);
    raw(&SUBSTATION.replace("80.0, 25.0", "80.0, 2S.0")).says(&["9 error…\"2S.0\" is not a finite number"]);
    raw(&SUBSTATION.replace(" 20.0, 1,", " 20.0, 7,")).says(&["7 error…not valid: bus 4"]);
    raw(&SUBSTATION.replace("\n3,'1', 1,", "\n0, 1, 1,")).says(&["9 error[case-file] bus numbers are not valid: `0`"]);
    let cut_at = |marker: &str| raw(SUBSTATION.split_once(marker).unwrap().0);
    cut_at("0 / END OF BRANCH").says(&["16 error[case-file] the file stops in its branch data"]);
    cut_at("21.0, 21.0").says(&["18 error[case-file] this record lacks some of its lines"]);
    raw("time,power\n1,2\n3,4\n5,6").says(&["1 error[case-file] this file is not a PSS/E case"]);
}
