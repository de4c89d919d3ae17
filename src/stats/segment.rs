//! Splits a series into runs of like values.
//!
//! The aim is the least scatter, `Σ_runs Σ_i (x_i - mean of the run)²`. The scatter of the whole series is fixed, so
//! that also sets the runs' means furthest apart.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Segmentation {
    /// Makes the best single cut, again and again. An early cut is never moved.
    TopDown,
    /// Finds the least scatter, by dynamic programming.
    Exact,
}

impl Segmentation {
    /// The lengths of `count` runs, which is from 1 to the number of values.
    pub fn split(self, values: &[f64], count: usize) -> Vec<usize> {
        let sums = Sums::of(values);
        let cuts = match self {
            Segmentation::TopDown => top_down(&sums, values.len(), count),
            Segmentation::Exact => exact(&sums, values.len(), count),
        };
        cuts.windows(2).map(|run| run[1] - run[0]).collect()
    }

    /// About how many runs `split` tries.
    pub fn work(self, values: usize, count: usize) -> f64 {
        match self {
            Segmentation::TopDown => count as f64 * values as f64,
            Segmentation::Exact => count as f64 * ((values - count + 1) as f64).powi(2) / 2.0,
        }
    }
}

/// Running sums of the values less their mean, which keeps a large offset from drowning the differences.
struct Sums(Vec<f64>);

impl Sums {
    fn of(values: &[f64]) -> Sums {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        let running = values.iter().scan(0.0, |sum, value| {
            *sum += value - mean;
            Some(*sum)
        });
        Sums([0.0].into_iter().chain(running).collect())
    }

    /// How much scatter a run removes by having a mean of its own.
    fn gain(&self, run: Range<usize>) -> f64 {
        (self.0[run.end] - self.0[run.start]).powi(2) / run.len() as f64
    }
}

/// The candidate with the highest gain, and of equal ones the first.
fn best(candidates: impl Iterator<Item = (f64, usize)>) -> (f64, usize) {
    candidates.reduce(|best, next| if next.0 > best.0 { next } else { best }).expect("there is room for a cut")
}

fn top_down(sums: &Sums, len: usize, count: usize) -> Vec<usize> {
    let mut cuts = vec![0, len];
    for _ in 1..count {
        let (_, cut) = best(cuts.windows(2).flat_map(|run| {
            let start = run[0];
            let end = run[1];
            let whole = sums.gain(run[0]..run[1]);
            (start + 1..end).map(move |cut| (sums.gain(start..cut) + sums.gain(cut..end) - whole, cut))
        }));
        cuts.insert(cuts.partition_point(|&other| other < cut), cut);
    }
    cuts
}

fn exact(sums: &Sums, len: usize, count: usize) -> Vec<usize> {
    // `table[k][spare]` is the best gain of runs 0 to k over the first `k + 1 + spare` values, and where run k starts.
    let spares = 0..=len - count;
    let mut table: Vec<Vec<(f64, usize)>> = vec![spares.clone().map(|spare| (sums.gain(0..spare + 1), 0)).collect()];
    for k in 1..count {
        let ending_at = |end: usize| best((k..end).map(|cut| (table[k - 1][cut - k].0 + sums.gain(cut..end), cut)));
        table.push(spares.clone().map(|spare| ending_at(k + 1 + spare)).collect());
    }
    let mut cuts = vec![len; count + 1];
    for k in (0..count).rev() {
        cuts[k] = table[k][cuts[k + 1] - k - 1].1;
    }
    cuts
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn scatter(run: &[f64]) -> f64 {
        let mean = run.iter().sum::<f64>() / run.len() as f64;
        run.iter().map(|value| (value - mean).powi(2)).sum()
    }

    fn least_by_brute_force(values: &[f64], count: usize) -> f64 {
        if count == 1 {
            return scatter(values);
        }
        let with_first = |len: usize| scatter(&values[..len]) + least_by_brute_force(&values[len..], count - 1);
        (1..=values.len() + 1 - count).map(with_first).fold(f64::INFINITY, f64::min)
    }

    fn scatter_by(method: Segmentation, mut values: &[f64], count: usize) -> f64 {
        let lengths = method.split(values, count);
        assert!(lengths.len() == count && lengths.iter().sum::<usize>() == values.len() && !lengths.contains(&0));
        lengths.iter().map(|&len| scatter(values.split_off(..len).unwrap())).sum()
    }

    #[test]
    fn exact_matches_brute_force_and_top_down_is_no_better() {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        for len in (1..=11).cycle().take(55) {
            let values: Vec<f64> = (0..len).map(|_| 1e6 + f64::from(random.random_range(0..6))).collect();
            for count in 1..=len {
                let least = least_by_brute_force(&values, count);
                assert!((scatter_by(Segmentation::Exact, &values, count) - least).abs() < 1e-6, "{values:?} {count}");
                let excess = scatter_by(Segmentation::TopDown, &values, count) - least;
                assert!(excess > -1e-6 && (count > 2 || excess < 1e-6), "{values:?} {count}");
            }
        }
    }
}
