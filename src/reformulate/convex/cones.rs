//! Smooth convex and concave atoms as cones, after the MOSEK Modeling Cookbook.
//!
//! Each entry is divided by its ordinary size, so that a cone's entries are alike whatever the units.

use super::builder::CONE;
use super::{Lowered, Lowering, Need};
use crate::ir::{Binary, ConeKind, Expr, Form, Node, Unary};

const NOT_CONVEX: &str = "is neither convex nor concave";
const WRONG_WAY: &str = "bends the wrong way for where it stands";
const IN_EQUATION: &str = "is curved, and must be met exactly";

/// Its exponential is still far from overflow.
const LARGEST_EXPONENT: f64 = 300.0;

impl Lowering<'_> {
    /// `natural` is the need that the atom's curvature can meet.
    fn require(&self, atom: Expr, need: Need, natural: Need) -> Lowered<()> {
        match need {
            _ if need == natural => Ok(()),
            Need::Exact => self.blocked(atom, IN_EQUATION),
            _ => self.blocked(atom, WRONG_WAY),
        }
    }

    /// Lowers the operand of a function that grows with its operand's size, such as a square or a norm.
    pub(super) fn by_size(&mut self, operand: Expr) -> Lowered {
        let form = self.analysis.view(operand);
        if form.is_affine() {
            return Ok(form);
        }
        let range = self.analysis.range(&form);
        self.form(
            &form,
            if range.lower >= 0.0 {
                Need::AtLeast
            } else if range.upper <= 0.0 {
                Need::AtMost
            } else {
                Need::Exact
            },
        )
    }

    pub(super) fn by_cone(&mut self, atom: Expr, need: Need) -> Lowered {
        match self.problem.graph[atom] {
            Node::Unary(Unary::Square, a) => {
                self.require(atom, need, Need::AtLeast)?;
                let a = self.by_size(a)?;
                Ok(self.bound_squares(&[(1.0, a)], None))
            }
            Node::Binary(Binary::Hypot, ..) => {
                self.require(atom, need, Need::AtLeast)?;
                let parts = crate::ir::chain(&self.problem.graph, atom, Binary::Hypot);
                let parts = parts.into_iter().map(|part| self.by_size(part)).collect::<Lowered<Vec<Form>>>()?;
                Ok(self.bound_norm(parts))
            }
            Node::Unary(Unary::Sqrt, a) if need == Need::AtLeast => {
                let Some(squares) = self.as_squares(a) else { return self.blocked(atom, WRONG_WAY) };
                Ok(self.bound_norm(squares.iter().map(|(weight, part)| part.times(weight.sqrt())).collect()))
            }
            Node::Unary(Unary::Sqrt, a) => self.power(atom, a, 0.5, need),
            Node::Power(a, exponent) => self.power(atom, a, exponent, need),
            Node::Unary(Unary::Exp, a) => self.exponential(atom, a, 1.0, need),
            Node::Binary(Binary::Pow, base, a) => match self.analysis.view(base).as_number() {
                Some(base) if base > 0.0 => self.exponential(atom, a, base.ln(), need),
                _ => self.blocked(atom, NOT_CONVEX),
            },
            Node::Unary(Unary::Log, a) => {
                self.require(atom, need, Need::AtMost)?;
                let a = self.operand(a, Need::AtMost)?;
                let size = self.builder.magnitude(&a);
                let log = self.builder.sized_column(CONE, std::slice::from_ref(&a), 1.0);
                self.builder.cone(
                    CONE,
                    ConeKind::Exponential,
                    vec![log.clone(), Form::number(1.0), a.times(size.recip())],
                );
                Ok(log.plus(&Form::number(size.ln()), 1.0))
            }
            Node::Binary(Binary::Div, a, b) => self.quotient(atom, a, b, need),
            _ => self.blocked(atom, NOT_CONVEX),
        }
    }

    fn bound_norm(&mut self, parts: Vec<Form>) -> Form {
        let norm = self.builder.column(CONE, &parts);
        let size = self.builder.magnitude(&norm);
        let entries = [norm.clone()].into_iter().chain(parts).map(|entry| entry.times(size.recip())).collect();
        self.builder.cone(CONE, ConeKind::SecondOrder, entries);
        norm
    }

    /// A column that is at least `Σ weight · part²`, over a positive `divisor` if there is one.
    pub(super) fn bound_squares(&mut self, squares: &[(f64, Form)], divisor: Option<Form>) -> Form {
        let divisor = divisor.unwrap_or(Form::number(1.0));
        let size =
            squares.iter().map(|(weight, part)| weight * self.builder.magnitude(part).powi(2)).fold(0.0, f64::max);
        let parts: Vec<Form> = squares.iter().map(|(_, part)| part.clone()).collect();
        let bound = self.builder.sized_column(CONE, &parts, size / self.builder.magnitude(&divisor));
        self.rotated_cone(CONE, squares, &bound, &divisor);
        bound
    }

    /// States `Σ weight · part² ≤ a · b`.
    pub(super) fn rotated_cone(
        &mut self,
        kind: super::builder::HelperKind,
        squares: &[(f64, Form)],
        a: &Form,
        b: &Form,
    ) {
        let size_a = self.builder.magnitude(a);
        let size_b = self.builder.magnitude(b);
        let parts = squares.iter().map(|(weight, part)| part.times((2.0 * weight / (size_a * size_b)).sqrt()));
        self.builder.cone(
            kind,
            ConeKind::Rotated,
            [a.times(size_a.recip()), b.times(size_b.recip())].into_iter().chain(parts).collect(),
        );
    }

    fn exponential(&mut self, atom: Expr, a: Expr, rate: f64, need: Need) -> Lowered {
        self.require(atom, need, Need::AtLeast)?;
        let exponent = self.analysis.view(a).times(rate);
        let a = self.form(&exponent, Need::AtLeast)?;
        // With `exp(a) = exp(s) · exp(a - s)`, the cone sees values near 1.
        let range = self.analysis.range(&exponent);
        let shift = range.upper.min(0.0).max(range.lower).clamp(-LARGEST_EXPONENT, LARGEST_EXPONENT);
        let bound = self.builder.sized_column(CONE, std::slice::from_ref(&a), shift.exp());
        let entries = vec![a.plus(&Form::number(shift), -1.0), Form::number(1.0), bound.times((-shift).exp())];
        self.builder.cone(CONE, ConeKind::Exponential, entries);
        Ok(bound)
    }

    fn power(&mut self, atom: Expr, a: Expr, exponent: f64, need: Need) -> Lowered {
        let base = self.analysis.view(a);
        let is_integer = exponent.fract() == 0.0;
        let is_even = exponent > 0.0 && exponent % 2.0 == 0.0;
        // A fractional power is defined only from zero on, so the cone's own domain takes nothing away.
        if is_integer && !is_even && self.analysis.range(&base).lower < 0.0 {
            return self.blocked(atom, "is convex only where its base is at least zero, and no bound says so");
        }
        self.require(atom, need, if (0.0..1.0).contains(&exponent) { Need::AtMost } else { Need::AtLeast })?;
        let base = if exponent > 1.0 { self.by_size(a)? } else { self.form(&base, Need::AtMost)? };
        let size = self.builder.magnitude(&base);
        let bound = self.builder.sized_column(CONE, std::slice::from_ref(&base), size.powf(exponent));
        let x = base.times(size.recip());
        let y = bound.times(size.powf(-exponent));
        let one = Form::number(1.0);
        match exponent {
            0.5 => self.builder.cone(CONE, ConeKind::Rotated, vec![x, Form::number(0.5), y]),
            ..0.0 => self.builder.cone(CONE, ConeKind::Power(1.0 / (1.0 - exponent)), vec![y, x, one]),
            ..1.0 => self.builder.cone(CONE, ConeKind::Power(exponent), vec![x, one, y]),
            _ => self.builder.cone(CONE, ConeKind::Power(exponent.recip()), vec![y, one, x]),
        }
        if exponent > 1.0 && !is_integer {
            self.builder.at_least_zero(CONE, base);
        }
        Ok(bound)
    }

    /// A sum of squares over a positive concave value.
    fn quotient(&mut self, atom: Expr, a: Expr, b: Expr, need: Need) -> Lowered {
        let numerator = self.analysis.view(a);
        let divisor = self.analysis.view(b);
        let sign = if numerator.as_number().is_some_and(|number| number < 0.0) { -1.0 } else { 1.0 };
        let squares =
            if sign < 0.0 { Some(vec![(-numerator.constant, Form::number(1.0))]) } else { self.as_squares(a) };
        let Some(squares) = squares.filter(|_| self.analysis.range(&divisor).lower >= 0.0) else {
            return self.blocked(atom, NOT_CONVEX);
        };
        self.require(atom, need, Need::AtLeast.times(sign))?;
        let divisor = self.form(&divisor, Need::AtMost)?;
        Ok(self.bound_squares(&squares, Some(divisor)).times(sign))
    }
}
