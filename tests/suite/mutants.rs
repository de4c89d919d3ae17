//! The test models, changed as a careless user might: whatever comes of it, the command ends in a result.

use std::ops::Range;
use std::path::Path;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::support::{Scratch, files, run_file};

const MUTANTS: usize = 40;
/// Longer models take longer to solve, and hold no more kinds of statement.
const LONGEST: usize = 400;
/// Each is small or beyond every limit, so that no mutant is a long job.
const NUMBERS: [&str; 8] = ["0", "-1", "0.5", "2", "inf", "-inf", "1e15", "1e-300"];

/// The short models of a folder, without their comments.
fn models(folder: &str) -> Vec<String> {
    let code = |line: &str| line.split('#').next().unwrap().to_owned() + "\n";
    let of_file = |path| {
        let text = std::fs::read_to_string(path).unwrap();
        text.split("#### ").skip(1).map(|section| section.lines().skip(1).map(code).collect()).collect::<Vec<String>>()
    };
    let all = files(&Path::new("tests/models").join(folder), "grid").into_iter().flat_map(of_file);
    all.filter(|model| model.len() <= LONGEST && !model.contains("std.cases")).collect()
}

/// Where a text's words and numbers are.
fn words(text: &str) -> Vec<Range<usize>> {
    let start = |word: &str| word.as_ptr().addr() - text.as_ptr().addr();
    let words = text.split(|c: char| !c.is_alphanumeric() && c != '_' && c != '.').filter(|word| !word.is_empty());
    words.map(|word| start(word)..start(word) + word.len()).collect()
}

/// A model with another number or word in one place, or with a line of another model.
fn mutant(models: &[String], rng: &mut Xoshiro256PlusPlus) -> String {
    let mut model = models.choose(rng).unwrap().clone();
    let (numbers, names): (Vec<_>, Vec<_>) =
        words(&model).into_iter().partition(|at| model[at.clone()].parse::<f64>().is_ok());
    match (rng.random_range(0..5), numbers.choose(rng)) {
        (0..3, Some(at)) => model.replace_range(at.clone(), NUMBERS.choose(rng).unwrap()),
        (3, _) => model += models.choose(rng).unwrap().lines().collect::<Vec<_>>().choose(rng).unwrap(),
        _ => {
            let other = model[names.choose(rng).unwrap().clone()].to_owned();
            model.replace_range(names.choose(rng).unwrap().clone(), &other);
        }
    }
    model
}

fn assert_all_end(folders: &[&str]) {
    let models: Vec<String> = folders.iter().flat_map(|folder| models(folder)).collect();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut answered = 0;
    for _ in 0..MUTANTS {
        let model = mutant(&models, &mut rng);
        let result = run_file(&Scratch::new(&model).model(), &["--time-limit", "1"]);
        let diagnostics = result["diagnostics"].as_array().unwrap();
        assert!(diagnostics.iter().all(|one| one["code"] != "internal"), "{model}\n{result}");
        let is_refused = result["status"] == "error";
        assert!(!is_refused || diagnostics.iter().any(|one| one["severity"] == "error"), "{model}\n{result}");
        answered += usize::from(!is_refused);
    }
    assert!(answered > 0, "no mutant reached a solver");
}

#[test]
fn of_the_language() {
    assert_all_end(&["language", "flow"]);
}

#[test]
fn of_optimisations() {
    assert_all_end(&["optimize", "integer", "nonlinear"]);
}

#[test]
fn of_uncertainty() {
    assert_all_end(&["uncertain", "robust", "ranges"]);
}
