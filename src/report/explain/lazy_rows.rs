//! The first master of row generation, and the one problem that has all its rows.

use super::formulation::{Formulation, Stage};
use crate::diagnostic::{Code, Diagnostic, Fallible, count_of};
use crate::ir::Model;
use crate::methods::{self, Derivation, Method};
use crate::reformulate::robust::{LazyProgram, Reformulation};

/// A problem with this many terms takes about a gigabyte on its way to a file.
const MOST_TERMS: usize = 5_000_000;

pub fn formulation(program: &LazyProgram, first: &Reformulation) -> Formulation {
    let Reformulation { master, objective, .. } = first;
    let method = format!(
        "Row generation. The master starts with the rows that read few decisions. For its plan, solves with the factors \
         give the value of each of {}. Those that are broken join the master, which goes on from its last basis, until \
         none is. The master is a relaxation, so that plan is optimal.",
        count_of(program.row_count(), "row")
    );
    let mut stages = vec![Stage::optimization("The first master problem", &master.model, objective)];
    let note = "Each master is itself solved by column-and-constraint generation, over the vertices of the sets.";
    stages.extend(first.blocks.first().map(|block| Stage::subproblem(first.subproblem(block), note.to_owned())));
    Formulation { stages, method, is_single: false }
}

/// The method that states every row at once.
pub fn whole<'m>(model: &Model, program: &LazyProgram) -> Fallible<Method<'m>> {
    match (program.everything(), &model.objective) {
        (Some(working), _) if program.whole_size() <= MOST_TERMS => {
            let master = program.master(&working)?;
            Ok(if master.needs_generation() { Method::Ccg(master) } else { Method::Extensive(master) })
        }
        (_, Some(objective)) if program.whole_size() <= MOST_TERMS => {
            methods::whole(model, objective, Derivation::Dropped)
        }
        _ => Diagnostic::error(
            Code::TooLarge,
            format!("with all its rows, this problem has more than {MOST_TERMS} terms"),
        )
        .help("`gridc run` adds only the rows that are broken, and `gridc explain` shows how")
        .fail(),
    }
}
