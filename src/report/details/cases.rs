//! The cases that were screened, and those that bind an optimum.

use serde_json::json;

use super::{Details, Record, number, text};
use crate::diagnostic::count_of;
use crate::results::Status;
use crate::results::cases::{BindingCase, CaseResult, CasesResult, SecurityResult};

impl Details {
    pub(super) fn add_cases(&mut self, result: &CasesResult) {
        match result {
            CasesResult::Screened(ranking) => self.add_ranking(ranking),
            CasesResult::Secured(result) => self.add_security(result),
        }
    }

    fn add_ranking(&mut self, ranking: &[CaseResult]) {
        let unsolved = ranking.iter().filter(|case| case.status != Status::Solved).count();
        let failures = if unsolved > 0 { format!(", {unsolved} with no solution") } else { String::new() };
        self.summarise(&format!("{} screened{failures}", count_of(ranking.len(), "case")));
        let record = |case: &CaseResult| {
            let worst = case.worst.as_ref();
            let fields = vec![
                ("status", text(case.status.name())),
                ("violations", number(case.broken_limits as f64)),
                ("severity", number(case.severity)),
                ("worst", worst.and_then(|it| text(&it.at.name))),
                ("value", worst.and_then(|it| number(it.at.value))),
                ("limit", worst.and_then(|it| number(it.limit))),
                ("unit", worst.and_then(|it| text(&it.at.unit))),
            ];
            Record { name: case.name.clone(), fields }
        };
        let notable = ranking.iter().take_while(|case| case.status != Status::Solved || case.broken_limits > 0);
        self.excerpts.push(("worst cases", self.lists.len(), notable.count()));
        self.lists.push(("screened_cases", ranking.iter().map(record).collect()));
    }

    fn add_security(&mut self, &SecurityResult { cases, rounds, cuts, copies, ref binding }: &SecurityResult) {
        let added = [(cuts, "constraint"), (copies, "whole case")].into_iter().filter(|&(count, _)| count > 0);
        let added: Vec<String> = added.map(|(count, noun)| count_of(count, noun)).collect();
        let how = match added.is_empty() {
            true => "with nothing added".to_owned(),
            false => format!("with {} added in {}", added.join(" and "), count_of(rounds, "round")),
        };
        self.summarise(&format!("secure in {}, {how}", count_of(cases, "case")));
        self.field("security", json!({ "cases": cases, "rounds": rounds, "constraints": cuts, "copies": copies }));
        let record = |BindingCase { name, constraint, limit, unit }: &BindingCase| Record {
            name: name.clone(),
            fields: vec![("constraint", text(constraint)), ("limit", number(*limit)), ("unit", text(unit))],
        };
        self.excerpts.push(("binding cases", self.lists.len(), binding.len()));
        self.lists.push(("binding_cases", binding.iter().map(record).collect()));
    }
}
