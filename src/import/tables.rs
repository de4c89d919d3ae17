//! A case in the library's names. The defaults here are those of its components.

use super::case::{Branch, Bus, BusKind, Case, Cost, DcLink, Generator};
use super::data::{Cells, Column, Input, Network, Table};
use crate::diagnostic::Span;

const INF: f64 = f64::INFINITY;
/// Equal to no number, so that every cell is given.
const NO_DEFAULT: f64 = f64::NAN;

pub fn network(case: &Case) -> Network {
    let Case { base_power, buses, generators, branches, dc_links } = case;
    let tables = [
        bus_table(buses),
        load_table(buses),
        shunt_table(buses),
        gen_table(generators),
        branch_table(branches),
        dc_link_table(dc_links),
    ];
    Network {
        inputs: vec![Input { name: "base_power", unit: "MVA", value: *base_power }],
        tables: tables.into_iter().filter(|table| !table.keys.is_empty()).collect(),
    }
}

fn bus_table(buses: &[Bus]) -> Table {
    TableBuilder::by_bus("bus", buses, |_| true)
        .number("base_kv", "kV", 0.0, |bus| bus.base_kv)
        .number("v_min", "", 0.9, |bus| bus.v_min)
        .number("v_max", "", 1.1, |bus| bus.v_max)
        .number("vm_start", "", 1.0, |bus| if bus.vm > 0.0 { bus.vm } else { 1.0 })
        .number("va_start", "deg", 0.0, |bus| bus.va)
        .number("area", "", 1.0, |bus| bus.area)
        .number("zone", "", 1.0, |bus| bus.zone)
        .flag("in_service", true, |bus| bus.kind != BusKind::Isolated)
        .table
}

fn load_table(buses: &[Bus]) -> Table {
    TableBuilder::by_bus("load", buses, |bus| !(bus.load.is_zero() && bus.current_load.is_zero()))
        .bus("at", |bus| bus.number)
        .number("p", "MW", NO_DEFAULT, |bus| bus.load.p)
        .number("q", "Mvar", 0.0, |bus| bus.load.q)
        .number("p_current", "MW", 0.0, |bus| bus.current_load.p)
        .number("q_current", "Mvar", 0.0, |bus| bus.current_load.q)
        .table
}

fn shunt_table(buses: &[Bus]) -> Table {
    let taken = |bus: &Bus| bus.shunt.p + bus.admittance_load.p;
    let given = |bus: &Bus| -(bus.shunt.q + bus.admittance_load.q);
    TableBuilder::by_bus("shunt", buses, |bus| taken(bus) != 0.0 || given(bus) != 0.0)
        .bus("at", |bus| bus.number)
        .number("g", "MW", 0.0, taken)
        .number("b", "Mvar", 0.0, given)
        .table
}

fn gen_table(generators: &[Generator]) -> Table {
    TableBuilder::by_row("gen", generators, |it| it.span)
        .bus("at", |it| it.bus)
        .number("p_set", "MW", 0.0, |it| it.p)
        .number("q_set", "Mvar", 0.0, |it| it.q)
        .number("v_set", "", 1.0, |it| it.v_set)
        .flag("slack", false, |it| it.slack)
        .flag("regulating", true, |it| it.regulating)
        .number("p_min", "MW", -INF, |it| it.p_min)
        .number("p_max", "MW", INF, |it| it.p_max)
        .number("q_min", "Mvar", -INF, |it| it.q_min)
        .number("q_max", "Mvar", INF, |it| it.q_max)
        .flag("in_service", true, |it| it.in_service)
        .cost(|it| &it.cost)
        .number("startup_cost", "USD", 0.0, |it| it.cost.startup)
        .number("shutdown_cost", "USD", 0.0, |it| it.cost.shutdown)
        .number("q_cost_fixed", "USD/h", 0.0, |it| it.reactive_cost.coefficient(0))
        .number("q_cost_linear", "USD/Mvar/h", 0.0, |it| it.reactive_cost.coefficient(1))
        .number("q_cost_quadratic", "USD/Mvar^2/h", 0.0, |it| it.reactive_cost.coefficient(2))
        .table
}

fn branch_table(branches: &[Branch]) -> Table {
    TableBuilder::by_row("branch", branches, |it| it.span)
        .bus("from", |it| it.from)
        .bus("to", |it| it.to)
        .number("r", "", 0.0, |it| it.r)
        .number("x", "", NO_DEFAULT, |it| it.x)
        .number("b", "", 0.0, |it| it.b)
        .number("ratio", "", 1.0, |it| it.ratio)
        .number("shift", "deg", 0.0, |it| it.shift)
        .number("rate", "MVA", INF, |it| it.rate)
        .number("angle_min", "deg", -INF, |it| it.angle_min)
        .number("angle_max", "deg", INF, |it| it.angle_max)
        .flag("in_service", true, |it| it.in_service)
        .table
}

fn dc_link_table(links: &[DcLink]) -> Table {
    TableBuilder::by_row("dc_link", links, |it| it.span)
        .bus("from", |it| it.from.bus)
        .bus("to", |it| it.to.bus)
        .number("p_set", "MW", 0.0, |it| it.p)
        .number("p_min", "MW", -INF, |it| it.p_min)
        .number("p_max", "MW", INF, |it| it.p_max)
        .number("loss_fixed", "MW", 0.0, |it| it.loss_fixed)
        .number("loss_linear", "", 0.0, |it| it.loss_linear)
        .flag("regulating_from", true, |it| it.from.regulating)
        .number("v_from", "", 1.0, |it| it.from.v_set)
        .number("q_from_set", "Mvar", 0.0, |it| it.from.q)
        .number("q_from_min", "Mvar", -INF, |it| it.from.q_min)
        .number("q_from_max", "Mvar", INF, |it| it.from.q_max)
        .flag("regulating_to", true, |it| it.to.regulating)
        .number("v_to", "", 1.0, |it| it.to.v_set)
        .number("q_to_set", "Mvar", 0.0, |it| it.to.q)
        .number("q_to_min", "Mvar", -INF, |it| it.to.q_min)
        .number("q_to_max", "Mvar", INF, |it| it.to.q_max)
        .flag("in_service", true, |it| it.in_service)
        .cost(|it| &it.cost)
        .table
}

/// Builds a table column by column, leaving out what the defaults already say.
struct TableBuilder<'a, T> {
    records: Vec<&'a T>,
    table: Table,
}

impl<'a> TableBuilder<'a, Bus> {
    fn by_bus(component: &'static str, buses: &'a [Bus], exists: impl Fn(&Bus) -> bool) -> Self {
        let records: Vec<_> = buses.iter().filter(|bus| exists(bus)).collect();
        let (keys, spans) = records.iter().map(|bus| (bus.number, bus.span)).unzip();
        TableBuilder { records, table: Table { component, keys, spans, columns: Vec::new() } }
    }
}

impl<'a, T> TableBuilder<'a, T> {
    fn by_row(component: &'static str, records: &'a [T], span: impl Fn(&T) -> Span) -> Self {
        let (keys, spans) = (1..).zip(records.iter().map(span)).unzip();
        TableBuilder { records: records.iter().collect(), table: Table { component, keys, spans, columns: Vec::new() } }
    }

    fn bus(mut self, field: &'static str, number: impl Fn(&T) -> i64) -> Self {
        let keys = self.records.iter().map(|record| number(record)).collect();
        self.table.columns.push(Column { field, unit: "", cells: Cells::References { component: "bus", keys } });
        self
    }

    fn number(self, field: &'static str, unit: &'static str, default: f64, value: impl Fn(&T) -> f64) -> Self {
        self.column(field, unit, Cells::Numbers, |record| Some(value(record)).filter(|&value| value != default))
    }

    fn flag(self, field: &'static str, default: bool, value: impl Fn(&T) -> bool) -> Self {
        self.column(field, "", Cells::Flags, |record| Some(value(record)).filter(|&value| value != default))
    }

    fn list(self, field: &'static str, unit: &'static str, values: impl Fn(&T) -> &[f64]) -> Self {
        self.column(field, unit, Cells::Lists, |record| Some(values(record).to_vec()).filter(|list| !list.is_empty()))
    }

    fn cost(self, of: fn(&T) -> &Cost) -> Self {
        self.number("cost_fixed", "USD/h", 0.0, |it| of(it).coefficient(0))
            .number("cost_linear", "USD/MWh", 0.0, |it| of(it).coefficient(1))
            .number("cost_quadratic", "USD/MW^2/h", 0.0, |it| of(it).coefficient(2))
            .list("cost_higher", "USD/h", |it| of(it).higher())
            .list("cost_powers", "MW", |it| &of(it).powers)
            .list("cost_values", "USD/h", |it| &of(it).values)
    }

    fn column<V>(
        mut self,
        field: &'static str,
        unit: &'static str,
        wrap: fn(Vec<Option<V>>) -> Cells,
        cell: impl Fn(&T) -> Option<V>,
    ) -> Self {
        let cells = || self.records.iter().map(|record| cell(record));
        if cells().any(|cell| cell.is_some()) {
            self.table.columns.push(Column { field, unit, cells: wrap(cells().collect()) });
        }
        self
    }
}
