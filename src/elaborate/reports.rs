//! The results that a model asks for, laid out by index and by step.

use indexmap::IndexMap;

use super::Elaborator;
use super::memo::Reads;
use super::value::Value;
use crate::check::program::{self, Clause, Stmt};
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::ir::{Expr, FamilyId, LateAnswer, Report, Role, Shape, Source};

fn reports_in<'p>(statements: &'p [Stmt], reports: &mut Vec<&'p program::Report>) {
    for statement in statements {
        match statement {
            Stmt::Report(report) => reports.push(report),
            Stmt::Block(_, body) | Stmt::Case(_, _, body) => reports_in(body, reports),
            _ => {}
        }
    }
}

impl<'p> Elaborator<'p> {
    pub(super) fn state_reports(&mut self) -> Fallible<()> {
        self.constraints.solved = true;
        let mut reports = Vec::new();
        reports_in(&self.program.body, &mut reports);
        if reports.iter().all(|report| self.program.library_files.contains(&report.span.file)) {
            self.report_variables();
        }
        reports.into_iter().try_for_each(|report| self.attempt(|this| this.state_report(report)))?;
        if self.has_late_reports() {
            self.reserve_duals();
        }
        Ok(())
    }

    pub(super) fn answer_late_reports(&mut self) -> Fallible<Vec<LateAnswer>> {
        let mut answers = Vec::new();
        for (position, report) in self.late_reports.take().unwrap_or_default() {
            let (headings, value) = self.lay_out(report, Self::solved_number)?;
            self.require_no_new_unknown(report.span)?;
            answers.push((position, headings, value.unwrap_or(Shape::Keyed(Vec::new()))));
        }
        Ok(answers)
    }

    /// A report's headings, and what `leaf` makes of its numbers, unless its condition is false.
    fn lay_out<T>(
        &mut self,
        report: &'p program::Report,
        leaf: fn(&mut Self, Value) -> T,
    ) -> Fallible<(Vec<String>, Option<Shape<T>>)> {
        let mut shapes = Vec::new();
        let mut headings = report.headings.clone();
        let keys = report.domain.iter().filter(|clause| matches!(clause, Clause::For(_))).count();
        let tree = self.fixed_tree(Value::Nothing, &report.domain, report.span, &mut |this| {
            let (first, reads) = this.tracked(|this| this.reported_value(report));
            let mut values = vec![first?];
            let stepped = reads.any(Reads::STEP);
            this.count_reported(values[0], if stepped { this.steps() as usize } else { 1 }, report.span)?;
            for step in (1..this.steps()).filter(|_| stepped) {
                values.push(this.tracked(|this| this.at_step(step, |this| this.reported_value(report))).0?);
            }
            headings.extend(this.list_headings(values[0]).skip(headings.len().saturating_sub(keys)));
            shapes.push(Some(this.shape(&values, stepped, leaf)));
            Ok(Value::Id(shapes.len() as u32 - 1))
        })?;
        Ok((headings, self.graft(tree, &mut shapes)))
    }

    fn reported_value(&mut self, report: &'p program::Report) -> Fallible<Value> {
        let value = self.eval(&report.value)?;
        Ok(self.late.as_ref().filter(|_| self.reads.any(Reads::UNSOLVED)).map_or(value, |late| late.unknown()))
    }

    fn state_report(&mut self, report: &'p program::Report) -> Fallible<()> {
        let checkpoint = self.checkpoint();
        self.is_waiting = false;
        let laid_out = self.lay_out(report, Self::node);
        let is_late = laid_out.is_err() && self.is_waiting && self.late_reports.is_some();
        let (headings, value) = if is_late {
            self.roll_back_position(&checkpoint);
            (Vec::new(), Some(Shape::Keyed(Vec::new())))
        } else {
            laid_out?
        };
        let Some(value) = value else { return Ok(()) };
        let position = self.model.reports.iter().position(|known| known.name == report.name);
        if let Some(late) = &mut self.late_reports {
            late.retain(|&(at, _)| Some(at) != position);
            late.extend(is_late.then_some((position.unwrap_or(self.model.reports.len()), report)));
        }
        let program::Report { name, span, .. } = report;
        let made = Report {
            source: if self.program.library_files.contains(&span.file) { Source::Library } else { Source::Model },
            name: name.clone(),
            unit: report.unit.clone(),
            headings,
            value,
            span: *span,
        };
        match position.map(|at| &mut self.model.reports[at]) {
            Some(first) if first.span.file == span.file => {
                return Diagnostic::error(Code::Duplicate, format!("`{name}` is reported twice"))
                    .label(*span, "again here")
                    .label(first.span, "first here")
                    .help("rename one")
                    .fail();
            }
            // A model may replace a report of a file that it uses.
            Some(first) => *first = made,
            None => self.model.reports.push(made),
        }
        Ok(())
    }

    /// A heading for each level of lists in a value, so that none is taken for the steps.
    fn list_headings(&self, value: Value) -> impl Iterator<Item = String> {
        let list = |value: Value| if let Value::List(list) = value { Some(list) } else { None };
        let levels = std::iter::successors(list(value), move |&outer| list(*self.pool.items(outer).first()?));
        levels.filter(|level| !level.is_range()).map(|level| level.keys().map_or("item", |_| "key").to_owned())
    }

    fn graft<T>(&self, tree: Value, shapes: &mut [Option<Shape<T>>]) -> Option<Shape<T>> {
        match tree {
            Value::Id(leaf) => shapes[leaf as usize].take(),
            Value::List(level) => {
                let entries = self.pool.items(level.keys()?).iter().zip(self.pool.items(level));
                Some(Shape::Keyed(
                    entries
                        .filter_map(|(&key, &below)| Some((self.key_text(key), self.graft(below, shapes)?)))
                        .collect(),
                ))
            }
            _ => None,
        }
    }

    /// The shape of a value, given at one step or at each. Steps go innermost.
    fn shape<T>(&mut self, values: &[Value], stepped: bool, leaf: fn(&mut Self, Value) -> T) -> Shape<T> {
        match values[0] {
            Value::List(list) if list.is_range() && !stepped => {
                let [low, high] = [0, 1].map(|end| self.pool.item(list, end));
                Shape::Range(leaf(self, low), leaf(self, high))
            }
            Value::List(list) if !list.is_range() && values.iter().all(|value| value.list().len() == list.len()) => {
                let items = (0..list.len()).map(|at| {
                    let values: Vec<Value> = values.iter().map(|value| self.pool.item(value.list(), at)).collect();
                    self.shape(&values, stepped, leaf)
                });
                let items: Vec<Shape<T>> = items.collect();
                match list.keys() {
                    Some(keys) => {
                        Shape::Keyed(self.pool.items(keys).iter().map(|&key| self.key_text(key)).zip(items).collect())
                    }
                    None => Shape::Series(items),
                }
            }
            _ if stepped => Shape::Series(values.iter().map(|&value| self.shape(&[value], false, leaf)).collect()),
            number @ (Value::Number(_) | Value::Symbol(_)) => Shape::One(leaf(self, number)),
            other => Shape::Text(self.key_text(other)),
        }
    }

    /// A model with no reports shows its decisions, or if it has none, the state outside its cases.
    fn report_variables(&mut self) {
        let model = &mut self.model;
        let has_decisions = model.variables.iter().any(|variable| variable.role == Role::Decision);
        let shown = if has_decisions { Role::Decision } else { Role::State };
        let mut vars: Vec<_> = model.vars().filter(|&var| model.variable(var).role == shown).collect();
        vars.retain(|&var| has_decisions || model.variable(var).origin.case == 0);
        vars.sort_by_key(|&var| (model.names.family(model.variable(var).origin).span, model.variable(var).origin));
        let mut families = IndexMap::<FamilyId, IndexMap<Vec<String>, Vec<Expr>>>::new();
        for var in vars {
            let origin = model.variable(var).origin;
            families
                .entry(origin.family)
                .or_default()
                .entry(model.names.path(origin))
                .or_default()
                .push(model.graph.variable(var));
        }
        for (id, entries) in families {
            let family = &model.names.families[id.0 as usize];
            let leaf = |steps: Vec<Expr>| match steps.as_slice() {
                [only] if self.step_lengths.len() != 1 => Shape::One(*only),
                _ => Shape::Series(steps.into_iter().map(Shape::One).collect()),
            };
            let value = Shape::from_paths(entries.into_iter().map(|(path, steps)| (path, leaf(steps))).collect());
            let headings =
                family.owner.iter().map(|&owner| model.names.components[owner as usize].name.clone()).collect();
            model.reports.push(Report {
                source: Source::Default,
                name: model.names.of_family(id),
                unit: family.unit.clone(),
                headings,
                value,
                span: family.span,
            });
        }
    }
}
