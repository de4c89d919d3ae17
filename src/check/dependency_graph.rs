//! The dependency graph: what each value depends on, by static analysis.
//!
//! No set is enumerated, so it works in spite of errors.

use std::ops::BitOr;

use super::program::{
    Builtin, Clause, Decl, DeclId, DeclKind, DeclRef, EditKind, Expr, ExprKind, Observation, Program, Report, SiteKind,
    Stmt, Unknown,
};
use crate::diagnostic::{Span, list_some};

const STEP: u8 = 1;
const UNCERTAINTY: u8 = 2;
const DECISIONS: u8 = 4;
/// Something that has an error.
const UNCHECKED: u8 = 8;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Dependencies {
    definite: u8,
    /// With those that hold only in some instances, or on one branch of an `if`.
    possible: u8,
}

impl Dependencies {
    /// As sentences, which are none where an error hides the answer.
    pub fn describe(self) -> Vec<String> {
        if self.possible == 0 {
            return vec!["Constant".to_owned()];
        }
        let sentence = |(verb, bits): (&str, u8)| {
            let all = [(STEP, "the time step"), (UNCERTAINTY, "uncertainty"), (DECISIONS, "decisions")];
            let names = list_some(all.into_iter().filter(|(bit, _)| bits & bit != 0).map(|(_, name)| name));
            (!names.is_empty()).then(|| format!("{verb} on {names}"))
        };
        [("Depends", self.definite), ("May depend", self.possible & !self.definite)]
            .into_iter()
            .filter_map(sentence)
            .collect()
    }

    fn of(bits: u8) -> Self {
        Dependencies { definite: bits, possible: bits }
    }

    fn definite_if(self, holds: bool) -> Self {
        if holds { self } else { Dependencies { definite: 0, ..self } }
    }

    fn without(self, bits: u8) -> Self {
        Dependencies { definite: self.definite & !bits, possible: self.possible & !bits }
    }

    fn either(self, other: Self) -> Self {
        Dependencies { definite: self.definite & other.definite, possible: self.possible | other.possible }
    }
}

impl BitOr for Dependencies {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Dependencies { definite: self.definite | other.definite, possible: self.possible | other.possible }
    }
}

/// The dependencies of each value and report, by the place of its name.
pub fn trace(program: &Program, has_objective: bool) -> Vec<(Span, Dependencies)> {
    let mut graph = DependencyGraph {
        program,
        has_objective,
        has_uncertainty: program.decls.iter().any(|decl| matches!(decl.kind, DeclKind::Uncertain(_))),
        step: Dependencies::of(if program.horizon.is_some() { STEP } else { 0 }),
        given: vec![Dependencies::default(); program.decls.len() + program.functions.len()],
        decided: vec![Dependencies::default(); program.decls.len()],
        edges: Vec::new(),
        reports: Vec::new(),
    };
    graph.add_declarations();
    graph.add_statements(&program.body, true);
    graph.propagate();
    let is_value = |decl: &Decl| {
        matches!(decl.kind, DeclKind::Input { .. } | DeclKind::Let(_) | DeclKind::Var(_) | DeclKind::Uncertain(_))
    };
    // A component's `in_service` has the place of the component's name.
    let is_written = |decl: &Decl, id| decl.owner.is_none_or(|owner| program.component(owner).in_service != id);
    let values =
        program.decls.iter().zip((0..).map(DeclId)).filter(|&(decl, id)| is_value(decl) && is_written(decl, id));
    let reports = graph.reports.iter().map(|report| (report.span, graph.expr(&report.value)));
    values.map(|(decl, id)| (decl.span, graph.value(id))).chain(reports).collect()
}

/// An expression that a value or a function is made from.
struct DependencyEdge<'p> {
    from: &'p Expr,
    /// A position in [`DependencyGraph::given`].
    into: usize,
    always: bool,
}

struct DependencyGraph<'p> {
    program: &'p Program,
    has_objective: bool,
    has_uncertainty: bool,
    /// The time step, if there is a horizon.
    step: Dependencies,
    /// Of each declaration before any `decide`, and then of each function's body.
    given: Vec<Dependencies>,
    decided: Vec<Dependencies>,
    edges: Vec<DependencyEdge<'p>>,
    reports: Vec<&'p Report>,
}

impl<'p> DependencyGraph<'p> {
    fn add_declarations(&mut self) {
        let program = self.program;
        for (into, decl) in program.decls.iter().enumerate() {
            match &decl.kind {
                DeclKind::Input { value: Some(from), .. } => {
                    self.edges.push(DependencyEdge { from, into, always: decl.owner.is_none() });
                }
                DeclKind::Let(from) | DeclKind::Hoisted { value: from, .. } => {
                    self.edges.push(DependencyEdge { from, into, always: true });
                }
                DeclKind::Var(unknown) => self.given[into] = self.unknown(unknown, decl.owner.is_some()),
                DeclKind::Uncertain(it) => self.given[into] = Dependencies::of(UNCERTAINTY) | self.steps(&it.unknown),
                DeclKind::Unchecked => self.given[into] = Dependencies::of(UNCHECKED),
                _ => {}
            }
        }
        for site in &program.sites {
            if let SiteKind::Named { fields, .. } | SiteKind::Numbered { fields, .. } = &site.kind {
                self.edges.extend(fields.iter().map(|(input, from)| DependencyEdge {
                    from,
                    into: input.index(),
                    always: false,
                }));
            }
        }
        let bodies = program.functions.iter().zip(program.decls.len()..);
        self.edges.extend(bodies.map(|(from, into)| DependencyEdge { from, into, always: true }));
    }

    fn add_statements(&mut self, statements: &'p [Stmt], unconditional: bool) {
        for statement in statements {
            match statement {
                Stmt::Block(_, body) | Stmt::Component(_, body) | Stmt::Case(_, _, body) => {
                    self.add_statements(body, false);
                }
                Stmt::Edit(edit) => {
                    let into = edit.target.decl.index();
                    let owner = self.program.decl(edit.target.decl).owner;
                    let always = unconditional && owner.is_none() && edit.target.keys.is_empty();
                    match &edit.change {
                        EditKind::Assign(_, from) => self.edges.push(DependencyEdge { from, into, always }),
                        EditKind::Decide(unknown) => {
                            let mut sites = self.program.sites.iter().filter(|site| Some(site.component) == owner);
                            let decision = self.unknown(unknown, sites.any(|site| observes(&site.after)));
                            self.decided[into] = self.decided[into] | decision.definite_if(always);
                        }
                    }
                }
                Stmt::Report(report) => self.reports.push(report),
                _ => {}
            }
        }
    }

    fn steps(&self, unknown: &Unknown) -> Dependencies {
        if unknown.once { Dependencies::default() } else { self.step }
    }

    /// One that `may_follow` uncertainty can do so with no `after` of its own: by equations, or by its instance's
    /// stage.
    fn unknown(&self, unknown: &Unknown, may_follow: bool) -> Dependencies {
        let is_recourse = observes(&unknown.after);
        let follows = self.has_uncertainty && (is_recourse || may_follow || !self.has_objective);
        let uncertainty = Dependencies::of(if follows { UNCERTAINTY } else { 0 }).definite_if(is_recourse);
        Dependencies::of(DECISIONS) | self.steps(unknown) | uncertainty
    }

    /// Sweeps both ways, so that a long chain of definitions settles at once in either order.
    fn propagate(&mut self) {
        let mut before = Vec::new();
        while before != self.given {
            before.clone_from(&self.given);
            for edge in self.edges.iter().chain(self.edges.iter().rev()) {
                self.given[edge.into] = self.given[edge.into] | self.expr(edge.from).definite_if(edge.always);
            }
        }
    }

    fn value(&self, decl: DeclId) -> Dependencies {
        self.given[decl.index()] | self.decided[decl.index()]
    }

    fn all<'e>(&self, exprs: impl IntoIterator<Item = &'e Expr>) -> Dependencies {
        exprs.into_iter().fold(Dependencies::default(), |all, expr| all | self.expr(expr))
    }

    fn address(&self, place: &DeclRef) -> Dependencies {
        self.all(place.keys.iter().chain(place.owner.as_deref()))
    }

    fn expr(&self, expr: &Expr) -> Dependencies {
        use ExprKind::*;
        match &expr.kind {
            Number(_) | Label(_) | Text(_) | Local(_) | Instances(_) | Data(_) => Dependencies::default(),
            Error => Dependencies::of(UNCHECKED),
            Member(decl) => self.value(*decl),
            Read(place) | Whole(place) => self.value(place.decl) | self.address(place),
            Given(place) => self.given[place.decl.index()] | self.address(place),
            Sensitivity(result, place) => self.expr(result) | self.address(place),
            Dual(_) => Dependencies::of(DECISIONS) | self.step.definite_if(false),
            Numbered(_, a) | Referring(_, a) | InCase(_, _, a) | Scale(a, _) | Not(a) | Unary(_, a) => self.expr(a),
            Range(a, b) | Item(a, b) | Contains(a, b) | And(a, b) | Or(a, b) | Binary(_, a, b) => self.all([&**a, b]),
            List(items) | Set(items) | Reduce(_, items) => self.all(items),
            Compare(first, rest) => self.expr(first) | self.all(rest.iter().map(|(_, side)| side)),
            Either(reads) => reads.iter().map(|read| self.expr(read)).reduce(Dependencies::either).unwrap_or_default(),
            If(condition, then, otherwise) => self.expr(condition) | self.expr(then).either(self.expr(otherwise)),
            Comprehension(_, clauses, item) => self.expr(item) | self.all(clauses.iter().filter_map(expr_of)),
            Call(function, arguments) => {
                // A call that failed to check may name a body that is not there.
                let body = self.given.get(self.program.decls.len() + function.index());
                body.copied().unwrap_or_default() | self.all(arguments)
            }
            Builtin(builtin, arguments) => self.builtin(*builtin, self.all(arguments)),
            Measure(_, arguments, _) => self.all(arguments).without(UNCERTAINTY),
        }
    }

    fn builtin(&self, builtin: Builtin, arguments: Dependencies) -> Dependencies {
        use Builtin::*;
        match builtin {
            IsConstant => Dependencies::default(),
            Total | SumSteps | MaxSteps | MinSteps => arguments.without(STEP),
            Step | StepNumber | Elapsed | Series | During | Prev | SumRecent => arguments | self.step,
            _ => arguments,
        }
    }
}

fn observes(after: &[Observation]) -> bool {
    after.iter().any(|seen| !seen.is_optimum)
}

fn expr_of(clause: &Clause) -> Option<&Expr> {
    match clause {
        Clause::For(expr) | Clause::If(expr) => Some(expr),
        Clause::Enter(_) => None,
    }
}
