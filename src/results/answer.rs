//! Named values in the user's units, laid out by index.

use indexmap::IndexMap;

use crate::ir::{FamilyId, Model, Origin, Shape, Var};

/// A report's values, in its unit.
#[derive(Clone, Debug)]
pub struct Answer {
    pub name: String,
    pub unit: String,
    pub headings: Vec<String>,
    pub value: Shape<f64>,
}

impl Answer {
    /// The same report in each of several scenarios, keyed by their numbers.
    pub fn by_scenario(self, values: impl Iterator<Item = Shape<f64>>) -> Answer {
        let value = Shape::Keyed((1..).map(|number: usize| number.to_string()).zip(values).collect());
        Answer { headings: [vec!["scenario".to_owned()], self.headings].concat(), value, ..self }
    }
}

/// One named number, in its unit.
#[derive(Clone, Debug)]
pub struct NamedValue {
    pub name: String,
    pub value: f64,
    pub unit: String,
}

impl NamedValue {
    /// A variable at a value that is in base units.
    pub fn of(model: &Model, var: Var, value: f64) -> NamedValue {
        let unit = &model.names.family(model.variable(var).origin).unit;
        NamedValue { name: model.name_of(var), value: value / unit.size, unit: unit.name.to_string() }
    }
}

/// One answer for each family of some variables.
pub fn answers(model: &Model, vars: &[Var], x: &[f64]) -> Vec<Answer> {
    by_family(model, vars, |origin| origin, |var, unit| Shape::One(x[var.index()] / unit))
}

/// The same for the variables of one case, each as the series of its values at some points.
pub fn answers_along(model: &Model, vars: &[Var], points: &[Vec<f64>]) -> Vec<Answer> {
    let series =
        |var: Var, unit: f64| Shape::Series(points.iter().map(|x| Shape::One(x[var.index()] / unit)).collect());
    by_family(model, vars, |origin| Origin { case: 0, ..origin }, series)
}

fn by_family(
    model: &Model,
    vars: &[Var],
    keyed: fn(Origin) -> Origin,
    value: impl Fn(Var, f64) -> Shape<f64>,
) -> Vec<Answer> {
    let mut families = IndexMap::<FamilyId, IndexMap<Vec<String>, Vec<Var>>>::new();
    for &var in vars {
        let origin = model.variable(var).origin;
        families.entry(origin.family).or_default().entry(model.names.path(keyed(origin))).or_default().push(var);
    }
    let answer = |(id, entries): (FamilyId, IndexMap<Vec<String>, Vec<Var>>)| {
        let unit = &model.names.families[id.0 as usize].unit;
        let leaf = |mut steps: Vec<Var>| {
            steps.sort_by_key(|&var| model.variable(var).origin.step);
            let mut values: Vec<Shape<f64>> = steps.iter().map(|&var| value(var, unit.size)).collect();
            if model.variable(steps[0]).origin.step == 0 { values.remove(0) } else { Shape::Series(values) }
        };
        let value = Shape::from_paths(entries.into_iter().map(|(path, steps)| (path, leaf(steps))).collect());
        Answer { name: model.names.of_family(id), unit: unit.name.to_string(), headings: Vec::new(), value }
    };
    families.into_iter().map(answer).collect()
}
