//! Uncertain values: their variables are made when the first is read, and described once all have bounds.

use rustc_hash::FxHashMap;

use super::memo::Reads;
use super::read::Address;
use super::value::{Keys, Value};
use super::walk::{Position, prune_where};
use super::{BASE, Elaborator, WorldId};
use crate::check::program::{SetKind, Stmt, Uncertain, UncertainSet};
use crate::diagnostic::{Code, Diagnostic, Fallible, Span, figure};
use crate::ir::{Role, Uncertainty, Var, Within};
use crate::stats::Distribution;

/// One `uncertain` declaration, in one instance and one turn of the loops round it.
#[derive(Clone)]
pub struct UncertainBlock<'p> {
    /// With only the keys of those loops.
    pub address: Address,
    pub declared: &'p Uncertain,
    pub world: WorldId,
    /// The address of each value of a step.
    pub members: Vec<Address>,
    /// 1 if it is `once`, or if there is no horizon.
    pub steps: u32,
    pub position: usize,
}

#[derive(Clone, Default)]
pub struct UncertainValues<'p> {
    pub blocks: Vec<UncertainBlock<'p>>,
    /// Whether each has been described, or is being.
    pub started: Vec<bool>,
    /// For each value, its block and its position in a step.
    members: FxHashMap<Address, (usize, usize)>,
}

pub fn refuse<T>(problem: impl Into<String>, span: Span, help: &str) -> Fallible<T> {
    Diagnostic::error(Code::Uncertainty, problem).at(span).help(help).fail()
}

impl<'p> Elaborator<'p> {
    pub(super) fn uncertain_value(&mut self, address: &Address, declared: &'p Uncertain) -> Fallible<Value> {
        if self.world != BASE && address.owner != Value::Nothing {
            return self.shared(|this| this.read(address.clone(), this.program.decl(address.decl).span));
        }
        if !self.uncertain_values.members.contains_key(address) {
            self.add_block(address, declared)?;
        }
        let (block, member) = self.uncertain_values.members[address];
        let stepped = self.steps() > 0 && !declared.unknown.once;
        if stepped {
            self.reads |= Reads::STEP;
        }
        let step = if stepped { self.step as usize } else { 0 };
        let var =
            self.model.uncertainties[block].vars[step * self.uncertain_values.blocks[block].members.len() + member];
        Ok(Value::Symbol(self.model.graph.variable(var)))
    }

    fn add_block(&mut self, one: &Address, declared: &'p Uncertain) -> Fallible<()> {
        let address = Address { keys: one.keys[..self.program.decl(one.decl).outer_keys].into(), ..*one };
        let members = self.addresses_below(&address)?;
        let position = self.uncertain_values.blocks.len();
        let stepped = self.steps() > 0 && !declared.unknown.once;
        let steps = if stepped { self.steps() } else { 1 };
        self.foresee_variables(steps as usize * members.len(), self.program.decl(one.decl).span)?;
        let mut vars = Vec::new();
        for step in 0..steps {
            for member in &members {
                let origin = self.at_step(step, |this| this.origin_at(member, stepped));
                vars.push(self.add_variable(origin, Role::Uncertain(position as u32)).0);
            }
        }
        self.uncertain_values
            .members
            .extend(members.iter().cloned().zip(0..).map(|(member, at)| (member, (position, at))));
        let origin = self.origin_at(&address, false);
        self.model.uncertainties.push(Uncertainty {
            origin,
            vars,
            distribution: None,
            within: None,
            conditions: Vec::new(),
            test_rows: None,
        });
        self.uncertain_values.blocks.push(UncertainBlock {
            address,
            declared,
            world: self.world,
            members,
            steps,
            position,
        });
        self.uncertain_values.started.push(false);
        Ok(())
    }

    /// The full addresses that start with these keys, in order.
    fn addresses_below(&mut self, start: &Address) -> Fallible<Vec<Address>> {
        if self.program.decl(start.decl).domain.is_empty() {
            return Ok(vec![start.clone()]);
        }
        let mut level = vec![(Keys::new(), self.in_world(BASE, |this| this.domain(start.decl, start.owner))?)];
        while level.iter().any(|(_, tree)| matches!(tree, Value::List(_))) {
            let below = |(keys, tree): &(Keys, Value)| {
                let entries =
                    self.pool.items(tree.list().keys().unwrap_or(tree.list())).iter().zip(self.pool.items(tree.list()));
                let wanted = start.keys.get(keys.len());
                let entries = entries.filter(|(key, _)| wanted.is_none_or(|wanted| wanted == *key));
                entries.map(|(&key, &tree)| (keys.iter().copied().chain([key]).collect(), tree)).collect::<Vec<_>>()
            };
            level = level.iter().flat_map(below).collect();
        }
        Ok(level.into_iter().map(|(keys, _)| Address { keys, ..*start }).collect())
    }

    pub(super) fn describe_uncertainties(&mut self) -> Fallible<()> {
        // Describing one may add another.
        let mut position = 0;
        while position < self.uncertain_values.blocks.len() {
            self.attempt(|this| this.describe(position))?;
            position += 1;
        }
        Ok(())
    }

    /// Reads something at each step and key, in the order of a block's variables.
    pub(super) fn for_each_member<T>(
        &mut self,
        block: &UncertainBlock,
        mut read: impl FnMut(&mut Self, &Address) -> Fallible<T>,
    ) -> Fallible<Vec<T>> {
        let mut values = Vec::new();
        for step in 0..block.steps {
            for member in &block.members {
                let (value, reads) = self.tracked(|this| {
                    this.at_step(step, |this| this.in_frame(member.owner, &member.keys, |this| read(this, member)))
                });
                if reads.any(Reads::STEP) && block.declared.unknown.once {
                    let span = self.program.decl(member.decl).span;
                    return refuse(
                        "this is uncertain `once`, but what describes it varies by step",
                        span,
                        "remove `once`, or use constants",
                    );
                }
                values.push(value?);
            }
        }
        Ok(values)
    }

    pub(super) fn member_constants(
        &mut self,
        block: &UncertainBlock,
        expr: &'p crate::check::program::Expr,
    ) -> Fallible<Vec<f64>> {
        self.for_each_member(block, |this, member| {
            let value = this.eval_for(expr, member)?;
            this.number(value, "what describes an uncertain value", expr.span)
        })
    }

    pub(super) fn describe(&mut self, position: usize) -> Fallible<()> {
        if std::mem::replace(&mut self.uncertain_values.started[position], true) {
            return Ok(());
        }
        let block = self.uncertain_values.blocks[position].clone();
        let Address { owner, ref keys, .. } = block.address;
        let described = self.in_world(block.world, |this| {
            this.in_frame(owner, keys, |this| {
                this.bound_block(&block)?;
                let distribution = block
                    .declared
                    .distribution
                    .as_ref()
                    .map(|distribution| this.distribution(&block, distribution))
                    .transpose()?;
                let within = block
                    .declared
                    .within
                    .as_ref()
                    .map(|set| this.within(&block, set, distribution.as_ref()))
                    .transpose()?;
                this.centre(&block, distribution.as_ref());
                let conditions = this.set_conditions(&block)?;
                let described = &mut this.model.uncertainties[position];
                described.distribution = distribution;
                described.within = within;
                described.conditions = conditions;
                if let Some(rows) = &block.declared.held_out {
                    this.model.uncertainties[position].test_rows = Some(this.data_rows(&block, rows, false)?);
                }
                Ok(())
            })
        });
        described.map_err(|error| self.in_instance(error, owner))
    }

    pub(super) fn vars_of(&self, block: &UncertainBlock) -> Vec<Var> {
        self.model.uncertainties[block.position].vars.clone()
    }

    fn bound_block(&mut self, block: &UncertainBlock<'p>) -> Fallible<()> {
        let unknown = &block.declared.unknown;
        let vars = self.vars_of(block);
        let widest = if unknown.boolean { (0.0, 1.0) } else { (f64::NEG_INFINITY, f64::INFINITY) };
        let mut bounds = |bound: &'p Option<_>, widest: f64| {
            bound.as_ref().map_or(Ok(vec![widest; vars.len()]), |bound| self.member_constants(block, bound))
        };
        let (lower, upper) = (bounds(&unknown.lower, widest.0)?, bounds(&unknown.upper, widest.1)?);
        let span = self.program.decl(block.address.decl).span;
        for (&var, (lower, upper)) in vars.iter().zip(lower.into_iter().zip(upper)) {
            let variable = &mut self.model.variables[var.index()];
            variable.lower = lower.max(widest.0);
            variable.upper = upper.min(widest.1);
            variable.integer = unknown.integer;
            let name = || self.model.name_of(var);
            let size = self.program.decl(block.address.decl).unit.size;
            if lower > upper || lower == f64::INFINITY || upper == f64::NEG_INFINITY {
                let problem = format!(
                    "the set of `{}` is empty: {} is above {}",
                    name(),
                    figure(lower / size),
                    figure(upper / size)
                );
                return refuse(problem, span, "put the lower bound first");
            }
            let needs_box = block.declared.distribution.is_none()
                && (block.declared.within.is_some() || block.declared.conditions.is_empty());
            if needs_box && !(lower.is_finite() && upper.is_finite()) {
                let problem = format!("`{}` has neither a distribution nor a finite range", name());
                return refuse(problem, span, "add `in [lo, hi]`, or a distribution such as `~ normal(mean, sd)`");
            }
        }
        Ok(())
    }

    /// Starts each value at its mean, or else in the middle of its box.
    fn centre(&mut self, block: &UncertainBlock, distribution: Option<&Distribution>) {
        let means = distribution.map(Distribution::mean);
        for (at, var) in self.vars_of(block).into_iter().enumerate() {
            let variable = &mut self.model.variables[var.index()];
            let middle = Some((variable.lower + variable.upper) / 2.0).filter(|middle| middle.is_finite());
            variable.start = means.as_ref().map(|means| means[at]).or(middle).unwrap_or(0.0);
        }
    }

    fn within(
        &mut self,
        block: &UncertainBlock,
        set: &'p UncertainSet,
        distribution: Option<&Distribution>,
    ) -> Fallible<Within> {
        let sizes = match set.kind {
            SetKind::Boxes | SetKind::RelativeBoxes => self.member_constants(block, &set.size)?,
            _ => vec![self.steady(&set.size, "the size of a set")?],
        };
        let size = sizes.first().copied().unwrap_or_default();
        let vars = self.vars_of(block);
        if set.kind != SetKind::Parallelotope && sizes.iter().any(|size| !(0.0..f64::INFINITY).contains(size)) {
            return refuse(
                "the size of a set must be finite and at least 0",
                set.size.span,
                "a size below 0 leaves the set empty",
            );
        }
        Ok(match set.kind {
            SetKind::Budget => match &set.each_step {
                Some(each_step) if self.steady(each_step, "`each_step`")? != 0.0 => {
                    if self.steps() == 0 || block.declared.unknown.once {
                        let help = "remove `each_step`, or give the model a `horizon` and leave out `once`";
                        return refuse("this uncertain value has no steps", each_step.span, help);
                    }
                    Within::StepBudget(size)
                }
                _ => Within::Budget(size),
            },
            SetKind::Ellipsoid => Within::Ellipsoid(size),
            SetKind::Kl => Within::Kl(size),
            SetKind::Jeffreys => Within::Jeffreys(size),
            SetKind::Parallelotope if !(0.0..=std::f64::consts::PI).contains(&size) => {
                return refuse(
                    "this angle must lie from 0 deg to 180 deg",
                    set.size.span,
                    "0 deg is lockstep and 90 deg is independent",
                );
            }
            SetKind::Parallelotope => {
                let coupling = ((std::f64::consts::FRAC_PI_2 - size) / 2.0).tan();
                let row_sum = 1.0 + coupling.abs() * (vars.len() as f64 - 1.0);
                Within::Parallelotope(row_sum.recip(), coupling / row_sum)
            }
            SetKind::Wasserstein => match set.norm.as_ref().map_or(Ok(1.0), |norm| self.steady(norm, "a norm"))? {
                norm @ (1.0 | 2.0 | f64::INFINITY) => Within::Wasserstein { radius: size, norm },
                other => return refuse(format!("the norm {other} is not supported"), set.size.span, "use 1, 2 or inf"),
            },
            SetKind::Boxes | SetKind::RelativeBoxes => {
                let corners = |row: &Vec<f64>| {
                    let side = |((&centre, &size), &var): ((&f64, &f64), &Var)| {
                        let reach = if set.kind == SetKind::Boxes { size } else { size * centre.abs() };
                        let support = self.model.variable(var);
                        ((centre - reach).max(support.lower), (centre + reach).min(support.upper))
                    };
                    row.iter().zip(&sizes).zip(&vars).map(side).unzip()
                };
                Within::Boxes(if let Some(Distribution::Samples(samples)) = distribution {
                    samples.rows.iter().map(corners).collect()
                } else {
                    Vec::new()
                })
            }
        })
    }

    /// A constant that is the same at every step.
    pub(super) fn steady(&mut self, expr: &'p crate::check::program::Expr, what: &str) -> Fallible<f64> {
        match self.tracked(|this| this.constant(expr, what)) {
            (Ok(_), reads) if reads.any(Reads::STEP) => {
                refuse(format!("{what} spans all steps, so it cannot vary by step"), expr.span, "use one number")
            }
            (value, _) => value,
        }
    }

    fn set_conditions(&mut self, block: &UncertainBlock<'p>) -> Fallible<Vec<crate::ir::Constraint>> {
        let first = self.model.constraints.len();
        self.reads = Reads::NOTHING;
        let parts = prune_where(self.program, &block.declared.conditions, &|it| matches!(it, Stmt::Rule(_)), |_| true);
        let stated = self.state_all(&parts, Position { in_case: self.world != BASE, in_component: false });
        let conditions = self.model.constraints.split_off(first);
        stated?;
        for condition in &conditions {
            let read = self.model.graph.variables_in([condition.body]);
            let span = self.model.names.family(condition.origin).span;
            if let Some(&other) =
                read.iter().find(|&&var| self.model.variable(var).role != Role::Uncertain(block.position as u32))
            {
                let problem = format!(
                    "a set can be described only by its own values and constants, not by `{}`",
                    self.model.name_of(other)
                );
                return refuse(problem, span, "declare values that share a set in one `uncertain`, with an index");
            }
            if read.is_empty() {
                return refuse("this condition is false, so the set is empty", span, "check the data that it reads");
            }
        }
        Ok(conditions)
    }
}
