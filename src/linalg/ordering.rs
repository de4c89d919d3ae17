//! An order of elimination that keeps the fill low, in groups of one or two columns.
//!
//! A column and its matched row make a node of a directed graph. Twins, two columns of one structure, are merged first.
//! The strong components of what is left go in block upper triangular order, and within each the order is by
//! approximate minimum degree on `A + Aᵀ` (Amestoy, Davis and Duff, 1996).

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::{NONE, Pattern, inverse};

/// The columns in a sequence, cut into groups of one or two.
#[derive(Clone)]
pub struct Order {
    pub columns: Vec<u32>,
    /// Where each group starts in `columns`, and then where the last one ends.
    pub starts: Vec<u32>,
}

impl Order {
    /// The order for a square pattern in which column `j` is to pivot on row `matched[j]`.
    pub fn new(pattern: &Pattern, matched: &[u32]) -> Order {
        let twins = twins(pattern, matched);
        let mut graph = twins.quotient(pattern, matched);
        let component = components(&graph);
        keep_within_components(&mut graph, &component);
        let mut sequence = minimum_degree(&graph);
        sequence.sort_by_key(|&node| component[node as usize]);
        twins.arrange(&sequence, &has_earlier_neighbour(&graph, &sequence))
    }

    fn empty() -> Order {
        Order { columns: Vec::new(), starts: vec![0] }
    }

    fn push(&mut self, group: &[u32]) {
        self.columns.extend(group);
        self.starts.push(self.columns.len() as u32);
    }

    pub fn groups(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn group(&self, group: usize) -> &[u32] {
        &self.columns[self.starts[group] as usize..self.starts[group + 1] as usize]
    }

    /// For each row, `2 * group + place in the group` of the column that pivots on it.
    pub fn places(&self, pivot_rows: &[u32]) -> Vec<u32> {
        let mut places = vec![0; pivot_rows.len()];
        for group in 0..self.groups() {
            for (place, &column) in (2 * group as u32..).zip(self.group(group)) {
                places[pivot_rows[column as usize] as usize] = place;
            }
        }
        places
    }

    /// The pattern with one row and one column for each group.
    fn quotient(&self, pattern: &Pattern, matched: &[u32]) -> Pattern {
        let places = self.places(matched);
        let mut graph = Pattern::empty(self.groups());
        let mut last_seen_in = vec![NONE; self.groups()];
        for group in 0..self.groups() {
            // Twins have one structure, so the first speaks for both.
            for &row in pattern.column(self.group(group)[0] as usize) {
                let node = places[row as usize] / 2;
                if std::mem::replace(&mut last_seen_in[node as usize], group as u32) != group as u32 {
                    graph.rows.push(node);
                }
            }
            graph.close_column();
        }
        graph
    }

    /// The groups in a new sequence, in which a lone column joins a lone one just before it if it has an earlier
    /// neighbour. The sequence is a postorder, so it is then that one's parent and the two have much the same fill.
    fn arrange(&self, sequence: &[u32], has_earlier_neighbour: &[bool]) -> Order {
        let mut order = Order::empty();
        let mut nodes = sequence.iter().map(|&node| node as usize).peekable();
        while let Some(node) = nodes.next() {
            let group = self.group(node);
            let joins = |&next: &usize| group.len() + self.group(next).len() == 2 && has_earlier_neighbour[next];
            match nodes.next_if(joins) {
                Some(parent) => order.push(&[group[0], self.group(parent)[0]]),
                None => order.push(group),
            }
        }
        order
    }
}

/// The approximate minimum degree order of `A + Aᵀ`, with dense rows and columns last.
pub fn minimum_degree(pattern: &Pattern) -> Vec<u32> {
    let order = amd::order(pattern.height as u32, &pattern.starts, &pattern.rows, &amd::Control::default());
    order.expect("the pattern is square and well formed").0
}

/// Groups each column with one of the same structure, if there is one.
fn twins(pattern: &Pattern, matched: &[u32]) -> Order {
    let column_of = inverse(matched);
    let mut twins = Order::empty();
    let mut taken = vec![false; matched.len()];
    for column in 0..matched.len() {
        if std::mem::replace(&mut taken[column], true) {
            continue;
        }
        // A twin's matched row is in its own structure, and so in this one.
        let rows = pattern.column(column);
        let mut neighbours = rows.iter().map(|&row| column_of[row as usize] as usize);
        match neighbours.find(|&other| !taken[other] && pattern.column(other) == rows) {
            Some(twin) => {
                taken[twin] = true;
                twins.push(&[column as u32, twin as u32]);
            }
            None => twins.push(&[column as u32]),
        }
    }
    twins
}

/// Each node's strong component, numbered so that no entry lies below the diagonal blocks.
fn components(graph: &Pattern) -> Vec<u32> {
    let edges = (0..graph.width()).flat_map(|column| graph.column(column).iter().map(move |&row| (column as u32, row)));
    let mut component = vec![0; graph.width()];
    for (number, nodes) in (0..).zip(kosaraju_scc(&DiGraph::<(), ()>::from_edges(edges))) {
        for node in nodes {
            component[node.index()] = number;
        }
    }
    component
}

fn keep_within_components(graph: &mut Pattern, component: &[u32]) {
    let mut kept = Pattern::empty(graph.height);
    for column in 0..graph.width() {
        kept.rows.extend(graph.column(column).iter().filter(|&&row| component[row as usize] == component[column]));
        kept.close_column();
    }
    *graph = kept;
}

fn has_earlier_neighbour(graph: &Pattern, sequence: &[u32]) -> Vec<bool> {
    let step = inverse(sequence);
    let mut found = vec![false; sequence.len()];
    for column in 0..graph.width() {
        for row in graph.column(column).iter().map(|&row| row as usize).filter(|&row| row != column) {
            found[if step[row] > step[column] { row } else { column }] = true;
        }
    }
    found
}
