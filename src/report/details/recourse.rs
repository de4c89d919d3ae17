//! What follows from a first-stage decision: in its own scenarios, and out of sample.

use super::Details;
use crate::ir::Shape;
use crate::results::Answer;
use crate::results::recourse::{OutOfSampleResult, RecourseResult};

fn single(name: &str, value: f64) -> Answer {
    Answer { name: name.to_owned(), unit: String::new(), headings: Vec::new(), value: Shape::One(value) }
}

impl Details {
    pub(super) fn add_recourse(&mut self, result: &RecourseResult) {
        self.section("worst_case", true, result.worst_case.clone());
        if !result.weights.is_empty() {
            let column = |name, weights: &[f64]| single(name, 0.0).by_scenario(weights.iter().copied().map(Shape::One));
            let mut columns = vec![column("weight", &result.weights)];
            columns.extend(result.worst_weights.as_ref().map(|weights| column("worst_weight", weights)));
            self.section("weights", result.worst_weights.is_some(), columns);
        }
        self.section("scenarios", false, result.scenarios.clone());
        self.section("recourse", false, result.decisions.clone());
    }

    pub(super) fn add_out_of_sample(&mut self, test: &OutOfSampleResult) {
        let mut answers = vec![
            single("samples", test.samples as f64),
            Answer { unit: test.unit.clone(), ..single("objective", test.objective) },
            single("any_broken", test.any_broken),
        ];
        for (name, heading, shares) in [("broken", "constraint", &test.broken), ("probability", "event", &test.events)]
        {
            if !shares.is_empty() {
                let value = Shape::Keyed(shares.iter().map(|(key, share)| (key.clone(), Shape::One(*share))).collect());
                answers.push(Answer { headings: vec![heading.to_owned()], value, ..single(name, 0.0) });
            }
        }
        self.section("test", true, answers);
    }
}
