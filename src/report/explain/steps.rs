//! A stage's steps, each with the lines that it made.
//!
//! A problem keeps only the last form of a row. So a row stands under the last step that rewrote it, and never before
//! a variable that it reads.

use rustc_hash::FxHashMap;

use super::formulation::Stage;
use super::math::{Block, Line, word};
use super::parts;
use super::view::View;
use crate::diagnostic::{count_of, list_some};
use crate::ir::{FamilyId, Form, Model, Origin, Step};

/// A step that copies a whole network would repeat the model, so it shows this many lines of variables and of rows.
const MOST_LINES: [usize; 2] = [6, 10];

pub fn derivation(model: &Model, sets: &[super::fold::NamedSet], stage: &Stage) -> Vec<Block> {
    let view = |problem| View::new(model, sets, problem, stage.is_for_every);
    // A subproblem is held as rows alone: the objective beside them is the master's.
    let is_subproblem = stage.is_interim && !stage.is_for_every;
    let mut board = Board { is_subproblem, ..Board::default() };
    let last = view(&stage.problem);
    if let Some(stated) = &stage.stated {
        board.add_steps(&view(stated));
    }
    board.add_steps(&last);
    let Board { mut blocks, steps, has_objective, .. } = board;
    let Some(class) = stage.class else { return blocks };
    if steps > 0 {
        blocks.push(Block::Heading(2, "The result".to_owned()));
    }
    if model.has_uncertainty() && !has_objective {
        blocks.push(Block::Lines(vec![parts::objective(&last)]));
    }
    let opening = if steps == 0 { "As it stands, this" } else { "This" };
    blocks.push(Block::Paragraph(format!("{opening} is a {class}, with {}.", size(&last))));
    blocks
}

#[derive(Default)]
struct Board {
    blocks: Vec<Block>,
    steps: usize,
    is_subproblem: bool,
    has_objective: bool,
    shown: Vec<Line>,
}

impl Board {
    /// Adds those of the problem's steps that are not on the board yet.
    fn add_steps(&mut self, view: &View) {
        let steps = view.problem.steps.iter().enumerate().skip(self.steps);
        let homes: FxHashMap<FamilyId, usize> =
            steps.clone().flat_map(|(at, step)| step.families.iter().map(move |&family| (family, at))).collect();
        // A variable that a later step merely rewrites the rows of has been brought in already.
        let earlier = &view.problem.steps[..self.steps.min(view.problem.steps.len())];
        let is_new = |family: &FamilyId| !earlier.iter().any(|step| step.families.contains(family));
        let ready = |forms: &[Form]| {
            let families = view.read_by(forms).map(|var| view.problem.column(var).origin.family);
            families.filter(is_new).filter_map(|family| homes.get(&family).copied()).max()
        };
        let last_change = steps.clone().filter(|(_, step)| step.changes_objective).map(|(at, _)| at).next_back();
        let objective =
            last_change.max(ready(std::slice::from_ref(&view.problem.objective))).filter(|_| !self.is_subproblem);
        for (at, Step { title, reason, exact, .. }) in steps {
            let verdict = if *exact { "This step is exact." } else { "This step is not exact." };
            self.blocks.extend([
                Block::Heading(2, format!("Step {}. {title}", at + 1)),
                Block::Paragraph(format!("{reason} {verdict}")),
            ]);
            let belongs = |origin: Origin, forms: &[Form]| {
                homes.get(&origin.family).is_some_and(|&home| home <= at && Some(home).max(ready(forms)) == Some(at))
            };
            let groups = [parts::variables(view, belongs), parts::constraints(view, belongs)];
            let mut lines: Vec<Line> =
                groups.into_iter().zip(MOST_LINES).flat_map(|(lines, most)| self.unseen(lines, most)).collect();
            if objective == Some(at) {
                lines.push(parts::objective(view));
            }
            if !lines.is_empty() {
                self.blocks.push(Block::Lines(lines));
            }
        }
        self.has_objective |= objective.is_some();
        self.steps = view.problem.steps.len();
    }

    /// The first of the lines that are not on the board yet, and a count of the others.
    fn unseen(&mut self, mut lines: Vec<Line>, most: usize) -> Vec<Line> {
        lines.retain(|line| !self.shown.contains(line));
        self.shown.extend(lines.iter().cloned());
        if lines.len() > most + 1 {
            let rest = lines.split_off(most).len();
            lines.push(Line::new(word(&format!("and {rest} more such lines"))));
        }
        lines
    }
}

fn size(View { problem, columns, .. }: &View) -> String {
    let open = || columns.iter().map(|&var| problem.column(var)).filter(|column| column.lower != column.upper);
    let variables = match open().filter(|column| column.integer).count() {
        0 => count_of(open().count(), "variable"),
        integers => format!("{} ({integers} integer)", count_of(open().count(), "variable")),
    };
    let equations = problem.rows.iter().filter(|row| row.lower == row.upper).count();
    let counts = [
        (equations, "equation"),
        (problem.rows.len() - equations, "inequality row"),
        (problem.cones.len(), "cone"),
        (problem.pairs.len(), "complementary pair"),
    ];
    let counts = counts.into_iter().filter(|&(count, _)| count > 0).map(|(count, noun)| count_of(count, noun));
    list_some([variables].into_iter().chain(counts))
}
