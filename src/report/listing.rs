//! `emit --as ir`: a model's families of variables and constraints, each with its size and its first member.

use std::fmt::Write;

use indexmap::IndexMap;

use crate::diagnostic::figure;
use crate::ir::{ConstraintKind, FamilyId, Model, Origin};

pub fn listing(model: &Model) -> String {
    let mut text = "# Numbers are in base units: kg, m, s, A, K and each currency.\n\nvariables\n".to_owned();
    for (family, members) in by_family(model.variables.iter().map(|variable| variable.origin)) {
        let first = &model.variables[members[0]];
        let kind = if first.integer { "int " } else { "" };
        let lower = figure(first.lower);
        let upper = figure(first.upper);
        let start = figure(first.start);
        let _ = writeln!(text, "{}", heading(model, family, members.len()));
        let _ = writeln!(text, "    {}: {kind}in [{lower}, {upper}] start {start}", model.names.of(first.origin));
    }
    text += "\nconstraints\n";
    for (family, members) in by_family(model.constraints.iter().map(|constraint| constraint.origin)) {
        let first = &model.constraints[members[0]];
        let body = model.written(first.body);
        let relation = match (first.lower, first.upper) {
            (lower, upper) if lower == upper => format!("{body} == {}", figure(lower)),
            (f64::NEG_INFINITY, upper) => format!("{body} <= {}", figure(upper)),
            (lower, f64::INFINITY) => format!("{body} >= {}", figure(lower)),
            (lower, upper) => format!("{} <= {body} <= {}", figure(lower), figure(upper)),
        };
        let statement = match first.kind {
            ConstraintKind::Require => format!("require {relation}"),
            ConstraintKind::Limit => format!("limit {relation}"),
            ConstraintKind::Balance => format!("balance {relation}"),
            ConstraintKind::Complement { var, lower, upper } => {
                format!("require {relation} while {} in [{}, {}]", model.name_of(var), figure(lower), figure(upper))
            }
        };
        let _ = writeln!(
            text,
            "{}\n    {}: {statement}",
            heading(model, family, members.len()),
            model.names.title(first.origin)
        );
    }
    if let Some(objective) = &model.objective {
        let _ = writeln!(
            text,
            "\n{} {}",
            if objective.maximize { "maximize" } else { "minimize" },
            model.written(objective.value)
        );
    }
    text
}

fn by_family(origins: impl Iterator<Item = Origin>) -> IndexMap<FamilyId, Vec<usize>> {
    let mut families = IndexMap::<FamilyId, Vec<usize>>::new();
    for (position, origin) in origins.enumerate() {
        families.entry(origin.family).or_default().push(position);
    }
    families
}

fn heading(model: &Model, id: FamilyId, count: usize) -> String {
    let scale = figure(model.names.families[id.0 as usize].scale);
    format!("  {} × {count}, scale {scale}", model.names.of_family(id))
}
