//! Copies a few atoms out of the graph, as a template and the data of one instance.
//!
//! The walk is depth first from each atom, so a template depends on the shape alone, not on the order of the nodes.

use super::slots::Columns;
use super::template::{Id, Mix, Op, Template};
use crate::ir::{Binary, Expr, Graph, Node, Var};

/// Up to this many inputs, known variables are differentiated like the others, so that fixing one needs no new
/// template. Beyond it the wasted second derivatives would matter more.
const MAX_UNIFORM_INPUTS: usize = 16;

enum Traversal {
    Enter(Expr),
    Leave(Expr),
}

/// One element after another is built in the same buffers.
pub struct Element<'a> {
    graph: &'a Graph,
    pub template: Template,
    pub variables: Vec<Var>,
    pub constants: Vec<f64>,
    /// The node that each operation copies, if it is an interior one.
    sources: Vec<Option<Expr>>,
    /// Where each node and variable was last copied to. Never cleared: an entry counts only if it points back.
    copy_of_node: Vec<u32>,
    copy_of_variable: Vec<u32>,
    steps: Vec<Traversal>,
    operands: Vec<Id>,
}

impl<'a> Element<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        Element {
            graph,
            template: Template::default(),
            variables: Vec::new(),
            constants: Vec::new(),
            sources: Vec::new(),
            copy_of_node: vec![0; graph.len()],
            copy_of_variable: Vec::new(),
            steps: Vec::new(),
            operands: Vec::new(),
        }
    }

    /// Begins a new element.
    pub fn start(&mut self, atom: Expr) {
        self.truncate(0, 0);
        self.variables.clear();
        self.template.atoms.clear();
        self.copy(atom, true);
        self.template.atoms.append(&mut self.operands);
    }

    /// Takes in an atom if it shares an interior node with the element and reads no other variables. The second
    /// condition keeps a node with many users from chaining them all into one shape.
    pub fn join(&mut self, atom: Expr) -> bool {
        let ops = self.template.ops.len();
        let constants = self.constants.len();
        let joins = self.template.atoms.len() < Mix::MAX_ATOMS && self.copy(atom, false);
        if joins {
            self.template.atoms.append(&mut self.operands);
        } else {
            self.truncate(ops, constants);
        }
        joins
    }

    /// Completes the template, but for its mixes.
    pub fn finish(&mut self, columns: &Columns) {
        self.template.inputs = self.variables.len();
        self.template.constants = self.constants.len();
        if self.variables.len() > MAX_UNIFORM_INPUTS {
            for op in &mut self.template.ops {
                if let Op::Input(input) = *op
                    && !columns.is_unknown(self.variables[input as usize])
                {
                    *op = Op::Known(input);
                }
            }
        }
    }

    fn truncate(&mut self, ops: usize, constants: usize) {
        self.template.ops.truncate(ops);
        self.sources.truncate(ops);
        self.constants.truncate(constants);
        self.steps.clear();
        self.operands.clear();
    }

    /// Leaves the atom's copy in `operands`, and returns whether it met an interior node of an earlier atom. Gives up
    /// at a new variable unless `may_add_variables`.
    fn copy(&mut self, atom: Expr, may_add_variables: bool) -> bool {
        let earlier = self.template.ops.len();
        let mut shares = false;
        self.steps.push(Traversal::Enter(atom));
        while let Some(step) = self.steps.pop() {
            let id = match step {
                Traversal::Leave(expr) => self.copy_interior(expr),
                Traversal::Enter(expr) => match self.graph[expr] {
                    Node::Const(value) => self.constant(value),
                    Node::Var(var) => match self.find_variable(var) {
                        Some(id) => id,
                        None if may_add_variables => self.add_variable(var),
                        None => return false,
                    },
                    node => {
                        let Some(id) = self.find_interior(expr) else {
                            self.steps.push(Traversal::Leave(expr));
                            for operand in node.operands().rev() {
                                self.steps.push(Traversal::Enter(operand));
                            }
                            continue;
                        };
                        shares |= id.index() < earlier;
                        id
                    }
                },
            };
            self.operands.push(id);
        }
        shares
    }

    fn find_interior(&self, expr: Expr) -> Option<Id> {
        let id = Id(self.copy_of_node[expr.index()]);
        (self.sources.get(id.index()) == Some(&Some(expr))).then_some(id)
    }

    fn find_variable(&self, var: Var) -> Option<Id> {
        let id = Id(*self.copy_of_variable.get(var.index())?);
        matches!(self.template.ops.get(id.index()), Some(&Op::Input(input)) if self.variables[input as usize] == var)
            .then_some(id)
    }

    fn add_variable(&mut self, var: Var) -> Id {
        let id = self.push(Op::Input(self.variables.len() as u32), None);
        self.variables.push(var);
        if self.copy_of_variable.len() <= var.index() {
            self.copy_of_variable.resize(2 * var.index() + 1, 0);
        }
        self.copy_of_variable[var.index()] = id.0;
        id
    }

    fn constant(&mut self, value: f64) -> Id {
        self.constants.push(value);
        self.push(Op::Constant(self.constants.len() as u32 - 1), None)
    }

    fn copy_interior(&mut self, expr: Expr) -> Id {
        let last = self.pop_operand();
        let op = match self.graph[expr] {
            Node::Scale(_, factor) => Op::Binary(Binary::Mul, last, self.constant(factor)),
            Node::Shift(_, offset) => Op::Binary(Binary::Add, last, self.constant(offset)),
            Node::Power(_, exponent) => Op::Binary(Binary::Pow, last, self.constant(exponent)),
            Node::Unary(op, _) => Op::Unary(op, last),
            Node::Binary(op, ..) => Op::Binary(op, self.pop_operand(), last),
            Node::Select(..) => {
                let chosen = self.pop_operand();
                Op::Select(self.pop_operand(), chosen, last)
            }
            Node::Const(_) | Node::Var(_) => unreachable!("a leaf is copied on entry"),
        };
        let id = self.push(op, Some(expr));
        self.copy_of_node[expr.index()] = id.0;
        id
    }

    fn pop_operand(&mut self) -> Id {
        self.operands.pop().expect("operands are copied before their user")
    }

    fn push(&mut self, op: Op, source: Option<Expr>) -> Id {
        self.template.ops.push(op);
        self.sources.push(source);
        Id(self.sources.len() as u32 - 1)
    }
}
