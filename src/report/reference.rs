//! The library's reference, as Markdown, from its declarations and their `##` comments.

use crate::check::library;
use crate::diagnostic::{FileId, Span};
use crate::syntax::ast::{Expr, ExprKind, Index, Statement, StatementKind as Kind, Type};
use crate::syntax::parse;

const INTRODUCTION: &str = "\
# Library reference

`gridc doc` prints this page from the `##` comments in `stdlib/`. [The library](library.md) has the physics and examples.

Every component also has the input `in_service`, which is `true` by default. A module may extend another's component, and
a model has the members of every module that it uses. `ignore` drops a constraint by its name. Where no type is shown,
it is that of the default or the formula.
";

pub fn library_reference() -> String {
    let mut contents = Table::new(&["Module", "Declares", "Extends"]);
    let mut sections = String::new();
    for (module, source) in library::MODULES {
        let summary = library::doc(module).unwrap_or_default();
        let statements = parse(FileId::default(), source).0;
        sections += &format!("\n## `{module}`\n\n{summary}\n{}", Members::of(source, &statements).markdown());
        let mut declared = Vec::new();
        let mut extended = Vec::new();
        for statement in &statements {
            let (heading, links, name, body) = match &statement.kind {
                Kind::Component { name, body } | Kind::Group { name, body, .. } => {
                    (code(&name.text), &mut declared, name, body)
                }
                Kind::Extend { name, body } => (format!("`{}` in `{module}`", name.text), &mut extended, name, body),
                _ => continue,
            };
            let doc = statement.doc.as_ref().map_or(String::new(), |doc| format!("\n{doc}\n"));
            let text = doc + &Members::of(source, body).markdown();
            if !text.is_empty() {
                links.push(link(&name.text, &heading));
                sections += &format!("\n### {heading}\n{text}");
            }
        }
        contents.add([link(module, module), declared.join(", "), extended.join(", ")]);
    }
    format!("{INTRODUCTION}{}{sections}", contents.markdown())
}

/// What a module or a component offers. A value with no `##` is a working one, and is left out.
struct Members<'a> {
    source: &'a str,
    inputs: Table,
    results: Table,
    rules: Table,
    functions: Table,
}

impl<'a> Members<'a> {
    fn of(source: &'a str, body: &[Statement]) -> Self {
        let mut members = Members {
            source,
            inputs: Table::new(&["Input", "Type", "Default", "Meaning"]),
            results: Table::new(&["Result", "Type", "Meaning"]),
            rules: Table::new(&["Constraint", "Holds", "Where"]),
            functions: Table::new(&["Function", "Meaning"]),
        };
        for statement in body.iter() {
            members.add(statement, &[]);
        }
        members
    }

    /// `conditions` are those of the `if`s round the statement.
    fn add(&mut self, statement: &Statement, conditions: &[String]) {
        let doc = statement.doc.as_deref().unwrap_or_default().replace('\n', " ");
        match &statement.kind {
            Kind::Ref { name, target } => {
                self.inputs.add([code(&name.text), code(&target.text), "Required".into(), doc])
            }
            Kind::Param { name, index, ty, value } => {
                let default = value.as_ref().map_or("Required".into(), |value| self.quote(value.span));
                self.inputs.add([self.indexed(&name.text, index), self.of_type(ty), default, doc]);
            }
            Kind::Let { name, index, ty, .. } | Kind::Report { name, index, ty, .. } => {
                self.add_result(&name.text, index, self.of_type(ty), doc);
            }
            Kind::Var(var) => self.add_result(&var.name.text, &var.index, self.of_type(&var.ty), doc),
            Kind::Set { name, index, .. } => self.add_result(&name.text, index, "A set".into(), doc),
            Kind::Balance { name, index, ty } => {
                self.add_result(&name.text, index, format!("A balance of {}", self.of_type(ty)), doc);
            }
            Kind::Function { name, .. } => {
                let declaration = &self.source[name.span.to(statement.span).range()];
                self.functions.add([code(signature(declaration)), doc]);
            }
            Kind::Constraint(rule) => {
                let Some(name) = &rule.name else { return };
                let title = code(&format!("{} {}", rule.strength.keyword(), name.text));
                let statement = &self.source[name.span.to(statement.span).range()];
                let relation = statement.split_once(':').map_or(statement, |(_, relation)| relation);
                self.rules.add([title, code(relation), conditions.join(", ")]);
            }
            Kind::If { condition, then, otherwise } => {
                for (body, condition) in [(then, self.quote(condition.span)), (otherwise, self.negated(condition))] {
                    let conditions = [conditions, &[condition]].concat();
                    for statement in body.iter() {
                        self.add(statement, &conditions);
                    }
                }
            }
            Kind::For { body, .. } | Kind::Stage { body, .. } => {
                for statement in body.iter() {
                    self.add(statement, conditions);
                }
            }
            _ => {}
        }
    }

    fn add_result(&mut self, name: &str, index: &Index, ty: String, doc: String) {
        if !doc.is_empty() {
            self.results.add([self.indexed(name, index), ty, doc]);
        }
    }

    fn indexed(&self, name: &str, index: &Index) -> String {
        let sets: Vec<&str> = index.binders.iter().map(|binder| &self.source[binder.set.span.range()]).collect();
        if sets.is_empty() { code(name) } else { code(&format!("{name}[{}]", sets.join(", "))) }
    }

    fn of_type(&self, ty: &Option<Type>) -> String {
        ty.as_ref().map_or(String::new(), |ty| self.quote(ty.span))
    }

    fn negated(&self, condition: &Expr) -> String {
        let text = &self.source[condition.span.range()];
        match &condition.kind {
            ExprKind::Not(inner) => self.quote(inner.span),
            ExprKind::Binary(..) | ExprKind::Compare(..) | ExprKind::If(..) => code(&format!("not ({text})")),
            _ => code(&format!("not {text}")),
        }
    }

    fn quote(&self, span: Span) -> String {
        code(&self.source[span.range()])
    }

    fn markdown(&self) -> String {
        [&self.inputs, &self.results, &self.rules, &self.functions].map(Table::markdown).concat()
    }
}

/// What stands before the `=` of a function. One in its brackets gives a default.
fn signature(declaration: &str) -> &str {
    let mut heads = declaration.match_indices('=').map(|(end, _)| &declaration[..end]);
    heads.find(|head| head.matches('(').count() == head.matches(')').count()).unwrap_or(declaration)
}

fn code(text: &str) -> String {
    format!("`{}`", text.split_whitespace().collect::<Vec<_>>().join(" "))
}

fn link(name: &str, heading: &str) -> String {
    format!("[`{name}`](#{})", heading.replace(['`', '.'], "").replace(' ', "-"))
}

struct Table {
    headings: &'static [&'static str],
    rows: String,
}

impl Table {
    fn new(headings: &'static [&'static str]) -> Table {
        Table { headings, rows: String::new() }
    }

    fn add<const N: usize>(&mut self, cells: [String; N]) {
        self.rows += &format!("| {} |\n", cells.map(|cell| cell.replace('|', "\\|")).join(" | "));
    }

    /// Nothing, if it has no rows.
    fn markdown(&self) -> String {
        if self.rows.is_empty() {
            return String::new();
        }
        format!("\n| {} |\n|{}\n{}", self.headings.join(" | "), "---|".repeat(self.headings.len()), self.rows)
    }
}
