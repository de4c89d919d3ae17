//! Places for a graph's nodes, such that distances on the page follow distances in the graph.
//!
//! It lowers the stress `Σ (‖xᵢ - xⱼ‖ - dᵢⱼ)² / dᵢⱼ²` one pair at a time (Zheng, Pawar and Goodman, 2018, "Graph
//! drawing by stochastic gradient descent"). A node is paired with its nearest few and with some pivots, each of which
//! stands for the nodes round it, so the work is linear in the size. The seed is fixed.

use std::collections::VecDeque;

use rand::RngExt;
use rand::seq::SliceRandom;
use rustc_hash::FxHashMap;

use crate::stats::stream;

pub type Place = [f64; 2];

/// There are as many pivots as make about this many pairs, within `PIVOTS`.
const PAIRS: usize = 400_000;
const PIVOTS: (usize, usize) = (30, 300);
const NEAREST: usize = 24;
const SWEEPS: usize = 40;
/// In the last sweep, neighbours move by this share of their error.
const LAST_RATE: f64 = 0.05;
/// The width of the whole over its height, where there are several islands to arrange.
const ASPECT: f64 = 1.6;

/// It draws `node` to its distance from `other`.
struct Pull {
    node: u32,
    other: u32,
    distance: f32,
    weight: f32,
}

/// An edge is about 1 long, and no coordinate is negative.
pub fn layout(count: usize, edges: impl Iterator<Item = [usize; 2]>) -> Vec<Place> {
    let mut neighbours = vec![Vec::new(); count];
    for [a, b] in edges {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    let mut places = vec![[0.0; 2]; count];
    let mut is_placed = vec![false; count];
    let mut islands = Vec::new();
    for first in 0..count {
        if !is_placed[first] {
            let members: Vec<usize> = nearest(&neighbours, first, count).into_iter().map(|(node, _)| node).collect();
            for &node in members.iter() {
                is_placed[node] = true;
            }
            relax(pulls(&neighbours, &members), &members, &mut places);
            islands.push((level(&members, &mut places), members));
        }
    }
    pack(islands, &mut places);
    places
}

/// Up to `most` nodes with their distances, nearest first, from `start` itself.
fn nearest(neighbours: &[Vec<usize>], start: usize, most: usize) -> Vec<(usize, u32)> {
    let mut found = Vec::new();
    let mut queue = VecDeque::from([(start, 0)]);
    let mut seen = rustc_hash::FxHashSet::from_iter([start]);
    while let Some((node, distance)) = queue.pop_front().filter(|_| found.len() < most) {
        found.push((node, distance));
        queue.extend(neighbours[node].iter().filter(|&&next| seen.insert(next)).map(|&next| (next, distance + 1)));
    }
    found
}

fn pulls(neighbours: &[Vec<usize>], members: &[usize]) -> Vec<Pull> {
    // Each pivot is the node furthest from those before it. A node belongs to its nearest.
    let mut owners: FxHashMap<usize, (u32, usize)> = members.iter().map(|&node| (node, (u32::MAX, node))).collect();
    let mut reaches = Vec::new();
    for _ in 0..(PAIRS / members.len()).clamp(PIVOTS.0, PIVOTS.1).min(members.len()) {
        let Some(&pivot) = members.iter().max_by_key(|node| owners[node].0) else { break };
        let reach = nearest(neighbours, pivot, members.len());
        for &(node, distance) in &reach {
            owners.entry(node).and_modify(|owner| *owner = (distance, pivot).min(*owner));
        }
        reaches.push((pivot, reach));
    }
    let pull = |node: usize, other: usize, distance: u32, count: usize| {
        let distance = distance as f32;
        Pull { node: node as u32, other: other as u32, distance, weight: count as f32 / distance.powi(2) }
    };
    let mut pulls = Vec::new();
    for (pivot, reach) in &reaches {
        let region: Vec<u32> = reach.iter().filter(|(node, _)| owners[node].1 == *pivot).map(|it| it.1).collect();
        let stands_for = |distance: u32| region.partition_point(|&own| 2 * own <= distance);
        pulls.extend(reach[1..].iter().map(|&(node, distance)| pull(node, *pivot, distance, stands_for(distance))));
    }
    for &node in members {
        let near = nearest(neighbours, node, NEAREST.max(neighbours[node].len() + 1)).into_iter().skip(1);
        pulls.extend(
            near.filter(|(other, _)| owners[other].0 > 0).map(|(other, distance)| pull(node, other, distance, 1)),
        );
    }
    pulls
}

fn relax(mut pulls: Vec<Pull>, members: &[usize], places: &mut [Place]) {
    let mut random = stream(0, 0);
    for &node in members.iter() {
        places[node] = [random.random(), random.random()];
    }
    pulls.shuffle(&mut random);
    let first_rate = pulls.iter().map(|pull| f64::from(pull.weight).recip()).fold(1.0, f64::max);
    for sweep in 0..SWEEPS {
        let rate = first_rate * (LAST_RATE / first_rate).powf(sweep as f64 / (SWEEPS - 1) as f64);
        for pull in &pulls {
            let [x, y] = places[pull.node as usize];
            let [other_x, other_y] = places[pull.other as usize];
            let dx = x - other_x;
            let dy = y - other_y;
            let length = (dx * dx + dy * dy).sqrt().max(f64::EPSILON);
            let share = (rate * f64::from(pull.weight)).min(1.0) * (1.0 - f64::from(pull.distance) / length) / 2.0;
            places[pull.node as usize] = [x - share * dx, y - share * dy];
        }
        pulls.reverse();
    }
}

/// Turns an island to lie along its longest axis, moves it to the origin, and gives its size.
fn level(members: &[usize], places: &mut [Place]) -> Place {
    let mean =
        |of: &dyn Fn(Place) -> f64| members.iter().map(|&node| of(places[node])).sum::<f64>() / members.len() as f64;
    let mx = mean(&|[x, _]| x);
    let my = mean(&|[_, y]| y);
    let twice = mean(&|[x, y]| 2.0 * (x - mx) * (y - my)).atan2(mean(&|[x, y]| (x - mx).powi(2) - (y - my).powi(2)));
    let (sin, cos) = (twice / 2.0).sin_cos();
    for &node in members {
        let [x, y] = places[node];
        places[node] = [x * cos + y * sin, y * cos - x * sin];
    }
    [0, 1].map(|axis| {
        let least = members.iter().map(|&node| places[node][axis]).fold(f64::INFINITY, f64::min);
        for &node in members.iter() {
            places[node][axis] -= least;
        }
        members.iter().map(|&node| places[node][axis]).fold(0.0, f64::max)
    })
}

/// Sets the islands in rows, tallest first, an edge's length apart.
fn pack(mut islands: Vec<(Place, Vec<usize>)>, places: &mut [Place]) {
    islands.sort_by(|a, b| b.0[1].total_cmp(&a.0[1]));
    let area: f64 = islands.iter().map(|([width, height], _)| (width + 1.0) * (height + 1.0)).sum();
    let mut left = 0.0;
    let mut top = 0.0;
    let mut bottom = 0.0;
    for ([width, height], members) in islands {
        if left > 0.0 && left + width > (ASPECT * area).sqrt() {
            left = 0.0;
            top = bottom;
        }
        for &node in members.iter() {
            places[node] = [places[node][0] + left, places[node][1] + top];
        }
        left = left + width + 1.0;
        bottom = f64::max(bottom, top + height + 1.0);
    }
}
