//! The checked program: names resolved, units gone, and every number in base units.
//!
//! Code runs in a frame of local values. Slot 0 is `self`; each enclosing loop, index or argument adds one slot.

mod uncertainty;

pub use uncertainty::*;

use super::types::Type;
use crate::diagnostic::{FileId, Span};
use crate::ir::{Binary, Unary};
pub use crate::syntax::ast::{AssignOp, CompareOp};
use crate::units::Unit;

macro_rules! ids {
    ($($name:ident),*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub u32);

        impl $name {
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

ids!(DeclId, ComponentId, SiteId, FunctionId, CaseId, RuleId, RuleNameId, WordId);

#[derive(Debug, Default)]
pub struct Program {
    pub decls: Vec<Decl>,
    pub components: Vec<Component>,
    pub sites: Vec<Site>,
    /// The body of each function, once for each way that it is called.
    pub functions: Vec<Expr>,
    pub cases: Vec<Case>,
    pub rules: Vec<Rule>,
    pub rule_names: Vec<RuleName>,
    /// The text of labels and strings.
    pub words: Vec<String>,
    pub body: Vec<Stmt>,
    pub horizon: Option<Horizon>,
    /// The unit that `money` stands for.
    pub currency: &'static str,
    /// The balances whose dual is asked for.
    pub priced_balances: Vec<DeclId>,
    /// Whether anything asks if a case is solved.
    pub reads_solved: bool,
    pub reads_sensitivity: bool,
    /// Every module, in the order read.
    pub files: Vec<FileId>,
    pub library_files: Vec<FileId>,
}

impl Program {
    pub fn decl(&self, id: DeclId) -> &Decl {
        &self.decls[id.index()]
    }

    pub fn component(&self, id: ComponentId) -> &Component {
        &self.components[id.index()]
    }
}

/// Something with a name and a value, at the top level or in each instance of a component.
#[derive(Debug)]
pub struct Decl {
    pub name: String,
    pub span: Span,
    pub owner: Option<ComponentId>,
    /// Its position among its owner's members.
    pub position: usize,
    pub case: Option<CaseId>,
    /// The loops and conditions round it, then its own index.
    pub domain: Vec<Clause>,
    /// How many of its keys come from the loops round it.
    pub outer_keys: usize,
    pub kind: DeclKind,
    pub ty: Type,
    pub unit: Unit,
    /// Whether any statement edits or decides it.
    pub edited: bool,
}

impl Decl {
    /// Whether it is an input that only its instance can give a value.
    pub fn must_be_given(&self) -> bool {
        matches!(self.kind, DeclKind::Input { value: None, .. }) && !self.edited && self.domain.is_empty()
    }
}

#[derive(Debug)]
pub enum DeclKind {
    /// A `param` or a `ref`.
    Input {
        value: Option<Expr>,
        is_integer: bool,
        overridden: bool,
    },
    /// A `let` or a `set`. A case has its own copy only of one that reads a component's variable.
    Let(Expr),
    /// An expression that does not change in the loops round it, named so that it is computed once.
    Hoisted {
        value: Expr,
        frame: usize,
    },
    Var(Box<Unknown>),
    Uncertain(Box<Uncertain>),
    Balance,
    Instance(SiteId),
    /// An instance's own `in_service`, and that of everything it refers to.
    Active,
    /// The group that an instance belongs to.
    GroupOf(ComponentId),
    Unchecked,
}

#[derive(Clone, Debug, Default)]
pub struct Unknown {
    pub lower: Option<Expr>,
    pub upper: Option<Expr>,
    pub start: Option<Expr>,
    pub integer: bool,
    pub boolean: bool,
    pub once: bool,
    pub after: Vec<Observation>,
}

#[derive(Debug)]
pub struct Component {
    pub name: String,
    pub members: Vec<DeclId>,
    pub in_service: DeclId,
    pub active: DeclId,
    /// The references whose target must be in service for an instance to be.
    pub supports: Vec<DeclId>,
    pub sites: Vec<SiteId>,
    pub group: Option<Group>,
}

#[derive(Debug)]
pub struct Group {
    pub of: ComponentId,
    /// The field by which a member refers to its group.
    pub field: DeclId,
    pub links: Vec<(ComponentId, Vec<DeclId>)>,
}

/// A statement or a table that makes instances.
#[derive(Debug)]
pub struct Site {
    pub component: ComponentId,
    pub span: Span,
    pub domain: Vec<Clause>,
    pub kind: SiteKind,
    /// What the stages round it are after.
    pub after: Vec<Observation>,
}

#[derive(Debug)]
pub enum SiteKind {
    Named {
        name: String,
        fields: Vec<(DeclId, Expr)>,
    },
    Numbered {
        number: Expr,
        fields: Vec<(DeclId, Expr)>,
    },
    /// Its columns stand at the positions of the members that they give.
    Table {
        numbers: Vec<i64>,
        spans: Vec<Span>,
        columns: Vec<Option<InputColumn>>,
    },
}

#[derive(Debug)]
pub enum InputColumn {
    Numbers(Vec<Option<f64>>),
    Lists(Vec<Option<Vec<f64>>>),
    /// Rows of another table.
    References(SiteId, Vec<u32>),
    /// The numbers of a component's instances, each with its place.
    Keys(ComponentId, Vec<(i64, Span)>),
}

#[derive(Debug)]
pub struct Case {
    pub name: String,
    pub span: Span,
    /// How many slots after `self` distinguish its copies.
    pub keys: usize,
}

#[derive(Debug)]
pub struct Horizon {
    pub count: Option<Expr>,
    pub length: Expr,
}

#[derive(Clone, Debug)]
pub enum Clause {
    /// Binds the next slot to each member of a set.
    For(Expr),
    If(Expr),
    /// What follows is read in this case, whose keys are the slots so far.
    Enter(CaseId),
}

#[derive(Debug)]
pub enum Stmt {
    /// Runs its body once for each way to satisfy the clauses.
    Block(Vec<Clause>, Vec<Stmt>),
    /// Runs its body for each instance in service.
    Component(ComponentId, Vec<Stmt>),
    Case(CaseId, Vec<Clause>, Vec<Stmt>),
    Edit(Edit),
    Term {
        balance: DeclRef,
        sign: f64,
        value: Expr,
    },
    Ignore(RuleRef),
    Rule(RuleId),
    Assert(Assert),
    Objective {
        maximize: bool,
        value: Expr,
        unit: Unit,
    },
    Report(Report),
    Draw(Box<Draw>),
    Solve(Solve),
}

#[derive(Debug)]
pub struct Edit {
    pub target: DeclRef,
    pub change: EditKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum EditKind {
    Assign(AssignOp, Expr),
    Decide(Box<Unknown>),
}

/// A `require` or a `limit`.
#[derive(Debug)]
pub struct Rule {
    pub name: Option<RuleNameId>,
    pub owner: Option<ComponentId>,
    pub span: Span,
    /// Its relation as it is written, cut if it is long.
    pub text: String,
    pub strength: crate::syntax::ast::Strength,
    pub once: bool,
    /// The first slot that is one of its keys: those before are `self` and a case's.
    pub first_key: usize,
    pub first: Expr,
    pub rest: Vec<(CompareOp, Expr)>,
    pub unit: Unit,
    pub complement: Option<Complement>,
}

#[derive(Debug)]
pub struct Complement {
    pub value: Expr,
    pub lower: Expr,
    pub upper: Expr,
    pub unit: Unit,
}

/// A name that one or more constraints share.
#[derive(Debug)]
pub struct RuleName {
    pub name: String,
    pub priced: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RuleTarget {
    Named(RuleNameId),
    Balance(DeclId),
}

/// The constraints of a name: those of one instance or all, at one index or all.
#[derive(Clone, Debug)]
pub struct RuleRef {
    pub target: RuleTarget,
    pub owner: Option<Box<Expr>>,
    pub keys: Option<Vec<Expr>>,
    pub span: Span,
}

#[derive(Debug)]
pub struct Assert {
    pub condition: Expr,
    pub owner: Option<ComponentId>,
    pub fatal: bool,
    pub message: String,
    pub help: Option<String>,
    pub span: Span,
}

#[derive(Debug)]
pub struct Report {
    pub name: String,
    pub span: Span,
    pub domain: Vec<Clause>,
    pub headings: Vec<String>,
    pub value: Expr,
    pub unit: Unit,
}

#[derive(Debug)]
pub struct Draw {
    pub style: crate::ir::Style,
    /// The nodes that an edge joins, or that a mark stands at.
    pub ends: Vec<Expr>,
    /// A value and its two limits, as far as they are given.
    pub numbers: [Option<Expr>; 3],
    pub span: Span,
}

/// One value of a declaration: in which instance, and at which keys.
#[derive(Clone, Debug)]
pub struct DeclRef {
    pub decl: DeclId,
    pub owner: Option<Box<Expr>>,
    pub keys: Vec<Expr>,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Number(f64),
    Label(WordId),
    Text(WordId),
    Local(usize),
    /// A member of `self` with no index: by far the commonest read.
    Member(DeclId),
    Read(DeclRef),
    /// The list of a declaration's values whose keys start with these.
    Whole(DeclRef),
    /// The first of several declarations of one name, in branches of an `if`, that exists.
    Either(Vec<Expr>),
    Given(DeclRef),
    Dual(RuleRef),
    /// Of a result, by an input.
    Sensitivity(Box<Expr>, DeclRef),
    Instances(ComponentId),
    /// `bus[9]`
    Numbered(ComponentId, Box<Expr>),
    /// The instances whose reference points at this one.
    Referring(DeclId, Box<Expr>),
    InCase(CaseId, Vec<Expr>, Box<Expr>),
    List(Vec<Expr>),
    Data(Box<Data>),
    Set(Vec<Expr>),
    Range(Box<Expr>, Box<Expr>),
    Comprehension(Reduction, Vec<Clause>, Box<Expr>),
    /// A list's item, or with a set for an index, a list of them.
    Item(Box<Expr>, Box<Expr>),
    Contains(Box<Expr>, Box<Expr>),
    Scale(Box<Expr>, f64),
    Not(Box<Expr>),
    And(Box<Expr>, Box<Expr>),
    Or(Box<Expr>, Box<Expr>),
    Unary(Unary, Box<Expr>),
    Binary(Binary, Box<Expr>, Box<Expr>),
    Compare(Box<Expr>, Vec<(CompareOp, Expr)>),
    If(Box<Expr>, Box<Expr>, Box<Expr>),
    Call(FunctionId, Vec<Expr>),
    /// A reduction of the arguments, and of the items of those that are lists.
    Reduce(Reduction, Vec<Expr>),
    Builtin(Builtin, Vec<Expr>),
    /// With the unit of its value.
    Measure(MeasureCall, Vec<Expr>, Box<Unit>),
    /// What stands where the checker reported an error.
    Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reduction {
    Sum,
    Mean,
    Min,
    Max,
    Count,
    Norm1,
    Norm2,
    List,
    Set,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Builtin {
    First,
    Last,
    Floor,
    Ceil,
    Round,
    IsConstant,
    Splits,
    /// Of a read into a case.
    Solved,
    Optimizing,
    InCase,
    Piecewise,
    Priorities,
    ConsistencyRatio,
    /// Of a series, a number of segments, the time between its values, and whether to be exact.
    Segments,
    HasHorizon,
    Step,
    StepNumber,
    StepCount,
    Elapsed,
    Series,
    During,
    /// Of a value, a number of steps, and perhaps what stands before the first step.
    Prev,
    SumRecent,
    Total,
    SumSteps,
    MaxSteps,
    MinSteps,
    FirstStep,
    LastStep,
}

/// The numbers of a table, as nested lists.
#[derive(Clone, Debug)]
pub struct Data {
    /// The outermost first. None is empty.
    pub axes: Vec<DataAxis>,
    pub values: Vec<f64>,
}

#[derive(Clone, Debug)]
pub struct DataAxis {
    pub len: usize,
    pub keys: Option<Vec<WordId>>,
}
