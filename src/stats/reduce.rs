//! Scenario reduction: clusters round medoids under the Manhattan distance.

use super::Samples;

/// The distances between this many samples take 400 MB.
pub const MOST_REDUCED: usize = 10_000;

/// At most `count` samples, heaviest first, each with the weight of its cluster. Each is its cluster's mean, which
/// keeps the mean of all, or else its medoid.
pub fn reduce(samples: &Samples, count: usize, medoids: bool) -> Samples {
    let Samples { rows, weights, .. } = samples;
    if rows.len() <= count {
        return samples.clone();
    }
    let (centres, nearest) = super::medoids::cluster(rows, count);
    let cluster = |(cluster, &centre): (usize, &usize)| {
        let (members, shares): (Vec<Vec<f64>>, Vec<f64>) =
            (0..rows.len()).filter(|&i| nearest[i] == cluster).map(|i| (rows[i].clone(), weights[i])).unzip();
        let weight: f64 = shares.iter().sum();
        (weight > 0.0)
            .then(|| (if medoids { rows[centre].clone() } else { Samples::new(members, &shares).mean() }, weight))
    };
    let mut clusters: Vec<(Vec<f64>, f64)> = centres.iter().enumerate().filter_map(cluster).collect();
    clusters.sort_by(|a, b| b.1.total_cmp(&a.1));
    let (rows, weights): (Vec<_>, Vec<_>) = clusters.into_iter().unzip();
    Samples::new(rows, &weights)
}
