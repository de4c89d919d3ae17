//! A tree on one line, without its spans and without the parts that are absent.

use crate::syntax::ast::*;

pub trait Outline {
    fn outline(&self) -> String;
}

/// `(head part label=part …)`
macro_rules! node {
    ($head:expr $(, $part:expr)* $(; $($label:ident)*)?) => {{
        let parts = [$head.to_string() $(, $part.outline())* $($(, labelled(stringify!($label), $label.outline()))*)?];
        format!("({})", parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" "))
    }};
}

fn labelled(label: &str, part: String) -> String {
    match part.as_str() {
        "" | "false" => String::new(),
        "true" => label.to_owned(),
        _ => format!("{label}={part}"),
    }
}

macro_rules! outlines {
    ($($kind:ty: |$it:pat_param| $outline:expr;)*) => {
        $(impl Outline for $kind {
            fn outline(&self) -> String {
                let $it = self;
                $outline
            }
        })*
    };
}

impl<T: Outline> Outline for Option<T> {
    fn outline(&self) -> String {
        self.as_ref().map(T::outline).unwrap_or_default()
    }
}

impl<T: Outline> Outline for Vec<T> {
    fn outline(&self) -> String {
        let items: Vec<String> = self.iter().map(T::outline).collect();
        if items.len() > 1 { format!("[{}]", items.join(" ")) } else { items.concat() }
    }
}

outlines! {
    bool: |value| value.to_string();
    f64: |value| value.to_string();
    Name: |name| name.text.clone();
    Text: |text| format!("'{}'", text.value);
    Unit: |unit| format!("<{}>", unit.factors.iter().map(Outline::outline).collect::<Vec<_>>().join(" "));
    UnitFactor: |UnitFactor { name, power }|
        if *power == 1.0 { name.outline() } else { format!("{}^{power}", name.text) };
    Type: |ty| if ty.list { node!("list", ty.unit) } else { ty.unit.outline() };
    Binder: |binder| labelled(&binder.name.outline(), binder.set.outline());
    Index: |Index { binders, filter }|
        if binders.is_empty() { String::new() } else { node!("each", binders; filter) };
    Argument: |Argument { name, value }|
        name.iter().map(|name| format!("{}:", name.text)).collect::<String>() + &value.outline();
    Call: |call| node!(call.name.text, call.arguments);
    Link: |link| node!(link.component.text, link.ends);
    Parameter: |Parameter { name, ty, default }| node!(name.text, ty; default);
    Complement: |it| node!("", it.value, it.lower, it.upper);
    Attributes: |Attributes { lower, upper, start, once, after }|
        node!(""; lower upper start once after).replace("()", "");
    (Name, Expr): |(name, value)| format!("{}:{}", name.text, value.outline());
    (CompareOp, Expr): |(op, value)| format!("{op:?} {}", value.outline());
    Expr: |expr| expression(&expr.kind);
    Box<Expr>: |expr| expression(&expr.kind);
    Statement: |it| statement(&it.kind);
}

fn expression(kind: &ExprKind) -> String {
    match kind {
        ExprKind::Number(value, unit) => value.outline() + &unit.outline(),
        ExprKind::Bool(value) => format!("#{value}"),
        ExprKind::Text(text) => format!("'{text}'"),
        ExprKind::Name(name) => name.clone(),
        ExprKind::Unit(unit) => unit.outline(),
        ExprKind::List(items, unit) => node!("list", items, unit),
        ExprKind::Set(items) => node!("set", items),
        ExprKind::Comprehension(value, index) => node!("for", value, index),
        ExprKind::Range(from, to) => node!("..", from, to),
        ExprKind::Field(owner, name) => node!(".", owner, name),
        ExprKind::Index(owner, keys) => node!("at", owner, keys),
        ExprKind::Call(call) => call.outline(),
        ExprKind::Negate(value) => node!("neg", value),
        ExprKind::Not(value) => node!("not", value),
        ExprKind::Binary(op, left, right) => node!(["+", "-", "*", "/", "^", "and", "or"][*op as usize], left, right),
        ExprKind::Compare(first, links) => node!("", first, links),
        ExprKind::In(member, set) => node!("in", member, set),
        ExprKind::If(condition, then, otherwise) => node!("if", condition, then, otherwise),
    }
}

fn statement(kind: &StatementKind) -> String {
    use StatementKind as S;
    match kind {
        StatementKind::Table(_) => unreachable!("`parse` gives no table"),
        S::UseLibrary(path) => node!("use", path),
        S::UseFile(path) => node!("use", path),
        S::Needs { names, from } => node!("needs", names; from),
        S::Network { path, with } => node!("network", path; with),
        S::Unit { name, definition: UnitDefinition::Dimension } => node!("unit", name),
        S::Unit { name, definition: UnitDefinition::Equal(value) } => node!("unit", name, value),
        S::Unit { name, definition: UnitDefinition::Like(like) } => node!("unit", name; like),
        S::Prefix { name, factor } => node!("prefix", name, factor),
        S::Set { name, index, value } => node!("set", name, index, value),
        S::Param { name, index, ty, value } => node!("param", name, index, ty, value),
        S::Ref { name, target } => node!("ref", name, target),
        S::Var(var) => node!("var", var.name, var.index, var.ty, var.attributes),
        S::Uncertain(uncertain) => {
            let Uncertain { name, index, ty, once, lower, upper, distribution, dependence, within, conditions } =
                &**uncertain;
            node!("uncertain", name, index, ty; once lower upper distribution dependence within conditions)
        }
        S::Let { name, index, ty, value } => node!("let", name, index, ty, value),
        S::Function { name, parameters, result, body } => node!("fn", name, parameters, result, body),
        S::Balance { name, index, ty } => node!("balance", name, index, ty),
        S::Constraint(constraint) => {
            let Constraint { strength, name, index, once, relation, complement } = &**constraint;
            let limit = &(*strength == Strength::Limit);
            let prefer = &(*strength == Strength::Prefer);
            node!("require", name, index, relation; limit prefer once complement)
        }
        S::Assert { condition, fatal, message, help } => node!("assert", condition, message; fatal help),
        S::Objective { maximize, value } => node!("objective", value; maximize),
        S::Report { name, index, ty, value } => node!("report", name, index, ty, value),
        S::For { index, body } => node!("for", index, body),
        S::If { condition, then, otherwise } => node!("if", condition, then; otherwise),
        S::Solve(method) => node!("solve", method),
        S::Draw(glyph) => node!("draw", glyph),
        S::Component { name, body } => node!("component", name, body),
        S::Extend { name, body } => node!("extend", name, body),
        S::Group { name, of, links, body } => node!("group", name, of, links, body),
        S::Instance(instance) => match &instance.key {
            InstanceKey::Named { name, index } => node!("new", instance.component, name, index, instance.fields),
            InstanceKey::Numbered(key) => node!("new", instance.component, key, instance.fields),
        },
        S::Assign { target, op, value } => node!(format!("{op:?}"), target, value),
        S::Decide { target, ty, attributes } => node!("decide", target, ty, attributes),
        S::Ignore(targets) => node!("ignore", targets),
        S::Horizon { count, length } => node!("horizon", length; count),
        S::Stage { name, after, body } => node!("stage", name, body; after),
        S::Case { name, index, body } => node!("case", name, index, body),
        S::Broken(name) => node!("broken", name),
    }
}
