//! Constraints as sums of convex measures of affine pieces, which can be evaluated for a plan without being stated.

use super::super::chance::{self, Event};
use super::super::indicators::STRICT;
use super::super::linear::{Linearizer, kink_pieces};
use super::super::{LinearRow, LinearStates};
use super::envelope::{Envelope, Risk};
use super::law::Law;
use crate::diagnostic::Fallible;
use crate::ir::{Constraint, Form, Measure, MeasureKind, Origin, Role};

/// A sum of several kinks has the product of their pieces.
const MOST_PIECES: usize = 20_000;
/// The terms of a row on implicit states mostly cancel, so its size may be this share of theirs.
const CANCELLED: f64 = 1e-4;

/// How a row joins the master once it is broken.
#[derive(Clone, Copy, PartialEq)]
pub enum Entry {
    Cuts,
    /// Its counterpart is small, so that takes over where cuts are slow to close in.
    CutsOrWhole,
    /// Its terms only bound it from above, so they give no cut.
    Whole,
}

/// A measure of the largest of some pieces.
pub struct Term {
    /// By position among the program's envelopes.
    pub envelope: usize,
    pub pieces: Vec<LinearRow>,
}

/// The sum of its terms is at most 0. An equation has one piece, which is 0 for every realisation.
pub struct LazyRow {
    /// Its position among the model's constraints. Several may share one.
    pub constraint: usize,
    pub terms: Vec<Term>,
    pub entry: Entry,
    /// That of an ordinary value, by which it is judged.
    pub size: f64,
    /// Whether it reads no implicit state, and so few decisions.
    pub is_explicit: bool,
}

impl LazyRow {
    pub fn first(&self) -> &LinearRow {
        &self.terms[0].pieces[0]
    }
}

pub struct RowReader<'a> {
    pub linearizer: Linearizer<'a>,
    pub law: &'a Law,
    pub states: &'a LinearStates,
    /// By node.
    pub measured: &'a [bool],
    pub envelopes: Vec<Envelope>,
    /// By risk and whether it is taken on samples.
    known: Vec<((Risk, bool), Option<usize>)>,
    pub has_draws: bool,
    pub has_cvar_bound: bool,
}

type Rows = Option<Vec<(Vec<Term>, Entry)>>;

impl<'a> RowReader<'a> {
    pub fn new(linearizer: Linearizer<'a>, law: &'a Law, states: &'a LinearStates, measured: &'a [bool]) -> Self {
        let (envelopes, known) = (Vec::new(), Vec::new());
        RowReader { linearizer, law, states, measured, envelopes, known, has_draws: false, has_cvar_bound: false }
    }

    /// The rows of the constraint at this position, unless it must be stated whole.
    pub fn read(&mut self, position: usize) -> Fallible<Option<Vec<LazyRow>>> {
        let Constraint { origin, body, lower, upper, .. } = self.linearizer.model.constraints[position];
        let form = Form::of(&self.linearizer.model.graph, body);
        let is_equation = lower == upper && !self.measured[body.index()];
        let sides = [(1.0, upper), (-1.0, lower)].into_iter().take(if is_equation { 1 } else { 2 });
        let mut rows = Vec::new();
        for (sign, bound) in sides.filter(|(_, bound)| bound.is_finite()) {
            let excess = Form { constant: form.constant - bound, ..form.clone() }.times(sign);
            let found = match self.measured[body.index()] {
                true => self.measured_side(origin, excess)?,
                false if is_equation => self.equation(origin, &excess),
                false => self.pieces(origin, excess).and_then(|pieces| self.for_every(pieces, false)),
            };
            let Some(found) = found else { return Ok(None) };
            rows.extend(found.into_iter().map(|(terms, entry)| self.row(position, terms, entry)));
        }
        Ok(Some(rows))
    }

    fn row(&self, constraint: usize, terms: Vec<Term>, entry: Entry) -> LazyRow {
        let model = &*self.linearizer.model;
        let pieces = || terms.iter().flat_map(|term| &term.pieces);
        let is_explicit = !pieces().flat_map(|piece| &piece.recourse).any(|term| self.states.is_implicit(term.0));
        let size = |piece: &LinearRow| {
            let terms = piece.base.linear.iter().chain(&piece.recourse).map(|&(var, c)| c.abs() * model.scale_of(var));
            terms.fold(0.0, f64::max) * if is_explicit { 1.0 } else { CANCELLED }
        };
        let size = pieces().map(|piece| size(piece).max(piece.base.constant.abs())).fold(0.0, f64::max);
        let size = if size.is_normal() { size } else { model.scale(terms[0].pieces[0].origin) };
        LazyRow { constraint, terms, entry, size, is_explicit }
    }

    fn envelope(&mut self, risk: Risk, is_on_samples: bool) -> Option<usize> {
        if let Some(&(_, known)) = self.known.iter().find(|(key, _)| *key == (risk, is_on_samples)) {
            return known;
        }
        let model = &*self.linearizer.model;
        let envelope = match risk {
            Risk::Cvar(level) if is_on_samples => Envelope::on_samples(model, self.law, level),
            _ if is_on_samples => None,
            _ => Envelope::in_closed_form(model, self.law, risk),
        };
        let position = envelope.is_some().then_some(self.envelopes.len());
        self.has_draws |= is_on_samples && envelope.is_some() && self.law.is_parametric(model);
        self.envelopes.extend(envelope);
        self.known.push(((risk, is_on_samples), position));
        position
    }

    /// The affine values of which a form is the largest.
    fn pieces(&mut self, origin: Origin, form: Form) -> Option<Vec<LinearRow>> {
        let mut pending = vec![form];
        let mut pieces = Vec::new();
        while let Some(mut form) = pending.pop() {
            let graph = &self.linearizer.model.graph;
            let kink = form.live_atoms().find_map(|(atom, weight)| Some((atom, kink_pieces(graph, atom, weight)?)));
            match kink {
                Some((kink, parts)) => {
                    form.atoms.retain(|&(atom, _)| atom != kink);
                    pending.extend(parts.into_iter().map(|part| part.plus(&form, 1.0)));
                }
                None => pieces.push(self.linearizer.row(origin, &form, false).filter(LinearRow::is_affine)?),
            }
            if pending.len() + pieces.len() > MOST_PIECES {
                return None;
            }
        }
        // A side with no limit is never the largest.
        if pieces.iter().any(|piece| piece.base.constant.is_finite()) {
            pieces.retain(|piece| piece.base.constant != f64::NEG_INFINITY);
        }
        Some(pieces)
    }

    fn equation(&mut self, origin: Origin, form: &Form) -> Rows {
        let piece = self.linearizer.row(origin, form, true).filter(LinearRow::is_affine)?;
        self.for_every(vec![piece], false)
    }

    /// A row for each piece. A screen stands for a constraint that holds if they all do.
    fn for_every(&mut self, pieces: Vec<LinearRow>, is_screen: bool) -> Rows {
        let envelope = self.envelope(Risk::Worst, false)?;
        let entry = match &self.envelopes[envelope] {
            support if is_screen => support.is_bounded().then_some(Entry::Whole)?,
            support if support.has_small_dual() => Entry::CutsOrWhole,
            _ => Entry::Cuts,
        };
        Some(pieces.into_iter().map(|piece| (vec![Term { envelope, pieces: vec![piece] }], entry)).collect())
    }

    fn term(&mut self, risk: Risk, pieces: Vec<LinearRow>) -> Option<(Term, Entry)> {
        if let Some(envelope) = (pieces.len() == 1).then(|| self.envelope(risk, false)).flatten() {
            let is_normal = self.law.is_normal(self.linearizer.model);
            return Some((Term { envelope, pieces }, if is_normal { Entry::CutsOrWhole } else { Entry::Cuts }));
        }
        Some((Term { envelope: self.envelope(risk, true)?, pieces }, Entry::Cuts))
    }

    fn measured_side(&mut self, origin: Origin, mut certain: Form) -> Fallible<Rows> {
        let Linearizer { model, dependence, .. } = &self.linearizer;
        let measure = |&(var, weight): &(_, f64)| match model.variable(var).role {
            Role::Measure(at) => Some((model.measures[at as usize], weight)),
            _ => None,
        };
        let measures: Vec<(Measure, f64)> = certain.linear.iter().filter_map(measure).collect();
        certain.linear.retain(|term| measure(term).is_none());
        let is_plain = certain.is_affine()
            && !certain.linear.iter().any(|term| dependence.varies(term.0))
            && !measures.iter().any(|(measure, _)| self.measured[measure.of.index()]);
        Ok(match (&measures[..], certain.as_number()) {
            _ if !is_plain || measures.is_empty() => None,
            (&[(measure @ Measure { kind: MeasureKind::Probability, .. }, weight)], Some(constant)) => {
                let event = Event::of(self.linearizer.model, measure, weight > 0.0)?;
                let bound = -constant / weight;
                self.chance(origin, &event, if weight > 0.0 { bound } else { 1.0 - bound })
            }
            _ => self.sum(origin, certain, &measures),
        })
    }

    fn chance(&mut self, origin: Origin, event: &Event, risk: f64) -> Rows {
        let mut pieces = Vec::new();
        for excess in event.excesses.iter().filter(|_| (0.0..1.0).contains(&risk)) {
            let mut form = Form::of(&self.linearizer.model.graph, excess.value);
            form.constant += if excess.is_strict { STRICT } else { 0.0 };
            pieces.extend(self.pieces(origin, form)?);
        }
        let model = &*self.linearizer.model;
        let is_on_samples = self.law.declarations(model).all(chance::is_finite_sample);
        if pieces.is_empty() {
            return None;
        } else if is_on_samples || risk == 0.0 {
            return self.for_every(pieces, is_on_samples);
        }
        let is_exact = pieces.len() == 1 && self.law.is_normal(model);
        let (term, entry) = self.term(if is_exact { Risk::Quantile } else { Risk::Cvar }(1.0 - risk), pieces)?;
        self.has_cvar_bound |= !is_exact;
        Some(vec![(vec![term], entry)])
    }

    fn sum(&mut self, origin: Origin, mut certain: Form, measures: &[(Measure, f64)]) -> Rows {
        let is_alone = measures.len() == 1;
        // Under ambiguity one adversary serves all of a row's measures, so they cannot be taken apart.
        if !is_alone && !self.law.is_definite(self.linearizer.model) {
            return None;
        }
        let mut terms = Vec::new();
        for &(Measure { kind, of, .. }, weight) in measures {
            let risk = match (kind, weight > 0.0) {
                (MeasureKind::Expect, _) => Risk::Cvar(0.0),
                (MeasureKind::Cvar(level), true) => Risk::Cvar(level),
                (MeasureKind::Quantile(level), true) => Risk::Quantile(level),
                (MeasureKind::Quantile(level), false) => Risk::Quantile(1.0 - level),
                (MeasureKind::Std, true) => Risk::Std,
                (MeasureKind::Worst, _) | (MeasureKind::Highest, true) | (MeasureKind::Lowest, false) if is_alone => {
                    Risk::Worst
                }
                _ => return None,
            };
            let mut value = Form::of(&self.linearizer.model.graph, of).times(weight);
            // Every measure but the spread moves with a certain amount that is added to its value.
            if risk != Risk::Std {
                value = value.plus(&std::mem::take(&mut certain), 1.0);
            }
            let pieces = self.pieces(origin, value)?;
            if risk == Risk::Worst {
                return self.for_every(pieces, false);
            }
            match self.term(risk, pieces.clone()) {
                Some(term) => terms.push(term),
                None if is_alone && risk != Risk::Std => return self.for_every(pieces, true),
                None => return None,
            }
        }
        if certain.as_number() != Some(0.0) {
            let pieces = self.pieces(origin, certain)?;
            terms.push(self.term(Risk::Cvar(0.0), pieces)?);
        }
        let entry =
            if terms.iter().all(|term| term.1 == Entry::CutsOrWhole) { Entry::CutsOrWhole } else { Entry::Cuts };
        Some(vec![(terms.into_iter().map(|term| term.0).collect(), entry)])
    }
}
