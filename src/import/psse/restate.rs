//! Hands the records to `powerio`, and brings its messages back to their places.

use powerio_core::Source;
use powerio_tx::BalancedNetwork;

use super::records::{Raw, RawRecord, RawSection};
use super::{CONNECTED, dc_lines};
use crate::diagnostic::{Code, Diagnostic, Span};
use crate::import::findings::Findings;

/// Older versions are brought up to this one.
const OLDEST: u32 = 33;
/// From version 34, `powerio` takes a branch with fewer fields for one of version 33.
const NAMED_BRANCH_FIELDS: usize = 24;
/// `powerio`'s codes for a value that it could not use as written.
const MISREAD: [&str; 2] = ["READ.PSSE.VALUE_SUBSTITUTED", "READ.PSSE.VALUE_UNSUPPORTED"];

/// Gives old records the layout of version 33, and fills in PSS/E's defaults where `powerio`'s differ.
pub fn modernise(raw: &mut Raw) {
    if raw.version == 30 {
        raw[RawSection::FixedShunt] = raw[RawSection::Bus].iter_mut().map(take_bus_shunt).collect();
        insert(&mut raw[RawSection::Branch], 14, &["1"]); // the metered end
    }
    if raw.version <= 31 {
        insert(&mut raw[RawSection::SwitchedShunt], 2, &["0", "1"]); // the method and the status
    }
    let active_limits = if raw.version >= 35 { 17 } else { 16 };
    let no_limits = [(4, "9999"), (5, "-9999"), (active_limits, "9999"), (active_limits + 1, "-9999")];
    fill(&mut raw[RawSection::Generator], &no_limits);
    fill(&mut raw[RawSection::Bus], &[(3, "1"), (4, "1"), (5, "1")]); // type, area and zone
    fill(std::slice::from_mut(&mut raw.header), &[(1, "100")]);
    let has_names = raw.version >= 34;
    for branch in &mut raw[RawSection::Branch] {
        if has_names && branch.number(0, 6).is_none() {
            pad(branch, NAMED_BRANCH_FIELDS);
        }
        // A minus sign on a bus only marks the metered end.
        for bus in branch.lines[0].iter_mut().take(2) {
            *bus = bus.trim_start_matches('-');
        }
    }
}

/// Version 30 keeps a bus's shunt in its own record.
fn take_bus_shunt<'a>(bus: &mut RawRecord<'a>) -> RawRecord<'a> {
    let fields = pad(bus, 6);
    let shunt = [fields[0], "1", "1"].into_iter().chain(fields.drain(4..6)).collect();
    // The owner moves from after the voltage to before it.
    fields.truncate(8);
    fields.insert(fields.len().min(6), "");
    RawRecord { span: bus.span, lines: vec![shunt] }
}

/// The fields of the first line, with empty ones added up to `length`.
fn pad<'r, 'a>(record: &'r mut RawRecord<'a>, length: usize) -> &'r mut Vec<&'a str> {
    let fields = &mut record.lines[0];
    fields.resize(fields.len().max(length), "");
    fields
}

fn insert(records: &mut [RawRecord], at: usize, values: &[&'static str]) {
    for record in records {
        pad(record, at).splice(at..at, values.iter().copied());
    }
}

fn fill(records: &mut [RawRecord], defaults: &[(usize, &'static str)]) {
    for record in records {
        for &(at, default) in defaults {
            if record.field(0, at).is_empty() {
                pad(record, at + 1)[at] = default;
            }
        }
    }
}

/// The typed network. Its tables keep the order of the records.
pub fn parse(raw: &Raw, findings: &mut Findings) -> Option<BalancedNetwork> {
    let restated = Restated::of(raw);
    match Source::from_memory("case.raw", restated.text.as_bytes()).and_then(powerio_tx::parse) {
        Ok(module) => {
            let misread = module.diagnostics().iter().filter(|found| MISREAD.contains(&found.code()));
            let misread = misread.map(|found| (found.message(), restated.place(found)));
            findings.warn("some values cannot be used as written", "correct them in the file", misread);
            Some(module.into_value())
        }
        Err(error) => {
            let cause = error.diagnostics().last();
            let message = cause.map_or_else(|| error.to_string(), |cause| cause.message().into());
            let span = cause.map_or(raw.header.span, |cause| restated.place(cause));
            let help = format!("check the record against PSS/E version {}; fields count from 0 here", raw.version);
            findings.push(Diagnostic::error(Code::CaseFile, message).at(span).help(help));
            None
        }
    }
}

/// The sections that make the network, with every field present and every section announced.
struct Restated {
    text: String,
    /// Where each record starts in `text`, and where it stands in the file.
    places: Vec<(usize, Span)>,
}

impl Restated {
    fn of(raw: &Raw) -> Self {
        let mut text = format!("0, {}, {}\n\n\n", quoted(raw.header.field(0, 1)), raw.version.max(OLDEST));
        let mut places = vec![(0, raw.header.span)];
        let connected = CONNECTED.map(|(section, ..)| section);
        for section in
            std::iter::once(RawSection::Bus).chain(connected).chain(dc_lines::SECTIONS.map(|(section, _)| section))
        {
            text += &format!("0 / BEGIN {} DATA\n", section.title());
            for record in &raw[section] {
                places.push((text.len(), record.span));
                for line in &record.lines {
                    text += &line.iter().map(|field| quoted(field)).collect::<Vec<_>>().join(",");
                    text += ",\n";
                }
            }
        }
        Restated { text, places }
    }

    fn place(&self, found: &powerio_core::Diagnostic) -> Span {
        let offset = found.spans().first().map_or(0, |span| span.byte_start() as usize);
        self.places[self.places.partition_point(|&(start, _)| start <= offset) - 1].1
    }
}

fn quoted(field: &str) -> String {
    format!("'{}'", field.replace(['\'', '"'], ""))
}
