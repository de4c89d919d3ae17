//! `gridc explain`: the model as written, each step that the passes took, and the problem that a solver gets.
//!
//! The first part is read from the syntax tree, and the rest is folded back from the passes' own output, so a new
//! pass needs only to record its [`Step`](crate::ir::Step).

mod ccg;
mod cuts;
mod fold;
mod formula;
mod formulation;
mod lazy_rows;
mod math;
mod mathml;
mod nonconvex_robust;
mod parts;
mod relevance;
mod render;
mod steps;
mod term;
mod tex;
mod view;
mod written;

use indexmap::IndexMap;

pub use self::formulation::{Formulation, kernel_rows};
use self::math::{Block, Line, name};
pub use self::render::Notation;
use crate::diagnostic::{Fallible, Sources, count_of};
use crate::ir::Model;

/// With more rows than this in all its cases, a model is derived with only the first few.
const MOST_CASE_ROWS: usize = 200_000;
const SAMPLE_CASES: usize = 3;

pub fn explain(model: &Model, sources: &Sources, notation: Notation) -> Fallible<String> {
    let model = model.step_block.as_ref().and_then(|block| block.spelled_out.as_ref()).unwrap_or(model);
    let rows: usize = model.blocks.iter().map(|block| block.rows.len() * block.members.len()).sum();
    let shown = if rows > MOST_CASE_ROWS { SAMPLE_CASES } else { usize::MAX };
    let whole = (!model.blocks.is_empty()).then(|| model.spelled_out(shown)).transpose()?;
    let of_cases = whole.as_ref().map(|(_, copies)| method_of_cases(model, copies.len()));
    let model = whole.as_ref().map_or(model, |(whole, _)| whole);
    let formulation = Formulation::of(model)?;
    let mut blocks = vec![Block::Heading(1, "The model".to_owned())];
    let statements = written::statements(model, sources);
    blocks.extend(written::model_as_written(model, sources, &statements));
    let sets = written::listed_sets(model, &statements);
    for stage in &formulation.stages {
        blocks.push(Block::Heading(1, stage.title.clone()));
        blocks.extend(match stage.class {
            None if !stage.is_interim => presolve(model)?,
            _ => steps::derivation(model, &sets, stage),
        });
        if !stage.note.is_empty() {
            blocks.push(Block::Paragraph(stage.note.clone()));
        }
    }
    blocks.extend([Block::Heading(1, "The method".to_owned()), Block::Paragraph(formulation.method)]);
    blocks.extend(of_cases.map(Block::Paragraph));
    Ok(render::render(&blocks, notation))
}

fn method_of_cases(model: &Model, shown: usize) -> String {
    let count = model.member_ids().count();
    let sample =
        if shown < count { format!("The problem above has {shown} of the {count} cases. ") } else { String::new() };
    sample
        + match model.objective {
            None => {
                "The cases share no unknown, so each is solved on its own, from one factorisation with low-rank updates."
            }
            Some(_) => {
                "The cases enter by constraint generation. The problem is solved without them, each is solved at that \
                    optimum, and what is broken is added: one constraint with the states eliminated where the case is \
                    linear, or else the whole case. That is repeated until all hold."
            }
        }
}

fn presolve(model: &Model) -> Fallible<Vec<Block>> {
    let (_, rows, unknowns) = kernel_rows(model)?;
    let stated = model.constraints.iter().filter(|constraint| constraint.determines()).count();
    if stated == 0 {
        return Ok(vec![Block::Paragraph("The model states no equations.".to_owned())]);
    }
    let left = match rows.len() {
        0 => "That leaves nothing to iterate on.".to_owned(),
        count => format!("That leaves {} in these unknowns:", count_of(count, "equation")),
    };
    let subject = if model.step_block.is_some() { "Each step, which is solved on its own," } else { "The model" };
    let text = format!(
        "{subject} states {}. Presolve fixes each unknown that one equation settles, and sets aside each that can be \
         computed afterwards. {left}",
        count_of(stated, "equation")
    );
    let mut counts = IndexMap::<_, usize>::new();
    for &var in unknowns.iter() {
        *counts.entry(model.variable(var).origin.family).or_default() += 1;
    }
    let line = |(family, count)| Line::new(name(&model.names.of_family(family))).noting(count_of(count, "unknown"));
    let lines = (!counts.is_empty()).then(|| Block::Lines(counts.into_iter().map(line).collect()));
    Ok([Block::Paragraph(text)].into_iter().chain(lines).collect())
}
