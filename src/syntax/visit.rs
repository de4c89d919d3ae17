//! Walks over every expression, and every unit, of a statement.

use super::ast::{
    Attributes, Call, Expr, ExprKind, Index, InstanceKey, Statement, StatementKind as Kind, Type, UnitDefinition,
};
use crate::diagnostic::Span;

/// Calls `visit` on each expression in a statement, its blocks and its subexpressions included.
pub fn for_each_expression<'a>(statement: &'a Statement, visit: &mut dyn FnMut(&'a Expr)) {
    for_each_statement(statement, &mut |_, exprs| for_each_part(exprs, visit));
}

/// Calls `visit` on the name of each unit that a statement mentions: in a type, after a number or in a definition.
pub fn for_each_unit_name(statement: &Statement, visit: &mut dyn FnMut(&str, Span)) {
    for_each_statement(statement, &mut |statement, exprs| {
        for factor in types(statement).into_iter().flat_map(|ty| &ty.unit.factors) {
            visit(&factor.name.text, factor.name.span);
        }
        for expr in exprs {
            for_each_unit_name_in(expr, visit);
        }
        match &statement.kind {
            Kind::Unit { definition: UnitDefinition::Like(model), .. } => visit(&model.text, model.span),
            Kind::Unit { definition: UnitDefinition::Equal(value), .. } => {
                for_each_unit_name_in(value, visit);
                for_each_part(vec![value], &mut |part| {
                    if let ExprKind::Name(name) = &part.kind {
                        visit(name, part.span);
                    }
                });
            }
            _ => {}
        }
    });
}

/// As [`for_each_unit_name`], for an expression.
pub fn for_each_unit_name_in(expr: &Expr, visit: &mut dyn FnMut(&str, Span)) {
    for_each_part(vec![expr], &mut |part| {
        if let ExprKind::Number(_, Some(unit)) | ExprKind::List(_, Some(unit)) | ExprKind::Unit(unit) = &part.kind {
            for factor in &unit.factors {
                visit(&factor.name.text, factor.name.span);
            }
        }
    });
}

/// Calls `visit` on a statement and on each in its blocks, with their outermost expressions.
pub fn for_each_statement<'a>(statement: &'a Statement, visit: &mut dyn FnMut(&'a Statement, Vec<&'a Expr>)) {
    let mut statements = vec![statement];
    while let Some(statement) = statements.pop() {
        let mut exprs = Vec::new();
        parts(statement, &mut exprs, &mut statements);
        visit(statement, exprs);
    }
}

/// The statements that stand directly in a statement's blocks.
pub fn inner_statements(statement: &Statement) -> Vec<&Statement> {
    let mut inner = Vec::new();
    parts(statement, &mut Vec::new(), &mut inner);
    inner
}

fn for_each_part<'a>(mut pending: Vec<&'a Expr>, visit: &mut dyn FnMut(&'a Expr)) {
    while let Some(expr) = pending.pop() {
        visit(expr);
        operands(expr, &mut pending);
    }
}

fn types(statement: &Statement) -> Vec<&Type> {
    match &statement.kind {
        Kind::Param { ty, .. } | Kind::Let { ty, .. } | Kind::Report { ty, .. } => ty.iter().collect(),
        Kind::Balance { ty, .. } | Kind::Decide { ty, .. } => ty.iter().collect(),
        Kind::Var(var) => var.ty.iter().collect(),
        Kind::Uncertain(it) => it.ty.iter().collect(),
        Kind::Function { parameters, result, .. } => parameters.iter().flat_map(|it| &it.ty).chain(result).collect(),
        _ => Vec::new(),
    }
}

fn of_index(index: &Index) -> impl Iterator<Item = &Expr> {
    index.binders.iter().map(|binder| &binder.set).chain(index.filter.as_deref())
}

fn of_call(call: &Call) -> impl Iterator<Item = &Expr> {
    call.arguments.iter().map(|argument| &argument.value)
}

fn of_attributes(attributes: &Attributes) -> impl Iterator<Item = &Expr> {
    [&attributes.lower, &attributes.upper, &attributes.start].into_iter().flatten().chain(&attributes.after)
}

fn parts<'a>(statement: &'a Statement, exprs: &mut Vec<&'a Expr>, inner: &mut Vec<&'a Statement>) {
    match &statement.kind {
        Kind::UseLibrary(_) | Kind::UseFile(_) | Kind::Needs { .. } | Kind::Network { .. } => {}
        Kind::Unit { .. } | Kind::Prefix { .. } | Kind::Ref { .. } | Kind::Broken(_) => {}
        Kind::Set { index, value, .. } | Kind::Let { index, value, .. } => exprs.extend(of_index(index).chain([value])),
        Kind::Param { index, value, .. } | Kind::Report { index, value, .. } => {
            exprs.extend(of_index(index).chain(value))
        }
        Kind::Var(var) => exprs.extend(of_index(&var.index).chain(of_attributes(&var.attributes))),
        Kind::Uncertain(it) => {
            exprs.extend(of_index(&it.index).chain(&it.lower).chain(&it.upper).chain(&it.conditions));
            exprs.extend([&it.distribution, &it.dependence, &it.within].into_iter().flatten().flat_map(of_call));
        }
        Kind::Function { parameters, body, .. } => {
            exprs.extend(parameters.iter().flat_map(|parameter| &parameter.default).chain([body]));
        }
        Kind::Balance { index, .. } => exprs.extend(of_index(index)),
        Kind::Constraint(it) => {
            exprs.extend(of_index(&it.index).chain([&it.relation]));
            exprs.extend(it.complement.iter().flat_map(|part| [&part.value, &part.lower, &part.upper]));
        }
        Kind::Assert { condition: value, .. } | Kind::Objective { value, .. } => exprs.push(value),
        Kind::For { index, body } | Kind::Case { index, body, .. } => {
            exprs.extend(of_index(index));
            inner.extend(body);
        }
        Kind::If { condition, then, otherwise } => {
            exprs.push(condition);
            inner.extend(then.iter().chain(otherwise));
        }
        Kind::Solve(call) | Kind::Draw(call) => exprs.extend(of_call(call)),
        Kind::Component { body, .. } | Kind::Extend { body, .. } | Kind::Group { body, .. } => inner.extend(body),
        Kind::Instance(instance) => {
            match &instance.key {
                InstanceKey::Named { index, .. } => exprs.extend(of_index(index)),
                InstanceKey::Numbered(number) => exprs.push(number),
            }
            exprs.extend(instance.fields.iter().map(|(_, value)| value));
        }
        Kind::Table(table) => inner.extend(&table.examples),
        Kind::Assign { target, value, .. } => exprs.extend([target, value]),
        Kind::Decide { target, attributes, .. } => exprs.extend(of_attributes(attributes).chain([target])),
        Kind::Ignore(names) => exprs.extend(names),
        Kind::Horizon { count, length } => exprs.extend(count.iter().chain([length])),
        Kind::Stage { after, body, .. } => {
            exprs.extend(after);
            inner.extend(body);
        }
    }
}

fn operands<'a>(expr: &'a Expr, exprs: &mut Vec<&'a Expr>) {
    match &expr.kind {
        ExprKind::Number(..) | ExprKind::Bool(_) | ExprKind::Text(_) | ExprKind::Name(_) | ExprKind::Unit(_) => {}
        ExprKind::List(items, _) | ExprKind::Set(items) => exprs.extend(items),
        ExprKind::Comprehension(item, index) => exprs.extend(of_index(index).chain([&**item])),
        ExprKind::Field(inner, _) | ExprKind::Negate(inner) | ExprKind::Not(inner) => exprs.push(inner),
        ExprKind::Index(base, keys) => exprs.extend(keys.iter().chain([&**base])),
        ExprKind::Call(call) => exprs.extend(of_call(call)),
        ExprKind::Range(a, b) | ExprKind::Binary(_, a, b) | ExprKind::In(a, b) => exprs.extend([&**a, b]),
        ExprKind::Compare(first, rest) => exprs.extend(rest.iter().map(|(_, side)| side).chain([&**first])),
        ExprKind::If(condition, then, otherwise) => exprs.extend([&**condition, then, otherwise]),
    }
}
