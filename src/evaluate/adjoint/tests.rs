use std::path::Path;

use super::Adjoint;
use super::trace::Trace;
use crate::check::Files;
use crate::diagnostic::Sources;
use crate::ir::{Binary, Form, Graph, Unary, Var};
use crate::kernel::{Derivatives, System};

/// `q` stands at its bound once `a * d` is large. Presolve takes `early` out before the solve, and `late` after it.
const MODEL: &str = "
    uncertain a in [1, 3]
    var d start 1
    var early start 1
    var v start 1
    var q
    var late
    require early == 2 * a + d
    require v^3 + v == q + 8 - a * d + sin(early) / 4
    require v == 1.8 while q in [-1, 1]
    require late == sqrt(v^2 + q^2) * early
    report f = worst(late + exp(v / a))
    report g = worst(max(q, -5) * atan(d) + v^a)
";

struct OneFile;

impl Files for OneFile {
    fn read(&self, _: &Path) -> Result<Vec<u8>, String> {
        Ok(MODEL.into())
    }
}

#[test]
fn gradients_match_finite_differences() {
    let mut diagnostics = Vec::new();
    let model = crate::compile(
        &OneFile,
        Path::new("m.grid"),
        &[],
        &Default::default(),
        &mut Sources::default(),
        &mut diagnostics,
    );
    let model = model.unwrap_or_else(|| panic!("{diagnostics:?}"));
    let [a, d, q] = ["a", "d", "q"].map(|name| model.vars().find(|&var| model.name_of(var) == name).unwrap());
    let outputs: Vec<_> = model.measures.iter().map(|measure| measure.of).collect();
    let adjoint = Adjoint::compile(&model, &[a, d], &outputs).unwrap();
    let mut state = adjoint.state(&model.start()).unwrap();
    for (inputs, is_at_bound) in [([1.2, 0.5], false), ([2.5, 2.0], true), ([1.1, 0.4], false)] {
        state.move_to(&inputs).unwrap();
        assert_eq!((state.variables()[q.index()] - 1.0).abs() < 1e-9, is_at_bound);
        for input in 0..2 {
            let [below, above] = [-1e-4, 1e-4].map(|step| {
                let mut moved = inputs;
                let mut state = state.clone();
                moved[input] += step;
                state.move_to(&moved).unwrap();
                [state.output(0), state.output(1)]
            });
            for output in 0..2 {
                let expected = (above[output] - below[output]) / 2e-4;
                assert!((state.gradient(output).unwrap()[input] - expected).abs() < 1e-5);
            }
        }
    }
}

/// Adjoints and kernels each have their own rules of differentiation, which must agree, at kinks too.
#[test]
fn traces_and_kernels_give_the_same_slopes() {
    use Binary::{Add, Div, Equal, Hypot, Less, LessEqual, Max, Min, Mul, Pow, Sub};
    use Unary::{Abs, Acos, Asin, Atan, Cos, Exp, Log, Sin, Sqrt, Square, Tan};
    let mut graph = Graph::default();
    let [a, b] = [Var(0), Var(1)].map(|var| graph.variable(var));
    let unary = [Square, Abs, Sqrt, Exp, Log, Sin, Cos, Tan, Asin, Acos, Atan].map(|op| graph.unary(op, a));
    let binary = [Add, Sub, Mul, Div, Pow, Min, Max, Hypot, Less, LessEqual, Equal].map(|op| graph.binary(op, a, b));
    let others = [graph.power(a, 3.0), graph.power(a, -1.5), graph.select(a, b, unary[0])];
    for root in unary.into_iter().chain(binary).chain(others) {
        let system = System::compile(&graph, &[Form::of(&graph, root)], &[Var(0), Var(1)], Derivatives::First).unwrap();
        let trace = Trace::of(&graph, &[root], &Default::default());
        for x in [[0.3, 0.7], [0.6, -0.2], [-0.4, 2.0], [0.5, 0.5], [0.0, 0.4], [0.0, 0.0]] {
            let mut entries = vec![0.0; system.jacobian_len()];
            system.jacobian(&x, &mut [0.0], &mut entries);
            let mut values = Vec::new();
            let value: f64 = trace.evaluate(&x, &mut values).sum();
            let mut slopes = [0.0; 2];
            trace.reverse(&values, 1.0, &mut slopes);
            for (column, slope) in slopes.into_iter().enumerate().filter(|it| value.is_finite() && it.1.is_finite()) {
                let compiled = system.pattern().slot(0, column).map_or(0.0, |slot| entries[slot]);
                let is_near = (compiled - slope).abs() <= 1e-12 * slope.abs().max(1.0);
                assert!(is_near || !compiled.is_finite(), "{:?} at {x:?}: {compiled} against {slope}", graph[root]);
            }
        }
    }
}
