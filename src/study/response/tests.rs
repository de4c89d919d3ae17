use std::path::Path;

use super::Response;
use crate::check::Files;
use crate::diagnostic::Sources;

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
    let response = Response::compile(&model, &[a, d], &outputs).unwrap();
    let mut state = response.state(&model.start()).unwrap();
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
