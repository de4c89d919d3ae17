//! A problem restated in the units that the user wrote, where the compiler holds it in base units.
//!
//! Each column, row and expression has a size: its value in base units is that size times its value here. Any
//! positive sizes give the same problem, so those of the parts that passes added can be guessed from their neighbours.

use rustc_hash::FxHashMap;

use crate::ir::{Binary, ConeKind, Expr, Family, FamilyId, Form, Graph, Model, Node, Origin, Problem, Unary, Var};

/// Each round carries a unit across one more added row.
const ROUNDS: usize = 4;
/// Nobody chooses a unit in which ordinary values are this large.
const UNWIELDY: f64 = 1e6;

/// The same problem, with only the rows that constrain anything.
pub fn in_display_units(model: &Model, problem: &Problem) -> Problem {
    let goal = model.objective.as_ref().map_or(1.0, |objective| model.names.family(objective.origin).unit.size);
    let sizes = Sizes::of(problem, model.names.families.len(), goal);
    let mut restater = Restater { old: &problem.graph, new: Graph::default(), sizes: &sizes, done: Default::default() };
    let mut shown = problem.clone();
    for (column, size) in shown.columns.iter_mut().zip(&sizes.columns) {
        for value in [&mut column.lower, &mut column.upper, &mut column.start] {
            *value /= size;
        }
        column.scale /= size;
    }
    shown.rows.retain(|row| !row.is_free());
    for row in &mut shown.rows {
        let size = sizes.families.get(&row.origin.family).copied().unwrap_or_else(|| power_of_ten(row.scale));
        let constant = std::mem::take(&mut row.form.constant);
        (row.lower, row.upper) = ((row.lower - constant) / size, (row.upper - constant) / size);
        (row.form, row.scale) = (restater.form(&row.form, size, size), row.scale / size);
    }
    for cone in &mut shown.cones {
        let one = cone.entries.iter().find_map(Form::as_number).filter(|&value| value > 0.0);
        let is_quadratic = matches!(cone.kind, ConeKind::SecondOrder | ConeKind::Rotated);
        let size = one.filter(|_| !is_quadratic).unwrap_or_else(|| sizes.common(&cone.entries));
        for entry in &mut cone.entries {
            *entry = restater.form(entry, size, size);
        }
    }
    for (weight, form) in &mut shown.squares {
        let size = sizes.common(std::slice::from_ref(form));
        *weight = *weight * size * size / goal;
        *form = restater.form(form, size, size);
    }
    for (var, _, value) in shown.pairs.iter_mut().flat_map(|pair| &mut pair.sides) {
        *value /= sizes.columns[var.index()];
    }
    shown.objective = restater.form(&problem.objective, goal, goal);
    Problem { graph: restater.new, ..shown }
}

/// A form as one node. Factors of 1 are left out.
pub fn node_of(graph: &mut Graph, form: &Form) -> Expr {
    let mut terms: Vec<(Expr, f64)> = form.linear.iter().map(|&(var, c)| (graph.variable(var), c)).collect();
    terms.extend(form.live_atoms());
    let terms: Vec<Expr> =
        terms.into_iter().map(|(term, c)| if c == 1.0 { term } else { graph.scale(term, c) }).collect();
    match terms.into_iter().reduce(|sum, term| graph.binary(Binary::Add, sum, term)) {
        Some(sum) if form.constant == 0.0 => sum,
        Some(sum) => graph.shift(sum, form.constant),
        None => graph.constant(form.constant),
    }
}

fn power_of_ten(value: f64) -> f64 {
    if value.is_normal() { 10f64.powf(value.abs().log10().round()) } else { 1.0 }
}

/// The columns that a form adds as they are, and whose dimension it therefore has.
fn plain_terms(form: &Form) -> impl Iterator<Item = Var> {
    form.linear.iter().filter(|(_, c)| c.abs() == 1.0).map(|&(var, _)| var)
}

struct Sizes {
    families: FxHashMap<FamilyId, f64>,
    columns: Vec<f64>,
}

impl Sizes {
    /// The first `declared` families are the model's own.
    fn of(problem: &Problem, declared: usize, goal: f64) -> Sizes {
        let all = problem.names.families.iter().zip((0..).map(FamilyId));
        // A constraint that names no unit may have got a base unit such as `W^2`, in which its numbers are huge.
        let is_unwieldy =
            |family: &Family| !family.text.is_empty() && family.unit.size == 1.0 && family.scale >= UNWIELDY;
        let stated = all.filter(|(family, id)| {
            ((id.0 as usize) < declared || !family.unit.name.is_empty()) && !is_unwieldy(family)
        });
        let mut families: FxHashMap<FamilyId, f64> = stated.map(|(family, id)| (id, family.unit.size)).collect();
        let family = |var: Var| problem.column(var).origin.family;
        let continuous = |form| plain_terms(form).filter(|&var| !problem.column(var).integer).map(family);
        for id in continuous(&problem.objective) {
            families.entry(id).or_insert(goal);
        }
        for row in (0..ROUNDS).flat_map(|_| &problem.rows) {
            let alike = || [row.origin.family].into_iter().chain(continuous(&row.form));
            let Some(size) = alike().find_map(|id| families.get(&id).copied()) else { continue };
            for id in alike() {
                families.entry(id).or_insert(size);
            }
        }
        let mut size = |origin: Origin, scale| *families.entry(origin.family).or_insert(power_of_ten(scale));
        let columns = problem.columns.iter().map(|it| if it.integer { 1.0 } else { size(it.origin, it.scale) });
        Sizes { columns: columns.collect(), families }
    }

    fn plain(&self, form: &Form) -> Option<f64> {
        plain_terms(form).next().map(|var| self.columns[var.index()])
    }

    /// One size for forms that must keep their proportions, in which the last has a coefficient of 1.
    fn common(&self, forms: &[Form]) -> f64 {
        let term = forms.iter().rev().find_map(|form| form.linear.first());
        term.map_or(1.0, |&(var, c)| c.abs() * self.columns[var.index()])
    }
}

struct Restater<'p> {
    old: &'p Graph,
    new: Graph,
    sizes: &'p Sizes,
    /// Each atom's new node, and its size.
    done: FxHashMap<Expr, (Expr, f64)>,
}

impl Restater<'_> {
    /// A form in units of `size`. `context` is the size of the row that it stands in.
    fn form(&mut self, form: &Form, size: f64, context: f64) -> Form {
        let linear = form.linear.iter().map(|&(var, c)| (var, c * self.sizes.columns[var.index()] / size)).collect();
        let atom = |(atom, c): (Expr, f64)| {
            let (atom, own) = self.atom(atom, context);
            (atom, c * own / size)
        };
        let mut form = Form { constant: form.constant / size, linear, atoms: form.live_atoms().map(atom).collect() };
        form.tidy();
        form
    }

    /// The size of a plain term, or else the row's or 1, whichever is nearer to the largest term.
    fn size_for(&mut self, forms: &[Form], context: f64) -> f64 {
        if let Some(size) = forms.iter().find_map(|form| self.sizes.plain(form)) {
            return size;
        }
        if let Some((atom, _)) = forms.iter().flat_map(Form::live_atoms).find(|(_, c)| c.abs() == 1.0) {
            return self.atom(atom, context).1;
        }
        let restated: Vec<Form> = forms.iter().map(|form| self.form(form, 1.0, context)).collect();
        let terms =
            restated.iter().flat_map(|form| form.linear.iter().map(|t| t.1).chain(form.atoms.iter().map(|t| t.1)));
        let largest = terms.map(f64::abs).fold(0.0, f64::max);
        if (largest / context).ln().abs() < largest.ln().abs() { context } else { 1.0 }
    }

    /// Operands in one size: the one given, or else one that suits them.
    fn alike<const N: usize>(&mut self, operands: [Expr; N], size: Option<f64>, context: f64) -> ([Expr; N], f64) {
        let forms = operands.map(|operand| Form::of(self.old, operand));
        let size = size.unwrap_or_else(|| self.size_for(&forms, context));
        let forms = forms.map(|form| self.form(&form, size, context));
        (forms.map(|form| node_of(&mut self.new, &form)), size)
    }

    fn atom(&mut self, atom: Expr, context: f64) -> (Expr, f64) {
        if let Some(&done) = self.done.get(&atom) {
            return done;
        }
        let restated = match self.old[atom] {
            Node::Power(a, exponent) => {
                let ([a], size) = self.alike([a], None, context);
                (self.new.power(a, exponent), size.powf(exponent))
            }
            Node::Unary(op, a) => {
                let is_homogeneous = matches!(op, Unary::Square | Unary::Abs | Unary::Sqrt);
                let ([a], size) = self.alike([a], (!is_homogeneous).then_some(1.0), context);
                (self.new.unary(op, a), if is_homogeneous { op.apply(size) } else { 1.0 })
            }
            Node::Binary(op @ (Binary::Mul | Binary::Div), a, b) => {
                let [([a], first), ([b], second)] = [a, b].map(|operand| {
                    // The factor of a lone column joins that of the product.
                    let form = Form::of(self.old, operand);
                    let is_lone = form.is_affine() && form.linear.len() == 1 && form.constant == 0.0;
                    self.alike([operand], is_lone.then(|| self.sizes.common(&[form])), context)
                });
                (self.new.binary(op, a, b), op.apply(first, second))
            }
            Node::Binary(op, a, b) => {
                let ([a, b], size) = self.alike([a, b], (op == Binary::Pow).then_some(1.0), context);
                let is_truth = matches!(op, Binary::Less | Binary::LessEqual | Binary::Equal);
                (self.new.binary(op, a, b), if is_truth { 1.0 } else { size })
            }
            Node::Select(condition, a, b) => {
                let ([condition], _) = self.alike([condition], None, context);
                let ([a, b], size) = self.alike([a, b], None, context);
                (self.new.select(condition, a, b), size)
            }
            Node::Const(_) | Node::Var(_) | Node::Scale(..) | Node::Shift(..) => {
                let ([sum], size) = self.alike([atom], None, context);
                (sum, size)
            }
        };
        self.done.insert(atom, restated);
        restated
    }
}
