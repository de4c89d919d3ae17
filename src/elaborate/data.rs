//! Tables from files as lists, and matching their headings to keys.

use super::Elaborator;
use super::value::{List, Value};
use crate::check::program::Data;
use crate::diagnostic::{Code, Diagnostic, Fallible, Span, list_some};
use crate::import::data_file::Headings;

impl Elaborator<'_> {
    pub(super) fn data(&mut self, data: &Data) -> Value {
        let mut level = self.pool.add(data.values.iter().map(|&value| Value::Number(value)));
        for axis in data.axes.iter().rev() {
            let keys = axis.keys.as_ref().map(|keys| self.pool.add(keys.iter().map(|&key| Value::Text(key))));
            let starts = (0..level.len()).step_by(axis.len);
            level = self.pool.add(starts.map(|start| Value::List(level.part(start..start + axis.len).with_keys(keys))));
        }
        self.pool.item(level, 0)
    }

    /// The position of a key among a list's keys. Those of a table are text, and match as the key is written.
    pub(super) fn key_position(&mut self, keys: List, key: Value) -> Option<usize> {
        if !self.are_headings(keys) {
            return self.pool.position(keys, key);
        }
        let name = self.key_text(key);
        let words = self.pool.items(keys).iter().map(|key| match key {
            Value::Text(word) => self.program.words[word.index()].as_str(),
            _ => "",
        });
        self.headings.entry(keys.start()).or_insert_with(|| Headings::new(words)).position(&name)
    }

    pub(super) fn no_such_heading<T>(&self, keys: List, key: Value, span: Span) -> Fallible<T> {
        let known = list_some(self.pool.items(keys).iter().map(|&key| self.key_text(key)));
        Diagnostic::error(Code::Index, format!("this table has no single row or column for `{}`", self.key_text(key)))
            .at(span)
            .help(format!("it has {known}; each key must occur once, and `key:` picks the column that names the rows"))
            .fail()
    }

    pub(super) fn are_headings(&self, keys: List) -> bool {
        matches!(self.pool.items(keys).first(), Some(Value::Text(_)))
    }
}
