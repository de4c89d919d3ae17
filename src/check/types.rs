//! What the checker knows of a value.

use std::sync::Arc;

use super::program::{ComponentId, Expr, ExprKind};
use crate::diagnostic::Span;
use crate::units::{Dimension, Unit};

#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    /// Already reported, so it fits anywhere.
    Error,
    /// A bare `0` or `inf`, or an item of an empty list: a number that fits any unit.
    Any,
    /// With the unit of the literal or the declared name that it comes from, if it still has one.
    Number(Dimension, Option<Arc<Unit>>),
    Bool,
    Label,
    Text,
    Instance(ComponentId),
    List(Box<Type>),
    Set(Box<Type>),
}

impl Type {
    pub fn plain() -> Type {
        Type::Number(Dimension::default(), None)
    }

    pub fn measured_in(unit: Unit) -> Type {
        Type::Number(unit.dimension.clone(), Some(Arc::new(unit)))
    }

    pub fn list(self) -> Type {
        Type::List(Box::new(self))
    }

    pub fn is_numeric(&self) -> bool {
        matches!(self, Type::Error | Type::Any | Type::Number(..) | Type::Bool)
    }

    pub fn dimension(&self) -> Dimension {
        match self.innermost() {
            Type::Number(dimension, _) => dimension.clone(),
            _ => Dimension::default(),
        }
    }

    pub fn unit(&self) -> Option<&Unit> {
        match self.innermost() {
            Type::Number(_, unit) => unit.as_deref(),
            _ => None,
        }
    }

    /// The type of the members of a list or a set.
    pub fn item(&self) -> Option<&Type> {
        match self {
            Type::List(item) | Type::Set(item) => Some(item),
            Type::Error => Some(self),
            _ => None,
        }
    }

    /// How many lists are nested round the innermost type.
    pub fn depth(&self) -> usize {
        if let Type::List(item) | Type::Set(item) = self { 1 + item.depth() } else { 0 }
    }

    pub fn innermost(&self) -> &Type {
        match self {
            Type::List(item) | Type::Set(item) => item.innermost(),
            _ => self,
        }
    }

    /// The same nesting of lists round another type.
    pub fn with_innermost(&self, innermost: Type) -> Type {
        match self {
            Type::List(item) | Type::Set(item) => item.with_innermost(innermost).list(),
            _ => innermost,
        }
    }

    /// The type that a name takes from its value: a name has one definite unit.
    pub fn definite(self) -> Type {
        match self {
            Type::Any => Type::plain(),
            Type::List(item) => item.definite().list(),
            other => other,
        }
    }

    /// The type of arithmetic on it: a plain number of its dimension.
    pub fn computed(&self) -> Type {
        match self {
            Type::Error | Type::Any => self.clone(),
            _ => Type::Number(self.dimension(), None),
        }
    }

    /// The type that holds a value of either, if there is one.
    pub fn join(&self, other: &Type) -> Option<Type> {
        Some(match (self, other) {
            (Type::Error, _) | (_, Type::Error) => Type::Error,
            (Type::Any, Type::Bool) | (Type::Bool, Type::Any) => Type::plain(),
            (Type::Any, known) | (known, Type::Any) if known.is_numeric() => known.clone(),
            (Type::Number(a, unit), Type::Number(b, other_unit)) if a == b => {
                Type::Number(a.clone(), unit.clone().or(other_unit.clone()))
            }
            (Type::Number(dimension, _), Type::Bool) | (Type::Bool, Type::Number(dimension, _))
                if dimension.is_none() =>
            {
                Type::plain()
            }
            (Type::Set(a), Type::Set(b)) => Type::Set(Box::new(a.join_keys(b)?)),
            (Type::List(a) | Type::Set(a), Type::List(b) | Type::Set(b)) => a.join_keys(b)?.list(),
            _ if self == other => self.clone(),
            _ => return None,
        })
    }

    /// As [`Type::join`], for the members of sets, where numbers may stand among labels and a set may be empty.
    pub fn join_keys(&self, other: &Type) -> Option<Type> {
        match (self, other) {
            (Type::Label, Type::Number(dimension, _)) | (Type::Number(dimension, _), Type::Label) => {
                dimension.is_none().then_some(Type::Label)
            }
            (Type::Any, known) | (known, Type::Any) => Some(known.clone()),
            _ => self.join(other),
        }
    }
}

/// A checked expression.
#[derive(Clone, Debug)]
pub struct Typed {
    pub expr: Expr,
    pub ty: Type,
}

impl Typed {
    pub fn new(kind: ExprKind, ty: Type, span: Span) -> Typed {
        Typed { expr: Expr { kind, span }, ty }
    }

    pub fn error(span: Span) -> Typed {
        Typed::new(ExprKind::Error, Type::Error, span)
    }

    pub fn boxed(self) -> Box<Expr> {
        Box::new(self.expr)
    }

    pub fn span(&self) -> Span {
        self.expr.span
    }
}
