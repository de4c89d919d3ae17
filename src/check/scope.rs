//! Where names live.
//!
//! The library's names stand behind the model's own, so a new library name never breaks a model.

use std::ops::{Index, IndexMut};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Checker;
use super::cases::CaseRef;
use super::program::{CaseId, Clause, ComponentId, DeclId, Expr, ExprKind};
use super::types::Type;
use crate::diagnostic::Span;
use crate::syntax::ast;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ScopeId(usize);

pub const LIBRARY: ScopeId = ScopeId(0);
pub const MODEL: ScopeId = ScopeId(1);

#[derive(Clone, Debug)]
pub enum Symbol {
    /// One declaration, or one in each of several branches of an `if`.
    Decls(Vec<DeclId>),
    Component(ComponentId),
    Function(usize),
    Case(CaseId, ScopeId),
    /// Its statement did not parse.
    Broken,
}

/// The statement that opens a scope.
#[derive(Clone, Copy)]
pub enum Opener<'a> {
    Nothing,
    Component(ComponentId),
    Loop(&'a ast::Index),
    /// A branch of an `if`, and the value of the condition that chooses it.
    Branch(&'a ast::Expr, bool),
    Case(CaseId, &'a ast::Index),
    /// With what it is after.
    Stage(&'a [ast::Expr]),
}

pub struct Scope<'a> {
    pub parent: Option<ScopeId>,
    /// The scope that receives its names: a branch's go to the scope round it, an extension's to the component.
    pub home: ScopeId,
    pub opener: Opener<'a>,
    pub owner: Option<ComponentId>,
    pub case: Option<CaseId>,
    pub names: FxHashMap<&'a str, (Symbol, Span)>,
    /// The library's members of a component that the model's own have hidden.
    pub hidden: FxHashMap<&'a str, (Symbol, Span)>,
    frame: Option<Rc<Frame>>,
    /// Whether the check of its frame has begun.
    is_opening: bool,
}

#[derive(Clone, Debug)]
pub struct Local {
    pub name: String,
    pub ty: Type,
    pub heading: String,
    /// Of its name, if that is written anywhere.
    pub span: Span,
    /// The case in which its fields are read, if its set came from one.
    pub case: Option<CaseRef>,
}

impl Local {
    pub fn new(name: &str, ty: Type, heading: &str) -> Local {
        Local { name: name.to_owned(), ty, heading: heading.to_owned(), span: Span::default(), case: None }
    }
}

/// The locals of a scope, and the clauses that bind them.
#[derive(Clone, Debug, Default)]
pub struct Frame {
    pub locals: Vec<Local>,
    pub clauses: Vec<Clause>,
}

/// What an expression can see.
#[derive(Clone, Debug)]
pub struct Env {
    pub scope: ScopeId,
    pub locals: Vec<Local>,
    /// A bit for each slot that has been read. The last bit stands for all higher slots.
    pub reads: u64,
}

impl Env {
    pub fn slot_bit(slot: usize) -> u64 {
        1 << slot.min(63)
    }

    pub fn read(&mut self, slot: usize, span: Span) -> Expr {
        self.reads |= Env::slot_bit(slot);
        Expr { kind: ExprKind::Local(slot), span }
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.locals.iter().rposition(|local| local.name == name)
    }
}

pub struct Scopes<'a>(Vec<Scope<'a>>);

impl<'a> Index<ScopeId> for Scopes<'a> {
    type Output = Scope<'a>;

    fn index(&self, id: ScopeId) -> &Scope<'a> {
        &self.0[id.0]
    }
}

impl<'a> IndexMut<ScopeId> for Scopes<'a> {
    fn index_mut(&mut self, id: ScopeId) -> &mut Scope<'a> {
        &mut self.0[id.0]
    }
}

impl<'a> Scopes<'a> {
    pub fn new() -> Self {
        let mut scopes = Scopes(Vec::new());
        scopes.open(None, Opener::Nothing, None);
        scopes.open(Some(LIBRARY), Opener::Nothing, None);
        scopes
    }

    pub fn open(&mut self, parent: Option<ScopeId>, opener: Opener<'a>, home: Option<ScopeId>) -> ScopeId {
        let id = ScopeId(self.0.len());
        let (mut owner, mut case) = parent.map_or((None, None), |parent| (self[parent].owner, self[parent].case));
        match opener {
            Opener::Component(component) => owner = Some(component),
            Opener::Case(opened, _) => case = Some(opened),
            _ => {}
        }
        let home = home.unwrap_or(id);
        self.0.push(Scope {
            parent,
            home,
            opener,
            owner,
            case,
            names: FxHashMap::default(),
            hidden: FxHashMap::default(),
            frame: None,
            is_opening: false,
        });
        id
    }

    /// A scope and those round it, innermost first.
    pub fn outwards(&self, scope: ScopeId) -> impl Iterator<Item = &Scope<'a>> {
        std::iter::successors(Some(&self[scope]), |scope| scope.parent.map(|parent| &self[parent]))
    }

    pub fn lookup(&self, scope: ScopeId, name: &str) -> Option<&(Symbol, Span)> {
        self.symbols(scope, name).next()
    }

    /// What a name could mean, nearest first.
    fn symbols(&self, scope: ScopeId, name: &str) -> impl Iterator<Item = &(Symbol, Span)> {
        let is_library = move || scope != MODEL && self.outwards(scope).all(|outer| outer.parent != Some(MODEL));
        self.outwards(scope).filter_map(move |scope| {
            self[scope.home].hidden.get(name).filter(|_| is_library()).or(self[scope.home].names.get(name))
        })
    }

    /// The nearest meaning of a name that is of the wanted kind, or that did not parse.
    pub fn lookup_kind(&self, scope: ScopeId, name: &str, wanted: fn(&Symbol) -> bool) -> Option<Symbol> {
        let mut symbols = self.symbols(scope, name).map(|(symbol, _)| symbol);
        symbols.find(|symbol| wanted(symbol) || matches!(symbol, Symbol::Broken)).cloned()
    }

    pub fn visible(&self, scope: ScopeId) -> impl Iterator<Item = &'a str> {
        self.outwards(scope).flat_map(|scope| self[scope.home].names.keys().copied())
    }

    /// Whether the two stand in different branches of one `if`.
    pub fn exclusive(&self, a: ScopeId, b: ScopeId) -> bool {
        let branches = |scope| {
            self.outwards(scope).filter_map(|scope| match scope.opener {
                Opener::Branch(condition, value) => Some((condition.span, value)),
                _ => None,
            })
        };
        branches(a).any(|(span, value)| branches(b).any(|other| other == (span, !value)))
    }
}

impl Checker<'_> {
    /// Checks the loops and conditions round a scope, once.
    pub(super) fn frame(&mut self, id: ScopeId) -> Rc<Frame> {
        if let Some(frame) = &self.scopes[id].frame {
            return frame.clone();
        }
        let parent = self.scopes[id].parent;
        let opener = self.scopes[id].opener;
        let frame = match (parent, opener) {
            (_, Opener::Component(owner)) => {
                Frame { locals: vec![Local::new("self", Type::Instance(owner), "")], clauses: Vec::new() }
            }
            (None, _) => Frame { locals: vec![Local::new("", Type::Error, "")], clauses: Vec::new() },
            (Some(parent), opener) => {
                let mut clauses = self.frame(parent).clauses.clone();
                let mut env = self.env(parent);
                let is_circular = std::mem::replace(&mut self.scopes[id].is_opening, true);
                match opener {
                    Opener::Case(case, index) if is_circular => {
                        self.report_own_index(case);
                        env.locals.extend(index.binders.iter().map(|_| Local::new("", Type::Error, "")));
                    }
                    Opener::Loop(index) => clauses.extend(self.index(&mut env, index)),
                    Opener::Case(case, index) => {
                        clauses.extend(self.index(&mut env, index));
                        clauses.push(Clause::Enter(case));
                        self.program.cases[case.index()].keys = env.locals.len() - 1;
                    }
                    Opener::Branch(condition, value) => {
                        let condition = self.condition(&mut env, condition);
                        let span = condition.span;
                        let negated = |condition| Expr { kind: ExprKind::Not(Box::new(condition)), span };
                        clauses.push(Clause::If(if value { condition } else { negated(condition) }));
                    }
                    Opener::Nothing | Opener::Component(_) | Opener::Stage(_) => {}
                }
                Frame { locals: env.locals, clauses }
            }
        };
        self.scopes[id].frame.insert(Rc::new(frame)).clone()
    }

    pub(super) fn env(&mut self, scope: ScopeId) -> Env {
        Env { scope, locals: self.frame(scope).locals.clone(), reads: 0 }
    }

    /// The clauses that a scope adds to those of its parent.
    pub(super) fn own_clauses(&mut self, scope: ScopeId) -> Vec<Clause> {
        let inherited = self.scopes[scope].parent.map_or(0, |parent| self.frame(parent).clauses.len());
        self.frame(scope).clauses[inherited..].to_vec()
    }
}
