//! Declarations of units, and the meaning of a written unit or type.

use super::Checker;
use super::currency::MONEY;
use super::scope::{ScopeId, Symbol};
use super::symbol_index::NameKind;
use super::types::Type;
use crate::diagnostic::{Code, Diagnostic, Fallible, Span, nearest};
use crate::syntax::ast::{self, BinaryOp, ExprKind, StatementKind, UnitDefinition};
use crate::units::{Dimension, Unit};

impl Checker<'_> {
    pub(super) fn declare_units(&mut self) {
        self.units.add("%", 0.01, Dimension::default());
        let mut statements = Vec::new();
        for &file in &self.modules.roots {
            self.splice(file, &mut statements);
        }
        self.choose_currency(&statements);
        let mut waiting = Vec::new();
        for (statement, _) in statements {
            match &statement.kind {
                StatementKind::Prefix { name, factor } => self.units.add_prefix(&name.text, *factor),
                StatementKind::Unit { name, definition } => waiting.push((name, definition)),
                _ => {}
            }
        }
        // A definition may use a later one, so those that fail are tried again while any other succeeds.
        loop {
            let before = waiting.len();
            let mut errors = Vec::new();
            waiting
                .retain(|(name, definition)| self.define_unit(name, definition).map_err(|e| errors.push(*e)).is_err());
            if waiting.len() == before {
                for error in errors {
                    self.report(error);
                }
                for (name, _) in &waiting {
                    self.units.add_dimension(&name.text);
                }
                return;
            }
        }
    }

    fn define_unit(&mut self, name: &ast::Name, definition: &UnitDefinition) -> Fallible<()> {
        let known = self.units.get(&name.text);
        match definition {
            UnitDefinition::Equal(value) => {
                let (size, dimension) = self.unit_value(value)?;
                if !(size.is_finite() && size > 0.0) {
                    return Diagnostic::error(Code::Unit, "the size of a unit must be above zero")
                        .at(value.span)
                        .help("for a new dimension, give no size, as in `unit widget`")
                        .fail();
                }
                let same = |unit: &Unit| unit.dimension == dimension && (unit.size / size - 1.0).abs() < 1e-12;
                match known {
                    Some(known) if same(&known) => {}
                    _ if self.units.declares(&name.text) => return self.unit_twice(name),
                    _ => self.units.add(&name.text, size, dimension),
                }
            }
            _ if self.units.declares(&name.text) => return self.unit_twice(name),
            UnitDefinition::Dimension => self.units.add_dimension(&name.text),
            UnitDefinition::Like(model) => {
                let model = self.named_unit(&model.text, model.span)?;
                self.units.add_like(&name.text, model);
            }
        }
        Ok(())
    }

    fn unit_twice(&mut self, name: &ast::Name) -> Fallible<()> {
        let error = Diagnostic::error(Code::Duplicate, format!("there is already a unit `{}`", name.text));
        self.report(error.at(name.span).help("remove this line, or choose another name"));
        Ok(())
    }

    fn unit_value(&self, expr: &ast::Expr) -> Fallible<(f64, Dimension)> {
        let measure = |unit: Unit| (unit.size, unit.dimension);
        match &expr.kind {
            ExprKind::Number(value, None) => Ok((*value, Dimension::default())),
            ExprKind::Number(value, Some(unit)) => self.unit(unit).map(|unit| (value * unit.size, unit.dimension)),
            ExprKind::Name(name) if name == "pi" => Ok((std::f64::consts::PI, Dimension::default())),
            ExprKind::Name(name) => self.named_unit(name, expr.span).map(measure),
            ExprKind::Negate(inner) => self.unit_value(inner).map(|(size, dimension)| (-size, dimension)),
            ExprKind::Binary(op @ (BinaryOp::Multiply | BinaryOp::Divide | BinaryOp::Power), a, b) => {
                let (a, a_dimension) = self.unit_value(a)?;
                let (b, b_dimension) = self.unit_value(b)?;
                Ok(match op {
                    BinaryOp::Multiply => (a * b, a_dimension.times(&b_dimension)),
                    BinaryOp::Divide => (a / b, a_dimension.per(&b_dimension)),
                    _ => (a.powf(b), a_dimension.power(b)),
                })
            }
            _ => Diagnostic::error(Code::Unit, "a unit is a product of numbers and other units")
                .at(expr.span)
                .help("for example, `unit acre = 4046.856 m^2`")
                .fail(),
        }
    }

    fn named_unit(&self, name: &str, span: Span) -> Fallible<Unit> {
        let name = if self.is_money(name, span) { self.program.currency } else { name };
        self.units.get(name).ok_or_else(|| {
            let names: Vec<String> = self.units.names().collect();
            let is_value = self.program.decls.iter().any(|decl| decl.name == name);
            let help = match nearest(name, names.iter().map(String::as_str)) {
                _ if is_value => {
                    format!("to multiply or divide by `{name}`, write `*` or `/` with a space on each side")
                }
                Some(near) => format!("did you mean `{near}`?"),
                None => format!("declare it with `unit {name} = …`, or as a new dimension with `unit {name}`"),
            };
            Box::new(Diagnostic::error(Code::Unit, format!("there is no unit `{name}`")).at(span).help(help))
        })
    }

    pub(super) fn unit(&self, written: &ast::Unit) -> Fallible<Unit> {
        let mut unit = Unit::default();
        for factor in &written.factors {
            let part = self.named_unit(&factor.name.text, factor.name.span)?;
            if written.factors.len() == 1 && factor.power == 1.0 {
                return Ok(part);
            }
            unit.size *= part.size.powf(factor.power);
            unit.dimension = unit.dimension.times_power(&part.dimension, factor.power);
        }
        if !unit.size.is_normal() {
            let error = Diagnostic::error(Code::Unit, "this unit is too large or too small to compute with");
            return error.at(written.span).help("check its powers").fail();
        }
        if !written.factors.is_empty() {
            let text = self.sources.snippet(written.span).trim();
            let has_money = written.factors.iter().any(|factor| self.is_money(&factor.name.text, factor.name.span));
            unit.name = if has_money { text.replace(MONEY, self.program.currency).into() } else { text.into() };
        }
        Ok(unit)
    }

    /// The type of a number in a written unit.
    pub(super) fn measured(&mut self, written: &ast::Unit) -> Type {
        self.unit(written).map_or_else(|error| self.fail(*error).ty, Type::measured_in)
    }

    pub(super) fn annotation(&mut self, written: &ast::Type, scope: ScopeId) -> Type {
        let ty = match word_of(written) {
            Some("bool") => Type::Bool,
            Some("int") => Type::plain(),
            Some("text") => Type::Text,
            Some("label") => Type::Label,
            Some(word) if self.units.get(word).is_none() => match self.scopes.lookup(scope, word) {
                Some(&(Symbol::Component(component), _)) => {
                    self.mention_component(component, word, written.span);
                    Type::Instance(component)
                }
                _ => {
                    self.complete_words(word, NameKind::Keyword, ["int", "bool", "text", "label"]);
                    self.measured(&written.unit)
                }
            },
            _ => self.measured(&written.unit),
        };
        if written.list { ty.list() } else { ty }
    }
}

/// The one word that a type is, if it is one.
pub fn word_of(written: &ast::Type) -> Option<&str> {
    match written.unit.factors.as_slice() {
        [only] if only.power == 1.0 => Some(&only.name.text),
        _ => None,
    }
}
