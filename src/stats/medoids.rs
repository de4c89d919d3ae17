//! The `k` points whose total Manhattan distance from all, each to its nearest, is least, or locally so.
//!
//! A greedy choice is improved by swaps. One pass over the points prices a candidate against every medoid, and a swap
//! that gains is made at once (Schubert and Rousseeuw, 2021).

/// It settles in a handful.
const MOST_SWEEPS: usize = 100;
/// A gain below this share of the total distance is only rounding, which could swap two equals for ever.
const ROUNDING: f64 = 1e-12;

/// The lower triangle, by rows, with its diagonal.
struct Distances(Vec<Vec<f64>>);

impl Distances {
    fn of(points: &[Vec<f64>]) -> Distances {
        let distance = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum::<f64>();
        Distances((0..points.len()).map(|i| points[..=i].iter().map(|to| distance(&points[i], to)).collect()).collect())
    }

    /// To every point, in order.
    fn from(&self, i: usize) -> impl Iterator<Item = f64> {
        self.0[i].iter().copied().chain(self.0[i + 1..].iter().map(move |row| row[i]))
    }

    fn neighbours(&self, medoids: &[usize]) -> Vec<Neighbours> {
        let mut all = vec![Neighbours { cluster: 0, nearest: f64::INFINITY, second: f64::INFINITY }; self.0.len()];
        for (cluster, &medoid) in medoids.iter().enumerate() {
            for (own, distance) in all.iter_mut().zip(self.from(medoid)) {
                own.meet(cluster, distance);
            }
        }
        all
    }
}

/// A point's cluster, and its distances to the two nearest medoids.
#[derive(Clone)]
struct Neighbours {
    cluster: usize,
    nearest: f64,
    second: f64,
}

impl Neighbours {
    fn meet(&mut self, cluster: usize, distance: f64) {
        self.second = self.second.min(distance.max(self.nearest));
        if distance < self.nearest {
            self.cluster = cluster;
            self.nearest = distance;
        }
    }
}

/// The first of the least, and its position.
fn least(values: impl Iterator<Item = f64>) -> (usize, f64) {
    values.enumerate().fold((0, f64::INFINITY), |best, next| if next.1 < best.1 { next } else { best })
}

/// The positions of at most `count` medoids, and for each point which of them is nearest.
pub fn cluster(points: &[Vec<f64>], count: usize) -> (Vec<usize>, Vec<usize>) {
    let distances = Distances::of(points);
    let mut medoids = greedy(&distances, count);
    let mut neighbours = distances.neighbours(&medoids);
    let mut idle = 0;
    for candidate in (0..points.len()).cycle().take(MOST_SWEEPS * points.len()) {
        if let Some(leaving) = best_swap(&distances, &neighbours, medoids.len(), candidate) {
            medoids[leaving] = candidate;
            neighbours = distances.neighbours(&medoids);
            idle = 0;
        }
        idle += 1;
        if idle > points.len() {
            break;
        }
    }
    (medoids, neighbours.into_iter().map(|own| own.cluster).collect())
}

/// Adds the point that lowers the total most, for as long as one does.
fn greedy(distances: &Distances, count: usize) -> Vec<usize> {
    let mut medoids = Vec::new();
    let mut nearest = vec![f64::INFINITY; distances.0.len()];
    while medoids.len() < count && nearest.iter().any(|&distance| distance > 0.0) {
        let total = |i: usize| distances.from(i).zip(&nearest).map(|(distance, known)| distance.min(*known)).sum();
        let (medoid, _) = least((0..nearest.len()).map(total));
        for (known, distance) in nearest.iter_mut().zip(distances.from(medoid)) {
            *known = distance.min(*known);
        }
        medoids.push(medoid);
    }
    medoids
}

/// The cluster whose medoid the candidate should replace, if that gains anything.
fn best_swap(distances: &Distances, neighbours: &[Neighbours], count: usize, candidate: usize) -> Option<usize> {
    let mut total = 0.0;
    let mut gain = 0.0;
    let mut losses = vec![0.0; count];
    for (own, distance) in neighbours.iter().zip(distances.from(candidate)) {
        total += own.nearest;
        gain += (own.nearest - distance).max(0.0);
        losses[own.cluster] += (distance.min(own.second) - own.nearest).max(0.0);
    }
    let (leaving, loss) = least(losses.into_iter());
    (gain - loss > ROUNDING * total).then_some(leaving)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::stats::stream;

    #[test]
    fn no_single_swap_lowers_the_total() {
        for seed in 0..20 {
            let mut rng = stream(seed, 0);
            let count = 1 + seed as usize % 5;
            let points: Vec<Vec<f64>> = (0..30).map(|_| (0..3).map(|_| rng.random()).collect()).collect();
            let distance = |a: usize, b: usize| (0..3).map(|k| (points[a][k] - points[b][k]).abs()).sum::<f64>();
            let (medoids, clusters) = cluster(&points, count);
            let found: f64 = (0..30).map(|i| distance(i, medoids[clusters[i]])).sum();
            for (leaving, candidate) in (0..count).flat_map(|at| (0..30).map(move |candidate| (at, candidate))) {
                let mut other = medoids.clone();
                other[leaving] = candidate;
                let total: f64 = (0..30).map(|i| least(other.iter().map(|&medoid| distance(i, medoid))).1).sum();
                assert!(total > found - 1e-9, "seed {seed}");
            }
        }
    }
}
