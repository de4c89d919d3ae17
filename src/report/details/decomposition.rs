//! The methods that alternate a master problem and an oracle.

use super::Details;
use crate::diagnostic::count_of;
use crate::ir::Shape;
use crate::results::Answer;
use crate::results::decomposition::{
    BendersResult, BoundHistory, CcgResult, CutCounts, NonconvexRobustResult, Scheme, SddpResult,
};

impl Details {
    pub(super) fn add_ccg(&mut self, CcgResult { master, bounds }: &CcgResult) {
        let iterations = bounds.iterations.len();
        self.summarise(&format!("column-and-constraint generation in {}", count_of(iterations, "iteration")));
        if let Some((class, solver)) = master {
            self.summary += &format!(", with a master that is a {class}, by {solver}");
        }
        self.field("method", "ccg");
        self.field("iterations", iterations);
        self.add_bound_history(bounds, true);
    }

    pub(super) fn add_nonconvex_robust(&mut self, result: &NonconvexRobustResult) {
        let NonconvexRobustResult { master_class, master_solver, master, .. } = result;
        let (method, scheme) = match result.scheme {
            Scheme::WorstCases => ("ccg", "worst cases by local search"),
            Scheme::InnerProblem => ("ccg", "the inner problem solved again"),
            Scheme::Samples => (master_solver.as_str(), "every sample checked"),
            Scheme::MeanScenario { .. } => ("mean_scenario", "the mean of the worst cases"),
            Scheme::Surrogate(_) => ("galerkin", "polynomials checked on the exact model"),
        };
        let rounds = count_of(result.rounds, "round");
        self.summarise(&format!("{scheme} in {rounds}, with a master that is a {master_class}, by {master_solver}"));
        self.field("method", method);
        self.field("class", master_class.to_string());
        self.field("iterations", master.iterations);
        self.field("nodes", master.nodes);
        self.field("rounds", result.rounds);
        self.field("worst_cases_held", result.pool_size);
        self.add_size(master.size);
        self.add_bound_history(&result.bounds, true);
        match &result.scheme {
            Scheme::MeanScenario { objective } => self.field("mean_scenario_objective", *objective),
            Scheme::Surrogate(Some(surrogate)) => self.add_surrogate(surrogate),
            _ => {}
        }
    }

    pub(super) fn add_benders(&mut self, BendersResult { samples, blocks, cuts, bounds }: &BendersResult) {
        self.add_cuts(&format!("Benders decomposition of {}", count_of(*samples, "sample")), "benders", *cuts, bounds);
        self.field("samples", *samples);
        self.field("blocks", *blocks);
    }

    pub(super) fn add_sddp(&mut self, result: &SddpResult) {
        self.add_cuts(&format!("SDDP over {}", count_of(result.stages, "stage")), "sddp", result.cuts, &result.bounds);
        if result.is_whole {
            self.summarise("the whole tree evaluated");
        }
        if result.simulated > 0 {
            self.summarise(&format!("{} simulated", count_of(result.simulated, "path")));
            self.add_standard_errors(&result.standard_errors);
        }
        self.field("stages", result.stages);
        self.field("states", result.states);
        self.field("simulated_paths", result.simulated);
    }

    fn add_cuts(
        &mut self,
        title: &str,
        method: &str,
        CutCounts { optimality, feasibility }: CutCounts,
        bounds: &BoundHistory,
    ) {
        let iterations = bounds.iterations.len();
        self.summarise(&format!(
            "{title} in {}, with {}",
            count_of(iterations, "iteration"),
            count_of(optimality + feasibility, "cut")
        ));
        self.field("method", method);
        self.field("iterations", iterations);
        self.field("optimality_cuts", optimality);
        self.field("feasibility_cuts", feasibility);
        self.add_bound_history(bounds, false);
    }

    fn add_bound_history(&mut self, BoundHistory { unit, iterations }: &BoundHistory, is_prominent: bool) {
        let column = |name: &str, pick: fn(&(f64, f64)) -> f64| {
            let entry = |(bounds, number): (_, usize)| (number.to_string(), Shape::One(pick(bounds)));
            let value = Shape::Keyed(iterations.iter().zip(1..).map(entry).collect());
            Answer { name: name.to_owned(), unit: unit.clone(), headings: vec!["iteration".to_owned()], value }
        };
        if !iterations.is_empty() {
            self.section(
                "bounds",
                is_prominent,
                vec![column("bound", |entry| entry.0), column("best", |entry| entry.1)],
            );
        }
    }
}
