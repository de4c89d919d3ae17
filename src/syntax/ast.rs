//! The syntax tree: a file as it was written, with a span on every part.

use crate::diagnostic::Span;

#[derive(Clone, Debug, PartialEq)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

/// A string literal, without its quotes and with its escapes resolved.
#[derive(Clone, Debug, PartialEq)]
pub struct Text {
    pub value: String,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Statement {
    pub kind: StatementKind,
    /// The `##` lines above it, without their marks.
    pub doc: Option<String>,
    pub span: Span,
}

impl Statement {
    /// The name that it declares.
    pub fn name(&self) -> Option<&Name> {
        use StatementKind::*;
        match &self.kind {
            Set { name, .. } | Param { name, .. } | Ref { name, .. } | Let { name, .. } => Some(name),
            Unit { name, .. } | Function { name, .. } | Balance { name, .. } | Report { name, .. } => Some(name),
            Component { name, .. } | Group { name, .. } | Stage { name, .. } | Case { name, .. } => Some(name),
            Var(var) => Some(&var.name),
            Uncertain(uncertain) => Some(&uncertain.name),
            Constraint(constraint) => constraint.name.as_ref(),
            Instance(instance) => match &instance.key {
                InstanceKey::Named { name, .. } => Some(name),
                InstanceKey::Numbered(_) => None,
            },
            Broken(name) => name.as_ref(),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum StatementKind {
    /// `use std.cases.ieee14`
    UseLibrary(Vec<Name>),
    /// `use "pipes.grid"`
    UseFile(Text),
    /// `needs bus, gen from std.ac, std.dc`: names that the model must bring, and modules that provide them.
    Needs {
        names: Vec<Name>,
        from: Vec<Vec<Name>>,
    },
    /// `network "case.m"`, or `network "case.m" with dc_lines`
    Network {
        path: Text,
        with: Vec<Name>,
    },
    /// `unit widget`, `unit acre = 4046.856 m^2`, `unit var like W`
    Unit {
        name: Name,
        definition: UnitDefinition,
    },
    /// `prefix k = 1e3`
    Prefix {
        name: Name,
        factor: f64,
    },
    /// `set s = 1..3`, `set near[b in bus] = {…}`
    Set {
        name: Name,
        index: Index,
        value: Expr,
    },
    /// `param c[s]: USD = [4, 5, 6] USD`
    Param {
        name: Name,
        index: Index,
        ty: Option<Type>,
        value: Option<Expr>,
    },
    /// `ref at: bus`
    Ref {
        name: Name,
        target: Name,
    },
    Var(Box<Var>),
    Uncertain(Box<Uncertain>),
    /// `let cost[i in s]: USD = …`
    Let {
        name: Name,
        index: Index,
        ty: Option<Type>,
        value: Expr,
    },
    /// `fn f(v: m/s, n = 2) -> MW = …`
    Function {
        name: Name,
        parameters: Vec<Parameter>,
        result: Option<Type>,
        body: Expr,
    },
    /// `balance p: MW`
    Balance {
        name: Name,
        index: Index,
        ty: Option<Type>,
    },
    Constraint(Box<Constraint>),
    /// `assert x > 0 else error "…" help "…"`, or `else warning "…"`
    Assert {
        condition: Expr,
        fatal: bool,
        message: Text,
        help: Option<Text>,
    },
    /// `minimize e`, `maximize e`
    Objective {
        maximize: bool,
        value: Expr,
    },
    /// `report name[i in s]: MW = e`; `report x` and `report x: kW` have no value.
    Report {
        name: Name,
        index: Index,
        ty: Option<Type>,
        value: Option<Expr>,
    },
    /// `for i in s, j in r if c { … }`
    For {
        index: Index,
        body: Vec<Statement>,
    },
    /// `if c { … } else { … }`. An `else if` is an `otherwise` of one statement.
    If {
        condition: Expr,
        then: Vec<Statement>,
        otherwise: Vec<Statement>,
    },
    /// `solve with ccg(gap: 1e-7)`, `solve with affine`
    Solve(Call),
    /// `draw node(pressure, low: 30 bar)`
    Draw(Call),
    /// `component zip_load { … }`
    Component {
        name: Name,
        body: Vec<Statement>,
    },
    /// `extend gen { … }`: more members and statements for a component that is declared elsewhere.
    Extend {
        name: Name,
        body: Vec<Statement>,
    },
    /// `group island of bus by branch(from, to), tie(a, b) { … }`
    Group {
        name: Name,
        of: Name,
        links: Vec<Link>,
        body: Vec<Statement>,
    },
    Instance(Box<Instance>),
    /// Many numbered instances in a row. Only `parse_with_tables` gives one.
    Table(Box<InstanceTable>),
    /// `load[8].p += 300 MW`: an edit of an input, or a term of a balance.
    Assign {
        target: Expr,
        op: AssignOp,
        value: Expr,
    },
    /// `decide g.v_set in [0.95, 1.05]`, `decide b.ratio: int >= 0 once`
    Decide {
        target: Expr,
        ty: Option<Type>,
        attributes: Box<Attributes>,
    },
    /// `ignore gen.control, branch[3].rating`
    Ignore(Vec<Expr>),
    /// `horizon 24 steps of 1 h` has a count; `horizon [2 h, 5 h]` has none.
    Horizon {
        count: Option<Expr>,
        length: Expr,
    },
    /// `stage operate after demand, wind { … }`
    Stage {
        name: Name,
        after: Vec<Expr>,
        body: Vec<Statement>,
    },
    /// `case outage[k in lines] { … }`
    Case {
        name: Name,
        index: Index,
        body: Vec<Statement>,
    },
    /// What stands where a statement did not parse, with the name that it seems to declare.
    Broken(Option<Name>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum UnitDefinition {
    Dimension,
    Equal(Expr),
    /// The same size and dimension as another unit, but not meant to be mixed with it.
    Like(Name),
}

/// `branch(from, to)`: each instance of the component joins what these references point at.
#[derive(Clone, Debug, PartialEq)]
pub struct Link {
    pub component: Name,
    pub ends: Vec<Name>,
}

/// `[i in s, r if c]`, and the same in a `for` or a comprehension. Empty where none was written.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Index {
    pub binders: Vec<Binder>,
    pub filter: Option<Box<Expr>>,
}

/// `i in s`, or a bare `s`.
#[derive(Clone, Debug, PartialEq)]
pub struct Binder {
    pub name: Option<Name>,
    pub set: Expr,
}

/// What follows a colon: a unit, or one word such as `int`, `bool` or a component's name. `[MW]` is a list.
#[derive(Clone, Debug, PartialEq)]
pub struct Type {
    pub unit: Unit,
    pub list: bool,
    pub span: Span,
}

/// A product of powers of named units: `USD/MW^2/h`, `USD/(MW*h)`, `m^(1/2)`, `1/h`, `%`.
#[derive(Clone, Debug, PartialEq)]
pub struct Unit {
    pub factors: Vec<UnitFactor>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct UnitFactor {
    pub name: Name,
    pub power: f64,
}

/// What may follow a variable's type, in any order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Attributes {
    /// From `in [lo, hi]` or `>= lo`.
    pub lower: Option<Expr>,
    pub upper: Option<Expr>,
    pub start: Option<Expr>,
    pub once: bool,
    /// `after demand[1..t-1], past(wind)`
    pub after: Vec<Expr>,
}

/// `var x[i in s]: MW in [0, cap[i]] start 5 MW`
#[derive(Clone, Debug, PartialEq)]
pub struct Var {
    pub name: Name,
    pub index: Index,
    pub ty: Option<Type>,
    pub attributes: Attributes,
}

/// `uncertain name[index]: unit once in [lo, hi] ~ distribution with dependence within set where { constraints }`
#[derive(Clone, Debug, PartialEq)]
pub struct Uncertain {
    pub name: Name,
    pub index: Index,
    pub ty: Option<Type>,
    pub once: bool,
    pub lower: Option<Expr>,
    pub upper: Option<Expr>,
    pub distribution: Option<Call>,
    pub dependence: Option<Call>,
    pub within: Option<Call>,
    /// The constraints of `where { … }`: each has no keyword and no name, but may be a comprehension,
    /// as in `u[i] <= u[i + 1] for i in 1..3`.
    pub conditions: Vec<Expr>,
}

/// `require name[i in s]: a == b while q in [lo, hi]`, or the same with `limit` or `prefer`. The name, the index,
/// or both may be absent. `once` may stand before the colon.
#[derive(Clone, Debug, PartialEq)]
pub struct Constraint {
    pub strength: Strength,
    pub name: Option<Name>,
    pub index: Index,
    pub once: bool,
    pub relation: Expr,
    pub complement: Option<Complement>,
}

/// How firmly a constraint is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strength {
    Require,
    Limit,
    Prefer,
}

impl Strength {
    pub fn keyword(self) -> &'static str {
        match self {
            Strength::Require => "require",
            Strength::Limit => "limit",
            Strength::Prefer => "prefer",
        }
    }
}

/// `while q in [lo, hi]`
#[derive(Clone, Debug, PartialEq)]
pub struct Complement {
    pub value: Expr,
    pub lower: Expr,
    pub upper: Expr,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    pub name: Name,
    pub ty: Option<Type>,
    pub default: Option<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Instance {
    pub component: Name,
    pub key: InstanceKey,
    pub fields: Vec<(Name, Expr)>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum InstanceKey {
    /// `source farm[f in farms] { … }`
    Named { name: Name, index: Index },
    /// `bus[14] { … }`, keyed by a bare number as imported instances are.
    Numbered(Expr),
}

/// Numbered instances of one component, whose fields are all literals.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct InstanceTable {
    /// The first row, and each other that is the first to have some column.
    pub examples: Vec<Statement>,
    pub keys: Vec<i64>,
    pub spans: Vec<Span>,
    pub columns: Vec<TableColumn>,
}

impl InstanceTable {
    /// Its examples, each with its place.
    pub fn instances(&self) -> impl Iterator<Item = (&Instance, Span)> {
        self.examples.iter().filter_map(|example| match &example.kind {
            StatementKind::Instance(instance) => Some((&**instance, example.span)),
            _ => None,
        })
    }
}

/// The values of a field that are written alike, but for their numbers.
#[derive(Clone, Debug, PartialEq)]
pub struct TableColumn {
    /// The position of an example, and of this field in it.
    pub example: (usize, usize),
    pub rows: Vec<u32>,
    pub literals: Literals,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Literals {
    /// Each is the example's.
    Constant,
    /// In the example's unit.
    Quantities(Vec<f64>),
    /// Keys of the example's component.
    References(Vec<(i64, Span)>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AssignOp {
    Set,
    Add,
    Subtract,
    Multiply,
    Divide,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Call {
    pub name: Name,
    pub arguments: Vec<Argument>,
    pub span: Span,
}

/// `value` or `name: value`. The value of `unit:` is an [`ExprKind::Unit`].
#[derive(Clone, Debug, PartialEq)]
pub struct Argument {
    pub name: Option<Name>,
    pub value: Expr,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ExprKind {
    /// `3`, `100 MW`, `5%`
    Number(f64, Option<Unit>),
    Bool(bool),
    Text(String),
    /// Any name, `pi`, `inf`, `step` and `self` among them.
    Name(String),
    Unit(Unit),
    /// `[1, 2] h`. `[e for i in s]` is a list whose one item is a comprehension.
    List(Vec<Expr>, Option<Unit>),
    /// `{a, b}`. `{g for g in gen}` is a set whose one item is a comprehension.
    Set(Vec<Expr>),
    /// `e for i in s if c`: an argument, or the one item of a list or a set.
    Comprehension(Box<Expr>, Index),
    Range(Box<Expr>, Box<Expr>),
    Field(Box<Expr>, Name),
    Index(Box<Expr>, Vec<Expr>),
    Call(Call),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    /// `a <= b <= c`
    Compare(Box<Expr>, Vec<(CompareOp, Expr)>),
    /// `x in s`, at the level of the comparisons.
    In(Box<Expr>, Box<Expr>),
    If(Box<Expr>, Box<Expr>, Box<Expr>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    And,
    Or,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CompareOp {
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
}
