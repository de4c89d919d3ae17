//! Numbers, strings, units and types.

use super::AstBuilder;
use crate::diagnostic::Fallible;
use crate::syntax::ast::{Text, Type, Unit, UnitFactor};
use crate::syntax::grammar::{Children, Pair, Rule};
use crate::syntax::syntax_error;
use crate::syntax::token::unquoted;

impl AstBuilder<'_> {
    pub(super) fn number(&self, pair: &Pair) -> Fallible<f64> {
        let value = decimal(pair.as_str());
        if value.is_finite() {
            return Ok(value);
        }
        syntax_error(self.span(pair), "this number is too large")
            .help("the largest is about 1.8e308; or write `inf`")
            .fail()
    }

    /// Only `\"` and `\\` are escapes, so that a Windows path can be written as it is.
    pub(super) fn text(&self, pair: Pair) -> Text {
        let mut characters = unquoted(pair.as_str()).chars().peekable();
        let mut value = String::new();
        while let Some(character) = characters.next() {
            let escaped = characters.next_if(|next| character == '\\' && matches!(next, '"' | '\\'));
            value.push(escaped.unwrap_or(character));
        }
        Text { value, span: self.span(&pair) }
    }

    pub(super) fn value_type(&mut self, pair: Pair) -> Fallible<Type> {
        let unit = match pair.find(Rule::type_word).map(|word| self.name(word)) {
            Some(name) => Unit { span: name.span, factors: vec![UnitFactor { name, power: 1.0 }] },
            None => self.unit(pair.the(Rule::unit))?,
        };
        Ok(Type { unit, list: pair.has(Rule::open_bracket), span: self.span(&pair) })
    }

    pub fn unit(&mut self, pair: Pair) -> Fallible<Unit> {
        let mut unit = Unit { factors: Vec::new(), span: self.span(&pair) };
        self.add_factors(pair, 1.0, &mut unit.factors);
        if unit.factors.iter().all(|factor| factor.power.is_finite()) {
            return Ok(unit);
        }
        syntax_error(unit.span, "a power in this unit is not a finite number").fail()
    }

    fn add_factors(&self, pair: Pair, outer_power: f64, factors: &mut Vec<UnitFactor>) {
        let power = match pair.as_rule() {
            Rule::unit_name => return factors.push(UnitFactor { name: self.name(pair), power: outer_power }),
            Rule::per => -outer_power,
            _ => outer_power * pair.find(Rule::unit_power).map_or(1.0, |power| fraction(power.as_str())),
        };
        for part in pair.into_inner() {
            self.add_factors(part, power, factors);
        }
    }
}

fn decimal(digits: &str) -> f64 {
    digits.parse().or_else(|_| digits.replace('_', "").parse()).expect("the grammar admits only numbers")
}

/// `2`, `-1` or `(1/2)`.
fn fraction(text: &str) -> f64 {
    let text = text.trim_matches(['(', ')']);
    text.split_once('/').map_or_else(|| decimal(text), |(above, below)| decimal(above) / decimal(below))
}
