//! Several processes that run the same study, and share out the jobs of its parallel maps.
//!
//! A study is a function of its model until it is told to stop. So every rank comes to the same [`spread`] with the
//! same jobs, does every nth, and learns the others' results. Only a stop, which each rank sees at its own moment, can
//! set them on different paths. A rank therefore passes on only what it finished before it saw one, and takes nothing
//! for a map that it entered afterwards. The first meeting at which a rank tells of a stop is the last: each then ends
//! alone.

use std::cell::Cell;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::panic::Location;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Control, parallel};

/// What can pass from one rank to another, with every bit kept.
pub trait Message: Serialize + DeserializeOwned + Send {}
impl<T: Serialize + DeserializeOwned + Send> Message for T {}

/// The processes of one launch.
pub trait Ranks: Send + Sync {
    /// The number of this one, from 0.
    fn own(&self) -> usize;
    fn count(&self) -> usize;
    /// What each rank gave to this same call, in order.
    fn all_gather(&self, own: Vec<u8>) -> Vec<Vec<u8>>;
}

impl dyn Ranks {
    /// What each rank gave to this same call, in order.
    pub fn exchange<T: Message>(&self, own: &T) -> Vec<T> {
        self.all_gather(encode(own)).iter().map(|bytes| decode(bytes)).collect()
    }
}

fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_extend(value, Vec::new()).expect("every list in a message has a length")
}

fn decode<T: Message>(bytes: &[u8]) -> T {
    postcard::from_bytes(bytes).expect("every rank runs the same program")
}

/// The same on every rank, for the same value.
pub fn digest(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// How the ranks stand to each other.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Standing {
    /// In step, with nothing shared so far.
    Idle,
    Sharing,
    /// One was stopped. What each knows is still right.
    Parted,
    /// They took different paths with no stop to explain it, so nothing that they shared can be trusted.
    Diverged,
}

struct Communicator {
    ranks: Arc<dyn Ranks>,
    control: Control,
    /// Of all ranks.
    threads: usize,
    standing: Standing,
}

thread_local! {
    /// Only the thread that leads a study has one, and not while it does a job.
    static COMMUNICATOR: Cell<Option<Communicator>> = const { Cell::new(None) };
}

/// Runs a study on every rank. At its end, the ranks compare the `digest` of what they found.
pub fn together<T>(
    ranks: &Arc<dyn Ranks>,
    control: &Control,
    study: impl FnOnce() -> T,
    digest: impl FnOnce(&T) -> u64,
) -> (T, Standing) {
    let threads = ranks.exchange(&parallel::threads()).into_iter().sum();
    COMMUNICATOR.set(Some(Communicator {
        ranks: ranks.clone(),
        control: control.clone(),
        threads,
        standing: Standing::Idle,
    }));
    let found = study();
    let mut communicator = COMMUNICATOR.take().expect("whatever takes the team puts it back");
    if communicator.is_in_step() {
        communicator.meet(Some(digest(&found)));
    }
    (found, communicator.standing)
}

/// Runs work in which [`spread`] keeps to this process.
pub(super) fn alone<T>(work: impl FnOnce() -> T) -> T {
    let communicator = COMMUNICATOR.take();
    let result = work();
    COMMUNICATOR.set(communicator);
    result
}

/// How many jobs a [`spread`] from here does at once. Ranks that are in step agree on it.
pub fn workers() -> usize {
    let communicator = COMMUNICATOR.take();
    let threads = communicator
        .as_ref()
        .filter(|communicator| communicator.is_in_step())
        .map_or_else(parallel::threads, |communicator| communicator.threads);
    COMMUNICATOR.set(communicator);
    threads
}

/// As [`parallel::map`], over all ranks. A job must have no effect but its result. Maps within it stay on its rank.
#[track_caller]
pub fn spread<S, T: Message>(
    count: usize,
    init: impl Fn() -> S + Sync,
    work: impl Fn(&mut S, usize) -> T + Sync,
) -> Vec<T> {
    if count == 1 {
        // Every rank does it, so that the maps within it are spread.
        return vec![work(&mut init(), 0)];
    }
    let mut communicator = COMMUNICATOR.take();
    let results = match communicator.as_mut().filter(|communicator| communicator.is_in_step() && count > 0) {
        Some(communicator) => communicator.share(digest((Location::caller(), count)), count, &init, &work),
        None => parallel::map(count, init, work),
    };
    COMMUNICATOR.set(communicator);
    results
}

impl Communicator {
    fn is_in_step(&self) -> bool {
        matches!(self.standing, Standing::Idle | Standing::Sharing)
    }

    /// Waits for every rank, and tells whether all have come to the same place. One that may have strayed names none.
    fn meet(&mut self, place: Option<u64>) -> bool {
        let is_interrupted = self.control.interrupted.load(Ordering::Relaxed);
        let all = self.ranks.exchange(&(place, self.control.should_stop(), is_interrupted));
        let is_agreed = place.is_some() && all.iter().all(|&(other, ..)| other == place);
        if all.iter().any(|&(_, is_stopped, _)| is_stopped) {
            self.standing = Standing::Parted;
        } else if !is_agreed {
            self.standing = Standing::Diverged;
        }
        if self.standing == Standing::Diverged || all.iter().any(|&(.., is_interrupted)| is_interrupted) {
            self.control.interrupted.store(true, Ordering::Relaxed);
        }
        is_agreed
    }

    fn share<S, T: Message>(
        &mut self,
        place: u64,
        count: usize,
        init: &(impl Fn() -> S + Sync),
        work: &(impl Fn(&mut S, usize) -> T + Sync),
    ) -> Vec<T> {
        let place = (!self.control.should_stop()).then_some(place);
        let own = self.ranks.own();
        let jobs: Vec<usize> = (own..count).step_by(self.ranks.count()).collect();
        let done = parallel::map(jobs.len(), init, |state, at| (work(state, jobs[at]), !self.control.should_stop()));
        let whole = jobs.iter().zip(&done).filter_map(|(&job, (result, is_whole))| is_whole.then_some((job, result)));
        let mut results: Vec<Option<T>> = std::iter::repeat_with(|| None).take(count).collect();
        self.standing = Standing::Sharing;
        if self.meet(place) {
            let parcels = self.ranks.all_gather(encode(&whole.collect::<Vec<_>>()));
            for (_, parcel) in parcels.into_iter().enumerate().filter(|&(rank, _)| rank != own) {
                for (job, result) in decode::<Vec<(usize, T)>>(&parcel) {
                    results[job] = Some(result);
                }
            }
        }
        for (job, (result, _)) in jobs.into_iter().zip(done) {
            results[job] = Some(result);
        }
        // Only a stop leaves any, and then they end as they would in one process.
        let left: Vec<usize> = (0..count).filter(|&job| results[job].is_none()).collect();
        let late = parallel::map(left.len(), init, |state, at| work(state, left[at]));
        for (job, result) in left.into_iter().zip(late) {
            results[job] = Some(result);
        }
        results.into_iter().flatten().collect()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicUsize;
    use std::sync::{Barrier, Mutex};

    use super::*;

    const RANKS: usize = 3;

    /// A thread that stands for a rank.
    struct Seat(usize, Arc<(Mutex<Vec<Vec<u8>>>, Barrier)>);

    impl Ranks for Seat {
        fn own(&self) -> usize {
            self.0
        }

        fn count(&self) -> usize {
            RANKS
        }

        fn all_gather(&self, own: Vec<u8>) -> Vec<Vec<u8>> {
            let (table, barrier) = &*self.1;
            table.lock().unwrap()[self.0] = own;
            barrier.wait();
            let all = table.lock().unwrap().clone();
            barrier.wait();
            all
        }
    }

    fn on_ranks<T: Hash + Send>(study: impl Fn(usize, &Control) -> T + Sync) -> Vec<(T, Standing)> {
        let table = Arc::new((Mutex::new(vec![Vec::new(); RANKS]), Barrier::new(RANKS)));
        let run = |rank: usize| {
            let seat: Arc<dyn Ranks> = Arc::new(Seat(rank, table.clone()));
            let control = Control::default();
            together(&seat, &control, || study(rank, &control), |found| digest(found))
        };
        std::thread::scope(|scope| {
            let threads: Vec<_> = (0..RANKS).map(|rank| scope.spawn(move || run(rank))).collect();
            threads.into_iter().map(|thread| thread.join().unwrap()).collect()
        })
    }

    #[test]
    fn each_job_is_done_once_and_inner_maps_stay_local() {
        for count in [1, 2, 10] {
            let calls = AtomicUsize::new(0);
            let inner = |job: usize| spread(4, || (), |(), k| (calls.fetch_add(1, Ordering::Relaxed), job * k).1);
            let expected: Vec<_> = (0..count).map(|job| vec![0, job, 2 * job, 3 * job]).collect();
            let found = on_ranks(|_, _| spread(count, || (), |(), job| inner(job)));
            assert_eq!(found, vec![(expected, Standing::Sharing); RANKS]);
            assert_eq!(calls.into_inner(), 4 * count);
        }
    }

    #[test]
    fn a_stop_on_any_rank_at_any_moment_ends_all_and_spoils_no_result() {
        for (stopped, moment) in (0..RANKS).flat_map(|rank| (0..12).map(move |moment| (rank, moment))) {
            let found = on_ranks(|rank, control| {
                let stop_at = |now: usize| {
                    control.interrupted.fetch_or(rank == stopped && now >= moment, Ordering::Relaxed);
                    control.should_stop()
                };
                let round = |round: usize| {
                    // A rank that has seen the stop asks another question.
                    let factor = if stop_at(6 * round) { 7 } else { 1 };
                    let job = |(): &mut (), job: usize| factor * job * if stop_at(6 * round + job) { 0 } else { 1 };
                    (factor, spread(6, || (), job), control.should_stop())
                };
                (0..3).map(round).collect::<Vec<_>>()
            });
            for (rounds, standing) in found {
                assert_eq!((standing, rounds[2].2), (Standing::Parted, true));
                for (factor, results, is_stopped) in rounds {
                    let is_right = |(job, result): (usize, usize)| result == factor * job || is_stopped && result == 0;
                    assert!(results.len() == 6 && results.into_iter().enumerate().all(is_right));
                }
            }
        }
    }

    #[test]
    fn ranks_that_differ_are_found_out() {
        let by_jobs = on_ranks(|rank, _| spread(4 + rank / 2, || (), |(), job| job)[0]);
        let by_answer = on_ranks(|rank, _| rank / 2);
        assert!(by_jobs.iter().chain(&by_answer).all(|&(_, standing)| standing == Standing::Diverged));
    }
}
