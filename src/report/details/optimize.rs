//! One deterministic optimisation, by a solver or by a particle swarm.

use serde_json::json;

use super::Details;
use crate::diagnostic::count_of;
use crate::results::optimize::{LazyStatistics, OptimizeResult, ProblemSize, SwarmResult};

pub fn swarm_title(is_hybrid: bool, particles: usize, iterations: u64) -> String {
    let kind = if is_hybrid { "hybrid" } else { "plain" };
    format!("a search by a {kind} swarm of {particles} particles, in {}", count_of(iterations as usize, "iteration"))
}

fn as_extensive_form(scenarios: usize, problem: String) -> String {
    if scenarios > 1 { format!("{} as {problem}", count_of(scenarios, "scenario")) } else { problem }
}

impl Details {
    pub(super) fn add_optimize(&mut self, result: &OptimizeResult, has_bound: bool) {
        let problem = format!("a {}, by {}", result.class, result.solver);
        self.summarise(&as_extensive_form(result.scenarios, problem));
        let Some(statistics) = result.statistics else { return };
        if statistics.nodes > 1 {
            self.summary += &format!(", in {}", count_of(statistics.nodes, "node"));
        }
        if let Some(LazyStatistics { rows, entered, rounds }) = result.lazy {
            self.summarise(&format!(
                "{entered} of {} entered, in {}",
                count_of(rows, "lazy row"),
                count_of(rounds, "round")
            ));
            self.field("rounds", rounds);
            self.field("lazy_rows", json!({ "checked": rows, "entered": entered }));
        }
        self.field("method", result.solver.as_str());
        self.field("class", result.class.to_string());
        self.field("iterations", statistics.iterations);
        self.add_size(statistics.size);
        if has_bound {
            self.field("nodes", statistics.nodes);
        }
    }

    pub(super) fn add_size(&mut self, ProblemSize { variables, integers, constraints, cones }: ProblemSize) {
        let size = json!({ "variables": variables, "integers": integers, "constraints": constraints, "cones": cones });
        self.field("size", size);
    }

    pub(super) fn add_swarm(&mut self, result: &SwarmResult) {
        let title = swarm_title(result.is_hybrid, result.particles, result.iterations);
        self.summarise(&as_extensive_form(result.scenarios, title));
        self.field("method", "swarm");
        self.field("hybrid", result.is_hybrid);
        self.field("particles", result.particles);
        self.field("iterations", result.iterations);
        self.field("evaluations", result.evaluations);
        self.field("seed", result.seed);
        self.section("history", false, result.history.iter().cloned().collect());
    }
}
