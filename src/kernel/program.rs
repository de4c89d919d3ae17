//! What to compute for each instance of a template, and where to add it.
//!
//! With atoms `aₖ`, a row of coefficients `cₖ` gains `Σ cₖ·aₖ`, and its Jacobian `Σ cₖ·∇aₖ`. The Hessian gains
//! `∇²(Σ wₖ·aₖ)`, where `wₖ` sums `weight·cₖ` over the rows. It is the gradient of each entry of the gradient.

use std::collections::BTreeMap;

use super::algebra::Algebra;
use super::check_size;
use super::template::{Id, Mix, Op, Template};
use crate::diagnostic::Fallible;

/// About a gigabyte while it is made. It allows a dense Hessian of a few thousand inputs.
const MAX_OPS: usize = 20_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum EvalMode {
    Residual,
    /// The residual too.
    Jacobian,
    Hessian,
}

/// `Σ coefficient·value`, with each coefficient by its position among those of the row.
pub type LinearCombination = Vec<(usize, Id)>;

/// What each row that uses one mix gains.
pub struct RowUpdate {
    pub mix: Mix,
    pub residual: LinearCombination,
    /// By input. Each takes the next slot.
    pub jacobian: Vec<(u32, LinearCombination)>,
}

pub enum Updates {
    Rows(Vec<RowUpdate>),
    /// The rows of each mix give the weights. Each entry, by its pair of inputs, takes the next slot.
    Hessian {
        mixes: Vec<Mix>,
        entries: Vec<([u32; 2], Id)>,
    },
}

pub struct Program {
    pub inputs: usize,
    pub constants: usize,
    pub ops: Vec<Op>,
    pub updates: Updates,
}

impl Program {
    pub fn derive(template: &Template, mode: EvalMode) -> Fallible<Program> {
        let (mut algebra, atoms) = Algebra::of(template);
        let last_input = template.inputs.saturating_sub(1) as u32;
        let updates = if mode == EvalMode::Hessian {
            Updates::Hessian { mixes: template.mixes.clone(), entries: hessian(&mut algebra, &atoms, last_input)? }
        } else {
            let one = algebra.literal(1.0);
            let gradient = |&atom| {
                if mode == EvalMode::Jacobian { algebra.gradient(&[(one, atom)], last_input) } else { Vec::new() }
            };
            let gradients: Vec<_> = atoms.iter().map(gradient).collect();
            Updates::Rows(template.mixes.iter().map(|&mix| row_update(mix, &atoms, &gradients)).collect())
        };
        let ops = algebra.into_ops();
        let mut program = Program { inputs: template.inputs, constants: template.constants, ops, updates };
        program.drop_unused();
        Ok(program)
    }

    /// A measure of the code it needs.
    pub fn size(&self) -> usize {
        self.ops.len()
            + match &self.updates {
                Updates::Rows(updates) => updates.iter().map(|row| row.mix.atom_count() * row.jacobian.len()).sum(),
                Updates::Hessian { entries, .. } => entries.len(),
            }
    }

    fn drop_unused(&mut self) {
        let mut is_used = vec![false; self.ops.len()];
        self.updates.for_each_value(|id| is_used[id.index()] = true);
        for (index, op) in self.ops.iter().enumerate().rev() {
            if is_used[index] {
                op.for_each_operand(|operand| is_used[operand.index()] = true);
            }
        }
        let mut kept = Vec::new();
        let mut moved: Vec<Id> = Vec::with_capacity(self.ops.len());
        for (op, is_used) in self.ops.iter().zip(is_used) {
            moved.push(Id(kept.len() as u32));
            if is_used {
                kept.push(op.map_operands(|operand| moved[operand.index()]));
            }
        }
        self.updates.for_each_value(|id| *id = moved[id.index()]);
        self.ops = kept;
    }
}

impl Updates {
    fn for_each_value(&mut self, mut visit: impl FnMut(&mut Id)) {
        match self {
            Updates::Rows(updates) => {
                for RowUpdate { residual, jacobian, .. } in updates {
                    let sums = jacobian.iter_mut().map(|(_, sum)| sum).chain([residual]);
                    for (_, id) in sums.flatten() {
                        visit(id);
                    }
                }
            }
            Updates::Hessian { entries, .. } => entries.iter_mut().for_each(|(_, id)| visit(id)),
        }
    }
}

fn row_update(mix: Mix, atoms: &[Id], gradients: &[Vec<(u32, Id)>]) -> RowUpdate {
    let mut jacobian = BTreeMap::<u32, LinearCombination>::new();
    for (coefficient, atom) in mix.atoms().enumerate() {
        for &(input, derivative) in &gradients[atom] {
            jacobian.entry(input).or_default().push((coefficient, derivative));
        }
    }
    let residual = mix.atoms().map(|atom| atoms[atom]).enumerate().collect();
    RowUpdate { mix, residual, jacobian: jacobian.into_iter().collect() }
}

fn hessian(algebra: &mut Algebra, atoms: &[Id], last_input: u32) -> Fallible<Vec<([u32; 2], Id)>> {
    let weighted: Vec<_> = atoms.iter().zip(0..).map(|(&atom, k)| (algebra.intern(Op::Weight(k)), atom)).collect();
    let one = algebra.literal(1.0);
    let mut entries = Vec::new();
    for (i, slope) in algebra.gradient(&weighted, last_input) {
        entries.extend(algebra.gradient(&[(one, slope)], i).into_iter().map(|(j, entry)| ([i, j], entry)));
        check_size(algebra.op_count() + entries.len(), MAX_OPS, "the second derivatives of one expression")?;
    }
    Ok(entries)
}
