//! The model as it was written, sorted as it would be on a board: sets, data, variables, objective, constraints.

use indexmap::IndexMap;

use super::fold::NamedSet;
use super::formula::Formulas;
use super::math::*;
use super::relevance::{Owner, Relevance};
use crate::diagnostic::{Sources, Span, count_of};
use crate::ir::Model;
use crate::syntax::ast::{self, AssignOp, Index, InstanceKey, Statement, StatementKind as Kind};

/// A network written out as text has thousands of instances. Past this many, a component's are data like a table's.
const MOST_INSTANCES: usize = 8;

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Sets,
    Data,
    Uncertainty,
    Variables,
    Definitions,
    Objective,
    Constraints,
}

const SECTIONS: [(Section, &str); 7] = [
    (Section::Sets, "Sets"),
    (Section::Data, "Data"),
    (Section::Uncertainty, "Uncertainty"),
    (Section::Variables, "Variables"),
    (Section::Definitions, "Definitions"),
    (Section::Objective, "Objective"),
    (Section::Constraints, "Constraints"),
];

struct Board<'a> {
    model: &'a Model,
    formulas: Formulas<'a>,
    relevance: Relevance<'a>,
}

pub fn statements(model: &Model, sources: &Sources) -> Vec<Statement> {
    model.outline.files.iter().flat_map(|&file| crate::syntax::parse(file, sources.text(file)).0).collect()
}

/// The sets whose members can be read off their statements.
pub fn listed_sets(model: &Model, statements: &[Statement]) -> Vec<NamedSet> {
    let key = |expr: &ast::Expr| match &expr.kind {
        ast::ExprKind::Number(value, None) => Some(value.to_string()),
        ast::ExprKind::Name(text) => Some(text.clone()),
        _ => None,
    };
    let listed = |statement: &Statement| {
        let Kind::Set { name, index, value } = &statement.kind else { return None };
        if !index.binders.is_empty() || model.outline.overridden.contains(&name.text) {
            return None;
        }
        let members = match &value.kind {
            ast::ExprKind::Set(items) => items.iter().map(key).collect::<Option<_>>()?,
            ast::ExprKind::Range(first, last) => {
                (key(first)?.parse::<i64>().ok()?..=key(last)?.parse().ok()?).map(|it| it.to_string()).collect()
            }
            _ => return None,
        };
        Some((name.text.clone(), members))
    };
    let is_made = |it: &&Statement| model.outline.set_sizes.iter().any(|(span, _)| is_inside(*span, it));
    statements.iter().filter(is_made).filter_map(listed).collect()
}

fn is_inside(span: Span, statement: &Statement) -> bool {
    span.file == statement.span.file && statement.span.range().contains(&span.range().start)
}

pub fn model_as_written(model: &Model, sources: &Sources, statements: &[Statement]) -> Vec<Block> {
    let board = Board { model, formulas: Formulas(sources), relevance: Relevance::new(model, statements) };
    let mut blocks = Vec::new();
    let mut add = |title: String, lines: Vec<Line>| {
        if !lines.is_empty() {
            blocks.extend([Block::Heading(2, title), Block::Lines(lines)]);
        }
    };
    for (section, title) in SECTIONS {
        let mut lines = board.lines(statements, None, Some(section));
        if section == Section::Sets {
            lines.extend(board.components(statements));
        }
        add(title.to_owned(), lines);
    }
    for (component, bodies) in bodies_by_component(statements) {
        if board.instance_count(component) > 0 {
            add(format!("For each {component}"), board.component(component, &bodies));
        }
    }
    blocks
}

/// Each component's own body, and those that extend it.
fn bodies_by_component(statements: &[Statement]) -> IndexMap<&str, Vec<&[Statement]>> {
    let mut bodies = IndexMap::<&str, Vec<&[Statement]>>::new();
    for statement in statements {
        match &statement.kind {
            Kind::Component { name, body } | Kind::Group { name, body, .. } => {
                bodies.entry(&name.text).or_default().insert(0, body)
            }
            Kind::Extend { name, body } => bodies.entry(&name.text).or_default().push(body),
            _ => {}
        }
    }
    bodies
}

fn section_of(kind: &Kind) -> Section {
    match kind {
        Kind::Set { .. } | Kind::Horizon { .. } => Section::Sets,
        Kind::Param { .. } | Kind::Instance(_) => Section::Data,
        Kind::Uncertain(_) => Section::Uncertainty,
        Kind::Var(_) | Kind::Decide { .. } => Section::Variables,
        Kind::Objective { .. } => Section::Objective,
        Kind::Constraint(_) | Kind::Balance { .. } => Section::Constraints,
        _ => Section::Definitions,
    }
}

impl Board<'_> {
    fn instance_count(&self, component: &str) -> usize {
        self.model.names.components.iter().filter(|it| it.name == component).map(|it| it.instances.len()).sum()
    }

    /// Groups are left out: each has an instance for every member, whether or not that leads one.
    fn components(&self, statements: &[Statement]) -> impl Iterator<Item = Line> {
        let is_group =
            |own: &str| statements.iter().any(|it| matches!(&it.kind, Kind::Group { name, .. } if name.text == own));
        self.model.names.components.iter().filter(move |it| !it.instances.is_empty() && !is_group(&it.name)).map(
            |component| {
                let keys = (0..component.instances.len() as u32).map(|at| word(&component.key(at))).collect();
                let members = name(&component.name).related(EQUAL, abridged(keys).fenced(CURLY));
                Line::new(members).noting(count_of(component.instances.len(), "instance"))
            },
        )
    }

    /// Its inputs in one line, and then the rest in the order written.
    fn component(&self, component: &str, bodies: &[&[Statement]]) -> Vec<Line> {
        let inputs = bodies.iter().copied().flatten().filter_map(|statement| match &statement.kind {
            Kind::Ref { name: own, target } => Some(name(&own.text).related(IN, name(&target.text))),
            Kind::Param { name: own, .. } if self.relevance.shows(statement, Some(component)) => Some(name(&own.text)),
            _ => None,
        });
        let inputs: Vec<Math> = inputs.collect();
        let given = (!inputs.is_empty()).then(|| Line::new(phrase([word("given"), list(inputs)])));
        given.into_iter().chain(bodies.iter().flat_map(|body| self.lines(body, Some(component), None))).collect()
    }

    /// The lines of one section, or of all.
    fn lines(&self, statements: &[Statement], owner: Owner, section: Option<Section>) -> Vec<Line> {
        statements.iter().flat_map(|statement| self.statement(statement, owner, section)).collect()
    }

    fn statement(&self, statement: &Statement, owner: Owner, section: Option<Section>) -> Vec<Line> {
        let f = self.formulas;
        let under = |heading: Math, body| Line::new(heading).above(self.lines(body, owner, section));
        match &statement.kind {
            Kind::For { index, body } => under(phrase([word("for each"), f.range(index)]), body),
            Kind::If { condition, then, otherwise } => {
                let first = under(phrase([word("if"), f.of(condition)]), then);
                let heading = match &condition.kind {
                    _ if !first.is_empty() => word("otherwise"),
                    ast::ExprKind::Not(opposite) => phrase([word("if"), f.of(opposite)]),
                    _ => phrase([word("unless"), f.of(condition)]),
                };
                first.into_iter().chain(under(heading, otherwise)).collect()
            }
            Kind::Stage { name: own, after, body } => {
                under(phrase([word("in stage"), name(&own.text), word("after"), list(f.all(after))]), body)
            }
            Kind::Case { name: own, index, body } => {
                let heading = phrase([word("in a copy of the network,"), self.symbol(own, index)]);
                under(self.for_each(heading, index), body)
            }
            Kind::Param { .. } if owner.is_some() => Vec::new(),
            kind if section.is_some_and(|section| section != section_of(kind)) => Vec::new(),
            _ if !self.relevance.shows(statement, owner) => Vec::new(),
            Kind::Uncertain(uncertain) => self.uncertain(uncertain),
            _ => self.line(statement).into_iter().collect(),
        }
    }

    /// A declared name, with its index letters, or with its sets where it has none.
    fn symbol(&self, own: &ast::Name, index: &Index) -> Math {
        let key = |binder: &ast::Binder| {
            binder.name.as_ref().map_or_else(|| self.formulas.of(&binder.set), |it| name(&it.text))
        };
        name(&own.text).indexed(index.binders.iter().map(key).collect())
    }

    fn for_each(&self, math: Math, index: &Index) -> Math {
        if index.binders.iter().all(|binder| binder.name.is_none()) {
            return math;
        }
        list([math, phrase([word("for each"), self.formulas.range(index)])])
    }

    fn unit(&self, ty: Option<&ast::Type>) -> &str {
        ty.map_or("", |ty| self.formulas.0.snippet(ty.span))
    }

    fn line(&self, statement: &Statement) -> Option<Line> {
        let f = self.formulas;
        let defined =
            |own, index, value| Line::new(self.for_each(self.symbol(own, index).related(EQUAL, f.of(value)), index));
        let rows = || count_of(self.relevance.constraints(statement), "row");
        Some(match &statement.kind {
            Kind::Set { name, index, value } => {
                let size = self.model.outline.set_sizes.iter().find(|(span, _)| is_inside(*span, statement));
                defined(name, index, value).noting(size.map_or(String::new(), |&(_, size)| count_of(size, "member")))
            }
            Kind::Param { name, .. } if self.model.outline.overridden.contains(&name.text) => {
                Line::new(Math::Name(name.text.clone())).noting("given by --set")
            }
            Kind::Param { name, index, value: Some(value), .. } | Kind::Let { name, index, value, .. } => {
                defined(name, index, value)
            }
            Kind::Function { name: own, parameters, body, .. } => {
                let head = call(word(&own.text), parameters.iter().map(|parameter| name(&parameter.name.text)));
                Line::new(head.related(EQUAL, f.of(body)))
            }
            Kind::Var(var) => {
                let line = self.unknown(self.symbol(&var.name, &var.index), var.ty.as_ref(), &var.attributes);
                let count = count_of(self.relevance.variables(statement), "variable");
                Line { math: self.for_each(line.math, &var.index), ..line }.noting(count)
            }
            Kind::Decide { target, ty, attributes } => {
                self.unknown(f.of(target), ty.as_ref(), attributes).noting("decided")
            }
            Kind::Balance { name, index, .. } => {
                let terms = phrase([word("the terms of"), self.symbol(name, index), word("sum to 0")]);
                Line::new(self.for_each(terms, index)).noting("a balance").noting(rows())
            }
            Kind::Constraint(constraint) => self.constraint(constraint).noting(rows()),
            Kind::Objective { maximize, value } => {
                let unit =
                    self.model.objective.as_ref().map_or("", |goal| &self.model.names.family(goal.origin).unit.name);
                Line::new(phrase([word(if *maximize { "maximize" } else { "minimize" }), f.of(value)])).noting(unit)
            }
            Kind::Assign { target, op, value } => Line::new(f.of(target).related(assignment(*op), f.of(value))),
            Kind::Horizon { count, length } => {
                let count = count.iter().map(|count| f.of(count));
                Line::new(phrase(count.chain([word("steps of"), f.of(length)])))
                    .noting("what follows holds at each step")
            }
            Kind::Instance(instance) if self.instance_count(&instance.component.text) <= MOST_INSTANCES => {
                self.instance(instance)
            }
            Kind::Instance(instance) if matches!(&instance.key, InstanceKey::Named { index, .. } if !index.binders.is_empty()) => {
                self.instance(instance)
            }
            _ => return None,
        })
    }

    fn instance(&self, instance: &ast::Instance) -> Line {
        let f = self.formulas;
        let component = name(&instance.component.text);
        let fields = instance.fields.iter().map(|(field, value)| name(&field.text).related(EQUAL, f.of(value)));
        let with = (!instance.fields.is_empty()).then(|| phrase([word("with"), list(fields)]));
        Line::new(match &instance.key {
            InstanceKey::Named { name, index } => {
                self.for_each(phrase([self.symbol(name, index).related(IN, component)].into_iter().chain(with)), index)
            }
            InstanceKey::Numbered(number) => phrase([component.indexed(vec![f.of(number)])].into_iter().chain(with)),
        })
    }

    fn unknown(&self, symbol: Math, ty: Option<&ast::Type>, attributes: &ast::Attributes) -> Line {
        let f = self.formulas;
        let [lower, upper] = [&attributes.lower, &attributes.upper].map(|bound| bound.as_ref().map(|it| f.of(it)));
        let (math, kind) = match self.unit(ty) {
            "bool" if lower.is_none() && upper.is_none() => {
                (symbol.related(IN, list([0.0, 1.0].map(Math::Number)).fenced(CURLY)), "")
            }
            "int" => (symbol.bounded(lower, upper, INTEGERS), "integer"),
            unit => (symbol.bounded(lower, upper, REALS), unit),
        };
        let after =
            (!attributes.after.is_empty()).then(|| phrase([word("chosen after"), list(f.all(&attributes.after))]));
        Line::new(list([math].into_iter().chain(after))).noting(kind).noting(if attributes.once { "once" } else { "" })
    }

    fn constraint(&self, constraint: &ast::Constraint) -> Line {
        let f = self.formulas;
        let condition = constraint.complement.iter().flat_map(|it| {
            [word("while"), f.of(&it.value).related(IN, list([f.of(&it.lower), f.of(&it.upper)]).fenced(SQUARE))]
        });
        let relation =
            self.for_each(phrase([f.of(&constraint.relation)].into_iter().chain(condition)), &constraint.index);
        let label = constraint.name.iter().map(|own| word(&own.text));
        let is_checked = constraint.strength == ast::Strength::Limit && self.model.objective.is_none();
        Line::new(joined(label.chain([relation]), COLON)).noting(if is_checked { "only checked" } else { "" })
    }

    fn uncertain(&self, uncertain: &ast::Uncertain) -> Vec<Line> {
        let f = self.formulas;
        let mut math = self.symbol(&uncertain.name, &uncertain.index);
        if uncertain.lower.is_some() || uncertain.upper.is_some() {
            let end = |end: &Option<ast::Expr>, open| end.as_ref().map_or(Math::Number(open), |it| f.of(it));
            let ends = [end(&uncertain.lower, f64::NEG_INFINITY), end(&uncertain.upper, f64::INFINITY)];
            math = math.related(IN, list(ends).fenced(SQUARE));
        }
        let parts = [
            ("drawn from", &uncertain.distribution),
            ("coupled by", &uncertain.dependence),
            ("within", &uncertain.within),
        ];
        let parts = parts.into_iter().filter_map(|(link, part)| Some(phrase([word(link), f.call(part.as_ref()?)])));
        let line = Line::new(self.for_each(list([math].into_iter().chain(parts)), &uncertain.index));
        let line = line.noting(self.unit(uncertain.ty.as_ref())).noting(if uncertain.once { "once" } else { "" });
        let conditions = f.all(&uncertain.conditions).into_iter().map(Line::new).collect();
        [line].into_iter().chain(Line::new(word("where")).above(conditions)).collect()
    }
}

fn assignment(op: AssignOp) -> Sign {
    match op {
        AssignOp::Set => Sign(" := ", " := "),
        AssignOp::Add => Sign(" += ", r" \mathrel{{+}{=}} "),
        AssignOp::Subtract => Sign(" −= ", r" \mathrel{{-}{=}} "),
        AssignOp::Multiply => Sign(" ×= ", r" \mathrel{{\times}{=}} "),
        AssignOp::Divide => Sign(" /= ", r" \mathrel{{/}{=}} "),
    }
}
