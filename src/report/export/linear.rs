//! CPLEX's LP format and free MPS: linear rows, integers, and an objective `constant + cᵀx + ½ xᵀQx`.

use std::collections::BTreeMap;
use std::fmt::{Result, Write};

use super::names::Namer;
use super::{Number, sense};
use crate::ir::{Column, Form, Problem, Var};

/// Some readers cut long lines.
const TERMS_PER_LINE: usize = 4;

/// A row with one side. Not every reader takes a range, or sees that its ends cross.
struct Side<'p> {
    name: String,
    terms: &'p [(Var, f64)],
    /// As LP and as MPS write it.
    relation: (&'static str, char),
    value: f64,
}

pub struct Table<'p> {
    problem: &'p Problem,
    columns: BTreeMap<Var, String>,
    rows: Vec<Side<'p>>,
    objective: Form,
    /// The upper triangle of `Q`.
    hessian: BTreeMap<(Var, Var), f64>,
}

impl<'p> Table<'p> {
    pub fn of(problem: &'p Problem) -> Self {
        let mut namer = Namer::default();
        let named = |var| (var, namer.name(&problem.names, problem.column(var).origin));
        let columns = problem.columns_in_use().into_iter().map(named).collect();
        let mut rows = Vec::new();
        for row in &problem.rows {
            let name = namer.name(&problem.names, row.origin);
            let terms = row.form.linear.as_slice();
            let mut add = |name, relation, value| rows.push(Side { name, terms, relation, value });
            match (row.lower, row.upper) {
                (lower, upper) if lower == upper => add(name, ("=", 'E'), lower),
                (f64::NEG_INFINITY, upper) => add(name, ("<=", 'L'), upper),
                (lower, f64::INFINITY) => add(name, (">=", 'G'), lower),
                (lower, upper) => {
                    add(namer.unique(format!("{name}.lower")), (">=", 'G'), lower);
                    add(namer.unique(format!("{name}.upper")), ("<=", 'L'), upper);
                }
            }
        }
        let mut objective = problem.objective.times(sense(problem));
        let mut hessian = BTreeMap::new();
        for (weight, form) in &problem.squares {
            let weight = weight * sense(problem);
            objective.append(&Form { constant: form.constant / 2.0, ..form.clone() }, 2.0 * weight * form.constant);
            for (at, &(i, a)) in form.linear.iter().enumerate() {
                for &(j, b) in form.linear[at..].iter() {
                    *hessian.entry((i, j)).or_default() += 2.0 * weight * a * b;
                }
            }
        }
        objective.tidy();
        hessian.retain(|_, entry| *entry != 0.0);
        Table { problem, columns, rows, objective, hessian }
    }

    fn each_column(&self) -> impl Iterator<Item = (&String, &Column)> {
        self.columns.iter().map(|(&var, name)| (name, self.problem.column(var)))
    }

    fn lp_sum(&self, terms: &[(Var, f64)], out: &mut String) -> Result {
        let nothing = self.columns.keys().take(usize::from(terms.is_empty())).map(|&var| (var, 0.0));
        lp_terms(terms.iter().copied().chain(nothing).map(|(var, c)| (self.columns[&var].clone(), c)), out)
    }

    pub fn lp(&self, title: &str, out: &mut String) -> Result {
        write!(out, "\\ {title}\n{}\n objective:", if self.problem.negated { "Maximize" } else { "Minimize" })?;
        self.lp_sum(&self.objective.linear, out)?;
        if !self.hessian.is_empty() {
            let product = |(&(i, j), &q): (&(Var, Var), &f64)| match i == j {
                true => (format!("{}^2", self.columns[&i]), q),
                false => (format!("{} * {}", self.columns[&i], self.columns[&j]), 2.0 * q),
            };
            *out += "\n   + [";
            lp_terms(self.hessian.iter().map(product), out)?;
            *out += " ] / 2";
        }
        if self.objective.constant != 0.0 {
            write!(out, " {} {}", sign(self.objective.constant), Number(self.objective.constant.abs()))?;
        }
        *out += "\nSubject To\n";
        for row in &self.rows {
            write!(out, " {}:", row.name)?;
            self.lp_sum(row.terms, out)?;
            writeln!(out, " {} {}", row.relation.0, Number(row.value))?;
        }
        *out += "Bounds\n";
        for (name, column) in self.each_column() {
            match (column.lower, column.upper) {
                (f64::NEG_INFINITY, f64::INFINITY) => writeln!(out, " {name} free"),
                (f64::NEG_INFINITY, upper) => writeln!(out, " -inf <= {name} <= {}", Number(upper)),
                (lower, f64::INFINITY) => writeln!(out, " {name} >= {}", Number(lower)),
                (lower, upper) => writeln!(out, " {} <= {name} <= {}", Number(lower), Number(upper)),
            }?;
        }
        for (at, (name, _)) in self.each_column().filter(|(_, column)| column.integer).enumerate() {
            writeln!(out, "{} {name}", if at == 0 { "General\n" } else { "" })?;
        }
        writeln!(out, "End")
    }

    pub fn mps(&self, title: &str, out: &mut String) -> Result {
        let sense = if self.problem.negated { "OBJSENSE\n    MAX\n" } else { "" };
        writeln!(out, "* {title}\nNAME model\n{sense}ROWS\n N  objective")?;
        self.rows.iter().try_for_each(|row| writeln!(out, " {}  {}", row.relation.1, row.name))?;
        self.mps_columns(out)?;
        *out += "RHS\n";
        // The objective's right side is the negative of its constant.
        let sides = self.rows.iter().map(|row| (row.name.as_str(), row.value));
        for (name, value) in [("objective", -self.objective.constant)].into_iter().chain(sides).filter(|it| it.1 != 0.0)
        {
            writeln!(out, "    RHS  {name}  {}", Number(value))?;
        }
        // Readers differ in their default bounds, so both are always stated.
        *out += "BOUNDS\n";
        for (name, column) in self.each_column() {
            match (column.lower, column.upper) {
                (f64::NEG_INFINITY, f64::INFINITY) => writeln!(out, " FR BND  {name}"),
                (f64::NEG_INFINITY, upper) => writeln!(out, " MI BND  {name}\n UP BND  {name}  {}", Number(upper)),
                (lower, f64::INFINITY) => writeln!(out, " LO BND  {name}  {}\n PL BND  {name}", Number(lower)),
                (lower, upper) => {
                    writeln!(out, " LO BND  {name}  {}\n UP BND  {name}  {}", Number(lower), Number(upper))
                }
            }?;
        }
        for (at, ((i, j), &q)) in self.hessian.iter().enumerate() {
            let section = if at == 0 { "QUADOBJ\n" } else { "" };
            writeln!(out, "{section}    {}  {}  {}", self.columns[i], self.columns[j], Number(q))?;
        }
        writeln!(out, "ENDATA")
    }

    fn mps_columns(&self, out: &mut String) -> Result {
        let mut entries = vec![Vec::new(); self.problem.columns.len()];
        let rows = self.rows.iter().map(|row| (row.name.as_str(), row.terms));
        for (row, terms) in [("objective", self.objective.linear.as_slice())].into_iter().chain(rows) {
            for &(var, c) in terms.iter() {
                entries[var.index()].push((row, c));
            }
        }
        *out += "COLUMNS\n";
        let mut among_integers = false;
        let marker =
            |starts| if starts { "    MARKER  'MARKER'  'INTORG'\n" } else { "    MARKER  'MARKER'  'INTEND'\n" };
        for (&var, name) in &self.columns {
            if self.problem.column(var).integer != among_integers {
                among_integers = !among_integers;
                *out += marker(among_integers);
            }
            let own = &entries[var.index()];
            for &(row, c) in own.iter().chain(own.is_empty().then_some(&("objective", 0.0))) {
                writeln!(out, "    {name}  {row}  {}", Number(c))?;
            }
        }
        out.write_str(if among_integers { marker(false) } else { "" })
    }
}

fn sign(value: f64) -> char {
    if value < 0.0 { '-' } else { '+' }
}

fn lp_terms(terms: impl Iterator<Item = (String, f64)>, out: &mut String) -> Result {
    terms.enumerate().try_for_each(|(at, (name, c))| {
        let gap = if at > 0 && at % TERMS_PER_LINE == 0 { "\n   " } else { " " };
        write!(out, "{gap}{} {} {name}", sign(c), Number(c.abs()))
    })
}
