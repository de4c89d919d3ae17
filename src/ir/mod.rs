//! The model as mathematics: variables, an expression graph, and constraints over it.
//!
//! Each variable and constraint remembers the family that its statement made, and its place in that family's index.

mod block;
mod drawing;
mod form;
mod graph;
mod interval;
mod model;
mod names;
mod problem;
mod scaling;
mod snippet;
mod step_block;
mod uncertainty;
mod undefined;
mod written;

pub use block::{Block, CaseResults, CaseRow, LateAnswer, LateReports, Member, MemberId, RowRole, SpelledOut};
pub use drawing::{Drawing, Glyph, Instance, Part, Style};
pub use form::{Flattener, Form, net_sum};
pub use graph::{Binary, Expr, Graph, Node, Unary, Var, chain};
pub use interval::Interval;
pub use model::{
    Check, Constraint, ConstraintKind, Inner, Model, Objective, Report, Role, Sensitivity, Shape, Source, Variable,
};
pub use names::{ComponentNames, Family, FamilyId, InstanceName, Names, Origin};
pub use problem::{Bound, Column, Cone, ConeKind, Pair, Pick, Problem, Row, Step, magnitude};
pub use snippet::Snippet;
pub use step_block::{Fold, OverSteps, SAME_TIME, Series, StepBlock, recent_steps};
pub use uncertainty::{Measure, MeasureKind, MethodKind, MethodRequest, Uncertainty, Within};
