//! A problem's columns, rows, cones and pairs as lines: one for those of one family and one shape.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::math::*;
use super::term::{Sum, is_negative, shape_of};
use super::view::View;
use crate::diagnostic::count_of;
use crate::ir::{Cone, ConeKind, FamilyId, Form, Origin, Pair, Problem, Row, Var};

/// A family with more shapes than this shows these, and a count of the rest.
const MOST_SHAPES: usize = 4;
/// A formula that needs more data symbols than this says less than one of its rows does.
const MOST_SYMBOLS: usize = 6;
/// Up to this many parts with one origin get a line each, as the pieces of a `max` do. More share a letter.
const MOST_PIECES: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    Column { integer: bool, sides: Sides },
    Row(Sides),
    SecondOrder,
    Rotated,
    Exponential,
    Power,
    Pair,
}

/// Which bounds follow the body among a part's sums.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Sides {
    Equal,
    Between(bool, bool),
}

struct Part {
    origin: Origin,
    kind: Kind,
    sums: Vec<Sum>,
    /// The uncertain values for all of which it holds.
    for_every: Vec<FamilyId>,
}

impl Part {
    fn bounded(origin: Origin, body: Sum, lower: f64, upper: f64, kind: impl Fn(Sides) -> Kind) -> Part {
        let sides = if lower == upper { Sides::Equal } else { Sides::Between(lower.is_finite(), upper.is_finite()) };
        Part {
            origin,
            kind: kind(sides),
            sums: vec![body, Sum::number(lower), Sum::number(upper)],
            for_every: Vec::new(),
        }
    }

    fn row(view: &View, row: &Row) -> Part {
        let (sign, lower, upper) =
            if is_negative(&row.form) { (-1.0, -row.upper, -row.lower) } else { (1.0, row.lower, row.upper) };
        let body = Sum::of(&view.problem, &row.form.times(sign));
        Part { for_every: view.quantified(&row.form), ..Part::bounded(row.origin, body, lower, upper, Kind::Row) }
    }

    fn cone(problem: &Problem, cone: &Cone) -> Part {
        let (kind, exponent) = match cone.kind {
            ConeKind::SecondOrder => (Kind::SecondOrder, None),
            ConeKind::Rotated => (Kind::Rotated, None),
            ConeKind::Exponential => (Kind::Exponential, None),
            ConeKind::Power(exponent) => (Kind::Power, Some([exponent, 1.0 - exponent].map(Sum::number))),
        };
        let (sides, squared) = match (kind, cone.entries.as_slice()) {
            (Kind::SecondOrder, [bound, rest @ ..]) => (vec![bound.clone()], Some(rest)),
            (Kind::Rotated, [first, second, rest @ ..]) => (doubled_product(first, second).to_vec(), Some(rest)),
            (_, all) => (all.to_vec(), None),
        };
        let mut sums: Vec<Sum> = sides.iter().map(|side| Sum::of(problem, side)).collect();
        if let Some(entries) = squared {
            let mut squares = Sum::number(0.0);
            for entry in entries.iter() {
                squares.add_square(problem, 1.0, entry);
            }
            sums.push(squares);
        }
        sums.extend(exponent.into_iter().flatten());
        Part { origin: cone.origin, kind, sums, for_every: Vec::new() }
    }

    fn pair(problem: &Problem, pair: &Pair) -> Part {
        let sums = pair.sides.iter().flat_map(|&(var, _, value)| [Sum::column(problem, var), Sum::number(value)]);
        Part { origin: pair.origin, kind: Kind::Pair, sums: sums.collect(), for_every: Vec::new() }
    }
}

/// `a` and `b` such that `a · b` is twice the product of the two, with any plain factor moved to `a`.
fn doubled_product(first: &Form, second: &Form) -> [Form; 2] {
    let factor = match second.linear.as_slice() {
        [] => second.constant,
        &[(_, c)] => c,
        _ => 1.0,
    };
    let factor = if factor > 0.0 { factor } else { 1.0 };
    [first.times(2.0 * factor), second.times(factor.recip())]
}

/// `wanted` is asked with a part's origin and its forms.
pub fn variables(view: &View, wanted: impl Fn(Origin, &[Form]) -> bool) -> Vec<Line> {
    let part = |&var: &Var| {
        let it = view.problem.column(var);
        let kind = |sides| Kind::Column { integer: it.integer, sides };
        wanted(it.origin, &[])
            .then(|| Part::bounded(it.origin, Sum::column(&view.problem, var), it.lower, it.upper, kind))
    };
    lines(view, view.columns.iter().filter_map(part))
}

pub fn constraints(view: &View, wanted: impl Fn(Origin, &[Form]) -> bool) -> Vec<Line> {
    let problem = &view.problem;
    let rows = problem.rows.iter().filter(|row| wanted(row.origin, std::slice::from_ref(&row.form)));
    let cones = problem.cones.iter().filter(|it| wanted(it.origin, &it.entries)).map(|cone| Part::cone(problem, cone));
    let pairs = problem.pairs.iter().filter(|pair| wanted(pair.origin, &[])).map(|pair| Part::pair(problem, pair));
    lines(view, rows.map(|row| Part::row(view, row)).chain(cones).chain(pairs))
}

fn lines(view: &View, parts: impl Iterator<Item = Part>) -> Vec<Line> {
    let mut by_family = IndexMap::<_, IndexMap<_, Vec<Part>>>::new();
    for part in parts {
        let sums: Vec<_> = part.sums.iter().map(Sum::shape).collect();
        let shape = (part.kind, shape_of(&view.problem, part.origin), sums, part.for_every.clone());
        by_family.entry((part.origin.family, noun(part.kind))).or_default().entry(shape).or_default().push(part);
    }
    let mut lines = Vec::new();
    for ((_, noun), shapes) in &by_family {
        let groups: Vec<Vec<&Part>> = shapes.values().flat_map(|parts| pieces(parts)).collect();
        let shown = if groups.len() > 2 * MOST_SHAPES { MOST_SHAPES } else { groups.len() };
        let folded: Option<Vec<Line>> = groups[..shown].iter().map(|parts| line(view, parts)).collect();
        let covered = if folded.is_some() { groups[..shown].iter().map(Vec::len).sum() } else { 1 };
        lines.extend(folded.unwrap_or_else(|| line(view, &groups[0][..1]).into_iter().collect()));
        let rest = groups.iter().map(Vec::len).sum::<usize>() - covered;
        if rest > 0 {
            lines.push(Line::new(word(&format!("and {}", count_of(rest, &format!("more {noun}"))))));
        }
    }
    lines
}

pub fn objective(view: &View) -> Line {
    let problem = &view.problem;
    let (sign, verb) = if problem.negated { (-1.0, "maximize") } else { (1.0, "minimize") };
    let mut sum = Sum::of(problem, &problem.objective.times(sign));
    for (weight, form) in &problem.squares {
        sum.add_square(problem, sign * weight, form);
    }
    let mut folder = view.folder();
    Line::new(phrase([word(verb), folder.sum(&[(Vec::new(), &sum)])])).noting(folder.legend.join(", "))
}

fn noun(kind: Kind) -> &'static str {
    match kind {
        Kind::Column { .. } => "variable",
        Kind::Row(_) => "row",
        Kind::Pair => "pair",
        _ => "cone",
    }
}

/// The first part of each origin, then the second of each, and so on; or all together if there are many.
fn pieces(parts: &[Part]) -> Vec<Vec<&Part>> {
    let mut seen = FxHashMap::<Origin, usize>::default();
    let mut pieces = IndexMap::<usize, Vec<&Part>>::new();
    for part in parts {
        pieces.entry(*seen.entry(part.origin).and_modify(|count| *count += 1).or_default()).or_default().push(part);
    }
    if pieces.len() > MOST_PIECES { vec![parts.iter().collect()] } else { pieces.into_values().collect() }
}

/// Gives nothing where several parts have too little in common.
fn line(view: &View, parts: &[&Part]) -> Option<Line> {
    let Part { origin, kind, sums, for_every } = parts[0];
    let problem = &view.problem;
    let mut folder = view.folder();
    let (samples, ranges) = folder.bind(&[(&[], parts.iter().map(|&part| (Some(part.origin), part)).collect())]);
    let count =
        if matches!(kind, Kind::Row(Sides::Equal) | Kind::Column { sides: Sides::Equal, .. }) { 2 } else { sums.len() };
    let folded =
        |at| folder.sum(&samples.iter().map(|(scope, part)| (scope.clone(), &part.sums[at])).collect::<Vec<_>>());
    let relation = relation(*kind, &(0..count).map(folded).collect::<Vec<_>>());
    let range = (!ranges.is_empty()).then(|| phrase([word("for each"), list(ranges)]));
    let uncertain = for_every.iter().map(|&family| name(&problem.names.of_family(family)));
    let quantifier = (!for_every.is_empty()).then(|| phrase([word("for every"), list(uncertain)]));
    let family = problem.names.family(*origin);
    let is_column = matches!(kind, Kind::Column { .. });
    let label = (!is_column && !family.name.is_empty()).then(|| word(&problem.names.of_family(origin.family)));
    let line = Line::new(joined(
        label.into_iter().chain([list([relation].into_iter().chain(quantifier).chain(range))]),
        COLON,
    ))
    .noting(if is_column { &*family.unit.name } else { "" })
    .noting(if matches!(kind, Kind::Column { integer: true, .. }) { "integer" } else { "" })
    .noting(if parts.len() > 1 { count_of(parts.len(), noun(*kind)) } else { String::new() })
    .noting(folder.legend.join(", "));
    (parts.len() == 1 || folder.legend.len() <= MOST_SYMBOLS).then_some(line)
}

fn relation(kind: Kind, sums: &[Math]) -> Math {
    let e = |at: usize| sums[at].clone();
    let bounded = |sides, otherwise| match sides {
        Sides::Equal => e(0).related(EQUAL, e(1)),
        Sides::Between(lower, upper) => e(0).bounded(lower.then(|| e(1)), upper.then(|| e(2)), otherwise),
    };
    match kind {
        Kind::Column { integer: true, sides } => bounded(sides, INTEGERS),
        Kind::Column { sides, .. } | Kind::Row(sides) => bounded(sides, REALS),
        Kind::SecondOrder => Math::Root(Box::new(e(1))).related(AT_MOST, e(0)),
        Kind::Rotated if e(1) == Math::Number(1.0) => e(2).related(AT_MOST, e(0)),
        Kind::Rotated => e(2).related(AT_MOST, e(0).times(e(1))),
        Kind::Exponential if e(1) == Math::Number(1.0) => call(word("exp"), [e(0)]).related(AT_MOST, e(2)),
        Kind::Exponential => e(1).times(call(word("exp"), [e(0).over(e(1))])).related(AT_MOST, e(2)),
        Kind::Power => e(2).fenced(BARS).related(AT_MOST, e(0).power(e(3)).times(e(1).power(e(4)))),
        Kind::Pair => phrase([e(0).related(EQUAL, e(1)), word("or"), e(2).related(EQUAL, e(3))]),
    }
}
