//! The tree: the open node with the least bound is taken, and then its children for as long as they stay promising.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::rc::Rc;

use super::BranchAndBound;
use super::branching::{Branch, Disjunction, violation};
use super::domain::{BoundChange, Domain};
use crate::runtime::Progress;
use crate::solve::{Solution, Verdict};

/// A plunge goes on while its bound is within this share of the gap from the least.
const PLUNGE_SHARE: f64 = 0.5;
/// After this many relaxations that fail, splitting them again is not likely to help.
const MOST_FAILURES: usize = 50;
/// Heuristics may take one solve for every so many that the tree takes.
const TREE_SOLVES_PER_HEURISTIC: usize = 4;

#[derive(Default)]
struct TreeNode {
    /// From the root.
    changes: Vec<BoundChange>,
    bound: f64,
    /// The last branch, and the bound before it.
    parent: Option<(Branch, f64)>,
    start: Option<Rc<[f64]>>,
    number: usize,
}

impl Ord for TreeNode {
    /// The greatest has the least bound, and then is the newest.
    fn cmp(&self, other: &TreeNode) -> Ordering {
        other.bound.total_cmp(&self.bound).then(self.number.cmp(&other.number))
    }
}

impl PartialOrd for TreeNode {
    fn partial_cmp(&self, other: &TreeNode) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for TreeNode {
    fn eq(&self, other: &TreeNode) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for TreeNode {}

struct Tree<'d> {
    root: &'d Domain,
    /// Whether it is the whole search, and not a heuristic's.
    is_main: bool,
    open: BinaryHeap<TreeNode>,
    /// The least bound of the nodes that were closed, whether by the incumbent or because their solves failed.
    closed: f64,
    made: usize,
    failures: usize,
}

/// What becomes of a node.
enum Fate {
    /// With the bound that holds in it.
    Closed(f64),
    Disjunction(Disjunction, [f64; 2], Option<Rc<[f64]>>),
}

impl Tree<'_> {
    fn bound(&self) -> f64 {
        self.open.peek().map_or(self.closed, |node| node.bound.min(self.closed))
    }
}

impl BranchAndBound<'_> {
    /// Searches a domain, and gives a bound that holds in all of it.
    pub(super) fn explore(&mut self, root: &Domain, most_nodes: usize, is_main: bool) -> f64 {
        let mut tree = Tree { root, is_main, open: BinaryHeap::new(), closed: f64::INFINITY, made: 0, failures: 0 };
        let mut plunge = Some(TreeNode { bound: f64::NEG_INFINITY, ..TreeNode::default() });
        let mut visits = 0;
        while let Some(node) = plunge.take().or_else(|| tree.open.pop()) {
            let bound = tree.bound().min(node.bound);
            if is_main {
                let best = self.best.as_ref().map(|best| best.objective);
                let bound = Some(bound.max(self.floor).min(self.best_objective())).filter(|bound| bound.is_finite());
                (self.control.progress)(&Progress {
                    unit: "nodes",
                    done: visits as u64,
                    total: None,
                    best,
                    bound,
                    ..Progress::default()
                });
            }
            if visits == most_nodes || self.control.should_stop() || self.is_pruned(bound) || self.ray.is_some() {
                return bound;
            }
            visits += 1;
            self.nodes += usize::from(is_main);
            match self.visit(&node, &mut tree) {
                Fate::Closed(bound) => tree.closed = tree.closed.min(bound),
                Fate::Disjunction(split, bounds, start) => plunge = self.branch(&node, split, bounds, start, &mut tree),
            }
        }
        tree.closed
    }

    /// Opens a node's children, but for the one to plunge into.
    fn branch(
        &self,
        node: &TreeNode,
        split: Disjunction,
        bounds: [f64; 2],
        start: Option<Rc<[f64]>>,
        tree: &mut Tree,
    ) -> Option<TreeNode> {
        let before = bounds[0].min(bounds[1]);
        let mut children = [0, 1].map(|side| {
            tree.made += 1;
            TreeNode {
                changes: [&node.changes[..], &[split[side].change]].concat(),
                bound: bounds[side],
                // A side that was tried out has taught its lesson already.
                parent: (bounds[0] == bounds[1]).then_some((split[side], before)),
                start: start.clone(),
                number: tree.made,
            }
        });
        let promise = |side: usize| (bounds[side], self.pseudocosts.rise(split[side]));
        if promise(1) <= promise(0) {
            children.reverse();
        }
        let [first, second] = children;
        tree.open.push(second);
        let least = tree.bound().min(first.bound);
        if self.best.is_some() && first.bound - least > PLUNGE_SHARE * (self.best_objective() - least) {
            tree.open.push(first);
            return None;
        }
        Some(first)
    }

    fn visit(&mut self, node: &TreeNode, tree: &mut Tree) -> Fate {
        if self.is_pruned(node.bound) {
            return Fate::Closed(node.bound);
        }
        let Some(domain) = self.rows.narrowed(tree.root, &node.changes) else { return Fate::Closed(f64::INFINITY) };
        let mut solution = self.relax(&domain, node.start.as_deref());
        match solution.verdict {
            Verdict::Optimal => {
                node.parent.inspect(|&(branch, before)| self.pseudocosts.record(branch, solution.bound - before));
            }
            Verdict::Feasible => solution.bound = node.bound,
            Verdict::Infeasible => {
                self.least_violation.get_or_insert(solution.x);
                return Fate::Closed(f64::INFINITY);
            }
            Verdict::Unbounded if self.is_convex || self.open_splits(&domain, &solution.x).is_empty() => {
                return self.visit_unbounded(&domain, solution);
            }
            Verdict::Unbounded | Verdict::Unknown(_) => {
                tree.failures += 1;
                let split = self.open_splits(&domain, &solution.x).pop().filter(|_| tree.failures <= MOST_FAILURES);
                return split.map_or(Fate::Closed(node.bound), |split| Fate::Disjunction(split, [node.bound; 2], None));
            }
        }
        let splits = self.splits_after_heuristics(&domain, &solution, tree);
        let start = (!self.is_warm).then(|| Rc::from(&solution.x[..]));
        match self.choose(splits, &domain, &solution) {
            Some((split, bounds)) => Fate::Disjunction(split, bounds, start),
            None if self.is_pruned(solution.bound) => Fate::Closed(solution.bound),
            // No choice is left, and the exact solve has the last word.
            None => Fate::Closed(self.try_candidate(&domain, &solution.x).max(solution.bound)),
        }
    }

    /// Looks for integer solutions near a node's solution, and gives the splits to choose from if the node is still of
    /// interest.
    fn splits_after_heuristics(&mut self, domain: &Domain, solution: &Solution, tree: &Tree) -> Vec<Disjunction> {
        if self.is_pruned(solution.bound) {
            return Vec::new();
        }
        let needed = self.needed_splits(domain, &solution.x);
        if needed.is_empty() {
            self.round(domain, &solution.x);
        } else if tree.is_main
            && (tree.made == 0 || self.heuristic_solves * (TREE_SOLVES_PER_HEURISTIC + 1) < self.solves)
        {
            self.run_heuristics(domain, solution, tree.root);
        }
        if self.is_pruned(solution.bound) {
            Vec::new()
        } else if needed.is_empty() {
            // What looked like an integer solution was none, as when a large coefficient lets much through an integer
            // near 0.
            let open = self.open_splits(domain, &solution.x);
            open.into_iter().max_by(|a, b| violation(a).total_cmp(&violation(b))).into_iter().collect()
        } else {
            needed
        }
    }

    fn run_heuristics(&mut self, domain: &Domain, solution: &Solution, root: &Domain) {
        let before = self.solves;
        let suggested = self.relaxation.suggest(&domain.stated.lower, &domain.stated.upper, &solution.x, &self.quiet);
        self.round(domain, suggested.as_ref().unwrap_or(&solution.x));
        if !self.is_pruned(solution.bound) && (suggested.is_none() || self.best.is_none()) {
            self.dive(domain.clone(), solution.clone());
        }
        if self.is_cheap && !self.is_pruned(solution.bound) {
            self.rins(root, &solution.x);
        }
        self.heuristic_solves += (self.solves - before).max(1);
    }

    /// A ray may break a pair, but a multiple of it keeps integers integral (Meyer, 1974): any integer solution can
    /// then follow it.
    fn visit_unbounded(&mut self, domain: &Domain, ray: Solution) -> Fate {
        if let Some(split) = self.open_pairs(domain, &ray.x).next() {
            return Fate::Disjunction(split, [f64::NEG_INFINITY; 2], None);
        }
        let is_decided = self.integers.iter().all(|&j| domain.stated.is_fixed(j));
        match if is_decided {
            Verdict::Feasible
        } else {
            super::any_solution(self.problem, &domain.stated, &self.quiet)
        } {
            Verdict::Infeasible => return Fate::Closed(f64::INFINITY),
            Verdict::Optimal | Verdict::Feasible => self.ray = Some(ray),
            Verdict::Unbounded | Verdict::Unknown(_) => {}
        }
        Fate::Closed(f64::NEG_INFINITY)
    }
}
