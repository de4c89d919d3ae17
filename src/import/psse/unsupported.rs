//! Warnings for equipment and controls that would change an answer, but that the library has no place for.

use powerio_tx::{BalancedNetwork, SwitchedShuntMode};

use super::records::{Raw, RawRecord, RawSection};
use crate::diagnostic::Span;
use crate::import::findings::{Findings, rows_where};

/// A section of devices, and the field whose 0 takes one out of service.
const DEVICES: [(RawSection, &str, usize); 2] =
    [(RawSection::MultiTerminalDc, "multi-terminal DC lines", 4), (RawSection::Facts, "FACTS devices", 3)];
const OTHER_SECTIONS: [(RawSection, &str); 3] = [
    (RawSection::Gne, "GNE devices"),
    (RawSection::InductionMachine, "induction machines"),
    (RawSection::Substation, "the switching inside substations"),
];
const TRANSFORMER_STATUS: usize = 11;

pub fn report(raw: &Raw, network: &BalancedNetwork, findings: &mut Findings) {
    let help = "state in the model what they take and give, as a `load` or a `source`";
    for (section, devices, status) in DEVICES {
        findings.left_out(&format!("{devices} are left out"), help, running(&raw[section], status));
    }
    let sections = OTHER_SECTIONS.iter().filter_map(|&(section, name)| Some((name, raw[section].first()?.span)));
    findings.left_out("sections of the case are left out", "state in the model whatever they add to it", sections);
    report_generators(raw, network, findings);
    report_transformers(raw, findings);
    report_switched_shunts(raw, network, findings);
}

/// The names of the devices whose field `status` is not 0.
pub fn running(records: &[RawRecord], status: usize) -> impl Iterator<Item = (String, Span)> {
    records.iter().filter(move |record| record.number(0, status) != Some(0.0)).map(RawRecord::named)
}

fn report_generators(raw: &Raw, network: &BalancedNetwork, findings: &mut Findings) {
    let generators = || network.generators().iter().zip(&raw[RawSection::Generator]);
    findings.left_out(
        "remote regulation is left out, so generators hold their own bus at the set point",
        "set each one's `v_set` to the voltage wanted at its own bus",
        rows_where("gen", generators(), |(it, record)| {
            (it.in_service && it.regulated_bus.is_some_and(|bus| bus != it.bus)).then_some(record.span)
        }),
    );
    let control_mode = if raw.version >= 35 { 28 } else { 26 };
    findings.left_out(
        "reactive limits that follow from a power factor are left out",
        "the limits in the record apply; edit `q_min` and `q_max`, or `q_set` and `regulating`",
        rows_where("gen", generators(), |(it, record)| {
            (it.in_service && record.number(0, control_mode).is_some_and(|mode| mode >= 2.0)).then_some(record.span)
        }),
    );
}

fn report_transformers(raw: &Raw, findings: &mut Findings) {
    // Version 34 put nine more ratings before these fields, and version 35 a node between them.
    let (control, table) = match raw.version {
        ..34 => (6, 13),
        34 => (15, 22),
        _ => (15, 23),
    };
    let with_positive = |field: usize| {
        let is_set = move |record: &RawRecord| {
            (2..5).any(|winding| record.number(winding, field).is_some_and(|code| code > 0.0))
        };
        let running =
            raw[RawSection::Transformer].iter().filter(|record| record.number(0, TRANSFORMER_STATUS) != Some(0.0));
        running.filter(move |record| is_set(record)).map(RawRecord::by_windings)
    };
    findings.left_out(
        "automatic control is left out, so transformers keep their ratio and shift",
        "to let one move, `decide` its branch's `ratio` or `shift`",
        with_positive(control),
    );
    findings.left_out(
        "impedance correction is left out, so transformers keep their nominal impedance",
        "multiply each branch's `r` and `x` by its table's factor",
        with_positive(table),
    );
}

fn report_switched_shunts(raw: &Raw, network: &BalancedNetwork, findings: &mut Findings) {
    let shunts = network.shunts().iter().skip(raw[RawSection::FixedShunt].len()).zip(&raw[RawSection::SwitchedShunt]);
    let moves =
        |it: &powerio_tx::Shunt| it.control.as_ref().is_some_and(|control| control.mode != SwitchedShuntMode::Locked);
    findings.left_out(
        "automatic control is left out, so switched shunts keep their initial value",
        "to let one move, `decide` its shunt's `b`",
        shunts
            .filter(|(it, _)| it.in_service && moves(it))
            .map(|(it, record)| (format!("bus {}", it.bus), record.span)),
    );
}
