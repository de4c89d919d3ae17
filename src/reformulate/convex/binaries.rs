//! What is exact only with binaries: pieces that bend the wrong way, conditions, and products with integers.
//!
//! Every big-M is a bound that the problem's own bounds and linear rows imply. Where there is none, nothing is guessed.

use rustc_hash::FxHashMap;

use super::builder::{CONDITION, DISJUNCTION, PRODUCT};
use super::{Lowered, Lowering, Need};
use crate::ir::{Binary, Expr, Form, Node, Pick, Var};

const UNBOUNDED: &str = "needs binaries, and so finite bounds on the variables in it";
/// The share of its size by which a strict comparison must hold. Solvers keep rows a hundred times more closely.
const STRICT: f64 = 1e-6;

/// For each integer column that has been expanded, a binary for each of its values.
#[derive(Default)]
pub struct Choices(FxHashMap<Var, Vec<Form>>);

fn one_minus(form: &Form) -> Form {
    Form::number(1.0).plus(form, -1.0)
}

impl Lowering<'_> {
    /// For each part, how far above it the largest can be.
    pub(super) fn margins(&mut self, atom: Expr, parts: &[Form]) -> Lowered<Vec<f64>> {
        let mut above = |own: &Form| {
            parts.iter().map(|other| self.analysis.range(&other.clone().plus(own, -1.0)).upper).fold(0.0, f64::max)
        };
        let margins: Vec<f64> = parts.iter().map(&mut above).collect();
        if margins.iter().all(|margin| margin.is_finite()) { Ok(margins) } else { self.blocked(atom, UNBOUNDED) }
    }

    /// `count` forms of binaries, of which exactly one is 1.
    fn one_of(&mut self, kind: super::builder::HelperKind, count: usize) -> Vec<Form> {
        let mut picks: Vec<Form> = (1..count).map(|_| self.builder.binary(kind)).collect();
        picks.insert(0, one_minus(&Form::sum(picks.iter().map(|pick| (pick, 1.0)))));
        if count > 2 {
            self.builder.at_least_zero(kind, picks[0].clone());
        }
        picks
    }

    /// Keeps `largest` at or below one of the parts.
    pub(super) fn choose_one(&mut self, largest: &Form, parts: &[Form], margins: &[f64]) {
        let picks = self.one_of(DISJUNCTION, parts.len());
        for ((part, pick), &margin) in parts.iter().zip(&picks).zip(margins) {
            self.builder.at_least_zero(DISJUNCTION, part.clone().plus(largest, -1.0).plus(&one_minus(pick), margin));
        }
        // The first piece has no binary of its own.
        for (part, pick) in parts.iter().zip(&picks).skip(1) {
            let leads = parts.iter().filter(|&other| other != part).map(|other| part.clone().plus(other, -1.0));
            self.builder.note_pick(Pick { binary: pick.linear[0].0, leads: leads.collect() });
        }
    }

    /// A form of binaries that stands in for 1 where `difference op 0` holds, and else for 0.
    pub(super) fn truth(&mut self, atom: Expr, op: Binary, difference: &Form, need: Need) -> Lowered {
        match op {
            Binary::Less => {
                return Ok(one_minus(&self.truth(
                    atom,
                    Binary::LessEqual,
                    &difference.times(-1.0),
                    need.times(-1.0),
                )?));
            }
            Binary::Equal if self.analysis.is_integer(difference) => {
                let at_most = self.truth(atom, Binary::LessEqual, difference, Need::Exact)?;
                return Ok(at_most.plus(&self.truth(atom, Binary::Less, difference, Need::Exact)?, -1.0));
            }
            Binary::Equal => return self.blocked(atom, "tests whether two real values are equal"),
            _ => {}
        }
        let range = self.analysis.range(difference);
        let is_integer = self.analysis.is_integer(difference);
        if range.upper <= 0.0 || range.lower > 0.0 {
            return Ok(Form::number(f64::from(range.upper <= 0.0)));
        }
        if !range.is_finite() {
            return self.blocked(atom, UNBOUNDED);
        }
        let difference = self.form(difference, Need::Exact)?;
        // Where nothing is gained by calling the comparison false, it needs no margin, and no value is left out.
        let is_closed = is_integer || need == Need::AtMost;
        let kind = if is_closed { DISJUNCTION } else { CONDITION };
        let gap = match is_closed {
            true => f64::from(is_integer),
            false => STRICT * self.builder.magnitude(&difference).min(range.upper - range.lower),
        };
        self.builder.index_by(std::slice::from_ref(&difference));
        let holds = self.builder.binary(kind);
        if is_integer || need != Need::AtLeast {
            self.builder.at_least_zero(kind, one_minus(&holds).times(range.upper).plus(&difference, -1.0));
        }
        self.builder.at_least_zero(kind, difference.plus(&one_minus(&holds), -gap).plus(&holds, -range.lower));
        Ok(holds)
    }

    /// What a factor of `value` needs, for their product to have what is needed.
    pub(super) fn need_of_factor(&mut self, value: &Form, need: Need) -> Need {
        match self.analysis.declared_range(value) {
            range if range.lower >= 0.0 => need,
            range if range.upper <= 0.0 => need.times(-1.0),
            _ => Need::Exact,
        }
    }

    /// `switch · value`, for a lowered `switch` that is 0 or 1.
    pub(super) fn switched(&mut self, atom: Expr, switch: &Form, value: &Form, need: Need) -> Lowered {
        if let Some(number) = value.as_number() {
            return Ok(switch.times(number));
        }
        let range = self.analysis.range(value);
        if !range.is_finite() {
            return self.blocked(atom, UNBOUNDED);
        }
        let value = self.form(value, need)?;
        let off = one_minus(switch);
        let product = self.builder.column(PRODUCT, std::slice::from_ref(&value));
        for (side, when_on, when_off) in
            [(Need::AtLeast, range.lower, range.upper), (Need::AtMost, range.upper, range.lower)]
        {
            if need == side || need == Need::Exact {
                let sign = if side == Need::AtLeast { 1.0 } else { -1.0 };
                self.builder.at_least_zero(PRODUCT, product.clone().plus(switch, -when_on).times(sign));
                self.builder
                    .at_least_zero(PRODUCT, product.clone().plus(&value, -1.0).plus(&off, when_off).times(sign));
            }
        }
        Ok(product)
    }

    /// A product with a factor that is a sum of multiples of binaries and conditions.
    pub(super) fn product(&mut self, atom: Expr, a: Expr, b: Expr, need: Need) -> Lowered {
        let (a, b) = (self.analysis.view(a), self.analysis.view(b));
        let is_binary = |&(var, _): &(Var, f64)| matches!(self.problem.column(var), c if c.integer && c.lower == 0.0 && c.upper == 1.0);
        let is_condition = |(atom, _): (Expr, f64)| {
            matches!(self.problem.graph[atom], Node::Binary(Binary::Less | Binary::LessEqual | Binary::Equal, ..))
        };
        let switches = |form: &Form| form.linear.iter().all(is_binary) && form.live_atoms().all(is_condition);
        let Some((factor, value)) = [(&a, &b), (&b, &a)].into_iter().find(|(factor, _)| switches(factor)) else {
            return self.blocked(atom, "multiplies variables");
        };
        let mut terms: Vec<(Form, f64)> =
            factor.linear.iter().map(|&(var, weight)| (Form::variable(var), weight)).collect();
        for (condition, weight) in factor.live_atoms() {
            let need = self.need_of_factor(value, need.times(weight));
            terms.push((self.atom(condition, need)?, weight));
        }
        let mut product = self.form(&value.times(factor.constant), need)?;
        for (switch, weight) in terms {
            product = product.plus(&self.switched(atom, &switch, value, need.times(weight))?, weight);
        }
        Ok(product)
    }

    /// A binary for each value of an integer column.
    fn choices(&mut self, var: Var, count: usize) -> Vec<Form> {
        if let Some(known) = self.binaries.0.get(&var) {
            return known.clone();
        }
        let above = Form::variable(var).plus(&Form::number(self.builder.column_of(var).lower), -1.0);
        let picks = if count == 2 {
            vec![one_minus(&above), above]
        } else {
            self.builder.index_by(std::slice::from_ref(&above));
            let picks = self.one_of(PRODUCT, count);
            self.builder.zero(PRODUCT, Form::sum(picks.iter().zip((0..).map(f64::from))).plus(&above, -1.0));
            picks
        };
        self.binaries.0.entry(var).or_insert(picks).clone()
    }

    /// Any function of one small integer, alone or as the factor or divisor of a bounded value.
    pub(super) fn by_table(&mut self, atom: Expr, need: Need) -> Option<Form> {
        if let Some((var, table)) = self.analysis.tabulate(atom) {
            return Some(Form::sum(self.choices(var, table.len()).iter().zip(table)));
        }
        let ((var, table), value) = match self.problem.graph[atom] {
            Node::Binary(Binary::Mul, a, b) => {
                self.analysis.tabulate(a).zip(Some(b)).or_else(|| self.analysis.tabulate(b).zip(Some(a)))?
            }
            Node::Binary(Binary::Div, a, b) => {
                let (var, table) = self.analysis.tabulate(b).filter(|(_, table)| !table.contains(&0.0))?;
                ((var, table.into_iter().map(f64::recip).collect()), a)
            }
            _ => return None,
        };
        let value = self.analysis.view(value);
        let range = Some(self.analysis.range(&value)).filter(|range| range.is_finite())?;
        let value =
            self.form(&value, if table.iter().all(|&factor| factor >= 0.0) { need } else { Need::Exact }).ok()?;
        // The value is split into one part for each choice, and only the chosen part may differ from zero.
        let mut parts = Vec::new();
        for pick in self.choices(var, table.len()) {
            let part = self.builder.column(PRODUCT, std::slice::from_ref(&value));
            self.builder.at_least_zero(PRODUCT, part.clone().plus(&pick, -range.lower));
            self.builder.at_least_zero(PRODUCT, pick.times(range.upper).plus(&part, -1.0));
            parts.push(part);
        }
        self.builder.zero(PRODUCT, Form::sum(parts.iter().map(|part| (part, 1.0))).plus(&value, -1.0));
        Some(Form::sum(parts.iter().zip(table)))
    }
}
