//! `gridc explain`: the model as written, each step that the passes took, and the problem that a solver gets.
//!
//! The first part is read from the syntax tree, and the rest is folded back from the passes' own output, so a new
//! pass needs only to record its [`Step`].

mod fold;
mod formula;
mod math;
mod parts;
mod relevance;
mod render;
mod term;
mod tex;
mod written;

use indexmap::IndexMap;

pub use render::Notation;

use super::display::{columns_in_use, in_display_units};
use crate::diagnostic::{Fallible, Sources, count_of, list_some};
use crate::ir::{Model, Problem, Step, Var};
use crate::reformulate::Class;
use crate::study::{self, Stage};
use math::{Block, Line, name};

pub fn explain(model: &Model, sources: &Sources, notation: Notation) -> Fallible<String> {
    let plan = study::plan(model)?;
    let mut blocks = vec![Block::Heading(1, "The model".to_owned())];
    blocks.extend(written::model_as_written(model, sources));
    for stage in &plan.stages {
        blocks.push(Block::Heading(1, stage.title.clone()));
        blocks.extend(match stage.class {
            None if !stage.is_interim => presolve(model)?,
            class => derivation(model, stage, class),
        });
        blocks.extend((!stage.note.is_empty()).then(|| Block::Paragraph(stage.note.clone())));
    }
    blocks.extend([Block::Heading(1, "The method".to_owned()), Block::Paragraph(plan.method)]);
    Ok(render::render(&blocks, notation))
}

fn derivation(model: &Model, stage: &Stage, class: Option<Class>) -> Vec<Block> {
    let mut problem = in_display_units(model, &stage.problem);
    parts::number_namesakes(&mut problem);
    let (columns, mut blocks) = (columns_in_use(&problem), Vec::new());
    // Only the last objective is kept, so it is shown once every variable in it has been brought in.
    let last_change = problem.steps.iter().rposition(|step| step.changes_objective);
    for (at, Step { title, reason, exact, families, .. }) in problem.steps.iter().enumerate() {
        let verdict = if *exact { "This step is exact." } else { "This step is not exact." };
        blocks.extend([
            Block::Heading(2, format!("Step {}. {title}", at + 1)),
            Block::Paragraph(format!("{reason} {verdict}")),
        ]);
        let mut lines = parts::of_families(&problem, &columns, families);
        lines.extend((last_change == Some(at)).then(|| parts::objective(&problem)));
        blocks.extend((!lines.is_empty()).then_some(Block::Lines(lines)));
    }
    let Some(class) = class else { return blocks };
    blocks.extend((!problem.steps.is_empty()).then(|| Block::Heading(2, "The result".to_owned())));
    let opening = if problem.steps.is_empty() { "As it stands, this" } else { "This" };
    blocks.push(Block::Paragraph(format!("{opening} is a {class}, with {}.", size(&problem, &columns))));
    blocks
}

fn size(problem: &Problem, columns: &[Var]) -> String {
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

fn presolve(model: &Model) -> Fallible<Vec<Block>> {
    let (_, rows, unknowns) = study::kernel_rows(model)?;
    let stated = model.constraints.iter().filter(|constraint| constraint.determines()).count();
    let left = match rows.len() {
        0 => "That leaves nothing to iterate on.".to_owned(),
        count => format!("That leaves {} in these unknowns:", count_of(count, "equation")),
    };
    let text = format!(
        "The model states {}. Presolve fixes each unknown that one equation settles, and sets aside each that can be \
         computed afterwards. {left}",
        count_of(stated, "equation")
    );
    let mut counts = IndexMap::<_, usize>::new();
    unknowns.iter().for_each(|&var| *counts.entry(model.variable(var).origin.family).or_default() += 1);
    let line = |(family, count)| Line::new(name(&model.names.of_family(family))).noting(count_of(count, "unknown"));
    let lines = (!counts.is_empty()).then(|| Block::Lines(counts.into_iter().map(line).collect()));
    Ok([Block::Paragraph(text)].into_iter().chain(lines).collect())
}
