//! Two-terminal DC lines, held at the operating point of their schedule.
//!
//! `powerio` solves the bridge equations at the file's taps and AC voltages. In PSS/E the taps then keep the angles
//! near that point, so the powers at both ends are taken as fixed.

use powerio_tx::{BalancedNetwork, BusId, Hvdc};

use super::left_out::running;
use super::records::{Raw, Record, Section};
use super::{Builder, number};
use crate::import::ASK_FOR_DC_LINES;
use crate::import::case::{DcLink, Terminal};
use crate::import::findings::Findings;

/// The field whose 0 blocks a line.
const CONTROL_MODE: usize = 1;

pub fn report_left_out(records: &[Record], findings: &mut Findings) {
    findings.left_out("two-terminal DC lines are left out", ASK_FOR_DC_LINES, running(records, CONTROL_MODE));
}

impl Builder {
    pub fn add_dc_links(&mut self, raw: &Raw, network: &BalancedNetwork, findings: &mut Findings) {
        let mut unsolved = Vec::new();
        for (line, record) in network.hvdc().iter().zip(&raw[Section::TwoTerminalDc]) {
            let ends = self.operating_point(line).unwrap_or_else(|| {
                unsolved.extend((line.in_service && line.pf != 0.0).then(|| record.named()));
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

    /// The power through the rectifier and the inverter, each with the reactive power that it takes.
    fn operating_point(&mut self, line: &Hvdc) -> Option<[(f64, f64); 2]> {
        let point = line.calc_lcc_operating_point(self.bus(line.from).vm, self.bus(line.to).vm)?;
        Some([point.rectifier, point.inverter].map(|end| (end.p_mw, end.q_mvar)))
    }
}

fn taking(bus: BusId, q: f64) -> Terminal {
    Terminal { bus: number(bus), v_set: 1.0, q: -q, q_min: -q, q_max: -q }
}
