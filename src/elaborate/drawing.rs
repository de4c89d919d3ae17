//! Runs the `draw` statements, once the model is complete.

use std::sync::Arc;

use indexmap::IndexMap;

use super::Elaborator;
use super::memo::Reads;
use super::value::Value;
use super::walk::{Position, prune};
use crate::check::program::{Draw, Stmt};
use crate::diagnostic::{Diagnostic, Fallible, Severity, Span};
use crate::ir::{Drawing, Expr, Glyph, Instance, Model, Part, Style};

/// What has been drawn so far.
#[derive(Clone, Default)]
pub struct Sketch {
    styles: IndexMap<Span, Style>,
    parts: IndexMap<(Glyph, Instance, Vec<Instance>), Part>,
}

fn instance(value: Value) -> Option<Instance> {
    let Value::Instance(component, number) = value else { return None };
    Some(Instance { component: component.index(), number })
}

impl<'p> Elaborator<'p> {
    /// Leaves the rest of the model as it was, and so a failure here is only a warning.
    pub(super) fn state_drawing(&mut self) {
        let model = self.model.clone();
        // Rows have been moved, so no new dual can be found.
        self.constraints.solved = false;
        self.reads = Reads::NOTHING;
        let draws = prune(self.program, &|statement| matches!(statement, Stmt::Draw(_)));
        if let Err(error) = self.state_all(&draws, Position { in_case: false, in_component: false }) {
            let message = format!("the network is not drawn: {}", error.message);
            self.diagnostics.push(Diagnostic { severity: Severity::Warning, message, ..*error });
            self.sketch = Sketch::default();
        }
        let Sketch { styles, parts } = std::mem::take(&mut self.sketch);
        let shared = model.graph.len();
        let Model { graph, names, .. } = std::mem::replace(&mut self.model, model);
        // Instances get their names when first read, which for some is only here.
        self.model.names.components = names.components;
        self.model.drawing = Some(Arc::new(Drawing {
            styles: styles.into_values().collect(),
            parts: parts.into_values().collect(),
            step_lengths: self.step_lengths.clone(),
            shared,
            own: (shared..graph.len()).map(|at| graph[Expr(at as u32)]).collect(),
        }));
    }

    /// A later statement for the same part replaces an earlier one.
    pub(super) fn state_draw(&mut self, draw: &'p Draw) -> Fallible<()> {
        let Some(owner) = instance(self.stack[self.frame]) else { return Ok(()) };
        let ends: Vec<Instance> = self.eval_all(&draw.ends)?.into_iter().filter_map(instance).collect();
        let mut numbers = [f64::NAN, f64::NEG_INFINITY, f64::INFINITY].map(|none| self.model.graph.constant(none));
        for (number, written) in numbers.iter_mut().zip(&draw.numbers) {
            if let Some(written) = written {
                *number = self.eval(written).map(|value| self.node(value))?;
            }
        }
        let Sketch { styles, parts } = &mut self.sketch;
        let style =
            styles.get_index_of(&draw.span).unwrap_or_else(|| styles.insert_full(draw.span, draw.style.clone()).0);
        let key = (draw.style.glyph, owner, ends.clone());
        match parts.get_mut(&key).filter(|part| part.style == style) {
            Some(part) => part.numbers.push(numbers),
            None => _ = parts.insert(key, Part { style, owner, ends, numbers: vec![numbers] }),
        }
        Ok(())
    }
}
