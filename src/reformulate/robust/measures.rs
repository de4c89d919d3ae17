//! Takes the measures out of the objective and the constraints.
//!
//! `worst(e)` becomes a variable that is at least `e` for every realisation. `cvar(e, α)` becomes
//! `η + E[max(e - η, 0)] / (1 - α)` (Rockafellar and Uryasev, 2000). What then stands under an expectation in one row
//! is gathered into one integrand, since one adversary picks the distribution for all of it.

use super::chance::{self, Event};
use super::indicators::{Excess, Indicator, RiskLimit};
use super::{Dependence, Extender, refuse, unsupported};
use crate::diagnostic::Fallible;
use crate::ir::{Binary, Constraint, Expr, Form, Measure, MeasureKind, Origin, Role, Var};

/// A variable that is to equal a measure of `of`, once the scenarios are known.
#[derive(Clone)]
pub struct Integral {
    pub var: Var,
    pub of: Expr,
    pub kind: IntegralKind,
    /// The objective or the constraint that it stands in.
    pub origin: Origin,
}

#[derive(Clone, Copy, PartialEq)]
pub enum IntegralKind {
    /// The mean under the worst distribution. Only its smallness is wanted.
    WorstMean,
    /// The mean, where it may be wanted either way.
    Mean,
    /// The standard deviation, and whether only its smallness is wanted.
    Spread(bool),
}

#[derive(Clone)]
pub struct Risks {
    pub integrals: Vec<Integral>,
    pub indicators: Vec<Indicator>,
    /// The variables that stand for `worst` in the objective, each with its weight there.
    pub worst: Vec<(Var, f64)>,
    pub worst_of: Option<(Expr, f64)>,
    pub recourse_cost: Expr,
    /// Whether the objective looks only at the highest values of `recourse_cost`.
    pub is_tail: bool,
    /// Whether anything but the objective's own mean ties the scenarios' recourse together.
    pub couples_scenarios: bool,
    /// The uncertain values of rows that are left out, which the scenarios span all the same.
    pub unstated: Vec<Var>,
    /// Whether any of those rows has a measure.
    pub measures_unstated: bool,
}

/// One side of a row, or the objective: `certain + E[integrand]`, to be kept small.
pub(super) struct Carrier {
    pub origin: Origin,
    pub certain: Form,
    pub integrand: Form,
    /// What `worst` is taken of.
    pub worst: Form,
    pub is_objective: bool,
}

pub(super) struct Remover<'a> {
    pub master: &'a mut Extender,
    pub dependence: &'a Dependence,
    pub risks: Risks,
    /// The measure variables that already have their definition.
    defined: Vec<Var>,
}

pub fn remove(master: &mut Extender, dependence: &Dependence) -> Fallible<Risks> {
    let recourse_cost = master.model.graph.constant(0.0);
    let measured = master.model.reads_measure();
    let risks = Risks {
        integrals: Vec::new(),
        indicators: Vec::new(),
        worst: Vec::new(),
        worst_of: None,
        recourse_cost,
        is_tail: false,
        couples_scenarios: false,
        unstated: Vec::new(),
        measures_unstated: false,
    };
    let mut remover = Remover { master, dependence, risks, defined: Vec::new() };
    for row in 0..remover.master.model.constraints.len() {
        let constraint = remover.master.model.constraints[row].clone();
        if measured[constraint.body.index()] {
            remover.constraint(row, &constraint)?;
            remover.risks.couples_scenarios = true;
        }
    }
    if let Some(objective) = remover.master.model.objective.clone() {
        let form = Form::of(&remover.master.model.graph, objective.value).times(objective.sign());
        let terms: Vec<(Measure, f64)> =
            form.linear.iter().filter_map(|&(var, weight)| Some((remover.measure(var)?, weight))).collect();
        let carrier = remover.carrier(objective.origin, form, true)?;
        let risks = &mut remover.risks;
        risks.couples_scenarios |= !risks.integrals.is_empty() || !risks.indicators.is_empty();
        risks.worst_of = terms
            .iter()
            .find(|(measure, _)| measure.kind == MeasureKind::Worst)
            .map(|(measure, weight)| (measure.of, weight.signum()));
        // Where every measure is of one value, the best recourse makes that least, even below a threshold.
        let cost = match terms.first() {
            Some(&(first, weight))
                if terms.iter().all(|(measure, own)| measure.of == first.of && own * weight > 0.0) =>
            {
                remover.risks.is_tail = terms.iter().any(|(measure, _)| measure.kind != MeasureKind::Expect);
                remover.form(first.of).times(weight.signum())
            }
            _ => {
                remover.risks.is_tail = carrier.worst.as_number().is_none();
                carrier.integrand.clone().plus(&carrier.worst, 1.0)
            }
        };
        remover.risks.recourse_cost = remover.master.expr(&cost);
        let value = remover.close(carrier).times(objective.sign());
        let value = remover.master.expr(&value);
        remover.master.model.objective = Some(crate::ir::Objective { value, ..objective });
    }
    Ok(remover.risks)
}

impl Remover<'_> {
    pub(super) fn measure(&self, var: Var) -> Option<Measure> {
        if let Role::Measure(at) = self.master.model.variable(var).role {
            Some(self.master.model.measures[at as usize])
        } else {
            None
        }
    }

    pub(super) fn form(&self, expr: Expr) -> Form {
        Form::of(&self.master.model.graph, expr)
    }

    /// The first side of a row keeps its position, and so its dual.
    fn constraint(&mut self, row: usize, constraint: &Constraint) -> Fallible<()> {
        let form = self.form(constraint.body);
        let mut sides = Vec::new();
        for (sign, bound) in
            [(1.0, constraint.upper), (-1.0, constraint.lower)].into_iter().filter(|(_, bound)| bound.is_finite())
        {
            let excess = form.clone().plus(&Form::number(bound), -1.0).times(sign);
            let carrier = self.carrier(constraint.origin, excess, false)?;
            let excess = self.close(carrier);
            let room = if always_holds(&excess) { f64::INFINITY } else { 0.0 };
            let body = excess.times(sign);
            let (lower, upper) = if sign > 0.0 { (f64::NEG_INFINITY, room) } else { (0.0 - room, f64::INFINITY) };
            self.master.touch(constraint.origin);
            sides.push(Constraint { body: self.master.expr(&body), lower, upper, ..constraint.clone() });
        }
        let mut sides = sides.into_iter();
        self.master.model.constraints.splice(row..=row, sides.next());
        self.master.model.constraints.extend(sides);
        Ok(())
    }

    pub(super) fn close(&mut self, carrier: Carrier) -> Form {
        if let Some(number) = carrier.integrand.as_number() {
            return carrier.certain.plus(&Form::number(number), 1.0);
        }
        let origin = self.master.named(carrier.origin, "mean");
        let of = self.master.expr(&carrier.integrand);
        let var = self.master.variable(origin, f64::NEG_INFINITY);
        self.risks.integrals.push(Integral { var, of, kind: IntegralKind::WorstMean, origin: carrier.origin });
        carrier.certain.plus(&Form::variable(var), 1.0)
    }

    fn carrier(&mut self, origin: Origin, mut form: Form, is_objective: bool) -> Fallible<Carrier> {
        self.define_nested(form.live_atoms().map(|(atom, _)| atom).collect())?;
        let terms: Vec<(Measure, f64)> =
            form.linear.iter().filter_map(|&(var, weight)| Some((self.measure(var)?, weight))).collect();
        form.linear.retain(|&(var, _)| self.measure(var).is_none());
        let mut carrier =
            Carrier { origin, certain: form, integrand: Form::default(), worst: Form::default(), is_objective };
        if let (&[(measure @ Measure { kind: MeasureKind::Probability, .. }, weight)], Some(constant), false) =
            (terms.as_slice(), carrier.certain.as_number(), is_objective)
        {
            // `constant + weight · P ≤ 0` bounds the chance of the event, or of its opposite.
            let event = Event::of(&mut self.master.model, measure, weight > 0.0)?;
            let bound = -constant / weight;
            carrier.certain = Form::default();
            self.define_nested(vec![measure.of])?;
            let level = if weight > 0.0 { bound } else { 1.0 - bound };
            self.chance(&mut carrier, event, RiskLimit { level, is_strict: false, origin })?;
            return Ok(carrier);
        }
        terms.into_iter().try_for_each(|(measure, weight)| self.term(&mut carrier, measure, weight))?;
        Ok(carrier)
    }

    /// Measures inside other expressions may be wanted large or small, so they must be exact.
    fn define_nested(&mut self, roots: Vec<Expr>) -> Fallible<()> {
        for var in self.master.model.graph.variables_in(roots) {
            let Some(measure) = self.measure(var).filter(|_| !self.defined.contains(&var)) else { continue };
            let origin = self.master.model.variable(var).origin;
            let kind = match measure.kind {
                MeasureKind::Expect => IntegralKind::Mean,
                MeasureKind::Std => IntegralKind::Spread(false),
                _ => {
                    let family = self.master.model.names.family(origin);
                    let help =
                        "make it a term of its own, times a constant; for example, bound it by a `var` with `require`";
                    return unsupported(
                        format!("`{}` cannot stand inside another function or a product", family.name),
                        family.span,
                        help,
                    );
                }
            };
            self.defined.push(var);
            self.define_nested(vec![measure.of])?;
            self.risks.integrals.push(Integral { var, of: measure.of, kind, origin });
        }
        Ok(())
    }

    fn term(&mut self, carrier: &mut Carrier, measure: Measure, weight: f64) -> Fallible<()> {
        self.define_nested(vec![measure.of])?;
        let origin = self.master.model.variable(measure.var).origin;
        let span = self.master.model.names.family(origin).span;
        let name = self.master.model.names.family(origin).name.clone();
        if let Some(closed) = chance::closed_form(self, measure.kind, measure.of) {
            self.master.touch(carrier.origin);
            carrier.certain.append(&closed, weight);
            carrier.certain.tidy();
            return Ok(());
        }
        let of = self.form(measure.of);
        match measure.kind {
            MeasureKind::Expect => carrier.integrand = std::mem::take(&mut carrier.integrand).plus(&of, weight),
            MeasureKind::Worst => self.worst(carrier, origin, &of, weight),
            MeasureKind::Highest if weight > 0.0 => self.worst(carrier, origin, &of, weight),
            MeasureKind::Lowest if weight < 0.0 => self.worst(carrier, origin, &of, weight),
            MeasureKind::Cvar(level) if weight > 0.0 => self.cvar(carrier, origin, &of, level, weight),
            MeasureKind::Cvar(_) => {
                let help = "for the mean of the lowest values of a profit, write `-cvar(-profit, 0.9)`, where 0.9 leaves the worst 10%";
                return refuse("`cvar` is the mean of the highest values, and here it is wanted large", span, help);
            }
            MeasureKind::Std => {
                self.master.begin(
                    "Spread over the samples",
                    "The standard deviation is a norm of the deviations from the mean.",
                    true,
                );
                self.risks.integrals.push(Integral {
                    var: measure.var,
                    of: measure.of,
                    kind: IntegralKind::Spread(weight > 0.0),
                    origin,
                });
                carrier.certain = std::mem::take(&mut carrier.certain).plus(&Form::variable(measure.var), weight);
            }
            MeasureKind::Quantile(level) => self.quantile(carrier, origin, &of, level, weight)?,
            MeasureKind::Probability => {
                let event = Event::of(&mut self.master.model, measure, weight > 0.0)?;
                let indicator = self.indicator(event, None)?;
                let share = if weight > 0.0 { indicator } else { Form::number(1.0).plus(&indicator, -1.0) };
                carrier.integrand = std::mem::take(&mut carrier.integrand).plus(&share, weight);
            }
            _ => {
                return unsupported(
                    format!("`{name}` can be reported, but not optimised or constrained this way"),
                    span,
                    "use `worst`, `expect` or `cvar`",
                );
            }
        }
        Ok(())
    }

    pub(super) fn worst(&mut self, carrier: &mut Carrier, origin: Origin, of: &Form, weight: f64) {
        let reason = "A new variable bounds the value for every realisation. Only the bound's tightness is wanted, so at the \
                      optimum it is the worst value.";
        self.master.begin("Epigraph of the worst case", reason, true);
        self.master.touch(carrier.origin);
        let origin = self.master.named(origin, "θ");
        let bound = self.master.variable(origin, f64::NEG_INFINITY);
        self.master.require_at_most_zero(origin, &of.times(weight.signum()).plus(&Form::variable(bound), -1.0));
        carrier.certain = std::mem::take(&mut carrier.certain).plus(&Form::variable(bound), weight.abs());
        carrier.worst = std::mem::take(&mut carrier.worst).plus(of, weight);
        if carrier.is_objective {
            self.risks.worst.push((bound, weight.abs()));
        }
    }

    pub(super) fn cvar(&mut self, carrier: &mut Carrier, origin: Origin, of: &Form, level: f64, weight: f64) {
        let reason = "The mean of the highest share of a value is the least, over a threshold η, of η plus the mean excess over η \
                      divided by that share (Rockafellar and Uryasev).";
        self.master.begin("CVaR by a threshold", reason, true);
        self.master.touch(carrier.origin);
        let origin = self.master.named(origin, "η");
        let threshold = Form::variable(self.master.variable(origin, f64::NEG_INFINITY));
        let excess = self.master.expr(&of.clone().plus(&threshold, -1.0));
        let zero = self.master.model.graph.constant(0.0);
        let excess = self.master.model.graph.binary(Binary::Max, excess, zero);
        carrier.integrand = std::mem::take(&mut carrier.integrand).plus(&self.form(excess), weight / (1.0 - level));
        carrier.certain = std::mem::take(&mut carrier.certain).plus(&threshold, weight);
    }

    /// A quantile is the least threshold that is passed with no more than the remaining chance.
    fn quantile(&mut self, carrier: &mut Carrier, origin: Origin, of: &Form, level: f64, weight: f64) -> Fallible<()> {
        self.master.begin(
            "Quantile by a threshold",
            "A quantile is a threshold that holds with that probability.",
            true,
        );
        let origin = self.master.named(origin, "η");
        let threshold = Form::variable(self.master.variable(origin, f64::NEG_INFINITY));
        carrier.certain = std::mem::take(&mut carrier.certain).plus(&threshold, weight);
        let excess = self.master.expr(&of.clone().plus(&threshold, -1.0).times(weight.signum()));
        let mut chance = Carrier {
            origin,
            certain: Form::default(),
            integrand: Form::default(),
            worst: Form::default(),
            is_objective: false,
        };
        // From below, the chance of lying under the threshold must stay strictly under the level. The quantile at 0 is
        // the lowest value, which some sample reaches and none is under.
        let limit = match weight > 0.0 {
            true => RiskLimit { level: 1.0 - level, is_strict: level == 0.0, origin },
            false => RiskLimit { level, is_strict: level > 0.0, origin },
        };
        self.chance(&mut chance, Event { excesses: vec![Excess { value: excess, is_strict: false }], origin }, limit)?;
        let excess = self.close(chance);
        if !always_holds(&excess) {
            self.master.require_at_most_zero(origin, &excess);
        }
        Ok(())
    }
}

fn always_holds(excess: &Form) -> bool {
    excess.as_number().is_some_and(|excess| excess <= 0.0)
}
