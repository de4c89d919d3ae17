//! `uncertain` declarations: their distributions, dependences and sets.

use super::Checker;
use super::data::KeptAxes;
use super::program::{
    CopulaKind, DeclId, DistributionKind, Expr, Parametric, SetKind, Stmt, Uncertain, UncertainDistribution,
    UncertainSet,
};
use super::scope::Env;
use super::symbol_index::NameKind;
use super::types::{Type, Typed};
use crate::diagnostic::{Code, Diagnostic, nearest};
use crate::syntax::ast;

/// What an argument is measured in.
#[derive(Clone, Copy, PartialEq)]
enum Takes {
    /// The uncertain value's own unit.
    Own,
    Plain,
    /// Its own unit, and needed only where it has one.
    Scale,
}

type DistributionParameter = (&'static str, Takes);

const PARAMETRIC: &[(&str, Parametric, &[DistributionParameter])] = &[
    ("normal", Parametric::Normal, &[("mean", Takes::Own), ("sd", Takes::Own)]),
    ("uniform", Parametric::Uniform, &[("lo", Takes::Own), ("hi", Takes::Own)]),
    ("weibull", Parametric::Weibull, &[("shape", Takes::Plain), ("scale", Takes::Own)]),
    ("beta", Parametric::Beta, &[("a", Takes::Plain), ("b", Takes::Plain), ("scale", Takes::Scale)]),
    ("lognormal", Parametric::LogNormal, &[("mu", Takes::Plain), ("sigma", Takes::Plain), ("scale", Takes::Scale)]),
];
const OTHER_DISTRIBUTIONS: [&str; 4] = ["discrete", "kde", "samples", "moments"];

const SETS: [(&str, SetKind, &str); 7] = [
    ("budget", SetKind::Budget, "gamma"),
    ("ellipsoid", SetKind::Ellipsoid, "radius"),
    ("parallelotope", SetKind::Parallelotope, "angle"),
    ("kl", SetKind::Kl, "radius"),
    ("jeffreys", SetKind::Jeffreys, "radius"),
    ("wasserstein", SetKind::Wasserstein, "radius"),
    ("boxes", SetKind::Boxes, "radius"),
];

impl<'a> Checker<'a> {
    /// `env` has the declaration's own keys. What holds for all of them together is checked without those.
    pub(super) fn uncertain(&mut self, env: &mut Env, id: DeclId, written: &'a ast::Uncertain) -> Uncertain {
        self.require_numeric(id);
        let mut unknown = self.bounded(env, id, written.ty.as_ref(), [&written.lower, &written.upper, &None]);
        unknown.once = written.once;
        let outer = &mut self.env(env.scope);
        let mut distribution = None;
        let mut sample_options = Default::default();
        if let Some(call) = &written.distribution {
            distribution = self.distribution(env, id, call, &mut sample_options);
        }
        let uncertain =
            Uncertain {
                held_out: self.held_out(id, written.name.span),
                unknown,
                distribution: distribution
                    .zip(written.distribution.as_ref())
                    .map(|(kind, call)| UncertainDistribution { kind, sample_options, span: call.span }),
                dependence: written.dependence.as_ref().and_then(|call| self.dependence(outer, call)),
                within: written.within.as_ref().and_then(|call| self.within(env, id, call)),
                conditions: written
                    .conditions
                    .iter()
                    .filter_map(|condition| self.set_condition(outer, condition))
                    .collect(),
            };
        if let Some(error) = misfit(written, &uncertain) {
            self.report(error);
        }
        uncertain
    }

    pub(super) fn unknown_choice<'n>(
        &mut self,
        what: &str,
        name: &ast::Name,
        known: impl Iterator<Item = &'n str> + Clone,
    ) {
        self.complete_words(&name.text, NameKind::Function, known.clone());
        let all = || format!("the choices are {}", known.clone().collect::<Vec<_>>().join(", "));
        let help = nearest(&name.text, known.clone()).map_or_else(all, |near| format!("did you mean `{near}`?"));
        self.report(
            Diagnostic::error(Code::UnknownName, format!("there is no {what} `{}`", name.text))
                .at(name.span)
                .help(help),
        );
    }

    fn own_value(&mut self, env: &mut Env, id: DeclId, written: &'a ast::Expr) -> Expr {
        let value = self.expr(env, written);
        self.fit_decl(id, value)
    }

    /// A value or nested lists of them.
    fn values(&mut self, env: &mut Env, written: &'a ast::Expr, item: Type, what: &str) -> Expr {
        let value: Typed = self.expr(env, written);
        let wanted = value.ty.with_innermost(item);
        self.fit(value, &wanted, what, None)
    }

    /// Rows of data, and whether they are written for one key at a time.
    fn sample_rows(&mut self, env: &mut Env, id: DeclId, written: &'a ast::Expr) -> (Expr, bool) {
        env.reads = 0;
        let ty = self.type_of(id);
        let what = format!("`{}`", self.program.decl(id).name);
        let kept = if self.own_keys(id).is_empty() { KeptAxes::Rows } else { KeptAxes::RowsAndColumns };
        let data = self.rows(env, written, kept);
        let wanted = data.ty.with_innermost(ty);
        let data = self.fit(data, &wanted, &what, None);
        (data, env.reads >= Env::slot_bit(1 + self.program.decl(id).outer_keys))
    }

    fn distribution(
        &mut self,
        env: &mut Env,
        id: DeclId,
        call: &'a ast::Call,
        sample_options: &mut super::program::SampleOptions,
    ) -> Option<DistributionKind> {
        let name = call.name.text.as_str();
        if let Some(&(_, shape, parameters)) = PARAMETRIC.iter().find(|(known, ..)| *known == name) {
            let has_unit = !self.type_of(id).dimension().is_none();
            let signature: Vec<_> =
                parameters.iter().map(|&(name, takes)| (name, takes != Takes::Scale || has_unit)).collect();
            let given = self.match_arguments(call, &signature)?;
            let argument = |(written, &(name, takes)): (Option<&'a ast::Expr>, &(&str, Takes))| match (written, takes) {
                (None, _) => Expr { kind: super::program::ExprKind::Number(1.0), span: call.span },
                (Some(written), Takes::Plain) => self.values(env, written, Type::plain(), &format!("`{name}`")),
                (Some(written), _) => self.own_value(env, id, written),
            };
            return Some(DistributionKind::Parametric(
                shape,
                given.into_iter().zip(parameters).map(argument).collect(),
            ));
        }
        match name {
            "discrete" => {
                let [Some(values), weights] = self.match_arguments(call, &[("values", true), ("weights", false)])?[..]
                else {
                    return None;
                };
                let ty = self.type_of(id);
                let what = format!("`{}`", self.program.decl(id).name);
                let mut list = |written: &'a ast::Expr, item: Type, what: &str| {
                    let value = self.expr(env, written);
                    self.fit(value, &item.list(), what, None)
                };
                let values = list(values, ty, &what);
                Some(DistributionKind::Discrete {
                    values,
                    weights: weights.map(|it| list(it, Type::plain(), "`weights`")),
                })
            }
            "kde" => self
                .arguments(call, ["data"])
                .map(|[data]| self.sample_rows(env, id, data))
                .map(|(rows, per_key)| DistributionKind::Kde { rows, per_key }),
            "moments" => self
                .arguments(call, ["mean", "sd"])
                .map(|given| DistributionKind::Moments(given.map(|value| self.own_value(env, id, value)))),
            "samples" => self.samples(env, id, call, sample_options),
            _ => {
                self.unknown_choice(
                    "distribution",
                    &call.name,
                    PARAMETRIC.iter().map(|distribution| distribution.0).chain(OTHER_DISTRIBUTIONS),
                );
                None
            }
        }
    }

    fn samples(
        &mut self,
        env: &mut Env,
        id: DeclId,
        call: &'a ast::Call,
        sample_options: &mut super::program::SampleOptions,
    ) -> Option<DistributionKind> {
        let signature = [("rows", true), ("weights", false), ("draw", false), ("reduce", false), ("medoids", false)];
        let [Some(rows), weights, draw, reduce, medoids] = self.match_arguments(call, &signature)?[..] else {
            return None;
        };
        let outer = &mut self.env(env.scope);
        sample_options.weights = weights.map(|weights| {
            let weights = self.expr(outer, weights);
            self.fit(weights, &Type::plain().list(), "`weights`", None)
        });
        sample_options.draw = draw.map(|draw| self.plain_number(outer, draw, "`draw`"));
        sample_options.reduce = reduce.map(|reduce| self.plain_number(outer, reduce, "`reduce`"));
        sample_options.medoids = medoids.map(|medoids| self.condition(outer, medoids));
        let is_distribution = |call: &ast::Call| {
            ["kde", "discrete"].contains(&call.name.text.as_str())
                || PARAMETRIC.iter().any(|distribution| distribution.0 == call.name.text)
        };
        let (problem, help) = match (&rows.kind, draw, weights) {
            (_, Some(_), Some(_)) => {
                ("samples that are drawn are equally likely", "remove `weights`, or give the rows themselves")
            }
            (ast::ExprKind::Call(distribution), None, _) if is_distribution(distribution) => {
                ("samples of a distribution need their number", "add `draw: 100`")
            }
            (ast::ExprKind::Call(distribution), ..) if is_distribution(distribution) => {
                return self.distribution(env, id, distribution, sample_options);
            }
            (_, Some(_), _) => return Some(DistributionKind::Random(self.own_value(env, id, rows))),
            (_, None, _) => {
                return Some(self.sample_rows(env, id, rows))
                    .map(|(rows, per_key)| DistributionKind::Rows { rows, per_key });
            }
        };
        self.report(Diagnostic::error(Code::Type, problem).at(call.span).help(help));
        None
    }

    fn dependence(&mut self, env: &mut Env, call: &'a ast::Call) -> Option<CopulaKind> {
        match call.name.text.as_str() {
            "nataf" => self
                .arguments(call, ["correlation"])
                .map(|[given]| CopulaKind::Nataf(self.values(env, given, Type::plain(), "a correlation"))),
            "frank" => {
                let theta = self.match_arguments(call, &[("theta", false)])?[0];
                Some(CopulaKind::Frank(theta.map(|theta| self.plain_number(env, theta, "`theta`")), call.span))
            }
            _ => {
                self.unknown_choice("dependence", &call.name, ["nataf", "frank"].into_iter());
                None
            }
        }
    }

    fn within(&mut self, env: &mut Env, id: DeclId, call: &'a ast::Call) -> Option<UncertainSet> {
        let Some(&(_, kind, size)) = SETS.iter().find(|(known, ..)| *known == call.name.text) else {
            self.unknown_choice("set", &call.name, SETS.iter().map(|set| set.0));
            return None;
        };
        let outer = &mut self.env(env.scope);
        let what = format!("`{size}`");
        let (kind, size, norm) = match kind {
            SetKind::Budget => {
                let [Some(size), each_step] = self.match_arguments(call, &[(size, true), ("each_step", false)])?[..]
                else {
                    return None;
                };
                let size = self.plain_number(outer, size, &what);
                let each_step = each_step.map(|each_step| self.condition(outer, each_step));
                return Some(UncertainSet { kind, size, norm: None, each_step });
            }
            SetKind::Boxes => match self.match_arguments(call, &[("radius", false), ("relative", false)])?[..] {
                [Some(radius), None] => (kind, self.own_value(env, id, radius), None),
                [None, Some(share)] => {
                    (SetKind::RelativeBoxes, self.values(env, share, Type::plain(), "`relative`"), None)
                }
                _ => {
                    let error = Diagnostic::error(Code::Type, "`boxes` takes one size").at(call.span);
                    self.report(error.help("write `boxes(relative: 5%)` or `boxes(radius: 3 MW)`"));
                    return None;
                }
            },
            SetKind::Wasserstein => {
                let [Some(radius), norm] = self.match_arguments(call, &[(size, true), ("norm", false)])?[..] else {
                    return None;
                };
                let radius = self.expr(outer, radius);
                let ty = self.type_of(id).computed();
                (kind, self.fit(radius, &ty, &what, None), norm.map(|norm| self.plain_number(outer, norm, "`norm`")))
            }
            _ => (kind, self.arguments(call, [size]).map(|[size]| self.plain_number(outer, size, &what))?, None),
        };
        Some(UncertainSet { kind, size, norm, each_step: None })
    }

    fn set_condition(&mut self, env: &Env, written: &'a ast::Expr) -> Option<Stmt> {
        let env = &mut env.clone();
        let (relation, clauses) = match &written.kind {
            ast::ExprKind::Comprehension(relation, index) => (&**relation, self.index(env, index)),
            _ => (written, Vec::new()),
        };
        let rule = self.unnamed_rule(env, relation)?;
        Some(Stmt::Block(clauses, vec![self.add_rule(rule)]))
    }
}

/// The error for parts of a declaration that do not go together.
fn misfit(written: &ast::Uncertain, checked: &Uncertain) -> Option<Diagnostic> {
    let refuse =
        |span, problem: &str, help: &str| Some(Diagnostic::error(Code::Uncertainty, problem).at(span).help(help));
    if written.distribution.is_some() != checked.distribution.is_some() {
        return None;
    }
    let distribution = checked.distribution.as_ref();
    let has_marginals = distribution.is_some_and(|distribution| {
        matches!(distribution.kind, DistributionKind::Parametric(..) | DistributionKind::Kde { .. })
    });
    let has_samples = distribution.is_some_and(|distribution| {
        distribution.sample_options.draw.is_some() || matches!(distribution.kind, DistributionKind::Rows { .. })
    });
    if let Some(call) = &written.dependence
        && !has_marginals
    {
        return refuse(
            call.span,
            "a dependence joins distributions such as `normal` or `kde`",
            "samples carry their own; for a set, use `within parallelotope(…)`",
        );
    }
    if let Some(condition) = written.conditions.first()
        && distribution.is_some()
    {
        return refuse(
            condition.span,
            "`where` describes a set, and this has a distribution",
            "remove one; `in [lo, hi]` gives a distribution a support",
        );
    }
    if let Some(distribution) = distribution
        && checked.unknown.integer
        && !matches!(distribution.kind, DistributionKind::Discrete { .. })
        && (has_marginals || !has_samples)
    {
        return refuse(
            distribution.span,
            "this distribution gives fractions, and the value is whole",
            "use `samples([0, 1], weights: […])`",
        );
    }
    let set = checked.within.as_ref()?;
    let span = written.within.as_ref()?.span;
    match (matches!(set.kind, SetKind::Budget | SetKind::Ellipsoid | SetKind::Parallelotope), distribution) {
        (true, Some(_)) => refuse(
            span,
            "this set takes no distribution",
            "remove the distribution, or use `kl`, `jeffreys`, `wasserstein` or `boxes` round samples",
        ),
        (false, _) if !has_samples => refuse(
            span,
            "this ambiguity lies round samples",
            "write `~ samples(…)`, or `~ samples(distribution, draw: 100)`",
        ),
        _ => None,
    }
}
