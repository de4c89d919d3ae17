//! A counting sort.

/// Items grouped by a small key. Those of one key keep their order.
pub struct Buckets<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T: Copy + Default> Buckets<T> {
    /// Every key must be below `key_count`.
    pub fn new(key_count: usize, keyed: impl Iterator<Item = (usize, T)> + Clone) -> Self {
        // Counts stand two places to the right, so that filling moves each start into its own place.
        let mut starts = vec![0u32; key_count + 2];
        for (key, _) in keyed.clone() {
            starts[key + 2] += 1;
        }
        let mut items = vec![T::default(); accumulate(&mut starts) as usize];
        for (key, item) in keyed {
            items[starts[key + 1] as usize] = item;
            starts[key + 1] += 1;
        }
        Buckets { starts, items }
    }

    pub fn get(&self, key: usize) -> &[T] {
        &self.items[self.starts[key] as usize..self.starts[key + 1] as usize]
    }
}

/// Turns counts into running sums, and gives the total.
pub fn accumulate(counts: &mut [u32]) -> u32 {
    counts.iter_mut().fold(0, |sum, count| {
        *count += sum;
        *count
    })
}
