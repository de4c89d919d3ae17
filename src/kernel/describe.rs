//! Shows what was compiled.

use super::code::Engine;
use super::jit;
use super::system::{Derivatives, System};
use super::table::{OperandTable, TemplateFamily};
use super::template::{Id, Op, Template};
use crate::diagnostic::{Code, Diagnostic, Fallible, count_of};
use crate::ir::{Binary, Form, Graph, Unary, Var};

const SHOWN_INSTANCES: usize = 3;
/// Longer lists of definitions, variables, numbers or rows are cut short.
const SHOWN_ITEMS: usize = 24;
/// A longer expression gets a line of its own.
const INLINE_WIDTH: usize = 60;

/// The Cranelift IR of each template's loop for the residual and the Jacobian.
pub fn clif(graph: &Graph, rows: &[Form], unknowns: &[Var]) -> Fallible<String> {
    let system = System::compile_for(Engine::Tape, graph, rows, unknowns, Derivatives::First)?;
    if system.families.is_empty() {
        return Ok("; Every row is linear, so there is nothing to compile.\n".into());
    }
    let functions = system.families.iter().zip(&system.first().kernels).zip(1..).map(|((family, kernel), number)| {
        Some(format!("; {}\n{}", heading(number, family), jit::text(&kernel.program, &format!("template{number}"))?))
    });
    match functions.collect::<Option<Vec<_>>>() {
        Some(functions) => Ok(functions.join("\n")),
        None => Diagnostic::error(Code::Unsupported, "kernels are interpreted on this kind of processor")
            .help("`--as ir` shows the templates")
            .fail(),
    }
}

impl System {
    /// Each template, with the first of its instances.
    pub fn describe(&self, name: &dyn Fn(Var) -> String) -> String {
        let mut lines = vec![format!(
            "{}, {}, {}",
            count_of(self.residual_len(), "row"),
            count_of(self.linear.len(), "linear term"),
            count_of(self.families.len(), "nonlinear template")
        )];
        for ((family, kernel), number) in self.families.iter().zip(&self.kernels).zip(1..) {
            let engine = if kernel.is_compiled() { "compiled" } else { "interpreted" };
            lines.push(format!("\n{}, {engine}", heading(number, family)));
            lines.push(format!("  {}", abridge(definitions(&family.template).into_iter(), "\n  ")));
            let instances = family.tables.iter().flat_map(|table| instances(&family.template, table, name));
            lines.extend(instances.take(SHOWN_INSTANCES));
            if family.instances() > SHOWN_INSTANCES {
                lines.push(format!("  and {} more", family.instances() - SHOWN_INSTANCES));
            }
        }
        lines.join("\n") + "\n"
    }
}

fn heading(number: u32, family: &TemplateFamily) -> String {
    format!("template {number}: {}", count_of(family.instances(), "instance"))
}

fn abridge(mut items: impl Iterator<Item = String>, separator: &str) -> String {
    let mut shown: Vec<String> = items.by_ref().take(SHOWN_ITEMS).collect();
    shown.extend(items.next().map(|_| "…".to_string()));
    shown.join(separator)
}

fn instances(template: &Template, table: &OperandTable, name: &dyn Fn(Var) -> String) -> impl Iterator<Item = String> {
    table.records(template.inputs).zip(table.number_records()).map(move |((variables, rows), numbers)| {
        let (constants, coefficients) = numbers.split_at(template.constants);
        let variables = variables.iter().enumerate().map(|(k, &var)| format!("x{k} = {}", name(Var(var))));
        let constants = constants.iter().enumerate().map(|(k, value)| format!("c{k} = {value}"));
        let mut coefficients = coefficients.iter();
        let rows = rows.iter().zip(table.mix_of_rows()).map(|(row, mix)| {
            let terms = template.mixes[mix].atoms().zip(&mut coefficients).map(|(k, c)| format!("{c} * a{k}"));
            format!("row {row} += {}", abridge(terms, " + ").replace("+ -", "- "))
        });
        format!("  with {}\n    {}", abridge(variables.chain(constants), ", "), abridge(rows, "\n    "))
    })
}

/// One line for each atom, and for each subexpression that is shared or long.
fn definitions(template: &Template) -> Vec<String> {
    let mut users = vec![0; template.ops.len()];
    for op in &template.ops {
        op.for_each_operand(|operand| users[operand.index()] += 1);
    }
    let mut lines = Vec::new();
    let mut texts: Vec<Printed> = Vec::new();
    for (index, &op) in template.ops.iter().enumerate() {
        let mut text = spell(op, &texts);
        let is_leaf = matches!(op, Op::Input(_) | Op::Known(_) | Op::Constant(_));
        let atom = template.atoms.iter().position(|atom| atom.index() == index);
        if atom.is_some() || !is_leaf && (users[index] > 1 || text.0.len() > INLINE_WIDTH) {
            let name = atom.map_or_else(|| format!("t{}", lines.len()), |atom| format!("a{atom}"));
            lines.push(format!("{name} = {}", text.0));
            text = (name, Precedence::Primary);
        }
        texts.push(text);
    }
    lines
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Choice,
    Comparison,
    LinearCombination,
    Product,
    Power,
    Primary,
}

type Printed = (String, Precedence);

fn spell(op: Op, texts: &[Printed]) -> Printed {
    let plain = |id: Id| &texts[id.index()].0;
    let at_least = |id: Id, binding: Precedence| {
        if texts[id.index()].1 < binding { format!("({})", plain(id)) } else { plain(id).clone() }
    };
    let infix = |a, symbol, b, [left, own, right]: [Precedence; 3]| {
        (format!("{}{symbol}{}", at_least(a, left), at_least(b, right)), own)
    };
    let call = |name, a, b| (format!("{name}({}, {})", plain(a), plain(b)), Precedence::Primary);
    let comparison = [Precedence::LinearCombination, Precedence::Comparison, Precedence::LinearCombination];
    let sum = [Precedence::LinearCombination, Precedence::LinearCombination, Precedence::Product];
    let product = [Precedence::Product, Precedence::Product, Precedence::Power];
    match op {
        Op::Input(k) | Op::Known(k) => (format!("x{k}"), Precedence::Primary),
        Op::Constant(k) => (format!("c{k}"), Precedence::Primary),
        Op::Unary(Unary::Square, a) => (format!("{}^2", at_least(a, Precedence::Primary)), Precedence::Power),
        Op::Unary(op, a) => (format!("{}({})", format!("{op:?}").to_lowercase(), plain(a)), Precedence::Primary),
        Op::Binary(op, a, b) => match op {
            Binary::Add => infix(a, " + ", b, sum),
            Binary::Sub => infix(a, " - ", b, sum),
            Binary::Mul => infix(a, " * ", b, product),
            Binary::Div => infix(a, " / ", b, product),
            Binary::Pow => infix(a, "^", b, [Precedence::Primary, Precedence::Power, Precedence::Primary]),
            Binary::Less => infix(a, " < ", b, comparison),
            Binary::LessEqual => infix(a, " <= ", b, comparison),
            Binary::Equal => infix(a, " == ", b, comparison),
            Binary::Min => call("min", a, b),
            Binary::Max => call("max", a, b),
            Binary::Hypot => call("norm2", a, b),
        },
        Op::Select(condition, a, b) => {
            let [condition, a] = [condition, a].map(|id| at_least(id, Precedence::Comparison));
            (format!("if {condition} then {a} else {}", plain(b)), Precedence::Choice)
        }
        Op::Weight(_) | Op::Literal(_) | Op::Negate(_) | Op::Chain(..) => unreachable!("only derivatives have {op:?}"),
    }
}
