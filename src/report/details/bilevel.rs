//! How each inner problem ends, and the curve that leads there.

use super::{Details, Record, number, text};
use crate::diagnostic::{list_some, quantity};
use crate::results::bilevel::{InnerEnd, InnerOptimum};

impl Details {
    pub(super) fn add_inner_optima(&mut self, optima: &[InnerOptimum]) {
        let mut records = Vec::new();
        for InnerOptimum { objective, end, at, .. } in optima {
            let (word, stopped_by, phrase) = describe(end);
            let note = format!("{} reaches {} {phrase}.", objective.name, quantity(objective.value, &objective.unit));
            let inputs = list_some(at.iter().map(|it| format!("{} = {}", it.name, quantity(it.value, &it.unit))));
            self.notes.push(if at.is_empty() { note } else { format!("With {inputs}, {note}") });
            let fields = vec![
                ("objective", number(objective.value)),
                ("unit", text(&objective.unit)),
                ("end", text(word)),
                ("at", stopped_by.and_then(text)),
            ];
            records.push(Record { name: objective.name.clone(), fields });
        }
        if !records.is_empty() {
            self.lists.push(("cases", records));
        }
        self.section("curve", false, optima.iter().flat_map(|optimum| optimum.curve.clone()).collect());
    }
}

/// A word for an end, what it is at, and a phrase.
fn describe(end: &InnerEnd) -> (&'static str, Option<&str>, String) {
    match end {
        InnerEnd::Nose => ("nose", None, "at the nose of its curve, by continuation".to_owned()),
        InnerEnd::LimitInduced(name) => (
            "limit_induced",
            Some(name),
            format!("where {name} meets a limit and its curve turns back, by continuation"),
        ),
        InnerEnd::Limit(name) => ("limit", Some(name), format!("where {name} stops it, by continuation")),
        InnerEnd::Optimal => ("optimal", None, "at its optimum".to_owned()),
        InnerEnd::LocallyOptimal => {
            ("locally_optimal", None, "at a local optimum, which no continuation has checked".to_owned())
        }
    }
}
