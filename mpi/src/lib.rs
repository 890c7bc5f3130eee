//! Orders, reports and events over MPI. Every rank is a worker, and the first is the master too.
//!
//! MPI ends all ranks when one fails, so nothing here has to survive a loss. Its traffic is as
//! private as the MPI installation makes it.
//!
//! Without the feature `mpi` the crate is empty, so that the workspace builds where no MPI is installed.
#![cfg(feature = "mpi")]

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use mpi::Threading;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, MatchedReceiveVec, Source};
use prost::Message;
use tidewarp_protocol::control::{self, Roster};
use tidewarp_protocol::{
    DialError, Dialler, Host, Lane, Line, Listener, Mesh, Order, PeerLost, Received, answer,
    check_size,
};
use tidewarp_sim_core::Cause;
use tidewarp_system::lock;

/// Tags. An empty order ends a worker, and its empty report says that it has ended.
const ORDERS: i32 = 1;
const REPORTS: i32 = 2;
const FIRST_LANE: i32 = 3;

/// How long the master waits for ranks to end before it leaves them to `mpirun`.
const FAREWELL: Duration = Duration::from_secs(2);

type Listeners = Arc<Mutex<HashMap<i32, Listener>>>;

fn send(rank: i32, tag: i32, bytes: &[u8]) {
    SimpleCommunicator::world().process_at_rank(rank).send_with_tag(bytes, tag);
}

/// Waits for a message. MPI's own waiting spins, and a parked rank should leave its core to others.
fn receive(from: Option<i32>, tag: i32, spin: Duration) -> (i32, Vec<u8>) {
    let (world, since) = (SimpleCommunicator::world(), Instant::now());
    loop {
        let probed = match from {
            Some(rank) => world.process_at_rank(rank).immediate_matched_probe_with_tag(tag),
            None => world.any_process().immediate_matched_probe_with_tag(tag),
        };
        if let Some((bytes, status)) = probed.map(MatchedReceiveVec::matched_receive_vec) {
            return (status.source_rank(), bytes);
        }
        match since.elapsed().checked_sub(spin) {
            None => std::thread::yield_now(),
            Some(idle) => std::thread::sleep((idle / 16).min(Duration::from_millis(2))),
        }
    }
}

/// Fails if Slurm has started several tasks, and MPI takes this one to be alone. Each would run the whole day.
pub fn check_against_slurm(ranks: usize) -> Result<(), String> {
    let number = |name| std::env::var(name).ok()?.parse::<usize>().ok();
    // `mpirun` starts as many as it is told to, whatever the allocation.
    let has_launcher =
        ["OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS"].into_iter().any(|name| number(name).is_some());
    match ["SLURM_STEP_NUM_TASKS", "SLURM_NTASKS", "SLURM_NPROCS"].into_iter().find_map(number) {
        Some(tasks) if tasks > 1 && ranks == 1 && !has_launcher => Err(format!(
            "Slurm has {tasks} tasks, but MPI sees only 1 rank, so each task would do all the work; start them with \
             `srun --mpi=pmix`, or with `mpirun --bind-to none`"
        )),
        _ => Ok(()),
    }
}

/// The first rank's hold on all. Dropping it ends the others.
pub struct World {
    universe: Option<Universe>,
    ranks: i32,
    listeners: Listeners,
    threads: [Option<JoinHandle<()>>; 2],
}

impl World {
    /// Joins the ranks that `mpirun` has started, each of which makes its worker's `host`. The first
    /// rank gets the world at once. The others get nothing, and only when it has been dropped.
    pub fn join<H: Host + 'static>(
        host: impl FnOnce(Arc<dyn Mesh>) -> H,
    ) -> Result<Option<Self>, Cause> {
        let Some((universe, Threading::Multiple)) =
            mpi::initialize_with_threading(Threading::Multiple)
        else {
            return Err("this MPI library does not offer MPI_THREAD_MULTIPLE".into());
        };
        let (rank, ranks) = (universe.world().rank(), universe.world().size());
        let mut host = host(Arc::new(MpiMesh::default()));
        if rank > 0 {
            work(&mut host);
            return Ok(None);
        }
        let listeners = Listeners::default();
        let shared = Arc::clone(&listeners);
        let threads = [
            std::thread::spawn(move || work(&mut host)),
            std::thread::spawn(move || listen(ranks, &shared)),
        ];
        Ok(Some(Self { universe: Some(universe), ranks, listeners, threads: threads.map(Some) }))
    }

    /// The addresses of all its workers.
    pub fn addresses(&self) -> Vec<String> {
        (0..self.ranks).map(|rank| format!("rank {rank}")).collect()
    }

    /// The way to them.
    pub fn dialler(&self) -> Arc<dyn Dialler> {
        Arc::new(Ranks(Arc::clone(&self.listeners)))
    }
}

impl Drop for World {
    fn drop(&mut self) {
        (0..self.ranks).for_each(|rank| send(rank, ORDERS, &[]));
        let since = Instant::now();
        while !self.threads.iter().flatten().all(JoinHandle::is_finished) {
            if since.elapsed() > FAREWELL {
                // Finalising would wait for ever for a rank that is stuck in an iteration. A process
                // that ends without it makes `mpirun` end the rest.
                return std::mem::forget(self.universe.take());
            }
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

fn work(host: &mut dyn Host) {
    while let (_, bytes) = receive(Some(0), ORDERS, Duration::ZERO)
        && !bytes.is_empty()
    {
        let order = control::Order::decode(&bytes[..]).unwrap_or_default();
        send(0, REPORTS, &answer(host, order).encode_to_vec());
    }
    send(0, REPORTS, &[]);
}

fn listen(mut working: i32, listeners: &Listeners) {
    while working > 0 {
        let (rank, bytes) = receive(None, REPORTS, Duration::ZERO);
        let received = match control::Report::decode(&bytes[..]) {
            Ok(control::Report { serial, kind: Some(report) }) => Received::Report(serial, report),
            _ => Received::Lost("its rank has ended".into()),
        };
        working -= i32::from(bytes.is_empty());
        if let Some(listener) = lock(listeners).get(&rank) {
            listener(received);
        }
    }
}

struct Ranks(Listeners);

struct Rank(i32);

impl Dialler for Ranks {
    fn dial(
        &self,
        address: &str,
        listener: Listener,
        _: &dyn Fn() -> bool,
    ) -> Result<Box<dyn Line>, DialError> {
        let rank = address.strip_prefix("rank ").and_then(|rank| rank.parse().ok());
        let rank = rank.ok_or_else(|| DialError::Refused("that is no rank".into()))?;
        lock(&self.0).insert(rank, listener);
        Ok(Box::new(Rank(rank)))
    }
}

impl Line for Rank {
    fn send(&self, serial: u64, order: Order) {
        send(self.0, ORDERS, &control::Order { serial, kind: Some(order) }.encode_to_vec());
    }
}

/// By rank in the roster, the MPI rank of each other worker.
#[derive(Default)]
struct MpiMesh(Mutex<Vec<Option<i32>>>);

impl Mesh for MpiMesh {
    fn port(&self) -> u32 {
        SimpleCommunicator::world().rank() as u32
    }

    fn join(&self, roster: &Roster) -> Result<(), PeerLost> {
        let ranks = roster.members.iter().map(|member| member.event_port);
        *lock(&self.0) = ranks.map(|rank| (rank != self.port()).then_some(rank as i32)).collect();
        Ok(())
    }

    fn swap(&self, lane: Lane, frames: Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>, PeerLost> {
        frames.iter().try_for_each(|frame| check_size(frame.len()).map(drop))?;
        let ranks = lock(&self.0).clone();
        let (world, tag) = (SimpleCommunicator::world(), FIRST_LANE + lane as i32);
        Ok(mpi::request::scope(|scope| {
            let sends: Vec<_> = (ranks.iter().zip(&frames))
                .filter_map(|(&rank, frame)| Some((world.process_at_rank(rank?), &frame[..])))
                .map(|(process, frame)| process.immediate_send_with_tag(scope, frame, tag))
                .collect();
            let theirs = |rank| receive(Some(rank), tag, Duration::from_millis(5)).1;
            let frames = ranks.iter().map(|rank| rank.map(theirs).unwrap_or_default()).collect();
            sends.into_iter().for_each(|send| send.wait_without_status());
            frames
        }))
    }
}
