//! Runs POUNCE, a filter line-search interior-point method (Wächter and Biegler, 2006), in silence and on one thread.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use pounce_rs::pounce_algorithm::alg_builder::LinearBackendFactory;
use pounce_rs::pounce_algorithm::application::{default_backend_factory, feral_config_from_options};
use pounce_rs::pounce_restoration::resto_alg_builder::RestoAlgorithmBuilder;
use pounce_rs::pounce_restoration::resto_inner_solver::make_default_restoration_factory_provider;
use pounce_rs::{ApplicationReturnStatus as Status, IpoptApplication};

use super::backend::{Analyses, Backend};
use super::program::Nlp;
use super::request::{Effort, End, Request, Run, Warmth};
use super::view::TnlpView;
use crate::runtime::Control;

/// Bounds are not relaxed, since moving a column back inside them would break the rows that are steep in it. Retries
/// are ours to make. A step is refined only where its residual asks for it.
const OPTIONS: &str = "
    print_level 0
    sb yes
    tol 1e-8
    constr_viol_tol 1e-8
    compl_inf_tol 1e-8
    bound_relax_factor 0
    acceptable_constr_viol_tol 1e-7
    acceptable_compl_inf_tol 1e-6
    diverging_iterates_tol 1e13
    mu_strategy_fallback no
    dual_divergence_retry no
    solve_quality_audit no
    min_refinement_steps 0
    feral_min_par_flops 1e18
";

thread_local! {
    static APPLICATION: RefCell<IpoptApplication> = RefCell::new(IpoptApplication::new());
}

/// A program, and what its runs share.
pub struct Pounce {
    pub program: Arc<Nlp>,
    analyses: Rc<RefCell<Analyses>>,
}

impl Pounce {
    pub fn new(program: Nlp) -> Pounce {
        Pounce { program: Arc::new(program), analyses: Rc::default() }
    }

    pub fn run(&self, request: &Request, control: &Control) -> Run {
        let view = Rc::new(RefCell::new(TnlpView::new(&self.program, request, control)));
        let end = match () {
            _ if view.borrow().is_empty() => End::Converged,
            _ if control.should_stop() => End::Failed,
            _ => APPLICATION.with_borrow_mut(|application| {
                self.configure(application, request);
                let status = application.optimize_tnlp(view.clone());
                match status {
                    Status::SolveSucceeded | Status::SolvedToAcceptableLevel | Status::FeasiblePointFound => {
                        End::Converged
                    }
                    Status::DivergingIterates => End::Diverged,
                    _ => End::Failed,
                }
            }),
        };
        view.borrow_mut().finish(end)
    }

    fn configure(&self, application: &mut IpoptApplication, request: &Request) {
        for line in OPTIONS.lines().chain(options(request).lines()) {
            application.options_mut().read_from_str(line, true).expect("POUNCE has these options");
        }
        let mut config = feral_config_from_options(application.options());
        config.parallel = Some(false);
        let analyses = self.analyses.clone();
        let careful = request.effort == Effort::Careful;
        let backends = move || -> LinearBackendFactory {
            let mut stock = default_backend_factory(config.clone(), Default::default());
            let analyses = analyses.clone();
            if careful {
                stock
            } else {
                Box::new(move |choice| Box::new(Backend::new(analyses.clone(), stock(choice))))
            }
        };
        application.set_linear_backend_factory(backends());
        let outer = RestoAlgorithmBuilder::new();
        let inner = application.algorithm_builder_from_options();
        let restoration = make_default_restoration_factory_provider(outer, inner, move || Box::new(backends.clone()));
        application.set_restoration_factory_provider(restoration);
    }
}

fn options(request: &Request) -> String {
    // The barrier parameter, and how far the start is pushed inside its bounds.
    let (barrier, push) = match request.warmth {
        Warmth::Cold => (0.1, 1e-2),
        Warmth::Near => (1e-2, 1e-3),
        Warmth::Resumed(barrier) => (barrier, barrier.min(1e-3)),
    };
    let resumes = if matches!(request.warmth, Warmth::Resumed(_)) { "yes" } else { "no" };
    // The most iterations, and how many times the violation at the start a step may reach.
    let (iterations, straying) = match request.effort {
        Effort::Hasty => (200, 10.0),
        Effort::Steady => (400, 1e4),
        Effort::Careful => (1500, 1e4),
    };
    format!(
        "theta_max_fact {straying:e}
        max_iter {iterations}
        mu_init {barrier:e}
        bound_push {push:e}
        slack_bound_push {push:e}
        warm_start_init_point {resumes}
        warm_start_bound_push {push:e}
        warm_start_slack_bound_push {push:e}
        warm_start_mult_bound_push {push:e}"
    )
}
