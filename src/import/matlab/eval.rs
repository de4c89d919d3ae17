//! Runs the statements of a MATLAB file, within a budget of work.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::ast::{Expr, ExprKind, Jump, Operator, Reference, Statement};
use super::index::Subscript;
use super::matrix::Matrix;
use super::{OpResult, builtins, cannot_evaluate, operators};
use crate::diagnostic::{Code, Diagnostic, Fallible, Span};

/// Counted in cells read or made. This bounds time to seconds and memory to about a gigabyte.
const MAX_WORK: usize = 120_000_000;
/// What one step of the evaluation costs, in cells.
const STEP: usize = 8;

#[derive(Clone)]
pub enum Value<'a> {
    Matrix(Rc<Matrix>),
    Text(&'a str),
}

impl From<Matrix> for Value<'_> {
    fn from(matrix: Matrix) -> Self {
        Value::Matrix(Rc::new(matrix))
    }
}

pub struct Variable<'a> {
    pub value: Value<'a>,
    /// Where it was last given a whole value.
    pub span: Span,
}

pub type Variables<'a> = BTreeMap<&'a str, Variable<'a>>;

pub fn run<'a>(body: &[Statement<'a>]) -> Fallible<Variables<'a>> {
    let mut machine = Machine::default();
    machine.block(body)?;
    Ok(machine.variables)
}

#[derive(Default)]
struct Machine<'a> {
    variables: Variables<'a>,
    /// What `end` stands for, inside a subscript.
    end: Option<usize>,
    work: usize,
}

fn placed<T>(outcome: OpResult<T>, span: Span) -> Fallible<T> {
    outcome.map_err(|reason| cannot_evaluate(reason, span))
}

impl<'a> Machine<'a> {
    fn spend(&mut self, cells: usize, span: Span) -> Fallible<()> {
        self.work += STEP + cells;
        if self.work <= MAX_WORK {
            return Ok(());
        }
        Diagnostic::error(Code::TooLarge, "the statements of this case take too long to evaluate")
            .at(span)
            .help("run the file in MATLAB or Octave and write plain numbers with `savecase`")
            .fail()
    }

    fn block(&mut self, statements: &[Statement<'a>]) -> Fallible<Option<Jump>> {
        for statement in statements {
            if let Some(jump) = self.statement(statement)? {
                return Ok(Some(jump));
            }
        }
        Ok(None)
    }

    fn statement(&mut self, statement: &Statement<'a>) -> Fallible<Option<Jump>> {
        match statement {
            Statement::Assign { target, value } if target.arguments.is_empty() => {
                let value = self.value(value)?;
                self.define(target.name, value, target.span)?;
            }
            Statement::Assign { target, value } => self.assign_part(target, value)?,
            Statement::Unpack { names, call } => self.unpack(names, call)?,
            Statement::Call(call) => self.command(call)?,
            Statement::If { arms, otherwise } => {
                for (condition, body) in arms {
                    if self.matrix(condition)?.holds() {
                        return self.block(body);
                    }
                }
                return self.block(otherwise);
            }
            Statement::For { name, values, body } => return self.for_loop(name, values, body),
            Statement::Jump(jump) => return Ok(Some(*jump)),
        }
        Ok(None)
    }

    /// Replaces a variable, and so any fields that it had.
    fn define(&mut self, name: &'a str, value: Value<'a>, span: Span) -> Fallible<()> {
        let prefix = format!("{name}.");
        while let Some(field) = self.first_field(&prefix) {
            self.variables.remove(field);
        }
        self.variables.insert(name, Variable { value, span });
        self.spend(0, span)
    }

    fn first_field(&self, prefix: &str) -> Option<&'a str> {
        let from = (std::ops::Bound::Included(prefix), std::ops::Bound::Unbounded);
        self.variables.range::<str, _>(from).next().map(|(&name, _)| name).filter(|name| name.starts_with(prefix))
    }

    fn assign_part(&mut self, target: &Reference<'a>, source: &Expr<'a>) -> Fallible<()> {
        let Reference { name, span, .. } = *target;
        let (mut matrix, defined) = match self.variables.get(name) {
            Some(Variable { value: Value::Matrix(matrix), span }) => (matrix.clone(), *span),
            // Names are never read, so an edit of them changes nothing.
            Some(_) => return self.spend(0, span),
            None if matches!(source.kind, ExprKind::Text(_)) => return self.define(name, Value::Text(""), span),
            None => (Rc::default(), span),
        };
        let subscripts = self.subscripts(&matrix, &target.arguments)?;
        let value = self.matrix(source)?;
        // With the variable's own handle gone, the matrix changes in place.
        self.variables.remove(name);
        let written = if matches!(&source.kind, ExprKind::Above(parts) if parts.is_empty()) {
            let size = matrix.len();
            matrix = Rc::new(placed(matrix.without(&subscripts), span)?);
            size
        } else {
            let copied = if Rc::strong_count(&matrix) > 1 { matrix.len() } else { 0 };
            copied + placed(Rc::make_mut(&mut matrix).assign(&subscripts, &value), span)?
        };
        self.variables.insert(name, Variable { value: Value::Matrix(matrix), span: defined });
        self.spend(written, span)
    }

    fn unpack(&mut self, names: &[&'a str], call: &Reference<'a>) -> Fallible<()> {
        let values = self.call(call, builtins::call_for_several)?;
        if names.len() > values.len() {
            return Err(cannot_evaluate(format!("`{}` has only {} results", call.name, values.len()), call.span));
        }
        names
            .iter()
            .zip(values)
            .try_for_each(|(name, value)| self.define(name, Matrix::scalar(value).into(), call.span))
    }

    fn command(&mut self, call: &Reference<'a>) -> Fallible<()> {
        let Reference { name, span, .. } = *call;
        match name {
            "define_constants" => builtins::constants()
                .try_for_each(|(name, value)| self.define(name, Matrix::scalar(value).into(), span)),
            "clear" if self.variables.is_empty() => self.spend(0, span),
            _ if builtins::only_prints(name) || self.variables.contains_key(name) => self.spend(0, span),
            _ => Err(cannot_evaluate(builtins::unknown(name), span)),
        }
    }

    fn for_loop(&mut self, name: &'a str, values: &Expr<'a>, body: &[Statement<'a>]) -> Fallible<Option<Jump>> {
        let matrix = self.matrix(values)?;
        for column in 0..if matrix.is_empty() { 0 } else { matrix.columns } {
            let value = Matrix::vector(false, (0..matrix.rows).map(|row| matrix.at(row, column)).collect());
            self.define(name, value.marked(matrix.logical).into(), values.span)?;
            match self.block(body)? {
                Some(Jump::Break) => break,
                Some(Jump::Return) => return Ok(Some(Jump::Return)),
                Some(Jump::Continue) | None => {}
            }
        }
        Ok(None)
    }

    /// The value of an expression, for an operation that will read all of it.
    fn matrix(&mut self, expr: &Expr<'a>) -> Fallible<Rc<Matrix>> {
        let matrix = self.handle(expr)?;
        self.spend(matrix.len(), expr.span)?;
        Ok(matrix)
    }

    fn handle(&mut self, expr: &Expr<'a>) -> Fallible<Rc<Matrix>> {
        match self.value(expr)? {
            Value::Matrix(matrix) => Ok(matrix),
            Value::Text(_) => Err(cannot_evaluate("expected numbers, found text", expr.span)),
        }
    }

    fn value(&mut self, expr: &Expr<'a>) -> Fallible<Value<'a>> {
        let span = expr.span;
        let made = match &expr.kind {
            ExprKind::Constant(matrix) => return Ok(Value::Matrix(matrix.clone())),
            ExprKind::Text(text) => return Ok(Value::Text(text)),
            ExprKind::Reference(reference) => return self.reference(reference),
            ExprKind::Chain(first, links) => return self.chain(first, links).map(Value::Matrix),
            ExprKind::Above(parts) => return self.above(parts),
            ExprKind::All => Err("`:` alone can only be a subscript".into()),
            ExprKind::End => {
                self.end.map(|end| Matrix::scalar(end as f64)).ok_or("`end` is outside any subscript".into())
            }
            ExprKind::Negate(inner) => Ok(self.matrix(inner)?.map(|cell| -cell)),
            ExprKind::Not(inner) => Ok(self.matrix(inner)?.test(|cell| cell == 0.0)),
            ExprKind::Transpose(inner) => Ok(self.matrix(inner)?.transposed()),
            ExprKind::Range(parts) => {
                let bounds: Vec<f64> = parts.iter().map(|part| self.scalar(part)).collect::<Fallible<_>>()?;
                let step = if bounds.len() == 3 { bounds[1] } else { 1.0 };
                operators::range(bounds[0], step, bounds[bounds.len() - 1])
            }
            ExprKind::Beside(parts) if parts.iter().all(is_text) => return self.value(&parts[0]),
            ExprKind::Beside(parts) => Matrix::beside(&self.matrices(parts)?),
        };
        self.made(made, span).map(Value::Matrix)
    }

    fn made(&mut self, outcome: OpResult<Matrix>, span: Span) -> Fallible<Rc<Matrix>> {
        let matrix = placed(outcome, span)?;
        self.spend(matrix.len().max(matrix.rows).max(matrix.columns), span)?;
        Ok(Rc::new(matrix))
    }

    fn scalar(&mut self, expr: &Expr<'a>) -> Fallible<f64> {
        placed(self.matrix(expr)?.as_scalar(), expr.span)
    }

    fn matrices(&mut self, exprs: &[Expr<'a>]) -> Fallible<Vec<Rc<Matrix>>> {
        exprs.iter().map(|expr| self.matrix(expr)).collect()
    }

    fn above(&mut self, parts: &[Expr<'a>]) -> Fallible<Value<'a>> {
        match parts {
            [only @ Expr { kind: ExprKind::Constant(_), .. }] => return self.value(only),
            [first, ..] if parts.iter().all(is_text) => return self.value(first),
            _ => {}
        }
        let mut stacked = Matrix::default();
        for part in parts {
            let lower = self.matrix(part)?;
            placed(stacked.append(&lower, part.span), part.span)?;
        }
        Ok(stacked.into())
    }

    fn chain(&mut self, first: &Expr<'a>, links: &[(Operator, Expr<'a>)]) -> Fallible<Rc<Matrix>> {
        let mut left = self.matrix(first)?;
        for &(operator, ref operand) in links {
            if operator == Operator::OrElse && left.holds() || operator == Operator::AndThen && !left.holds() {
                return Ok(Rc::new(Matrix::truth(left.holds())));
            }
            let right = self.matrix(operand)?;
            let span = first.span.to(operand.span);
            self.spend(operators::extra_work(operator, &left, &right), span)?;
            left = self.made(operators::apply(operator, &left, &right), span)?;
        }
        Ok(left)
    }

    fn reference(&mut self, reference: &Reference<'a>) -> Fallible<Value<'a>> {
        let Reference { name, span, .. } = *reference;
        let made = match self.variables.get(name).map(|variable| variable.value.clone()) {
            Some(Value::Matrix(matrix)) if !reference.arguments.is_empty() => {
                matrix.select(&self.subscripts(&matrix, &reference.arguments)?)
            }
            Some(value) => return Ok(value),
            None if self.first_field(&format!("{name}.")).is_some() => {
                Err(format!("the struct `{name}` can only be used field by field"))
            }
            None if reference.arguments.iter().any(is_text) => Err(builtins::unknown(name)),
            None => Ok(self.call(reference, builtins::call)?),
        };
        self.made(made, span).map(Value::Matrix)
    }

    fn call<T>(&mut self, call: &Reference<'a>, function: fn(&str, &[&Matrix]) -> OpResult<T>) -> Fallible<T> {
        let evaluate = if builtins::reads_only_shape(call.name) { Self::handle } else { Self::matrix };
        let arguments: Vec<_> =
            call.arguments.iter().map(|argument| evaluate(self, argument)).collect::<Fallible<_>>()?;
        placed(function(call.name, &arguments.iter().map(Rc::as_ref).collect::<Vec<_>>()), call.span)
    }

    fn subscripts(&mut self, matrix: &Matrix, arguments: &[Expr<'a>]) -> Fallible<Vec<Subscript>> {
        let outer = self.end;
        let mut subscripts = Vec::new();
        for (dimension, argument) in arguments.iter().enumerate() {
            let extent = match (arguments.len(), dimension) {
                (1, _) => matrix.len(),
                (_, 0) => matrix.rows,
                _ => matrix.columns,
            };
            self.end = Some(extent);
            subscripts.push(match argument.kind {
                ExprKind::All => self.spend(extent, argument.span).map(|()| None)?,
                _ => Some(self.matrix(argument)?),
            });
        }
        self.end = outer;
        Ok(subscripts)
    }
}

/// Whether this is a string, or a row of them.
fn is_text(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Text(_) => true,
        ExprKind::Beside(parts) => parts.iter().all(is_text),
        _ => false,
    }
}
