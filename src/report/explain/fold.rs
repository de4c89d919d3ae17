//! Many sums of one shape as one formula, by anti-unification: what all share is kept, and what varies gets a symbol.
//!
//! Each sum is a sample, with a value for every index letter in scope. A key that equals a letter in every sample is
//! that letter. Any other key or number that varies is a function of the letters, and gets a name.

use indexmap::IndexSet;

use super::math::*;
use super::term::{Op, Shape, Sum, Term};
use crate::diagnostic::figure;
use crate::ir::{Binary, Names, Origin, Unary};

/// Up to this many like terms are written out, and more become Σ.
const MOST_SPELLED: usize = 2;
/// Numbers this near, for their size, differ only by the rounding of a change of units.
const SAME: f64 = 1e-12;

/// The value of each letter in scope, and what it belongs to.
pub type Sample<'t, T> = (Vec<String>, &'t T);

/// The members of one sum or one family, each with where its keys are, under the values of the letters outside.
pub type Run<'s, 't, T> = (&'s [String], Vec<(Option<Origin>, &'t T)>);

/// One of the user's sets, and its members.
pub type NamedSet = (String, Vec<String>);

pub struct Folder<'n> {
    sets: &'n [NamedSet],
    names: &'n Names,
    letters: Vec<String>,
    used: IndexSet<String>,
    /// The tables of keys that have a name.
    mappings: Vec<(String, String)>,
    /// What each data symbol stands for.
    pub legend: Vec<String>,
}

/// An origin's keys, each with the set that it comes from where that has a name.
fn coordinates(names: &Names, origin: Origin) -> Vec<(Option<&str>, String)> {
    let case = (origin.case > 0).then(|| (Some("cases"), names.cases[origin.case as usize].clone()));
    let component = names.family(origin).owner.map(|owner| &names.components[owner as usize]);
    let instance = component.map(|it| (Some(it.name.as_str()), it.key(origin.instance)));
    let keys = names.keys[origin.keys as usize].iter().map(|key| (None, key.clone()));
    let step = (origin.step > 0).then(|| (Some("steps"), origin.step.to_string()));
    case.into_iter().chain(instance).chain(keys).chain(step).collect()
}

/// The name of the one set that has just these keys, or else a list of them.
fn members(keys: &IndexSet<&String>, sets: &[NamedSet]) -> Math {
    let mut equal = sets.iter().filter(|(_, own)| own.len() == keys.len() && own.iter().all(|key| keys.contains(key)));
    if let (Some((set, _)), None) = (equal.next(), equal.next()) {
        return name(set);
    }
    let all: Vec<Math> = keys.iter().map(|key| word(key)).collect();
    let numbered = |key: &str| {
        let (stem, digits) = key.split_at(key.trim_end_matches(|c: char| c.is_ascii_digit()).len());
        Some((stem.to_owned(), digits.parse::<u32>().ok()? as u64))
    };
    let numbers: Option<Vec<_>> = keys.iter().map(|key| numbered(key)).collect();
    let is_run =
        numbers.is_some_and(|it| it.windows(2).all(|pair| pair[0].0 == pair[1].0 && pair[0].1 + 1 == pair[1].1));
    match all.as_slice() {
        [first, _, _, .., last] if is_run => list([first.clone(), Math::Sign(DOTS), last.clone()]).fenced(CURLY),
        _ if abridged(all.clone()) == list(all.clone()) => list(all).fenced(CURLY),
        // Dots alone would promise every key between.
        _ => phrase([word(&format!("{} of", keys.len())), abridged(all).fenced(CURLY)]),
    }
}

impl<'n> Folder<'n> {
    pub fn new(names: &'n Names, sets: &'n [NamedSet]) -> Self {
        let plain = names.families.iter().filter(|family| family.owner.is_none());
        Folder {
            names,
            sets,
            letters: Vec::new(),
            used: plain.map(|family| family.name.clone()).collect(),
            mappings: Vec::new(),
            legend: Vec::new(),
        }
    }

    fn fresh(&mut self, pool: &str) -> String {
        let numbered = (2..).map(|count| format!("{}{count}", &pool[..1]));
        let symbol =
            pool.chars().map(String::from).chain(numbered).find(|it| !self.used.contains(it)).unwrap_or_default();
        self.used.insert(symbol.clone());
        symbol
    }

    fn scope(&self) -> Vec<Math> {
        self.letters.iter().map(|letter| name(letter)).collect()
    }

    /// Brings in letters that tell apart the members of each run. Gives every member as a sample, and their ranges.
    pub fn bind<'t, T>(&mut self, runs: &[Run<'_, 't, T>]) -> (Vec<Sample<'t, T>>, Vec<Math>) {
        let names = self.names;
        let keys_of = |origin: Option<Origin>| origin.map_or(Vec::new(), |origin| coordinates(names, origin));
        let keys: Vec<Vec<_>> = runs.iter().map(|run| run.1.iter().map(|member| keys_of(member.0)).collect()).collect();
        let varies = |&axis: &usize| keys.iter().any(|run| run.iter().any(|own| own[axis] != run[0][axis]));
        let axes: Vec<usize> = (0..keys[0][0].len()).filter(varies).collect();
        let is_distinct = keys.iter().all(|run| run.iter().collect::<IndexSet<_>>().len() == run.len());
        let outer = self.scope();
        let mut ranges = Vec::new();
        for &axis in axes.iter().filter(|_| is_distinct) {
            let sets: Vec<IndexSet<&String>> =
                keys.iter().map(|run| run.iter().map(|own| &own[axis].1).collect()).collect();
            let whole =
                |set: &&str| names.components.iter().any(|it| it.name == *set && it.instances.len() == sets[0].len());
            let kind = keys[0][0][axis].0;
            let set = match kind.filter(whole) {
                _ if sets.iter().any(|set| *set != sets[0]) => name(&self.fresh("JKLMN")).indexed(outer.clone()),
                Some(component) => name(component),
                None => members(&sets[0], self.sets),
            };
            ranges.push(self.letter(if kind == Some("steps") { "tnm" } else { "ijklmn" }).related(IN, set));
        }
        let is_product = |run: &Vec<Vec<(Option<&str>, String)>>| {
            axes.iter().map(|&axis| run.iter().map(|own| &own[axis]).collect::<IndexSet<_>>().len()).product::<usize>()
                == run.len()
        };
        if !is_distinct {
            ranges.push(self.letter("klmn"));
        } else if !keys.iter().all(is_product) {
            ranges.push(word("where it exists"));
        }
        let mut samples = Vec::new();
        for ((scope, run), keys) in runs.iter().zip(&keys) {
            for (at, (&(_, member), own)) in run.iter().zip(keys).enumerate() {
                let added = if is_distinct {
                    axes.iter().map(|&axis| own[axis].1.clone()).collect()
                } else {
                    vec![format!("#{at}")]
                };
                samples.push(([scope.to_vec(), added].concat(), member));
            }
        }
        (samples, ranges)
    }

    fn letter(&mut self, pool: &str) -> Math {
        let letter = self.fresh(pool);
        self.letters.push(letter.clone());
        Math::Name(letter)
    }

    /// The size that some numbers share or a symbol for it, and whether they are negative. Nothing if all are 0.
    fn number(&mut self, values: impl Iterator<Item = f64> + Clone) -> Option<(bool, Math)> {
        let (low, high) =
            values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), it| (low.min(it), high.max(it)));
        let (negative, [low, high]) = if high <= 0.0 { (true, [-high, -low]) } else { (false, [low, high]) };
        if low == high || high - low <= SAME * low.abs() && low.is_finite() {
            return (high != 0.0)
                .then_some((negative, Math::Number(if (low - 1.0).abs() <= SAME { 1.0 } else { low })));
        }
        let symbol = self.fresh("abcdefgh");
        self.legend.push(format!("{symbol} from {} to {}", figure(low), figure(high)));
        Some((negative, name(&symbol).indexed(self.scope())))
    }

    pub fn sum(&mut self, samples: &[Sample<Sum>]) -> Math {
        let mut terms = Vec::new();
        for (shape, first) in &samples[0].1.groups {
            if first.len() <= MOST_SPELLED && samples.iter().all(|(_, sum)| sum.groups[shape].len() == first.len()) {
                for at in 0..first.len() {
                    let own: Vec<_> =
                        samples.iter().map(|(scope, sum)| (scope.clone(), &sum.groups[shape][at])).collect();
                    terms.extend(self.multiple(shape, &own));
                }
            } else {
                terms.extend(self.summation(shape, samples));
            }
        }
        terms.extend(self.number(samples.iter().map(|(_, sum)| sum.constant)));
        if let Some(positive) = terms.iter().position(|(negative, _)| !negative) {
            terms[..=positive].rotate_right(1);
        }
        let mut terms = terms.into_iter();
        let first =
            terms.next().map_or(Math::Number(0.0), |(negative, term)| if negative { term.negated() } else { term });
        terms.fold(first, |sum, (negative, term)| if negative { sum.minus(term) } else { sum.plus(term) })
    }

    fn summation(&mut self, shape: &Shape, samples: &[Sample<Sum>]) -> Option<(bool, Math)> {
        let runs = samples.iter().map(|(scope, sum)| {
            (scope.as_slice(), sum.groups[shape].iter().map(|multiple| (multiple.1.first_column(), multiple)).collect())
        });
        let depth = self.letters.len();
        let (terms, ranges) = self.bind(&runs.collect::<Vec<_>>());
        let body = self.multiple(shape, &terms);
        for letter in self.letters.drain(depth..) {
            _ = self.used.swap_remove(&letter);
        }
        body.map(|(negative, body)| (negative, body.reduced(Math::Sign(SUM), list(ranges))))
    }

    fn multiple(&mut self, shape: &Shape, samples: &[Sample<(f64, Term)>]) -> Option<(bool, Math)> {
        let (negative, factor) = self.number(samples.iter().map(|(_, multiple)| multiple.0))?;
        let term = match shape {
            Shape::Column(family, ..) => name(&self.names.of_family(*family)).indexed(self.keys(samples)),
            Shape::Apply(op, operands) => {
                let operand = |at| {
                    self.sum(
                        &samples.iter().map(|(scope, it)| (scope.clone(), &it.1.operands()[at])).collect::<Vec<_>>(),
                    )
                };
                applied(*op, (0..operands.len()).map(operand).collect())
            }
        };
        Some((negative, if factor == Math::Number(1.0) { term } else { factor.times(term) }))
    }

    fn keys(&mut self, samples: &[Sample<(f64, Term)>]) -> Vec<Math> {
        let names = self.names;
        let keys: Vec<_> =
            samples.iter().filter_map(|(_, it)| it.1.first_column()).map(|it| coordinates(names, it)).collect();
        let pairs = |axis: usize| samples.iter().zip(&keys).map(move |((scope, _), own)| (scope, &own[axis].1));
        let key = |axis: usize| {
            let mut letters = self.letters.iter().enumerate().rev();
            if let Some((_, letter)) =
                letters.clone().find(|&(at, _)| pairs(axis).all(|(scope, key)| scope[at] == *key))
            {
                return name(letter);
            }
            if keys.iter().all(|own| own[axis] == keys[0][axis]) {
                return word(&keys[0][axis].1);
            }
            let shifted = letters.find_map(|(at, letter)| {
                let mut gaps =
                    pairs(axis).map(|(scope, key)| Some(key.parse::<f64>().ok()? - scope[at].parse::<f64>().ok()?));
                let gap = gaps.next()?.filter(|&first| gaps.all(|gap| gap == Some(first)))?;
                Some(if gap < 0.0 {
                    name(letter).minus(Math::Number(-gap))
                } else {
                    name(letter).plus(Math::Number(gap))
                })
            });
            shifted.unwrap_or_else(|| {
                self.mapping(pairs(axis).map(|(_, key)| key.as_str()).collect::<Vec<_>>().join("\n"))
            })
        };
        (0..keys[0].len()).map(key).collect()
    }

    /// A key that the data give for the letters in scope. Equal tables share a name.
    fn mapping(&mut self, table: String) -> Math {
        let known = self.mappings.iter().find(|(own, _)| *own == table).map(|(_, symbol)| symbol.clone());
        let symbol = known.unwrap_or_else(|| {
            let symbol = self.fresh("uvwr");
            self.legend.push(format!("{symbol} picks a key"));
            self.mappings.push((table, symbol.clone()));
            symbol
        });
        call(name(&symbol), self.scope())
    }
}

fn applied(op: Op, operands: Vec<Math>) -> Math {
    let mut operands = operands.into_iter();
    let mut next = || operands.next().unwrap_or(Math::Sign(DOTS));
    match op {
        Op::Rest => next(),
        Op::Select => choice(next(), next(), next()),
        Op::Unary(Unary::Square) => next().power(Math::Number(2.0)),
        Op::Unary(Unary::Abs) => next().fenced(BARS),
        Op::Unary(Unary::Sqrt) => Math::Root(Box::new(next())),
        Op::Unary(op) => call(word(op.name()), [next()]),
        Op::Binary(Binary::Add) => next().plus(next()),
        Op::Binary(Binary::Sub) => next().minus(next()),
        Op::Binary(Binary::Mul) => next().times(next()),
        Op::Binary(Binary::Div) => next().over(next()),
        Op::Binary(Binary::Pow) => next().power(next()),
        Op::Binary(Binary::Min) => call(word("min"), [next(), next()]),
        Op::Binary(Binary::Max) => call(word("max"), [next(), next()]),
        Op::Binary(Binary::Hypot) => list([next(), next()]).fenced(NORM2),
        Op::Binary(Binary::Less) => next().related(LESS, next()).fenced(SQUARE),
        Op::Binary(Binary::LessEqual) => next().related(AT_MOST, next()).fenced(SQUARE),
        Op::Binary(Binary::Equal) => next().related(EQUAL, next()).fenced(SQUARE),
    }
}
