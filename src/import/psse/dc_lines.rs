//! Line-commutated and voltage-source DC lines, at the operating point of their schedule.
//!
//! For the first kind, `powerio` solves the bridge equations at the file's taps and AC voltages. In PSS/E the taps
//! then keep the angles near that point, so the powers at both ends are taken as fixed.

use powerio_tx::{BusId, Hvdc, HvdcConverter};

use super::records::{Raw, RawRecord, RawSection};
use super::unsupported::running;
use super::{CaseBuilder, number};
use crate::import::ASK_FOR_DC_LINES;
use crate::import::case::{DcLink, Terminal};
use crate::import::findings::Findings;

/// The sections that are read on request. Lines 1 and 2 of each record start with a converter's bus.
pub const SECTIONS: [(RawSection, &str); 2] = [(RawSection::TwoTerminalDc, "two-terminal"), (RawSection::VscDc, "VSC")];
/// The field whose 0 blocks a line.
const CONTROL_MODE: usize = 1;
/// The field of a voltage-source converter that names the bus whose voltage it holds, or has 0 for its own.
const REGULATED_BUS: usize = 13;

pub fn leave_out(raw: &mut Raw, findings: &mut Findings) {
    for (section, kind) in SECTIONS {
        let records = std::mem::take(&mut raw[section]);
        findings.left_out(&format!("{kind} DC lines are left out"), ASK_FOR_DC_LINES, running(&records, CONTROL_MODE));
    }
}

impl CaseBuilder {
    pub fn add_commutated_lines(&mut self, lines: &[Hvdc], records: &[RawRecord], findings: &mut Findings) {
        let mut unsolved = Vec::new();
        for (line, record) in lines.iter().zip(records) {
            let ends = self.operating_point(line).unwrap_or_else(|| {
                if line.in_service && line.pf != 0.0 {
                    unsolved.push(record.named());
                }
                [(line.pf, 0.0), (line.pt, 0.0)]
            });
            let [(p, q_from), (delivered, q_to)] = ends;
            self.case.dc_links.push(DcLink {
                span: record.span,
                from: taking(line.from, q_from),
                to: taking(line.to, q_to),
                p,
                p_min: p,
                p_max: p,
                loss_fixed: p - delivered,
                in_service: line.in_service,
                ..DcLink::default()
            });
        }
        findings.left_out(
            "reactive power is left out where a DC line's converters have no operating point at the file's voltages",
            "save the case once it is solved, or add a `load` at each end; capacitor commutation is not modelled",
            unsolved,
        );
    }

    pub fn add_voltage_source_lines(&mut self, lines: &[Hvdc], records: &[RawRecord], findings: &mut Findings) {
        let end = |bus, converter: &Option<HvdcConverter>, v_set, q, q_min, q_max| {
            let regulating = converter.as_ref().is_some_and(|it| it.voltage_regulator_on == Some(true));
            Terminal { bus: number(bus), regulating, v_set, q, q_min, q_max }
        };
        self.case.dc_links.extend(lines.iter().zip(records).map(|(it, record)| DcLink {
            span: record.span,
            from: end(it.from, &it.converter1, it.vf, it.qf, it.qminf, it.qmaxf),
            to: end(it.to, &it.converter2, it.vt, it.qt, it.qmint, it.qmaxt),
            p: it.pf,
            p_min: it.pmin,
            p_max: it.pmax,
            loss_fixed: it.pf - it.pt,
            in_service: it.in_service,
            ..DcLink::default()
        }));
        let remote = lines.iter().zip(records).filter(|(line, record)| line.in_service && regulates_remotely(record));
        findings.left_out(
            "remote regulation is left out, so converters hold their own bus at the set point",
            "set each one's `v_from` or `v_to` to the voltage wanted at its own bus",
            remote.map(|(_, record)| record.named()),
        );
    }

    /// The power through the rectifier and the inverter, each with the reactive power that it takes.
    fn operating_point(&mut self, line: &Hvdc) -> Option<[(f64, f64); 2]> {
        let point = line.calc_lcc_operating_point(self.bus(line.from).vm, self.bus(line.to).vm)?;
        Some([point.rectifier, point.inverter].map(|end| (end.p_mw, end.q_mvar)))
    }
}

fn taking(bus: BusId, q: f64) -> Terminal {
    Terminal { bus: number(bus), regulating: false, v_set: 1.0, q: -q, q_min: -q, q_max: -q }
}

fn regulates_remotely(record: &RawRecord) -> bool {
    let is_other = |line, bus| bus != 0.0 && Some(bus) != record.number(line, 0);
    [1, 2].into_iter().any(|line| record.number(line, REGULATED_BUS).is_some_and(|bus| is_other(line, bus)))
}
