//! Runs of lines such as `load[8] { at: bus[8], p: 28 MW }`, read straight into columns.
//!
//! The grammar still reads one example of each way in which a field is written, so this decides nothing of its own.

use super::ast::{InstanceTable, Literals, Statement, TableColumn};
use crate::diagnostic::{FileId, Span};

/// A shorter run has about as many examples as rows.
const FEWEST_ROWS: usize = 12;
/// With more ways to write its fields, a run is no table.
const MOST_COLUMNS: usize = 64;
/// A whole number of no more digits is exact as an `f64`.
const MOST_KEY_DIGITS: usize = 15;

/// How a field's value is written, but for its number.
#[derive(Clone, Copy, PartialEq)]
enum Spelling<'a> {
    /// `true`, `inf` or 0, which has any unit.
    Constant(&'a str),
    /// With what follows the number.
    Quantity(&'a str),
    /// With the component's name.
    Reference(&'a str),
}

struct Cell<'a> {
    field: &'a str,
    spelling: Spelling<'a>,
    number: f64,
    span: Span,
}

struct Scanner<'a> {
    file: FileId,
    source: &'a str,
    at: usize,
}

/// Reads the instances of one component from the line at `start` on. Gives where they end, and a table if they are
/// many. `parse` reads one statement by the grammar.
pub fn read(
    file: FileId,
    source: &str,
    start: usize,
    parse: impl Fn(Span) -> Option<Statement>,
) -> (usize, Option<InstanceTable>) {
    let mut scanner = Scanner { file, source, at: start };
    let mut table = InstanceTable::default();
    let mut spellings: Vec<(&str, Spelling)> = Vec::new();
    let mut examples: Vec<Span> = Vec::new();
    let (mut first_component, mut end, mut cells) = (None, start, Vec::new());
    while let Some((component, key, span)) = scanner.row(&mut cells) {
        if *first_component.get_or_insert(component) != component || spellings.len() > MOST_COLUMNS {
            break;
        }
        let row = table.keys.len() as u32;
        if row == 0 {
            examples.push(span);
        }
        for (position, cell) in cells.iter().enumerate() {
            let known = spellings.iter().position(|&known| known == (cell.field, cell.spelling));
            let column = known.unwrap_or_else(|| {
                if examples.last() != Some(&span) {
                    examples.push(span);
                }
                spellings.push((cell.field, cell.spelling));
                let literals = match cell.spelling {
                    Spelling::Constant(_) => Literals::Constant,
                    Spelling::Quantity(_) => Literals::Quantities(Vec::new()),
                    Spelling::Reference(_) => Literals::References(Vec::new()),
                };
                table.columns.push(TableColumn { example: (examples.len() - 1, position), rows: Vec::new(), literals });
                spellings.len() - 1
            });
            table.columns[column].rows.push(row);
            match &mut table.columns[column].literals {
                Literals::Constant => {}
                Literals::Quantities(numbers) => numbers.push(cell.number),
                Literals::References(keys) => keys.push((cell.number as i64, cell.span)),
            }
        }
        table.keys.push(key);
        table.spans.push(span);
        end = scanner.at;
    }
    let examples = (table.keys.len() >= FEWEST_ROWS).then(|| examples.into_iter().map(parse).collect()).flatten();
    (end, examples.map(|examples| InstanceTable { examples, ..table }))
}

impl<'a> Scanner<'a> {
    fn peek(&self) -> u8 {
        self.source.as_bytes().get(self.at).copied().unwrap_or(b'\n')
    }

    fn take_while(&mut self, is_wanted: impl Fn(u8) -> bool) -> &'a str {
        let start = self.at;
        self.at += self.source.as_bytes()[start..].iter().take_while(|&&byte| is_wanted(byte)).count();
        &self.source[start..self.at]
    }

    fn eat(&mut self, wanted: u8) -> bool {
        let is_there = self.source.as_bytes().get(self.at) == Some(&wanted);
        self.at += usize::from(is_there);
        is_there
    }

    fn spaces(&mut self) {
        self.take_while(|byte| matches!(byte, b' ' | b'\t' | b'\r'));
    }

    /// Passes a mark and the spaces round it.
    fn mark(&mut self, wanted: u8) -> Option<()> {
        self.spaces();
        self.eat(wanted).then(|| self.spaces())
    }

    fn word(&mut self) -> Option<&'a str> {
        self.peek().is_ascii_alphabetic().then(|| self.take_while(|byte| byte.is_ascii_alphanumeric() || byte == b'_'))
    }

    fn digits(&mut self) -> Option<&'a str> {
        Some(self.take_while(|byte| byte.is_ascii_digit())).filter(|digits| !digits.is_empty())
    }

    /// `[14]`
    fn key(&mut self) -> Option<(i64, Span)> {
        self.eat(b'[').then_some(())?;
        let start = self.at;
        let key = self.digits().filter(|digits| digits.len() <= MOST_KEY_DIGITS)?.parse().ok()?;
        let span = Span::new(self.file, start..self.at);
        self.eat(b']').then_some((key, span))
    }

    /// A whole line. Gives its component, its key and the place of its statement.
    fn row(&mut self, cells: &mut Vec<Cell<'a>>) -> Option<(&'a str, i64, Span)> {
        cells.clear();
        let start = self.at;
        let component = self.word()?;
        let (key, _) = self.key()?;
        self.mark(b'{')?;
        while !self.eat(b'}') {
            if !cells.is_empty() {
                self.mark(b',')?;
            }
            let field =
                self.word().filter(|&field| cells.len() < MOST_COLUMNS && cells.iter().all(|it| it.field != field))?;
            self.mark(b':')?;
            cells.push(self.cell(field)?);
            self.spaces();
        }
        let span = Span::new(self.file, start..self.at);
        self.spaces();
        if self.peek() == b'#' {
            self.take_while(|byte| byte != b'\n');
        }
        (self.eat(b'\n') || self.at == self.source.len()).then_some((component, key, span))
    }

    fn cell(&mut self, field: &'a str) -> Option<Cell<'a>> {
        let start = self.at;
        let is_negative = self.eat(b'-');
        let cell = |spelling, number| Cell { field, spelling, number, span: Span::default() };
        match self.word() {
            Some("true" | "false" | "inf") => return Some(cell(Spelling::Constant(&self.source[start..self.at]), 0.0)),
            Some(component) => {
                let (key, span) = self.key().filter(|_| !is_negative)?;
                return Some(Cell { span, ..cell(Spelling::Reference(component), key as f64) });
            }
            None => self.digits()?,
        };
        if self.eat(b'.') {
            self.digits()?;
        }
        if self.eat(b'e') || self.eat(b'E') {
            _ = self.eat(b'-') || self.eat(b'+');
            self.digits()?;
        }
        let number = self.source[start..self.at].parse().ok().filter(|number: &f64| number.is_finite())?;
        let end = self.at;
        self.spaces();
        if self.peek().is_ascii_alphabetic() || self.peek() == b'%' {
            self.take_while(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'%' | b'/' | b'*' | b'^' | b'_'));
            return Some(cell(Spelling::Quantity(&self.source[end..self.at]), number));
        }
        Some(cell(
            if number == 0.0 { Spelling::Constant(&self.source[start..end]) } else { Spelling::Quantity("") },
            number,
        ))
    }
}
