//! Records that `powerio` would read without a word, though they cannot be what is meant.

use super::CONNECTED;
use super::records::{Raw, RawRecord, RawSection};
use crate::diagnostic::excerpt;
use crate::import::findings::Findings;

/// The code `CZ` under which a transformer gives its load loss in W, and the magnitude of its impedance.
const LOSS_AND_MAGNITUDE: f64 = 3.0;

/// An open quote takes the rest of its line for a name.
pub fn check_quotes(raw: &Raw, findings: &mut Findings) -> Option<()> {
    let records = CONNECTED.iter().flat_map(|&(section, ..)| &raw[section]);
    let is_open =
        |field: &&&str| ['\'', '"'].iter().any(|&quote| field.starts_with(quote) && !field[1..].ends_with(quote));
    let open = raw[RawSection::Bus].iter().chain(records).filter_map(|record| {
        record.lines[0].last().filter(is_open).map(|field| (format!("`{}`", excerpt(field)), record.span))
    });
    findings.error("names lack their closing quote", "end each with the quote that it starts with", open);
    findings.proceed()
}

pub fn report(raw: &Raw, findings: &mut Findings) {
    let changes = (raw.header.number(0, 0) == Some(1.0)).then_some(("IC is 1", raw.header.span));
    findings.warn("the file holds changes to another case, but is read as a whole one", "save the whole case", changes);
    let lines = raw[RawSection::Branch].iter().filter(|line| line.field(0, 4).is_empty());
    let transformers = || raw[RawSection::Transformer].iter();
    let omits_reactance = |it: &&RawRecord| pairs(it).any(|pair| it.field(1, pair + 1).is_empty());
    findings.warn(
        "reactances are omitted, and read as 0",
        "PSS/E has no default for them, so write each one",
        lines.map(|line| line.by_buses(2)).chain(transformers().filter(omits_reactance).map(RawRecord::by_windings)),
    );
    findings.warn(
        "transformers lose more than their impedance allows, so their reactance is read as 0",
        "under CZ = 3, write the load loss in W, then the impedance in per unit of the winding's base",
        transformers().filter(|it| loses_too_much(it, raw)).map(RawRecord::by_windings),
    );
}

/// Where the resistance, the reactance and the base of each pair of windings start, in a transformer's second line.
fn pairs(transformer: &RawRecord) -> impl Iterator<Item = usize> {
    [0, 3, 6].into_iter().take(if transformer.has_third_winding() { 3 } else { 1 })
}

fn loses_too_much(transformer: &RawRecord, raw: &Raw) -> bool {
    let excess = |pair| {
        let base = transformer.number(1, pair + 2).or(raw.header.number(0, 1))?;
        Some(transformer.number(1, pair)? / 1e6 / base - transformer.number(1, pair + 1)?.abs())
    };
    transformer.number(0, 5) == Some(LOSS_AND_MAGNITUDE) && pairs(transformer).any(|pair| excess(pair) > Some(0.0))
}
