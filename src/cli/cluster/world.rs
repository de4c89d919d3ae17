//! The ranks of an MPI launch. Any failure of MPI, such as a lost rank, ends them all.

use std::sync::Arc;

use mpi::Threading;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Root};

use super::Exit;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::runtime::ranks::Ranks;

/// MPI counts the bytes of a message in an `i32`.
const LARGEST_MESSAGE: usize = 1 << 30;

struct World {
    own: usize,
    count: usize,
}

/// Runs `work` among the other ranks, and then waits for them. If it breaks off, they are all ended.
pub fn within(launched: usize, work: impl FnOnce(Arc<dyn Ranks>) -> Fallible<Exit>) -> Fallible<Exit> {
    // The study's leading thread makes the calls, while this one waits.
    let (universe, _) = mpi::initialize_with_threading(Threading::Serialized).expect("MPI is started only once");
    let world = universe.world();
    let own = world.rank() as usize;
    let count = world.size() as usize;
    if count != launched {
        return Diagnostic::error(Code::Cluster, format!("{launched} ranks were started, but MPI joins {count}"))
            .help("use the `mpirun` of the MPI that gridc was built with, or `srun --mpi=pmix`")
            .fail();
    }
    let exit = work(Arc::new(World { own, count }));
    if let Ok(Err(code)) = exit {
        world.abort(code.into());
    }
    world.barrier();
    exit
}

impl Ranks for World {
    fn own(&self) -> usize {
        self.own
    }

    fn count(&self) -> usize {
        self.count
    }

    fn all_gather(&self, mut own: Vec<u8>) -> Vec<Vec<u8>> {
        let world = SimpleCommunicator::world();
        let mut lengths = vec![0_u64; self.count];
        world.all_gather_into(&(own.len() as u64), &mut lengths[..]);
        let from = |(rank, length): (usize, u64)| {
            let mut bytes = if rank == self.own { std::mem::take(&mut own) } else { vec![0; length as usize] };
            for part in bytes.chunks_mut(LARGEST_MESSAGE) {
                world.process_at_rank(rank as i32).broadcast_into(part);
            }
            bytes
        };
        lengths.into_iter().enumerate().map(from).collect()
    }
}
