//! AMPL's NL format, as text (D. M. Gay, "Writing .nl Files", 2005).
//!
//! Nonlinear rows come first, columns are ordered by where they are nonlinear, and an expression is in prefix order.
//! Names stand in the header's comments, as some readers take no comment below it.

use std::collections::BTreeMap;
use std::fmt::{Result, Write};

use super::names::Namer;
use super::{Number, sense};
use crate::ir::{Binary, Expr, Form, Node, Problem, Row, Unary, Var};

/// Where a column is nonlinear, in the order that the format wants.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Place {
    Both,
    Rows,
    Objective,
    Nowhere,
}

struct Writer<'p> {
    problem: &'p Problem,
    rows: Vec<&'p Row>,
    /// Each with whether it is an integer.
    columns: Vec<(Place, bool, Var)>,
    /// By the problem's column.
    positions: Vec<usize>,
    /// The nodes that are used more than once, in order. Each is a defined variable, numbered after the columns.
    shared: Vec<Expr>,
}

fn atoms(form: &Form) -> impl Iterator<Item = Expr> {
    form.live_atoms().map(|(atom, _)| atom)
}

pub fn write(problem: &Problem, title: &str, out: &mut String) -> Result {
    let writer = Writer::new(problem);
    let goal = problem.objective.times(sense(problem));
    let jacobian: Vec<_> = writer.rows.iter().map(|row| writer.gradient(&row.form)).collect();
    let gradient = writer.gradient(&goal);
    writer.header(title, jacobian.iter().map(BTreeMap::len).sum(), gradient.len(), out)?;
    for (at, &expr) in writer.shared.iter().enumerate() {
        writeln!(out, "V{} 0 0", writer.columns.len() + at)?;
        writer.node(expr, out)?;
    }
    for (at, row) in writer.rows.iter().enumerate() {
        writeln!(out, "C{at}")?;
        writer.nonlinear_part(&row.form, out)?;
    }
    writeln!(out, "O0 {}", u8::from(problem.negated))?;
    writer.nonlinear_part(&goal, out)?;
    writer.starts_and_bounds(out)?;
    let mut lengths = vec![0; writer.columns.len()];
    for &column in jacobian.iter().flat_map(BTreeMap::keys) {
        lengths[column] += 1;
    }
    writeln!(out, "k{}", lengths.len() - 1)?;
    let mut total = 0;
    for length in &lengths[..lengths.len() - 1] {
        total += length;
        writeln!(out, "{total}")?;
    }
    let rows = jacobian.iter().enumerate().map(|(at, entries)| ('J', at, entries));
    for (segment, at, entries) in rows.chain([('G', 0, &gradient)]).filter(|(.., entries)| !entries.is_empty()) {
        writeln!(out, "{segment}{at} {}", entries.len())?;
        entries.iter().try_for_each(|(column, &c)| writeln!(out, "{column} {}", Number(c)))?;
    }
    Ok(())
}

impl<'p> Writer<'p> {
    fn new(problem: &'p Problem) -> Self {
        let graph = &problem.graph;
        let count = problem.columns.len();
        let mut rows: Vec<&Row> = problem.rows.iter().collect();
        rows.sort_by_key(|row| row.form.is_affine());
        let in_rows = graph.reads(rows.iter().flat_map(|row| atoms(&row.form)), count);
        let in_objective = graph.reads(atoms(&problem.objective), count);
        let place = |var: Var| match (in_rows[var.index()], in_objective[var.index()]) {
            (true, true) => Place::Both,
            (true, false) => Place::Rows,
            (false, true) => Place::Objective,
            (false, false) => Place::Nowhere,
        };
        let mut columns: Vec<_> =
            problem.columns_in_use().into_iter().map(|var| (place(var), problem.column(var).integer, var)).collect();
        columns.sort_unstable();
        let mut positions = vec![0; count];
        for (at, (.., var)) in columns.iter().enumerate() {
            positions[var.index()] = at;
        }

        let roots = || problem.forms().flat_map(atoms);
        let mut shared = graph.nodes_in(roots());
        let mut uses = vec![0; graph.len()];
        for expr in roots().chain(shared.iter().flat_map(|&expr| graph[expr].operands())) {
            uses[expr.index()] += 1;
        }
        shared.retain(|&expr| uses[expr.index()] > 1 && graph[expr].operands().next().is_some());
        Writer { problem, rows, columns, positions, shared }
    }

    /// The linear coefficient of each column that a form reads, which is 0 for one that only its atoms read.
    fn gradient(&self, form: &Form) -> BTreeMap<usize, f64> {
        let inside = self.problem.graph.variables_in(atoms(form)).into_iter().map(|var| (var, 0.0));
        let mut entries = BTreeMap::new();
        entries.extend(inside.chain(form.linear.iter().copied()).map(|(var, c)| (self.positions[var.index()], c)));
        entries
    }

    fn header(&self, title: &str, in_jacobian: usize, in_gradient: usize, out: &mut String) -> Result {
        let rows = |test: fn(&Row) -> bool| self.rows.iter().filter(|row| test(row)).count();
        let ranges = rows(|row| row.lower != row.upper && row.lower.is_finite() && row.upper.is_finite());
        let equations = rows(|row| row.lower == row.upper);
        let nonlinear = rows(|row| !row.form.is_affine());
        let through = |place| self.columns.partition_point(|column| column.0 <= place);
        let both = through(Place::Both);
        let in_rows = through(Place::Rows);
        let in_any = through(Place::Objective);
        let in_objective = if in_any > in_rows { in_any } else { both };
        let integers = [Place::Nowhere, Place::Both, Place::Rows, Place::Objective]
            .map(|place| self.columns.iter().filter(|column| column.0 == place && column.1).count().to_string());
        let names = &self.problem.names;
        let mut namer = Namer::default();
        let origins = self.columns.iter().map(|&(.., var)| self.problem.column(var).origin);
        let column_names: Vec<String> = origins.map(|origin| namer.name(names, origin)).collect();
        let row_names: Vec<String> = self.rows.iter().map(|row| namer.name(names, row.origin)).collect();
        writeln!(out, "g3 1 1 0\t# {title}")?;
        let size = format!("{} {} 1 {ranges} {equations}", self.columns.len(), self.rows.len());
        writeln!(out, " {size}\t# columns, rows, objectives, ranges, equations")?;
        writeln!(out, " {nonlinear} {}\t# nonlinear rows, objectives", u8::from(!self.problem.objective.is_affine()))?;
        writeln!(out, " 0 0\t# network rows")?;
        writeln!(out, " {in_rows} {in_objective} {both}\t# columns that are nonlinear in rows, objectives, both")?;
        writeln!(out, " 0 0 0 1\t# network columns, functions, arithmetic, flags")?;
        writeln!(out, " 0 {}\t# binaries; integers: linear, nonlinear in both, rows, objectives", integers.join(" "))?;
        writeln!(out, " {in_jacobian} {in_gradient}\t# entries of the Jacobian, the gradient")?;
        writeln!(out, " 0 0\t# column names: {}", column_names.join(" "))?;
        writeln!(out, " {} 0 0 0 0\t# row names: {}", self.shared.len(), row_names.join(" "))
    }

    fn starts_and_bounds(&self, out: &mut String) -> Result {
        let columns = || self.columns.iter().map(|&(.., var)| self.problem.column(var));
        writeln!(out, "x{}", self.columns.len())?;
        columns().enumerate().try_for_each(|(at, column)| writeln!(out, "{at} {}", Number(column.start)))?;
        *out += if self.rows.is_empty() { "" } else { "r\n" };
        self.rows.iter().try_for_each(|row| range(row.lower, row.upper, out))?;
        *out += "b\n";
        columns().try_for_each(|column| range(column.lower, column.upper, out))
    }

    fn nonlinear_part(&self, form: &Form, out: &mut String) -> Result {
        let has_constant = form.constant != 0.0 || form.is_affine();
        match atoms(form).count() + usize::from(has_constant) {
            1 => {}
            2 => *out += "o0\n",
            count => writeln!(out, "o54\n{count}")?,
        }
        for (atom, c) in form.live_atoms() {
            if c != 1.0 {
                writeln!(out, "o2\nn{}", Number(c))?;
            }
            self.operand(atom, out)?;
        }
        if has_constant { writeln!(out, "n{}", Number(form.constant)) } else { Ok(()) }
    }

    fn operand(&self, expr: Expr, out: &mut String) -> Result {
        match self.shared.binary_search(&expr) {
            Ok(at) => writeln!(out, "v{}", self.columns.len() + at),
            Err(_) => self.node(expr, out),
        }
    }

    /// Writes `pattern`, with the node's operands in place of each `_`.
    fn fill(&self, pattern: &str, expr: Expr, out: &mut String) -> Result {
        let mut operands = self.problem.graph[expr].operands();
        pattern.split(' ').try_for_each(|token| match (token == "_").then(|| operands.next()).flatten() {
            Some(operand) => self.operand(operand, out),
            None => writeln!(out, "{token}"),
        })
    }

    fn node(&self, expr: Expr, out: &mut String) -> Result {
        let (pattern, last) = match self.problem.graph[expr] {
            Node::Var(var) => return writeln!(out, "v{}", self.positions[var.index()]),
            Node::Const(value) => return writeln!(out, "n{}", Number(value)),
            Node::Scale(_, factor) => ("o2 _", Some(factor)),
            Node::Shift(_, offset) => ("o0 _", Some(offset)),
            Node::Power(_, exponent) => ("o5 _", Some(exponent)),
            Node::Unary(op, _) => (unary(op), None),
            Node::Binary(op, ..) => (binary(op), None),
            Node::Select(..) => ("o35 o30 _ n0 _ _", None),
        };
        self.fill(pattern, expr, out)?;
        last.map_or(Ok(()), |number| writeln!(out, "n{}", Number(number)))
    }
}

fn range(lower: f64, upper: f64, out: &mut String) -> Result {
    match (lower, upper) {
        (f64::NEG_INFINITY, f64::INFINITY) => writeln!(out, "3"),
        (f64::NEG_INFINITY, _) => writeln!(out, "1 {}", Number(upper)),
        (_, f64::INFINITY) => writeln!(out, "2 {}", Number(lower)),
        _ if lower == upper => writeln!(out, "4 {}", Number(lower)),
        _ => writeln!(out, "0 {} {}", Number(lower), Number(upper)),
    }
}

fn unary(op: Unary) -> &'static str {
    match op {
        Unary::Square => "o5 _ n2",
        Unary::Abs => "o15 _",
        Unary::Sqrt => "o39 _",
        Unary::Exp => "o44 _",
        Unary::Log => "o43 _",
        Unary::Sin => "o41 _",
        Unary::Cos => "o46 _",
        Unary::Tan => "o38 _",
        Unary::Asin => "o51 _",
        Unary::Acos => "o53 _",
        Unary::Atan => "o49 _",
    }
}

/// A comparison is a logical expression there, so an `if` makes a number of it.
fn binary(op: Binary) -> &'static str {
    match op {
        Binary::Add => "o0 _ _",
        Binary::Sub => "o1 _ _",
        Binary::Mul => "o2 _ _",
        Binary::Div => "o3 _ _",
        Binary::Pow => "o5 _ _",
        Binary::Min => "o11 2 _ _",
        Binary::Max => "o12 2 _ _",
        Binary::Hypot => "o39 o0 o5 _ n2 o5 _ n2",
        Binary::Less => "o35 o22 _ _ n1 n0",
        Binary::LessEqual => "o35 o23 _ _ n1 n0",
        Binary::Equal => "o35 o24 _ _ n1 n0",
    }
}
