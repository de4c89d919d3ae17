//! Lines, transformers and switching devices as branches, in that order.
//!
//! A branch has no conductance to ground and the same charging at both ends. So line shunts and magnetising
//! admittance join the shunts of their buses, which is exact while the branch stays in service.

use powerio_tx::{BalancedNetwork, BusId, Switch, Transformer3W};

use super::records::{Raw, RawRecord, RawSection};
use super::{CaseBuilder, number};
use crate::diagnostic::Span;
use crate::import::case::{Branch, Bus, BusKind, rating};

/// A star impedance is half a sum and difference. Below this, in per unit, it is their rounding error.
const STAR_ROUNDING: f64 = 1e-14;
/// PSS/E's default, in per unit.
const SWITCH_REACTANCE: f64 = 1e-4;

impl CaseBuilder {
    pub fn add_branches(&mut self, raw: &Raw, network: &BalancedNetwork) {
        let (three_winding, two_winding): (Vec<_>, Vec<_>) =
            raw[RawSection::Transformer].iter().partition(|record| record.has_third_winding());
        let (lines, transformers) = network.branches().split_at(raw[RawSection::Branch].len());
        for (line, record) in lines.iter().zip(&raw[RawSection::Branch]) {
            self.add_branch(line, record.number(0, 5).unwrap_or(0.0), record.span);
        }
        for (transformer, record) in transformers.iter().zip(two_winding) {
            self.add_branch(transformer, 0.0, record.span);
        }
        // As in MATPOWER, star buses count on from the next power of ten.
        let last_bus = network.buses().iter().map(|bus| bus.id.0).max().unwrap_or(1);
        let stars = (10_usize.pow(last_bus.ilog10() + 1) + 1..).map(BusId);
        for ((transformer, record), star) in network.transformers_3w().iter().zip(three_winding).zip(stars) {
            self.add_star(transformer, star, record.span);
        }
        for (switch, record) in network.switches().iter().zip(&raw[RawSection::Switch]) {
            self.add_switch(switch, record);
        }
    }

    /// `charging` is the total that the two ends share.
    fn add_branch(&mut self, it: &powerio_tx::Branch, charging: f64, span: Span) {
        let ratio = it.calc_effective_tap();
        if self.is_live(it) {
            // `powerio` refers the `from` end's admittance to the far side of the tap.
            let ends = it.calc_terminal_charging();
            let referral = ratio * ratio;
            self.add_admittance(it.from, ends.g_fr / referral, (ends.b_fr - charging / 2.0) / referral);
            self.add_admittance(it.to, ends.g_to, ends.b_to - charging / 2.0);
        }
        self.case.branches.push(Branch {
            span,
            from: number(it.from),
            to: number(it.to),
            r: it.r,
            x: it.x,
            b: charging,
            ratio,
            shift: it.shift,
            rate: rating(it.rate_a),
            angle_min: -f64::INFINITY,
            angle_max: f64::INFINITY,
            in_service: it.in_service,
        });
    }

    fn is_live(&mut self, it: &powerio_tx::Branch) -> bool {
        it.in_service && [it.from, it.to].iter().all(|&end| self.bus(end).kind != BusKind::Isolated)
    }

    fn add_admittance(&mut self, bus: BusId, g: f64, b: f64) {
        let base = self.case.base_power;
        self.bus(bus).shunt.add(g * base, -b * base);
    }

    /// A new bus with no voltage limits, and a branch to it from each winding.
    fn add_star(&mut self, it: &Transformer3W, star: BusId, span: Span) {
        let (_, mut legs) = it.to_star_expansion(star);
        let Bus { base_kv, area, zone, .. } = *self.bus(legs[0].from);
        let number = number(star);
        let vm = it.star_vm;
        let va = it.star_va;
        self.positions.insert(number, self.case.buses.len());
        self.case.buses.push(Bus { span, number, base_kv, area, zone, vm, va, v_max: f64::INFINITY, ..Bus::default() });
        if !legs.iter().any(|leg| self.is_live(leg)) {
            self.bus(star).kind = BusKind::Isolated;
        }
        if self.is_live(&legs[0]) {
            self.add_admittance(legs[0].from, it.mag_g, it.mag_b);
        }
        for leg in &mut legs {
            [leg.r, leg.x] = [leg.r, leg.x].map(|part| if part.abs() < STAR_ROUNDING { 0.0 } else { part });
            self.add_branch(leg, 0.0, span);
        }
    }

    fn add_switch(&mut self, it: &Switch, record: &RawRecord) {
        let mut branch = powerio_tx::Branch::new(it.from, it.to, 0.0, record.number(0, 3).unwrap_or(SWITCH_REACTANCE));
        branch.rate_a = it.thermal_rating.unwrap_or(0.0);
        branch.in_service = it.closed;
        self.add_branch(&branch, 0.0, record.span);
    }
}
