//! What is drawn at random follows the seed.

use crate::support::run;

#[test]
fn drawn_samples_follow_the_seed() {
    let model = "uncertain x ~ samples(normal(0, 1), draw: 20)\nreport mean = expect(x)";
    let mean = |flags: &[&str]| run(model, flags)["reports"]["mean"]["value"].as_f64().unwrap();
    assert_eq!(mean(&[]), mean(&[]));
    assert_eq!(mean(&["--seed", "1"]), mean(&["--seed", "1"]));
    assert_ne!(mean(&["--seed", "1"]), mean(&["--seed", "2"]));
}
