//! PSS/E `.raw` files, versions 30 to 35.
//!
//! `powerio` reads the records and brings transformers to the system base. But it starts at version 32, identifies
//! sections by comments that are optional, and keeps no places. So `records` first finds the sections, and `restate`
//! hands them over in the form that it expects.

mod branches;
mod dc_lines;
mod record_checks;
mod records;
mod restate;
mod unsupported;

use std::vec::IntoIter;

use powerio_tx::{BalancedNetwork, BusId, BusType, LoadVoltageModel};
use rustc_hash::FxHashMap;

use super::case::{Bus, BusKind, Case, Generator, bus_number};
use super::findings::Findings;
use super::{Options, validate};
use crate::diagnostic::{FileId, Span};
use records::{Raw, RawRecord, RawSection};

/// The sections whose records connect to buses, and how many fields at their start name one.
const CONNECTED: [(RawSection, &str, usize); 7] = [
    (RawSection::Load, "loads", 1),
    (RawSection::FixedShunt, "fixed shunts", 1),
    (RawSection::Generator, "generators", 1),
    (RawSection::Branch, "branches", 2),
    (RawSection::Switch, "switching devices", 2),
    (RawSection::Transformer, "transformers", 3),
    (RawSection::SwitchedShunt, "switched shunts", 1),
];

pub fn read(file: FileId, text: &str, options: Options, findings: &mut Findings) -> Option<Case> {
    let mut raw = findings.accept(records::split(file, text))?;
    record_checks::check_quotes(&raw, findings)?;
    restate::modernise(&mut raw);
    if !options.dc_lines {
        dc_lines::leave_out(&mut raw, findings);
    }
    check_buses(&raw, findings)?;
    let network = restate::parse(&raw, findings)?;
    let mut builder = CaseBuilder::new(&raw, &network);
    builder.add_loads(&network);
    builder.add_branches(&raw, &network);
    let (commutated, voltage_source) = network.hvdc().split_at(raw[RawSection::TwoTerminalDc].len());
    builder.add_commutated_lines(commutated, &raw[RawSection::TwoTerminalDc], findings);
    builder.add_voltage_source_lines(voltage_source, &raw[RawSection::VscDc], findings);
    record_checks::report(&raw, findings);
    unsupported::report(&raw, &network, findings);
    Some(builder.case)
}

/// `powerio` would stop at the first of these faults and not say where it is, or take a bus 0 for a section's end.
fn check_buses(raw: &Raw, findings: &mut Findings) -> Option<()> {
    let untyped = raw[RawSection::Bus].iter().filter(|record| record.number(0, 3).and_then(BusKind::of_code).is_none());
    findings.error(
        "bus types are not valid",
        "a bus record starts with its number, name, base voltage and type, which is 1, 2, 3 or 4",
        untyped.map(|record| (format!("bus {}", record.field(0, 0)), record.span)),
    );
    let mut malformed = Vec::new();
    let buses = validate::distinct_buses(bus_fields(&raw[RawSection::Bus], 1, &mut malformed), findings);
    for (section, users, count) in CONNECTED {
        validate::check_references(users, bus_fields(&raw[section], count, &mut malformed), &buses, findings);
    }
    let converters = dc_lines::SECTIONS
        .iter()
        .flat_map(|&(section, _)| &raw[section])
        .flat_map(|record| [1, 2].map(|line| (record, line)))
        .filter_map(|(record, line)| bus_field(record, line, 0, &mut malformed));
    validate::check_references("DC lines", converters, &buses, findings);
    findings.error("bus numbers are not valid", "a bus number is a whole number from 1", malformed);
    findings.proceed()
}

/// The buses in the first `count` fields of each record.
fn bus_fields(records: &[RawRecord], count: usize, malformed: &mut Vec<(String, Span)>) -> IntoIter<(i64, Span)> {
    let mut buses = Vec::new();
    for record in records {
        for field in (0..count).filter(|&field| field < 2 || record.has_third_winding()) {
            buses.extend(bus_field(record, 0, field, malformed));
        }
    }
    buses.into_iter()
}

/// The bus in one field. What names no bus goes to `malformed`.
fn bus_field(
    record: &RawRecord,
    line: usize,
    field: usize,
    malformed: &mut Vec<(String, Span)>,
) -> Option<(i64, Span)> {
    let number = record.number(line, field).and_then(bus_number).filter(|&number| number > 0);
    if number.is_none() {
        malformed.push((format!("`{}`", record.field(line, field)), record.span));
    }
    Some((number?, record.span))
}

fn number(bus: BusId) -> i64 {
    bus.0 as i64
}

struct CaseBuilder {
    case: Case,
    positions: FxHashMap<i64, usize>,
}

impl CaseBuilder {
    fn new(raw: &Raw, network: &BalancedNetwork) -> Self {
        let case = Case {
            base_power: network.base_mva(),
            buses: network.buses().iter().zip(&raw[RawSection::Bus]).map(bus).collect(),
            generators: network.generators().iter().zip(&raw[RawSection::Generator]).map(generator).collect(),
            branches: Vec::new(),
            dc_links: Vec::new(),
        };
        CaseBuilder { positions: case.bus_positions(), case }
    }

    /// `powerio` has checked that every bus that a record names is there.
    fn bus(&mut self, id: BusId) -> &mut Bus {
        &mut self.case.buses[self.positions[&number(id)]]
    }

    /// Loads, and shunts both fixed and switched, summed by bus.
    fn add_loads(&mut self, network: &BalancedNetwork) {
        for load in network.loads().iter().filter(|load| load.in_service) {
            let bus = self.bus(load.bus);
            match load.voltage_model {
                Some(LoadVoltageModel::Zip {
                    p_constant_power,
                    q_constant_power,
                    p_constant_current,
                    q_constant_current,
                    p_constant_impedance,
                    q_constant_impedance,
                    ..
                }) => {
                    bus.load.add(p_constant_power, q_constant_power);
                    bus.current_load.add(p_constant_current, q_constant_current);
                    bus.admittance_load.add(p_constant_impedance, q_constant_impedance);
                }
                _ => bus.load.add(load.p, load.q),
            }
        }
        for shunt in network.shunts().iter().filter(|shunt| shunt.in_service) {
            self.bus(shunt.bus).shunt.add(shunt.g, -shunt.b);
        }
    }
}

fn bus((it, record): (&powerio_tx::Bus, &RawRecord)) -> Bus {
    Bus {
        span: record.span,
        number: number(it.id),
        kind: match it.kind {
            BusType::Pv => BusKind::Pv,
            BusType::Ref => BusKind::Reference,
            BusType::Isolated => BusKind::Isolated,
            _ => BusKind::Pq,
        },
        base_kv: it.base_kv,
        v_min: it.vmin,
        v_max: it.vmax,
        vm: it.vm,
        va: it.va,
        area: it.area as f64,
        zone: it.zone as f64,
        ..Bus::default()
    }
}

fn generator((it, record): (&powerio_tx::Generator, &RawRecord)) -> Generator {
    Generator {
        span: record.span,
        bus: number(it.bus),
        p: it.pg,
        q: it.qg,
        v_set: it.vg,
        p_min: it.pmin,
        p_max: it.pmax,
        q_min: it.qmin,
        q_max: it.qmax,
        in_service: it.in_service,
        ..Generator::default()
    }
}
