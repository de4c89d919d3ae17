//! The value of an expression.

use super::limits::LARGEST_SET;
use super::memo::Reads;
use super::value::{Keys, List, Value};
use super::{Elaborator, WorldId, too_large};
use crate::check::program::{CaseId, Expr, ExprKind};
use crate::diagnostic::{Code, Diagnostic, Fallible, Span, list_some};

/// Reads and calls nested deeper than this would overflow the stack.
const DEEPEST: usize = 100_000;
/// Up to this, every integer is a different `f64`.
const MAX_EXACT_INTEGER: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

impl<'p> Elaborator<'p> {
    #[inline]
    pub(super) fn eval(&mut self, expr: &'p Expr) -> Fallible<Value> {
        match expr.kind {
            ExprKind::Number(number) => Ok(Value::Number(number)),
            ExprKind::Local(slot) => Ok(self.stack[self.frame + slot]),
            ExprKind::Member(decl) => self.read_plain(decl, self.stack[self.frame]),
            _ => self.eval_nested(expr),
        }
    }

    fn eval_nested(&mut self, expr: &'p Expr) -> Fallible<Value> {
        if self.depth >= DEEPEST {
            return too_large("levels of nested reads and calls", DEEPEST, expr.span);
        }
        self.depth += 1;
        let value = match &expr.kind {
            ExprKind::Binary(op, a, b) => {
                let (a, b) = (self.eval(a)?, self.eval(b)?);
                self.binary(*op, a, b, expr.span)
            }
            ExprKind::Read(place) => self.read_place(place, expr.span),
            ExprKind::If(condition, then, otherwise) => match self.eval(condition)? {
                Value::Symbol(condition) => self.select(condition, then, otherwise, expr.span),
                condition => self.eval(if condition == Value::ZERO { otherwise } else { then }),
            },
            _ => self.eval_rare(expr),
        };
        self.depth -= 1;
        value
    }

    #[inline(never)]
    fn eval_rare(&mut self, expr: &'p Expr) -> Fallible<Value> {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Label(word) => Ok(Value::Label(*word)),
            ExprKind::Text(word) => Ok(Value::Text(*word)),
            ExprKind::Whole(place) => self.read_place(place, span),
            ExprKind::Either(reads) => self.read_either(reads, span),
            ExprKind::Given(place) => self.given(place, span),
            ExprKind::Sensitivity(result, input) => self.sensitivity(result, input, span),
            ExprKind::Dual(rule) => self.dual(rule),
            ExprKind::Instances(component) => self.all_instances(*component).map(Value::List),
            ExprKind::Numbered(component, number) => self.numbered(*component, number),
            ExprKind::Referring(field, target) => {
                let target = self.eval(target)?;
                self.referring(*field, target)
            }
            ExprKind::InCase(case, keys, inner) => self.in_case(*case, keys, inner, span),
            ExprKind::List(items) => self.eval_all(items).map(|items| Value::List(self.pool.add(items))),
            ExprKind::Data(data) => self.count_turns(data.values.len(), span).map(|()| self.data(data)),
            ExprKind::Set(members) => self.set_literal(members),
            ExprKind::Range(first, last) => {
                let range = self.range(first, last)?;
                self.count_turns(range.size_hint().0, span)?;
                Ok(Value::List(self.pool.add(range.map(|number| Value::Number(number as f64)))))
            }
            ExprKind::Comprehension(reduction, clauses, item) => self.comprehension(*reduction, clauses, item, span),
            ExprKind::Reduce(reduction, arguments) => self.reduce_arguments(*reduction, arguments, span),
            ExprKind::Item(list, key) => {
                let list = self.eval(list)?.list();
                let key_value = self.eval(key)?;
                self.map_leaves(key_value, span, &mut |this, one| this.item(list, one, key.span))
            }
            ExprKind::Contains(member, set) => {
                let member = self.known(member, "a member of a set")?;
                let set = self.eval(set)?.list();
                Ok(Value::flag(self.pool.position(set, member).is_some()))
            }
            ExprKind::Scale(inner, factor) => {
                let inner = self.eval(inner)?;
                self.map_leaves(inner, span, &mut |this, one| {
                    this.binary(crate::ir::Binary::Mul, one, Value::Number(*factor), span)
                })
            }
            ExprKind::Not(inner) => self.eval(inner).and_then(|inner| self.not(inner, span)),
            ExprKind::And(a, b) => self.logic(a, b, false),
            ExprKind::Or(a, b) => self.logic(a, b, true),
            ExprKind::Unary(op, a) => self.eval(a).and_then(|a| self.unary(*op, a, span)),
            ExprKind::Compare(first, rest) => self.compare_chain(first, rest, span),
            ExprKind::Call(function, arguments) => {
                let owner = self.stack[self.frame];
                let arguments = self.eval_all(arguments)?;
                self.count_turns(1, span)?;
                self.in_frame(owner, &arguments, |this| this.eval(&this.program.functions[function.index()]))
            }
            ExprKind::Measure(call, arguments, unit) => self.measure(*call, arguments, unit, span),
            ExprKind::Builtin(builtin, arguments) => self.builtin(*builtin, arguments, span),
            _ => Diagnostic::error(Code::Internal, "this expression was not checked").at(span).fail(),
        }
    }

    #[inline]
    pub(super) fn eval_all(&mut self, exprs: &'p [Expr]) -> Fallible<Keys> {
        let mut values = Keys::new();
        for expr in exprs {
            values.push(self.eval(expr)?);
        }
        Ok(values)
    }

    /// Applies `f` to a value, or to the innermost items of a list.
    pub(super) fn map_leaves(
        &mut self,
        value: Value,
        span: Span,
        f: &mut dyn FnMut(&mut Self, Value) -> Fallible<Value>,
    ) -> Fallible<Value> {
        let Value::List(list) = value else { return f(self, value) };
        self.count_walk(value, span)?;
        let items = (0..list.len())
            .map(|at| self.map_leaves(self.pool.item(list, at), span, f))
            .collect::<Fallible<Vec<_>>>()?;
        Ok(Value::List(self.pool.add(items).with_keys(list.keys())))
    }

    pub(super) fn require_known(&self, value: Value, what: &str, span: Span) -> Fallible<Value> {
        let Value::Symbol(expr) = value else { return Ok(value) };
        let names = list_some(self.model.graph.variables_in([expr]).into_iter().map(|var| self.model.name_of(var)));
        Diagnostic::error(
            Code::NotConstant,
            format!("{what} must be known before the solve, but this depends on {names}"),
        )
        .at(span)
        .help("use constants here; `if … then … else`, `min` and `max` work on variables inside an expression")
        .fail()
    }

    /// A value that does not depend on the solution.
    pub(super) fn known(&mut self, expr: &'p Expr, what: &str) -> Fallible<Value> {
        let value = self.eval(expr)?;
        self.require_known(value, what, expr.span)
    }

    pub(super) fn number(&self, value: Value, what: &str, span: Span) -> Fallible<f64> {
        match self.require_known(value, what, span)? {
            Value::Number(number) => Ok(number),
            other => Diagnostic::error(Code::Type, format!("{what} must be a number, not `{}`", self.key_text(other)))
                .at(span)
                .fail(),
        }
    }

    pub(super) fn constant(&mut self, expr: &'p Expr, what: &str) -> Fallible<f64> {
        let value = self.eval(expr)?;
        self.number(value, what, expr.span)
    }

    pub(super) fn constants(&mut self, expr: &'p Expr, what: &str) -> Fallible<Vec<f64>> {
        let list = self.eval(expr)?.list();
        self.numbers(list, what, expr.span)
    }

    pub(super) fn numbers(&self, list: List, what: &str, span: Span) -> Fallible<Vec<f64>> {
        self.pool.items(list).iter().map(|&item| self.number(item, what, span)).collect()
    }

    pub(super) fn eval_integer(&mut self, expr: &'p Expr, what: &str) -> Fallible<i64> {
        let number = self.constant(expr, what)?;
        // Arithmetic through units can leave an integer a rounding error away.
        if !number.is_finite() || (number - number.round()).abs() > 1e-9 {
            let error = Diagnostic::error(Code::Type, format!("{what} must be a whole number, not {number}"));
            return error.at(expr.span).help("use `floor`, `ceil` or `round`").fail();
        }
        if number.abs() > MAX_EXACT_INTEGER {
            let error = Diagnostic::error(Code::TooLarge, format!("{what} is too large to count exactly: {number:e}"));
            return error.at(expr.span).help("check its units, and the powers in it").fail();
        }
        Ok(number.round() as i64)
    }

    pub(super) fn range(&mut self, first: &'p Expr, last: &'p Expr) -> Fallible<std::ops::RangeInclusive<i64>> {
        let from = self.eval_integer(first, "a range's start")?;
        let to = self.eval_integer(last, "a range's end")?;
        if to - from >= LARGEST_SET as i64 {
            return too_large("members in one set", LARGEST_SET, first.span.to(last.span));
        }
        Ok(from..=to)
    }

    fn set_literal(&mut self, members: &'p [Expr]) -> Fallible<Value> {
        let mut set = indexmap::IndexSet::new();
        for member in members {
            let value = self.known(member, "a member of a set")?;
            if !set.insert(value) {
                let error =
                    Diagnostic::error(Code::Duplicate, format!("`{}` is in this set twice", self.key_text(value)));
                return error.at(member.span).help("remove one; a list, in `[ ]`, may repeat").fail();
            }
        }
        Ok(Value::List(self.pool.add(set)))
    }

    /// An item by its key, or in a list with no keys, by its position from 1.
    fn item(&mut self, list: List, key: Value, span: Span) -> Fallible<Value> {
        if self.are_series(&[key]) {
            return self.step_by_step(&[key], span, |this, now| this.item(list, now[0], span));
        }
        let position = match (list.keys(), self.require_known(key, "an index", span)?) {
            (Some(keys), key) => self.key_position(keys, key),
            (None, Value::Number(number)) if number.fract() == 0.0 && number >= 1.0 => Some(number as usize - 1),
            _ => None,
        };
        match position.filter(|&position| position < list.len()) {
            Some(position) => Ok(self.pool.item(list, position)),
            None => self.no_such_key("this list", list, key, span),
        }
    }

    pub(super) fn no_such_key<T>(&self, what: &str, list: List, key: Value, span: Span) -> Fallible<T> {
        if let Some(keys) = list.keys().filter(|&keys| self.are_headings(keys)) {
            return self.no_such_heading(keys, key, span);
        }
        let help = match list.keys() {
            _ if list.len() == 0 => "it is empty".to_owned(),
            Some(keys) => {
                format!("its keys are {}", list_some(self.pool.items(keys).iter().map(|&key| self.key_text(key))))
            }
            None => format!("its items count from 1 to {}", list.len()),
        };
        Diagnostic::error(Code::Index, format!("{what} has no key `{}`", self.key_text(key))).at(span).help(help).fail()
    }

    pub(super) fn named_world(&mut self, case: CaseId, keys: &'p [Expr], span: Span) -> Fallible<WorldId> {
        let keys = self.eval_all(keys)?;
        let Some(&world) = self.world_ids.get(&(case, keys.clone())) else {
            let name = self.indexed_name(&self.program.cases[case.index()].name, &keys);
            let known = self
                .worlds
                .iter()
                .zip(&self.model.names.cases)
                .filter(|(world, _)| world.case == Some(case) && !world.is_template);
            let help = format!("the cases are {}", list_some(known.map(|(_, name)| name)));
            return Diagnostic::error(Code::Index, format!("there is no case `{name}`")).at(span).help(help).fail();
        };
        Ok(world)
    }

    fn in_case(&mut self, case: CaseId, keys: &'p [Expr], inner: &'p Expr, span: Span) -> Fallible<Value> {
        self.reads |= Reads::NAMED_CASE;

        let world = self.named_world(case, keys, span)?;
        let is_current = world == self.case();
        let named = &mut self.worlds[world.index()];
        if named.membership.is_some() && !self.blocks.is_open {
            return self.hiding(Reads::OF_WORLD, |this| this.read_in_member(world, span, |this| this.eval(inner)));
        }
        self.blocks.are_refused |= self.blocks.is_open && !named.is_stated && !is_current;
        named.is_named = true;
        if !is_current {
            self.take_out_groups_in(world)?;
        }
        self.hiding(Reads::OF_WORLD, |this| this.in_world(world, |this| this.eval(inner)))
    }

    /// A key as results and messages show it.
    pub(super) fn key_text(&self, key: Value) -> String {
        match key {
            Value::Number(number) => (number + 0.0).to_string(),
            Value::Label(word) | Value::Text(word) => self.program.words[word.index()].clone(),
            Value::Instance(component, instance) => self.model.names.components[component.index()].key(instance),
            _ => "…".to_owned(),
        }
    }

    pub(super) fn indexed_name(&self, name: &str, keys: &[Value]) -> String {
        let keys: Vec<String> = keys.iter().map(|&key| self.key_text(key)).collect();
        if keys.is_empty() { name.to_owned() } else { format!("{name}[{}]", keys.join(", ")) }
    }
}
