//! States what varies once for each combination of samples.
//!
//! A scenario fixes the values that have samples, and leaves the others to range over supports. Recourse that sees only
//! fixed values is copied, once for each different thing that it can see, so that it cannot anticipate.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::measures::Risks;
use super::{Dependence, Extender, indicators, refuse, unsupported};
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::{Constraint, Expr, MethodKind, Model, Role, Snippet, Var, Variable, Within};
use crate::reformulate::Region;
use crate::stats;
use crate::stats::Distribution;

/// An extensive form with more scenarios than this is past what the solvers can do.
pub const MOST_SCENARIOS: usize = 200_000;
/// In two stages, discrete distributions with more combinations than this are drawn from.
const MOST_COMBINATIONS: f64 = 10_000.0;
/// Over all scenarios, of the nodes that are copied and likewise of the uncertain values: a few gigabytes.
const MOST_COPIED: usize = 100_000_000;
/// How many samples stand in for distributions that have no closed form here, unless `monte_carlo` says otherwise.
const DRAWS: usize = 1000;
/// How far rounding may leave the end of a box from an integer.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Debug)]
pub enum Support {
    Region(Region),
    /// The support, with a further value that is at least the distance from a sample.
    Transport {
        region: Region,
        sample: Vec<f64>,
        norm: f64,
        distance: Var,
    },
    /// The support, with for each value a further one that is at least its squared deviation over `sd²`.
    Spread {
        region: Region,
        mean: Vec<f64>,
        sd: Vec<f64>,
        squares: Vec<Var>,
    },
}

impl Support {
    pub fn region(&self) -> &Region {
        match self {
            Support::Region(region) | Support::Transport { region, .. } | Support::Spread { region, .. } => region,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Scenario {
    /// Its key among scenarios, such as "s3"; empty if it is the only one.
    pub label: String,
    pub weight: f64,
    pub values: Vec<(Var, f64)>,
    pub supports: Vec<Support>,
    /// The master's variable for each recourse variable that is copied.
    pub copies: FxHashMap<Var, Var>,
}

impl Scenario {
    /// Whether its worst case is one realisation, and not a distribution that moves or spreads.
    pub fn shows_worst(&self) -> bool {
        self.supports.iter().all(|support| matches!(support, Support::Region(_)))
    }
}

/// Rows that must hold throughout a scenario's supports.
pub struct RobustRows {
    /// Its position among the scenarios of the recourse and the measures, unless these rows have no recourse.
    pub scenario: Option<usize>,
    pub label: String,
    pub supports: Vec<Support>,
    pub rows: Vec<Constraint>,
    /// The variables that bound a value here and stand in the objective, each with its weight there.
    pub epigraphs: Vec<(Var, f64)>,
}

pub struct Expansion {
    pub scenarios: Vec<Scenario>,
    /// By integral, its integrand in each scenario.
    pub integrands: Vec<Vec<Expr>>,
    /// The uncertainties that the scenarios span.
    pub declared: Vec<usize>,
    pub open: Vec<RobustRows>,
}

pub fn draw_count(model: &Model) -> usize {
    let method = model.method.as_ref().filter(|method| method.kind == MethodKind::MonteCarlo);
    method.and_then(|method| method.option("samples")).map_or(DRAWS, |count| count as usize).min(MOST_SCENARIOS)
}

pub fn note_draws(master: &mut Extender) {
    let reason = format!(
        "The distributions are replaced by {} samples drawn from them. The objective is an estimate, and rows with recourse are \
         known to hold on those samples only.",
        draw_count(&master.model)
    );
    master.begin("Sample average approximation", &reason, false);
}

pub fn drawn_sample(model: &Model, declared: &[usize], number: usize) -> Vec<(Var, f64)> {
    let mut rng = stats::stream(model.seed, number as u64);
    let mut values = Vec::new();
    for declared in declared.iter().map(|&at| &model.uncertainties[at]) {
        let mut row = vec![0.0; declared.vars.len()];
        if let Some(distribution) = &declared.distribution {
            distribution.draw(&mut rng, &mut row);
        }
        values.extend(declared.vars.iter().copied().zip(row));
    }
    values
}

fn uncertainties_of(model: &Model, vars: impl IntoIterator<Item = Var>) -> Vec<usize> {
    let position = |var: Var| if let Role::Uncertain(at) = model.variable(var).role { Some(at as usize) } else { None };
    let mut found: Vec<usize> = vars.into_iter().filter_map(position).collect();
    found.sort_unstable();
    found.dedup();
    found
}

/// The uncertainties that some variables belong to or some integrands depend on, and the latter alone.
fn spanned(model: &Model, dependence: &Dependence, read: Vec<Var>, integrands: &[Expr]) -> (Vec<usize>, Vec<usize>) {
    let sources: Vec<Var> = integrands.iter().flat_map(|&expr| dependence.sources(model, expr)).collect();
    (uncertainties_of(model, read.into_iter().chain(sources.iter().copied())), uncertainties_of(model, sources))
}

/// The scenarios that all the rows and integrands span together, with nothing stated in them.
pub fn unexpanded(master: &mut Extender, dependence: &Dependence, risks: &Risks) -> Fallible<Vec<Scenario>> {
    let integrands: Vec<Expr> = risks.integrals.iter().map(|integral| integral.of).collect();
    let mut read = master.model.graph.variables_in(master.model.constraints.iter().map(|row| row.body));
    read.extend(master.model.shared_with_inner());
    let (declared, integrated) = spanned(&master.model, dependence, read, &integrands);
    Expander::new(master, dependence, risks).scenarios(&declared, &integrated)
}

pub fn expand(master: &mut Extender, dependence: &Dependence, risks: &Risks) -> Fallible<Expansion> {
    // A binary under a risk limit may be in no integrand, and needs its copies all the same.
    let binaries: Vec<Expr> = risks.indicators.iter().map(|it| master.model.graph.variable(it.var)).collect();
    let model = &master.model;
    let varying = dependence.nodes(model);
    let has_recourse = model.graph.depends_on(|var| dependence.is_recourse(model, var));
    // Rows with no recourse concern only the uncertainties that they read, which saves copies.
    let mut linked = Vec::new();
    let mut plain = IndexMap::<Vec<usize>, Vec<usize>>::new();
    for (row, constraint) in model.constraints.iter().enumerate() {
        let bounds_objective = risks.worst.iter().any(|&(var, _)| model.variable(var).origin == constraint.origin);
        if bounds_objective && varying[constraint.body.index()]
            || has_recourse[constraint.body.index()]
            || constraint.complement().is_some_and(|(var, ..)| dependence.varies(var))
        {
            linked.push(row);
        } else if varying[constraint.body.index()] {
            plain.entry(uncertainties_of(model, model.graph.variables_in([constraint.body]))).or_default().push(row);
        }
    }
    let integrands: Vec<Expr> = risks.integrals.iter().map(|integral| integral.of).collect();
    let excesses: Vec<Expr> =
        risks.indicators.iter().flat_map(|indicator| indicator.excesses.iter().map(|excess| excess.value)).collect();
    let others = [integrands.as_slice(), &excesses, &binaries].concat();
    let read =
        model.graph.variables_in(linked.iter().map(|&row| model.constraints[row].body).chain(others.iter().copied()));
    let (declared, mut integrated) = spanned(model, dependence, [read, risks.unstated.clone()].concat(), &others);
    // Draws are made only for what is stated.
    let is_drawn = |at: usize| matches!(model.uncertainties[at].distribution, Some(Distribution::Parametric { .. }));
    let unstated = uncertainties_of(model, risks.unstated.iter().copied());
    integrated
        .extend(unstated.into_iter().filter(|&at| !others.is_empty() || risks.measures_unstated && !is_drawn(at)));

    let mut expander = Expander::new(master, dependence, risks);
    let mut scenarios = expander.scenarios(&declared, &integrated)?;
    let pasted = expander.state(&mut scenarios, &linked, &others, true)?;
    for (declared, rows) in plain {
        let mut scenarios = expander.scenarios(&declared, &[])?;
        expander.state(&mut scenarios, &rows, &[], false)?;
    }
    let Expander { master, open, .. } = expander;
    indicators::state(master, &risks.indicators, &scenarios, &pasted, integrands.len());
    let integrands = (0..integrands.len()).map(|at| pasted.iter().map(|roots| roots[at]).collect()).collect();
    Ok(Expansion { scenarios, integrands, declared, open })
}

struct Expander<'a> {
    master: &'a mut Extender,
    dependence: &'a Dependence,
    varying: Vec<bool>,
    open: Vec<RobustRows>,
    epigraphs: Vec<(Var, f64)>,
    /// By variable, and by the number of what it sees.
    copies: FxHashMap<(Var, usize), Var>,
}

impl<'a> Expander<'a> {
    fn new(master: &'a mut Extender, dependence: &'a Dependence, risks: &Risks) -> Expander<'a> {
        let varying = dependence.nodes(&master.model);
        let epigraphs = risks.worst.clone();
        Expander { master, dependence, varying, open: Vec::new(), epigraphs, copies: FxHashMap::default() }
    }

    /// The scenarios of some uncertainties. Those that are not `integrated` need only their supports.
    fn scenarios(&mut self, declared: &[usize], integrated: &[usize]) -> Fallible<Vec<Scenario>> {
        let listed = self.listed(declared, integrated);
        let is_drawn = |at: &usize| {
            integrated.contains(at)
                && !listed.contains(at)
                && matches!(self.master.model.uncertainties[*at].distribution, Some(Distribution::Parametric { .. }))
        };
        let (drawn, others): (Vec<usize>, Vec<usize>) = declared.iter().copied().partition(is_drawn);
        let mut scenarios =
            if drawn.is_empty() { vec![Scenario { weight: 1.0, ..Scenario::default() }] } else { self.draw(&drawn)? };
        for at in others {
            let own = if listed.contains(&at) {
                self.combinations(at)?
            } else {
                self.own_scenarios(at, integrated.contains(&at))?
            };
            if scenarios.len() * own.len() > MOST_SCENARIOS {
                let error = Diagnostic::error(
                    Code::TooLarge,
                    format!("independent samples combine into more than {MOST_SCENARIOS} scenarios"),
                );
                let span = self.master.model.names.family(self.master.model.uncertainties[at].origin).span;
                return error
                    .at(span)
                    .help("declare values that are sampled together in one `uncertain`, or use `reduce:`")
                    .fail();
            }
            let width = |scenarios: &[Scenario]| scenarios.first().map_or(0, |scenario| scenario.values.len());
            self.require_room(scenarios.len() * own.len(), width(&scenarios) + width(&own))?;
            let join = |a: &Scenario, b: &Scenario| Scenario {
                weight: a.weight * b.weight,
                values: [a.values.as_slice(), &b.values].concat(),
                supports: [a.supports.as_slice(), &b.supports].concat(),
                ..Scenario::default()
            };
            scenarios = scenarios.iter().flat_map(|a| own.iter().map(move |b| join(a, b))).collect();
        }
        let several = scenarios.len() > 1;
        for (scenario, number) in scenarios.iter_mut().zip(1..).filter(|_| several) {
            scenario.label = format!("s{number}");
        }
        Ok(scenarios)
    }

    /// The discrete distributions that are stated in full. In a tree all are, as a drawn path would tell its own future.
    fn listed(&self, declared: &[usize], integrated: &[usize]) -> Vec<usize> {
        let model = &self.master.model;
        let count = |at: usize| model.uncertainties[at].distribution.as_ref().and_then(Distribution::combinations);
        let is_few = declared.iter().filter_map(|&at| count(at)).product::<f64>() <= MOST_COMBINATIONS;
        let is_tree = model.has_several_recourse_stages() && model.method_kind() != Some(MethodKind::Affine);
        let is_asked_to_draw = model.method_kind() == Some(MethodKind::MonteCarlo);
        let is_listed = |at: &usize| is_few && !is_asked_to_draw || is_tree && integrated.contains(at);
        declared.iter().copied().filter(|&at| count(at).is_some()).filter(is_listed).collect()
    }

    /// Every combination of the values of a discrete distribution.
    fn combinations(&self, at: usize) -> Fallible<Vec<Scenario>> {
        let model = &self.master.model;
        let declared = &model.uncertainties[at];
        let mut all = vec![Scenario { weight: 1.0, ..Scenario::default() }];
        let Some(distribution @ Distribution::Parametric { marginals, .. }) = &declared.distribution else {
            return Ok(all);
        };
        if distribution.combinations().is_some_and(|count| count > MOST_SCENARIOS as f64) {
            let message =
                format!("these values combine into more than {MOST_SCENARIOS} paths, too many for one problem");
            let error = Diagnostic::error(Code::TooLarge, message).at(model.names.family(declared.origin).span);
            return error.help("use fewer steps, or `gridc run` with `solve with sddp`").fail();
        }
        self.require_room(distribution.combinations().unwrap_or(1.0) as usize, declared.vars.len())?;
        for (&var, atoms) in declared.vars.iter().zip(marginals.iter().filter_map(|marginal| marginal.atoms())) {
            let longer = |path: &Scenario, &(value, weight): &(f64, f64)| Scenario {
                weight: path.weight * weight,
                values: [&path.values[..], &[(var, value)]].concat(),
                ..Scenario::default()
            };
            all = all.iter().flat_map(|path| atoms.iter().map(move |atom| longer(path, atom))).collect();
        }
        Ok(all)
    }

    /// Refuses to copy so many nodes or values for each of so many scenarios.
    fn require_room(&self, scenarios: usize, each: usize) -> Fallible<()> {
        if scenarios * each <= MOST_COPIED {
            return Ok(());
        }
        let model = &self.master.model;
        let message = format!("{scenarios} scenarios take more than {MOST_COPIED} terms");
        let place = model.uncertainties.iter().take(1).map(|declared| model.names.family(declared.origin).span);
        let error = place.fold(Diagnostic::error(Code::TooLarge, message), Diagnostic::at);
        error.help("use fewer samples, or cluster them with `reduce:`").fail()
    }

    fn draw(&mut self, declared: &[usize]) -> Fallible<Vec<Scenario>> {
        note_draws(self.master);
        let count = draw_count(&self.master.model);
        let model = &self.master.model;
        self.require_room(count, declared.iter().map(|&at| model.uncertainties[at].vars.len()).sum())?;
        let scenario = |sample: usize| {
            let values = drawn_sample(model, declared, sample);
            Scenario { weight: (count as f64).recip(), values, ..Scenario::default() }
        };
        Ok((0..count).map(scenario).collect())
    }

    /// A further uncertain value, like `like`, with no upper bound.
    fn lifted(&mut self, like: Var, name: &'static str, scale: f64, is_one: bool) -> Var {
        let variable = self.master.model.variable(like).clone();
        let source = self
            .master
            .model
            .uncertainty_of(like)
            .filter(|_| is_one)
            .map_or(variable.origin, |declared| declared.origin);
        let origin = self.master.named_with_scale(source, name, scale);
        self.master.add(Variable { origin, lower: 0.0, upper: f64::INFINITY, start: 0.0, integer: false, ..variable })
    }

    fn own_scenarios(&mut self, at: usize, integrated: bool) -> Fallible<Vec<Scenario>> {
        let declared = self.master.model.uncertainties[at].clone();
        let region = Region::of(&self.master.model, &declared)?;
        let over = |weight: f64, support: Support| Scenario { weight, supports: vec![support], ..Scenario::default() };
        Ok(match (&declared.distribution, &declared.within) {
            (Some(Distribution::Samples(samples)), Some(Within::Boxes(boxes)))
                if boxes.iter().any(|(lower, upper)| lower != upper) =>
            {
                let support = |(lower, upper): &(Vec<f64>, Vec<f64>)| {
                    let (mut lower, mut upper) = (lower.clone(), upper.clone());
                    if self.master.model.variable(declared.vars[0]).integer {
                        for end in lower.iter_mut() {
                            *end = (*end - ROUNDING).ceil();
                        }
                        for end in upper.iter_mut() {
                            *end = (*end + ROUNDING).floor();
                        }
                    }
                    Support::Region(Region::of_box(declared.vars.clone(), lower, upper))
                };
                samples.weights.iter().zip(boxes).map(|(&weight, corners)| over(weight, support(corners))).collect()
            }
            (Some(Distribution::Samples(samples)), &Some(Within::Wasserstein { radius, norm }))
                if radius > 0.0 && integrated =>
            {
                let distance =
                    self.lifted(declared.vars[0], "distance", self.master.model.scale(declared.origin), true);
                let support = |sample: &Vec<f64>| Support::Transport {
                    region: region.clone(),
                    sample: sample.clone(),
                    norm,
                    distance,
                };
                samples
                    .weights
                    .iter()
                    .zip(&samples.rows)
                    .map(|(&weight, sample)| over(weight, support(sample)))
                    .collect()
            }
            (Some(Distribution::Samples(samples)), within) if !matches!(within, Some(Within::Wasserstein { radius, .. }) if *radius > 0.0) =>
            {
                let scenario = |(&weight, row): (&f64, &Vec<f64>)| Scenario {
                    weight,
                    values: declared.vars.iter().copied().zip(row.clone()).collect(),
                    ..Scenario::default()
                };
                samples.weights.iter().zip(&samples.rows).map(scenario).collect()
            }
            (Some(Distribution::Moments { mean, sd }), _) if integrated => {
                let squares = declared.vars.iter().map(|&var| self.lifted(var, "square", 1.0, false)).collect();
                let mut region = region;
                for k in (0..sd.len()).filter(|&k| sd[k] == 0.0) {
                    (region.lower[k], region.upper[k]) = (mean[k], mean[k]);
                }
                vec![over(1.0, Support::Spread { region, mean: mean.clone(), sd: sd.clone(), squares })]
            }
            _ => {
                let supports = region.factors().iter().cloned().map(Support::Region).collect();
                vec![Scenario { weight: 1.0, supports, ..Scenario::default() }]
            }
        })
    }

    /// States rows in each scenario, and gives `others` in each. The first copy of a row that needs no support keeps
    /// its place.
    fn state(
        &mut self,
        scenarios: &mut [Scenario],
        rows: &[usize],
        others: &[Expr],
        is_main: bool,
    ) -> Fallible<Vec<Vec<Expr>>> {
        let zero = self.master.model.graph.constant(0.0);
        let vacate = |row: &mut Constraint| std::mem::replace(row, row.vacated(zero));
        let rows: Vec<Constraint> = rows.iter().map(|&row| vacate(&mut self.master.model.constraints[row])).collect();
        let roots: Vec<Expr> = rows.iter().map(|row| row.body).chain(others.iter().copied()).collect();
        let model = &self.master.model;
        let snippet = Snippet::cut(&model.graph, &roots, |expr| !self.varying[expr.index()]);
        self.require_room(scenarios.len(), snippet.size())?;
        let mut recourse = model.graph.variables_in(roots.iter().copied());
        recourse.extend(rows.iter().filter_map(|row| Some(row.complement()?.0)));
        recourse.retain(|&var| self.dependence.is_recourse(model, var));
        if scenarios.len() > 1 && !roots.is_empty() {
            let reason = "With finitely many samples, each gets its own copy of the rows and of the recourse. Samples that a \
                          decision cannot tell apart share its copy.";
            self.master.begin("One copy for each sample", reason, true);
            for row in rows.iter() {
                self.master.touch(row.origin);
            }
        }
        let mut sights = FxHashMap::default();
        let mut pasted = Vec::new();
        for (number, scenario) in scenarios.iter_mut().enumerate() {
            self.copy_recourse(scenario, number, &recourse, &mut sights)?;
            let values: FxHashMap<Var, f64> = scenario.values.iter().copied().collect();
            let copy = |var: Var| scenario.copies.get(&var).copied().unwrap_or(var);
            let leaf = |graph: &mut crate::ir::Graph, var: Var| match values.get(&var) {
                Some(&value) => graph.constant(value),
                None => graph.variable(copy(var)),
            };
            let mut bodies = snippet.paste(&mut self.master.model.graph, leaf);
            pasted.push(bodies.split_off(rows.len()));
            let stated = |(row, body): (&Constraint, Expr)| Constraint {
                origin: self.master.keyed(row.origin, &scenario.label),
                ..row.restated(body, copy)
            };
            let stated: Vec<Constraint> = rows.iter().zip(bodies).map(stated).collect();
            if scenario.supports.is_empty() {
                self.master.model.constraints.extend(stated);
            } else {
                let label = scenario.label.clone();
                let supports = scenario.supports.clone();
                let epigraphs = self.epigraphs.clone();
                self.open.push(RobustRows {
                    scenario: is_main.then_some(number),
                    label,
                    supports,
                    rows: stated,
                    epigraphs,
                });
            }
        }
        Ok(pasted)
    }

    /// Copies the recourse that sees nothing of the scenario's supports. What sees all of them stays, to be chosen
    /// inside.
    fn copy_recourse(
        &mut self,
        scenario: &mut Scenario,
        number: usize,
        recourse: &[Var],
        sights: &mut FxHashMap<(u32, Vec<u64>), usize>,
    ) -> Fallible<()> {
        let mut by_information = FxHashMap::<u32, Option<usize>>::default();
        for &var in recourse {
            let variable = self.master.model.variable(var).clone();
            let sight = match by_information.get(&variable.sees) {
                _ if variable.role == Role::State => scenario.supports.is_empty().then_some(number),
                Some(&known) => known,
                None => {
                    let sight =
                        self.sight(scenario, var)?.map(|seen| *sights.entry((variable.sees, seen)).or_insert(number));
                    *by_information.entry(variable.sees).or_insert(sight)
                }
            };
            let Some(sight) = sight else { continue };
            let copy = *self.copies.entry((var, sight)).or_insert_with(|| {
                let origin = self.master.keyed(variable.origin, &scenario.label);
                self.master.add(Variable { origin, sees: 0, ..variable })
            });
            scenario.copies.insert(var, copy);
        }
        Ok(())
    }

    /// The fixed values that a decision sees, or nothing if it sees the scenario's supports.
    fn sight(&self, scenario: &Scenario, var: Var) -> Fallible<Option<Vec<u64>>> {
        let model = &self.master.model;
        let is_seen = |source: &Var| model.information[model.variable(var).sees as usize].binary_search(source).is_ok();
        let ranging =
            scenario.supports.iter().map(Support::region).flat_map(|region| {
                (0..region.vars.len()).filter(|&k| region.half_width(k) > 0.0).map(|k| region.vars[k])
            });
        if !scenario.supports.iter().flat_map(|support| &support.region().vars).any(is_seen) {
            return Ok(Some(
                scenario
                    .values
                    .iter()
                    .filter(|(source, _)| is_seen(source))
                    .map(|(_, value)| (value + 0.0).to_bits())
                    .collect(),
            ));
        }
        match ranging.chain(scenario.values.iter().map(|&(source, _)| source)).find(|source| !is_seen(source)) {
            None => Ok(None),
            Some(unseen) => {
                let problem = format!(
                    "`{}` is decided after some uncertain values but before `{}`, so the model has more than two stages",
                    model.name_of(var),
                    model.name_of(unseen)
                );
                let help =
                    "over a set, that is solved with decision rules: add `solve with affine`; on samples it is exact";
                if model.variable(var).integer {
                    unsupported(problem, model.names.place(model.variable(var).origin), "use samples")
                } else {
                    refuse(problem, model.names.place(model.variable(var).origin), help)
                }
            }
        }
    }
}
