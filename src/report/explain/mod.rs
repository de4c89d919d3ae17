//! `gridc explain`: the model as written, each step that the passes took, and the problem that a solver gets.
//!
//! The first part is read from the syntax tree, and the rest is folded back from the passes' own output, so a new
//! pass needs only to record its [`Step`](crate::ir::Step).

mod ccg;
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

pub fn explain(model: &Model, sources: &Sources, notation: Notation) -> Fallible<String> {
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
    Ok(render::render(&blocks, notation))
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
    let text = format!(
        "The model states {}. Presolve fixes each unknown that one equation settles, and sets aside each that can be \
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
