//! The user's names, in the characters that every reader of these formats takes.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{Names, Origin};

/// Readers stop at 255 characters, and a suffix may follow.
const LONGEST: usize = 200;

/// Words that open a section of an LP file, or mean something in an MPS file.
const RESERVED: &str = "min minimize minimise minimum max maximize maximise maximum subject such st s.t. st. bound \
    bounds free bin binary binaries gen general generals int integer integers semi semis sos end name objsense rows \
    columns rhs ranges quadobj qmatrix qsection qcmatrix csection endata bnd rng marker objective";

/// Gives out names, no two alike.
#[derive(Default)]
pub struct Namer {
    taken: FxHashSet<String>,
    repeats: FxHashMap<String, usize>,
}

impl Namer {
    /// `outage(2).bus(14).vm@3` is `outage[2].bus[14].vm` at step 3.
    pub fn name(&mut self, names: &Names, origin: Origin) -> String {
        let own = &names.family(origin).name;
        let written = names.written(Origin { step: 0, ..origin }, if own.is_empty() { "require" } else { own });
        let step = if origin.step > 0 { format!("@{}", origin.step) } else { String::new() };
        self.unique(legal(&written) + &step)
    }

    pub fn unique(&mut self, wanted: String) -> String {
        let mut name = wanted.clone();
        while !self.taken.insert(name.clone()) {
            let count = self.repeats.entry(wanted.clone()).or_insert(1);
            *count += 1;
            name = format!("{wanted}~{count}");
        }
        name
    }
}

fn legal(written: &str) -> String {
    let mut name = String::new();
    for character in written.replace(", ", ",").chars() {
        match character {
            '[' => name.push('('),
            ']' => name.push(')'),
            '.' | ',' | '(' | ')' | '0'..='9' | 'a'..='z' | 'A'..='Z' => name.push(character),
            _ if character.is_ascii() => name.push('_'),
            _ => name += &format!("u{:04X}", character as u32),
        }
    }
    name.truncate(LONGEST);
    let lower = name.to_ascii_lowercase();
    let is_exponent = lower.strip_prefix('e').is_some_and(|rest| !rest.starts_with(char::is_alphabetic));
    let is_number = is_exponent || lower.starts_with("inf") || lower.starts_with("nan");
    if is_number || RESERVED.split(' ').any(|word| word == lower) { format!("_{name}") } else { name }
}
