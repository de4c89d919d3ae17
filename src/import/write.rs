//! A network as `.grid` text, whose numbers read back bit for bit.

use std::ops::Range;

use super::Options;
use super::data::{Cells, Column, Network, Table};

/// Magnitudes that read better without an exponent.
const PLAIN: Range<f64> = 1e-5..1e15;

/// The inputs, then a paragraph for each component with a line for each instance.
pub fn write_grid(network: &Network) -> String {
    let inputs = network.inputs.iter().map(|input| format!("{} = {}\n", input.name, quantity(input.value, input.unit)));
    let mut text: String = inputs.collect();
    for table in &network.tables {
        text.push('\n');
        text.extend((0..table.keys.len()).map(|row| instance(table, row)));
    }
    text
}

fn instance(table: &Table, row: usize) -> String {
    let field = |column: &Column| cell(column, row).map(|value| format!("{}: {value}", column.field));
    let fields = table.columns.iter().filter_map(field).collect::<Vec<_>>().join(", ");
    let gap = if fields.is_empty() { "" } else { " " };
    format!("{}[{}] {{{gap}{fields}{gap}}}\n", table.component, table.keys[row])
}

fn cell(column: &Column, row: usize) -> Option<String> {
    Some(match &column.cells {
        Cells::Numbers(cells) => quantity(cells[row]?, column.unit),
        Cells::Flags(cells) => cells[row]?.to_string(),
        Cells::Lists(cells) => {
            let items: Vec<_> = cells[row].as_ref()?.iter().map(|&value| number(value)).collect();
            with_unit(format!("[{}]", items.join(", ")), column.unit)
        }
        Cells::References { component, keys } => format!("{component}[{}]", keys[row]),
    })
}

fn quantity(value: f64, unit: &str) -> String {
    with_unit(number(value), if value.is_infinite() { "" } else { unit })
}

fn with_unit(text: String, unit: &str) -> String {
    if unit.is_empty() { text } else { format!("{text} {unit}") }
}

/// Either form has the fewest digits that read back as the same number.
fn number(value: f64) -> String {
    if value == 0.0 || PLAIN.contains(&value.abs()) { format!("{value}") } else { format!("{value:e}") }
}

/// The model that runs the power flow of a network, given as statements.
pub fn power_flow_model(network: &str, options: Options) -> String {
    let hvdc = if options.dc_lines { "use std.hvdc\n" } else { "" };
    format!(
        "use std.ac
{hvdc}
{network}
report vm[b in bus]: pu = b.vm
report va[b in bus]: deg = b.va
report gen_p[g in gen]: MW = g.p
report gen_q[g in gen]: Mvar = g.q
report loss: MW = sum(b.loss for b in branch)
"
    )
}
