//! Constraints, and the statements that name them. Their names have a namespace of their own.

use rustc_hash::FxHashMap;

use super::Checker;
use super::path::Head;
use super::program::{
    CaseId, CompareOp, Complement, ComponentId, Expr, ExprKind, Rule, RuleId, RuleName, RuleNameId, RuleRef,
    RuleTarget, Stmt,
};
use super::scope::{Env, Local, Opener, ScopeId, Symbol};
use super::symbol_index::NameKind;
use super::types::{Type, Typed};
use crate::diagnostic::{Code, Diagnostic, Span, excerpt, nearest};
use crate::syntax::ast;

#[derive(Default)]
pub struct Rules<'a> {
    by_name: FxHashMap<(Option<ComponentId>, &'a str), RuleNameId>,
    /// The statements of each name.
    statements: Vec<Vec<(&'a ast::Constraint, ScopeId)>>,
    /// Whether a `dual` is being checked, so that one inside a constraint cannot recur.
    pricing: bool,
}

/// The first operand, each comparison with the next, and the type that they share.
type Relation = (Expr, Vec<(CompareOp, Expr)>, Type);

/// A reference to constraints, and the case that it looks into.
struct ResolvedRule {
    rule: RuleRef,
    case: Option<(CaseId, Vec<Expr>)>,
    /// Whether it stands for one instance and one index, not for many.
    single: bool,
}

impl<'a> Checker<'a> {
    pub(super) fn declare_rule(&mut self, constraint: &'a ast::Constraint, scope: ScopeId) {
        let Some(name) = &constraint.name else { return };
        let id = *self.rules.by_name.entry((self.scopes[scope].owner, &name.text)).or_insert_with(|| {
            self.program.rule_names.push(RuleName { name: name.text.clone(), priced: false });
            self.rules.statements.push(Vec::new());
            RuleNameId(self.program.rule_names.len() as u32 - 1)
        });
        self.rules.statements[id.index()].push((constraint, scope));
        self.mention_rule(RuleTarget::Named(id), &name.text, name.span);
    }

    fn mention_rule(&mut self, target: RuleTarget, name: &str, at: Span) {
        let declared = match target {
            RuleTarget::Named(id) => self.rules.statements[id.index()][0].0.name.as_ref().map(|first| first.span),
            RuleTarget::Balance(decl) => Some(self.program.decl(decl).span),
        };
        if let Some(declared) = declared {
            self.mention(name, at, declared);
        }
    }

    /// The first slot after `self` and the keys of the case round a scope.
    fn first_key(&mut self, scope: ScopeId) -> usize {
        self.frame(scope);
        1 + self.scopes[scope].case.map_or(0, |case| self.program.cases[case.index()].keys)
    }

    pub(super) fn constraint(&mut self, constraint: &'a ast::Constraint, span: Span, scope: ScopeId) -> Option<Stmt> {
        let mut env = self.env(scope);
        let clauses = self.index(&mut env, &constraint.index);
        let rule = self.unnamed_rule(&mut env, &constraint.relation)?;
        let complement = constraint.complement.as_ref().map(|complement| {
            if constraint.strength != ast::Strength::Require || !matches!(rule.rest.as_slice(), [(CompareOp::Equal, _)])
            {
                let error = Diagnostic::error(Code::Type, "`while` goes with one equation that is required");
                self.report(error.at(span).help("write `require a == b while q in [low, high]`"));
            }
            self.complement(&mut env, complement)
        });
        let name = constraint.name.as_ref().map(|name| self.rules.by_name[&(rule.owner, name.text.as_str())]);
        let rule = self.add_rule(Rule {
            name,
            span,
            strength: constraint.strength,
            once: constraint.once,
            complement,
            ..rule
        });
        Some(if clauses.is_empty() { rule } else { Stmt::Block(clauses, vec![rule]) })
    }

    pub(super) fn unnamed_rule(&mut self, env: &mut Env, relation: &'a ast::Expr) -> Option<Rule> {
        let (first, rest, ty) = self.relation(env, relation)?;
        Some(Rule {
            name: None,
            owner: self.scopes[env.scope].owner,
            span: relation.span,
            text: excerpt(self.sources.snippet(relation.span)),
            strength: ast::Strength::Require,
            once: false,
            first_key: self.first_key(env.scope),
            first,
            rest,
            unit: self.display_unit(&ty),
            complement: None,
        })
    }

    pub(super) fn add_rule(&mut self, rule: Rule) -> Stmt {
        self.program.rules.push(rule);
        Stmt::Rule(RuleId(self.program.rules.len() as u32 - 1))
    }

    /// A chain of `==`, `<=` and `>=` between numbers.
    pub(super) fn relation(&mut self, env: &mut Env, written: &'a ast::Expr) -> Option<Relation> {
        let (problem, help) = match &written.kind {
            ast::ExprKind::Compare(first, rest) => {
                let (first, rest, ty) = self.comparison(env, first, rest);
                let strict = |op: &CompareOp| matches!(op, CompareOp::Less | CompareOp::Greater | CompareOp::NotEqual);
                match rest.iter().any(|(op, _)| strict(op)) {
                    true => {
                        ("a constraint cannot use `<`, `>` or `!=`", "use `<=` or `>=`, with a margin if you need one")
                    }
                    false if ty.is_numeric() => return Some((first, rest, ty)),
                    false => ("a constraint compares numbers", "to check other data, use `assert`"),
                }
            }
            ast::ExprKind::In(..) => ("a constraint cannot use `in`", "write `low <= x <= high`"),
            _ if self.expr(env, written).ty == Type::Error => return None,
            _ => ("a constraint needs `==`, `<=` or `>=`", "give each comparison a `require` of its own"),
        };
        self.report(Diagnostic::error(Code::Type, problem).at(written.span).help(help));
        None
    }

    fn complement(&mut self, env: &mut Env, written: &'a ast::Complement) -> Complement {
        let value = self.number(env, &written.value);
        let [lower, upper] = [&written.lower, &written.upper].map(|bound| {
            let bound = self.expr(env, bound);
            self.fit(bound, &value.ty, "this bound", None)
        });
        Complement { unit: self.display_unit(&value.ty), value: value.expr, lower, upper }
    }

    pub(super) fn ignore(&mut self, env: &mut Env, written: &'a ast::Expr) -> Option<Stmt> {
        let found = self.find_rule(env, written)?;
        if found.case.is_some() {
            let error = Diagnostic::error(Code::Type, "this constraint belongs to a case");
            self.report(error.at(written.span).help("move the `ignore` into the case"));
        }
        Some(Stmt::Ignore(found.rule))
    }

    pub(super) fn dual(&mut self, env: &mut Env, call: &'a ast::Call) -> Option<Typed> {
        let [written] = self.arguments(call, ["constraint"])?;
        let ResolvedRule { rule, case, single } = self.find_rule(env, written)?;
        let objective = self.objectives.iter().find(|(_, scope)| self.scopes[*scope].case.is_none()).copied();
        let (problem, help) = match objective {
            _ if !single => ("this names many constraints", "name one instance and one key for each index"),
            _ if self.rules.pricing => ("a dual is known only after the solve", "use it in a `report`"),
            None => ("a dual is a change in the objective, and this model has none", "add `minimize` or `maximize`"),
            Some((objective, scope)) => {
                self.rules.pricing = true;
                let mut outer = self.env(scope);
                let objective = self.expr(&mut outer, objective).ty;
                let own = self.rule_type(rule.target);
                self.rules.pricing = false;
                let known = objective != Type::Error && own != Type::Error;
                let ty =
                    if known { Type::Number(objective.dimension().per(&own.dimension()), None) } else { Type::Error };
                match rule.target {
                    RuleTarget::Named(name) => self.program.rule_names[name.index()].priced = true,
                    RuleTarget::Balance(decl) => self.program.priced_balances.push(decl),
                }
                let head = Head::Value(Typed::new(ExprKind::Dual(rule), ty, call.span));
                return Some(self.path_value(super::path::AccessPath { head, case, span: call.span }));
            }
        };
        Some(self.fail(Diagnostic::error(Code::Type, problem).at(call.span).help(help)))
    }

    /// The type that the sides of a name's constraints share.
    fn rule_type(&mut self, target: RuleTarget) -> Type {
        let name = match target {
            RuleTarget::Balance(decl) => return self.type_of(decl),
            RuleTarget::Named(name) => name,
        };
        let mut sides = Vec::new();
        for (constraint, scope) in self.rules.statements[name.index()].clone() {
            let mut env = self.env(scope);
            self.index(&mut env, &constraint.index);
            let ty = self.relation(&mut env, &constraint.relation).map_or(Type::Error, |(.., ty)| ty);
            sides.push(Typed::new(ExprKind::Error, ty, constraint.relation.span));
        }
        self.common("give one dual for constraints in", sides).1
    }

    fn rule_keys(&mut self, target: RuleTarget) -> Vec<Local> {
        match target {
            RuleTarget::Balance(decl) => self.own_keys(decl),
            RuleTarget::Named(name) => {
                let (constraint, scope) = self.rules.statements[name.index()][0];
                let mut env = self.env(scope);
                self.index(&mut env, &constraint.index);
                env.locals.split_off(self.first_key(scope))
            }
        }
    }

    /// The keys that a reader shares with a constraint, by standing in the same loops.
    fn shared_keys(&mut self, env: &mut Env, target: RuleTarget, span: Span) -> Vec<Expr> {
        let RuleTarget::Named(name) = target else { return Vec::new() };
        let scope = self.rules.statements[name.index()][0].1;
        let loop_of =
            |scope: &super::scope::Scope<'a>| if let Opener::Loop(index) = scope.opener { Some(index) } else { None };
        let innermost = self.scopes.outwards(scope).find_map(loop_of);
        let inside = innermost.is_some_and(|own| {
            self.scopes.outwards(env.scope).filter_map(loop_of).any(|index| std::ptr::eq(index, own))
        });
        let end = if inside { self.frame(scope).locals.len() } else { 0 };
        (self.first_key(scope)..end).map(|slot| env.read(slot, span)).collect()
    }

    fn find_rule(&mut self, env: &mut Env, written: &'a ast::Expr) -> Option<ResolvedRule> {
        let (named, keys) = match &written.kind {
            ast::ExprKind::Index(named, keys) => (&**named, keys.as_slice()),
            _ => (written, [].as_slice()),
        };
        let mut found = self.find_rule_name(env, named)?;
        match &named.kind {
            ast::ExprKind::Name(name) => self.mention_rule(found.rule.target, name, named.span),
            ast::ExprKind::Field(_, name) => self.mention_rule(found.rule.target, &name.text, name.span),
            _ => {}
        }
        let wanted = self.rule_keys(found.rule.target);
        let mut given =
            if keys.len() < wanted.len() { self.shared_keys(env, found.rule.target, written.span) } else { Vec::new() };
        if given.len() + keys.len() == wanted.len() {
            given.extend(
                keys.iter()
                    .zip(&wanted[wanted.len() - keys.len()..])
                    .map(|(key, wanted)| self.one_key(env, key, wanted))
                    .collect::<Vec<_>>(),
            );
            found.rule.keys = Some(given).filter(|keys| !keys.is_empty());
        } else if keys.is_empty() {
            found.single = false;
        } else {
            self.wrong_key_count(named.span, &wanted, keys.len(), written.span);
            return None;
        }
        Some(found)
    }

    fn find_rule_name(&mut self, env: &mut Env, written: &'a ast::Expr) -> Option<ResolvedRule> {
        let span = written.span;
        let found = |target, owner: Option<Expr>, case, single| {
            Some(ResolvedRule { rule: RuleRef { target, owner: owner.map(Box::new), keys: None, span }, case, single })
        };
        match &written.kind {
            ast::ExprKind::Name(name) => {
                match self.scopes[env.scope].owner.and_then(|owner| self.rule_in(Some(owner), name)) {
                    Some(target) => found(target, Some(env.read(0, span)), None, true),
                    None => found(self.top_level_rule(env.scope, name, span)?, None, None, true),
                }
            }
            ast::ExprKind::Field(base, name) => {
                let base = self.path(env, base);
                match base.head {
                    Head::Component(component) => found(self.member_rule(component, name)?, None, base.case, false),
                    Head::Case { id, scope, keys } if keys.len() + 1 == self.frame(scope).locals.len() => {
                        found(self.top_level_rule(scope, &name.text, name.span)?, None, Some((id, keys)), true)
                    }
                    head => match self.head_value(head, base.span) {
                        Typed { ty: Type::Instance(component), expr } => {
                            found(self.member_rule(component, name)?, Some(expr), base.case, true)
                        }
                        Typed { ty: Type::Error, .. } => None,
                        _ => self.not_a_rule(span),
                    },
                }
            }
            _ => self.not_a_rule(span),
        }
    }

    fn not_a_rule<T>(&mut self, span: Span) -> Option<T> {
        let error = Diagnostic::error(Code::Type, "expected the name of a constraint or a balance");
        self.report(error.at(span).help("name it where it is stated, as in `require served: …`"));
        None
    }

    fn rule_in(&self, owner: Option<ComponentId>, name: &str) -> Option<RuleTarget> {
        let named = self.rules.by_name.get(&(owner, name)).map(|&name| RuleTarget::Named(name));
        named.or_else(|| self.balance_of(self.member(owner?, name)?))
    }

    fn balance_of(&self, symbol: &Symbol) -> Option<RuleTarget> {
        let Symbol::Decls(ids) = symbol else { return None };
        self.is_balance(ids[0]).then_some(RuleTarget::Balance(ids[0]))
    }

    fn rule_names(&self, owner: Option<ComponentId>) -> Vec<&'a str> {
        let mut names: Vec<&str> = self.rules.by_name.keys().filter(|key| key.0 == owner).map(|key| key.1).collect();
        names.extend(
            owner.iter().flat_map(|&owner| self.member_names(owner)).filter(|name| self.rule_in(owner, name).is_some()),
        );
        names.sort_unstable();
        names.dedup();
        names
    }

    fn member_rule(&mut self, component: ComponentId, name: &ast::Name) -> Option<RuleTarget> {
        self.rule_in(Some(component), &name.text).or_else(|| {
            self.no_such("constraint", component, name, &self.rule_names(Some(component)));
            None
        })
    }

    fn top_level_rule(&mut self, scope: ScopeId, name: &str, span: Span) -> Option<RuleTarget> {
        let symbol = self.scopes.lookup(scope, name).map(|(symbol, _)| symbol);
        let found = self.rule_in(None, name).or_else(|| self.balance_of(symbol?));
        if found.is_none() && !matches!(symbol, Some(Symbol::Broken)) {
            self.complete_words(name, NameKind::Constraint, self.rule_names(None));
            self.complete_scope(name, scope);
            let help = nearest(name, self.rule_names(None))
                .map_or(format!("name it where it is stated: `require {name}: …`"), |near| {
                    format!("did you mean `{near}`?")
                });
            self.report(
                Diagnostic::error(Code::UnknownName, format!("there is no constraint `{name}`")).at(span).help(help),
            );
        }
        found
    }
}
