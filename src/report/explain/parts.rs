//! A problem's columns, rows, cones and pairs as lines: one for those of one family and one shape.

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::fold::Folder;
use super::math::*;
use super::term::{Op, Sum, Term, shape_of};
use crate::diagnostic::count_of;
use crate::ir::{Cone, ConeKind, FamilyId, Form, Origin, Pair, Problem, Unary, Var};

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
}

impl Part {
    fn bounded(origin: Origin, body: Sum, lower: f64, upper: f64, kind: impl Fn(Sides) -> Kind) -> Part {
        let sides = if lower == upper { Sides::Equal } else { Sides::Between(lower.is_finite(), upper.is_finite()) };
        Part { origin, kind: kind(sides), sums: vec![body, Sum::number(lower), Sum::number(upper)] }
    }

    fn cone(problem: &Problem, cone: &Cone) -> Part {
        let (kind, exponent) = match cone.kind {
            ConeKind::SecondOrder => (Kind::SecondOrder, None),
            ConeKind::Rotated => (Kind::Rotated, None),
            ConeKind::Exponential => (Kind::Exponential, None),
            ConeKind::Power(exponent) => (Kind::Power, Some([exponent, 1.0 - exponent].map(Sum::number))),
        };
        let mut sums: Vec<Sum> = cone.entries.iter().map(|entry| Sum::of(problem, entry)).collect();
        if let Kind::SecondOrder | Kind::Rotated = kind {
            let entries = sums.split_off(if kind == Kind::Rotated { 2 } else { 1 });
            sums.push(with_squares(problem, Sum::number(0.0), entries.into_iter().map(|entry| (1.0, entry))));
        }
        sums.extend(exponent.into_iter().flatten());
        Part { origin: cone.origin, kind, sums }
    }

    fn pair(problem: &Problem, pair: &Pair) -> Part {
        let sums = pair.sides.iter().flat_map(|&(var, _, value)| [Sum::column(problem, var), Sum::number(value)]);
        Part { origin: pair.origin, kind: Kind::Pair, sums: sums.collect() }
    }
}

fn with_squares(problem: &Problem, mut sum: Sum, squares: impl Iterator<Item = (f64, Sum)>) -> Sum {
    for (weight, base) in squares {
        match base.groups.is_empty() {
            true => sum.constant += weight * base.constant * base.constant,
            false => sum.add(problem, weight, Term::Apply(Op::Unary(Unary::Square), vec![base])),
        }
    }
    sum
}

/// A pass may give several columns one origin. Each column of such a family gets a number as a further key.
pub fn number_namesakes(problem: &mut Problem) {
    let mut seen = FxHashMap::<Origin, usize>::default();
    let places: Vec<usize> =
        problem.columns.iter().map(|it| *seen.entry(it.origin).and_modify(|count| *count += 1).or_insert(1)).collect();
    let crowded: FxHashSet<FamilyId> =
        seen.iter().filter(|(_, count)| **count > 1).map(|(origin, _)| origin.family).collect();
    for (column, place) in problem.columns.iter_mut().zip(places).filter(|(it, _)| crowded.contains(&it.origin.family))
    {
        let keys = &mut problem.names.keys;
        keys.push([keys[column.origin.keys as usize].clone(), vec![place.to_string()]].concat());
        column.origin.keys = keys.len() as u32 - 1;
    }
}

/// `columns` are those in use.
pub fn of_families(problem: &Problem, columns: &[Var], families: &[FamilyId]) -> Vec<Line> {
    let wanted = |origin: Origin| families.contains(&origin.family);
    let columns = columns.iter().map(|&var| (var, problem.column(var))).filter(|(_, it)| wanted(it.origin));
    let columns = columns.map(|(var, it)| {
        Part::bounded(it.origin, Sum::column(problem, var), it.lower, it.upper, |sides| Kind::Column {
            integer: it.integer,
            sides,
        })
    });
    let rows = problem.rows.iter().filter(|row| wanted(row.origin));
    let rows = rows.map(|row| Part::bounded(row.origin, Sum::of(problem, &row.form), row.lower, row.upper, Kind::Row));
    let cones = problem.cones.iter().filter(|cone| wanted(cone.origin)).map(|cone| Part::cone(problem, cone));
    let pairs = problem.pairs.iter().filter(|pair| wanted(pair.origin)).map(|pair| Part::pair(problem, pair));
    let mut by_family = IndexMap::<_, IndexMap<_, Vec<Part>>>::new();
    for part in columns.chain(rows).chain(cones).chain(pairs) {
        let shape = (part.kind, shape_of(problem, part.origin), part.sums.iter().map(Sum::shape).collect::<Vec<_>>());
        by_family.entry((part.origin.family, noun(part.kind))).or_default().entry(shape).or_default().push(part);
    }
    let mut lines = Vec::new();
    for ((_, noun), shapes) in &by_family {
        let groups: Vec<Vec<&Part>> = shapes.values().flat_map(|parts| pieces(parts)).collect();
        let shown = if groups.len() > 2 * MOST_SHAPES { MOST_SHAPES } else { groups.len() };
        let folded: Option<Vec<Line>> = groups[..shown].iter().map(|parts| line(problem, parts)).collect();
        let covered = if folded.is_some() { groups[..shown].iter().map(Vec::len).sum() } else { 1 };
        lines.extend(folded.unwrap_or_else(|| line(problem, &groups[0][..1]).into_iter().collect()));
        let rest = groups.iter().map(Vec::len).sum::<usize>() - covered;
        lines.extend((rest > 0).then(|| Line::new(word(&format!("and {}", count_of(rest, &format!("more {noun}")))))));
    }
    lines
}

pub fn objective(problem: &Problem) -> Line {
    let (sign, verb) = if problem.negated { (-1.0, "maximize") } else { (1.0, "minimize") };
    let squares = problem.squares.iter().map(|(weight, form): &(f64, Form)| (sign * weight, Sum::of(problem, form)));
    let sum = with_squares(problem, Sum::of(problem, &problem.objective.times(sign)), squares);
    let mut folder = Folder::new(&problem.names);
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
    let (mut seen, mut pieces) = (FxHashMap::<Origin, usize>::default(), IndexMap::<usize, Vec<&Part>>::new());
    for part in parts {
        pieces.entry(*seen.entry(part.origin).and_modify(|count| *count += 1).or_default()).or_default().push(part);
    }
    if pieces.len() > MOST_PIECES { vec![parts.iter().collect()] } else { pieces.into_values().collect() }
}

/// Gives nothing where several parts have too little in common.
fn line(problem: &Problem, parts: &[&Part]) -> Option<Line> {
    let (Part { origin, kind, sums }, mut folder) = (parts[0], Folder::new(&problem.names));
    let (samples, ranges) = folder.bind(&[(&[], parts.iter().map(|&part| (Some(part.origin), part)).collect())]);
    let count =
        if matches!(kind, Kind::Row(Sides::Equal) | Kind::Column { sides: Sides::Equal, .. }) { 2 } else { sums.len() };
    let folded =
        |at| folder.sum(&samples.iter().map(|(scope, part)| (scope.clone(), &part.sums[at])).collect::<Vec<_>>());
    let relation = relation(*kind, &(0..count).map(folded).collect::<Vec<_>>());
    let range = (!ranges.is_empty()).then(|| phrase([word("for each"), list(ranges)]));
    let (family, is_column) = (problem.names.family(*origin), matches!(kind, Kind::Column { .. }));
    let label = (!is_column && !family.name.is_empty()).then(|| word(&problem.names.of_family(origin.family)));
    let line = Line::new(joined(label.into_iter().chain([list([relation].into_iter().chain(range))]), COLON))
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
        Kind::Rotated => e(2).related(AT_MOST, Math::Number(2.0).times(e(0)).times(e(1))),
        Kind::Exponential if e(1) == Math::Number(1.0) => call(word("exp"), [e(0)]).related(AT_MOST, e(2)),
        Kind::Exponential => e(1).times(call(word("exp"), [e(0).over(e(1))])).related(AT_MOST, e(2)),
        Kind::Power => e(2).fenced(BARS).related(AT_MOST, e(0).power(e(3)).times(e(1).power(e(4)))),
        Kind::Pair => phrase([e(0).related(EQUAL, e(1)), word("or"), e(2).related(EQUAL, e(3))]),
    }
}
