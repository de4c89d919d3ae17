//! A `.raw` file as sections of records, each a line or a few lines of fields.

use std::ops::{Index, IndexMut};

use crate::diagnostic::{Code, Diagnostic, Fallible, FileId, Span};
use RawSection::*;

/// In the order of versions 34 and 35.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd)]
pub enum RawSection {
    SystemWide,
    Bus,
    Load,
    FixedShunt,
    Generator,
    Branch,
    Switch,
    Transformer,
    Area,
    TwoTerminalDc,
    VscDc,
    ImpedanceCorrection,
    MultiTerminalDc,
    MultiSectionLine,
    Zone,
    Transfer,
    Owner,
    Facts,
    SwitchedShunt,
    Gne,
    InductionMachine,
    Substation,
}

/// Each section, with the name that a comment gives it after "BEGIN".
const SECTIONS: [(RawSection, &str); 22] = [
    (SystemWide, "SYSTEM-WIDE"),
    (Bus, "BUS"),
    (Load, "LOAD"),
    (FixedShunt, "FIXED SHUNT"),
    (Generator, "GENERATOR"),
    (Branch, "BRANCH"),
    (Switch, "SYSTEM SWITCHING DEVICE"),
    (Transformer, "TRANSFORMER"),
    (Area, "AREA"),
    (TwoTerminalDc, "TWO-TERMINAL DC"),
    (VscDc, "VSC DC LINE"),
    (ImpedanceCorrection, "IMPEDANCE CORRECTION"),
    (MultiTerminalDc, "MULTI-TERMINAL DC"),
    (MultiSectionLine, "MULTI-SECTION LINE"),
    (Zone, "ZONE"),
    (Transfer, "INTER-AREA TRANSFER"),
    (Owner, "OWNER"),
    (Facts, "FACTS DEVICE"),
    (SwitchedShunt, "SWITCHED SHUNT"),
    (Gne, "GNE"),
    (InductionMachine, "INDUCTION MACHINE"),
    (Substation, "SUBSTATION"),
];

impl RawSection {
    pub fn title(self) -> &'static str {
        SECTIONS[self as usize].1
    }

    fn next(self, version: u32) -> Option<RawSection> {
        match (self, version) {
            (Load, 30) => Some(Generator),
            (VscDc, 30) => Some(SwitchedShunt),
            (SwitchedShunt, 30) => Some(ImpedanceCorrection),
            (Facts, 30) => None,
            (Branch, ..34) => Some(Transformer),
            _ => SECTIONS.get(self as usize + 1).map(|&(section, _)| section),
        }
    }

    /// How many lines the record has that starts with this one.
    fn lines(self, first: &RawRecord) -> usize {
        let count = |field| first.number(0, field).unwrap_or(0.0) as u16;
        match self {
            Transformer if first.has_third_winding() => 5,
            Transformer => 4,
            TwoTerminalDc | VscDc => 3,
            MultiTerminalDc => 1 + (1..=3).map(|field| usize::from(count(field))).sum::<usize>(),
            _ => 1,
        }
    }
}

pub struct RawRecord<'a> {
    /// The first line.
    pub span: Span,
    /// The fields of each line. Names keep their quotes, and an omitted field is empty.
    pub lines: Vec<Vec<&'a str>>,
}

impl<'a> RawRecord<'a> {
    pub fn field(&self, line: usize, field: usize) -> &'a str {
        self.lines.get(line).and_then(|fields| fields.get(field)).unwrap_or(&"")
    }

    pub fn number(&self, line: usize, field: usize) -> Option<f64> {
        self.field(line, field).parse().ok()
    }

    /// A device's name and place, for a message.
    pub fn named(&self) -> (String, Span) {
        (format!("`{}`", self.field(0, 0).trim_matches(['\'', '"', ' '])), self.span)
    }

    /// The buses in its first fields, as in `4-7`, and its place.
    pub fn by_buses(&self, count: usize) -> (String, Span) {
        ((0..count).map(|field| self.field(0, field)).collect::<Vec<_>>().join("-"), self.span)
    }

    pub fn by_windings(&self) -> (String, Span) {
        self.by_buses(if self.has_third_winding() { 3 } else { 2 })
    }

    pub fn has_third_winding(&self) -> bool {
        !self.field(0, 2).is_empty() && self.number(0, 2) != Some(0.0)
    }

    fn ends_section(&self) -> bool {
        self.field(0, 0) == "0" && self.number(0, 1).is_none()
    }
}

pub struct Raw<'a> {
    pub header: RawRecord<'a>,
    pub version: u32,
    sections: [Vec<RawRecord<'a>>; SECTIONS.len()],
}

impl<'a> Index<RawSection> for Raw<'a> {
    type Output = Vec<RawRecord<'a>>;

    fn index(&self, section: RawSection) -> &Self::Output {
        &self.sections[section as usize]
    }
}

impl IndexMut<RawSection> for Raw<'_> {
    fn index_mut(&mut self, section: RawSection) -> &mut Self::Output {
        &mut self.sections[section as usize]
    }
}

fn malformed<T>(message: &str, span: Span, help: &str) -> Fallible<T> {
    Diagnostic::error(Code::CaseFile, message).at(span).help(help).fail()
}

pub fn split(file: FileId, text: &str) -> Fallible<Raw<'_>> {
    let mut lines = text.split_inclusive('\n').scan(0, |start, line| {
        let span = Span::new(file, *start..*start + line.trim_end().len());
        *start += line.len();
        Some(RawRecord { span, lines: vec![fields(line)] })
    });
    let is_data = |line: &RawRecord| !line.lines[0].is_empty() && !line.field(0, 0).starts_with('@');
    let not_raw =
        |span| malformed("this file is not a PSS/E case", span, "a case starts with a line such as `0, 100.0, 33`");
    let Some(header) = lines.find(is_data) else { return not_raw(Span::new(file, 0..0)) };
    // Two lines of free text follow the header.
    let mut lines = lines.skip(2).filter(is_data).peekable();
    let Some(first) = lines.peek().filter(|_| header.number(0, 0).is_some()) else { return not_raw(header.span) };
    let version = version(&header, &text[header.span.range()], first)?;
    let opens_system_wide = version >= 34 && (first.ends_section() || first.number(0, 0).is_none());
    let mut raw = Raw { header, version, sections: Default::default() };
    raw.fill(if opens_system_wide { SystemWide } else { Bus }, lines, text)?;
    if raw[Bus].is_empty() {
        return malformed(
            "the case has no buses",
            raw.header.span,
            "bus data follows the header and two lines of text",
        );
    }
    Ok(raw)
}

/// Before version 31 the header has no field for it, but a comment such as `PSS/E-30.3`. Else the buses' width decides.
fn version(header: &RawRecord, line: &str, first_bus: &RawRecord) -> Fallible<u32> {
    let in_comment = || line.split_once("PSS")?.1.split_once("E-")?.1.get(..2)?.parse().ok();
    let by_width = if first_bus.lines[0].len() == 11 { 30 } else { 33 };
    match header.number(0, 2).map(|stated| stated as u32).or_else(in_comment).unwrap_or(by_width) {
        version @ 30..=35 => Ok(version),
        version => Diagnostic::error(Code::Unsupported, format!("PSS/E version {version} is not supported"))
            .at(header.span)
            .help("save the case as one of the versions 30 to 35")
            .fail(),
    }
}

impl<'a> Raw<'a> {
    fn fill(
        &mut self,
        mut section: RawSection,
        mut lines: impl Iterator<Item = RawRecord<'a>>,
        text: &str,
    ) -> Fallible<()> {
        let mut last = self.header.span;
        while let Some(mut record) = lines.next() {
            last = record.span;
            if record.field(0, 0).eq_ignore_ascii_case("Q") && record.lines[0].len() == 1 {
                return Ok(());
            } else if record.ends_section() {
                let Some(next) = announced(&text[last.range()]).or(section.next(self.version)) else { return Ok(()) };
                section = next;
                continue;
            }
            for _ in 1..section.lines(&record) {
                match lines.next() {
                    Some(line) if !line.ends_section() => record.lines.extend(line.lines),
                    _ => {
                        return malformed(
                            "this record lacks some of its lines",
                            last,
                            "restore them, or remove the record",
                        );
                    }
                }
            }
            self[section].push(record);
        }
        if section <= Transformer || section == SwitchedShunt && !self[section].is_empty() {
            let message = format!("the file stops in its {} data", section.title().to_lowercase());
            return malformed(&message, last, "it may be cut short; if it is whole, end it with a line `Q`");
        }
        Ok(())
    }
}

/// Some programs skip empty sections, so a comment that names the next one outweighs the count.
fn announced(line: &str) -> Option<RawSection> {
    let line = line.to_ascii_uppercase();
    let title = line.split_once("BEGIN ")?.1.split_once(" DATA")?.0.trim();
    SECTIONS.iter().find(|(_, known)| *known == title).map(|&(section, _)| section)
}

fn is_separator(symbol: char) -> bool {
    symbol == ',' || symbol == '/' || symbol.is_whitespace()
}

/// The length of the name that starts `text`. A quote is part of it if no separator follows, as in 'O'Hare', or if a
/// word does and the name can end at the next quote, as in 'Jones' Mill'.
fn quoted_length(text: &str, quote: char) -> Option<usize> {
    let can_end = |end: usize| text[end..].chars().next().is_none_or(is_separator);
    let mut ends = text.match_indices(quote).skip(1).map(|(at, _)| at + 1);
    let end = ends.find(|&end| can_end(end))?;
    let word_follows = text[end..].trim_start().starts_with(char::is_alphabetic);
    Some(ends.next().filter(|&next| word_follows && can_end(next) && !text[end..next].contains(',')).unwrap_or(end))
}

/// Commas or blanks part fields, `/` starts a comment, and none of them counts inside quotes.
fn fields(line: &str) -> Vec<&str> {
    let mut fields = Vec::new();
    let mut rest = line.trim();
    while !rest.is_empty() && !rest.starts_with('/') {
        let length = match rest.chars().next() {
            Some(quote @ ('\'' | '"')) => quoted_length(rest, quote),
            _ => rest.find(is_separator),
        };
        let (field, after) = rest.split_at(length.unwrap_or(rest.len()));
        fields.push(field);
        let after = after.trim_start();
        rest = after.strip_prefix(',').unwrap_or(after).trim_start();
    }
    fields
}
