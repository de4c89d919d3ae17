//! `emit` and `explain`: the commands that show what the compiler made of a model.

use super::arguments::{Format, Notation};
use crate::diagnostic::{Fallible, Sources};
use crate::ir::{Model, Var};
use crate::kernel::{Derivatives, System};
use crate::report::FileFormat;
use crate::{kernel, report};

pub fn explain(model: &Model, sources: &Sources, notation: Notation) -> Fallible<String> {
    let notation = match notation {
        Notation::Text => report::Notation::Text,
        Notation::Markdown => report::Notation::Markdown,
        Notation::Latex => report::Notation::Latex,
    };
    report::explain(model, sources, notation)
}

pub fn emit(model: &Model, format: Format) -> Fallible<String> {
    let whole = (!model.blocks.is_empty()).then(|| model.spelled_out(usize::MAX)).transpose()?;
    let model = whole.as_ref().map_or(model, |(whole, _)| whole);
    let export = |format| {
        let (problem, remark) = report::Formulation::single(model)?;
        report::export(model, &problem, remark, format)
    };
    match format {
        Format::Ir => listing(model),
        Format::Clif => {
            report::kernel_rows(model).and_then(|(graph, rows, unknowns)| kernel::clif(&graph, &rows, &unknowns))
        }
        Format::Lp => export(FileFormat::Lp),
        Format::Mps => export(FileFormat::Mps),
        Format::Cbf => export(FileFormat::Cbf),
        Format::Nl => export(FileFormat::Nl),
    }
}

fn listing(model: &Model) -> Fallible<String> {
    let (graph, rows, unknowns) = report::kernel_rows(model)?;
    let system = System::compile(&graph, &rows, &unknowns, Derivatives::None)?;
    let name =
        |var: Var| if var.index() < model.variables.len() { model.name_of(var) } else { format!("added{}", var.0) };
    let heading = format!("kernels, after presolve: {} rows in {} unknowns", rows.len(), unknowns.len());
    Ok(format!("{}\n{heading}\n{}", report::listing(model), system.describe(&name)))
}
