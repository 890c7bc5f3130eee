//! How the processes of a run talk. The master dials each worker and gives it orders over gRPC;
//! workers swap events and shards with each other over a mesh of TCP connections. Both use mutual
//! TLS. Under MPI, both go through `tidewarp-mpi` instead.
//!
//! `client` is the master's end of the first and `server` the worker's; `mesh` is the second. `credentials`
//! makes a run's certificate. The traits here let the master and the worker ignore which transport is used.

mod client;
mod credentials;
mod mesh;
mod server;

/// The control messages.
#[allow(missing_docs, reason = "generated; `proto/control.proto` documents them")]
pub mod control {
    tonic::include_proto!("tidewarp");
}

use std::time::Duration;

pub use client::GrpcDialler;
pub use control::order::Kind as Order;
pub use control::report::Kind as Report;
pub use control::{Blame, Failure};
pub use credentials::{BadCredentials, Credentials};
pub use mesh::{EventLane, Lane, Mesh, PeerLost, check_size};
pub use server::{Notice, Server};

/// A master and its workers must agree on this: the messages' version, and the program's.
const VERSION: &str = concat!("2/", env!("CARGO_PKG_VERSION"));

/// The header that carries it.
const VERSION_HEADER: &str = "tidewarp-protocol";

/// The largest control message. The largest in practice has a number for each shard.
const LARGEST_MESSAGE_BYTES: usize = 64 << 20;

/// A caller has this long to prove who it is.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

/// Carries out orders: in a worker's process, or in the master's own.
pub trait Host: Send {
    /// Carries out one order.
    fn obey(&mut self, order: Order) -> Result<Report, Failure>;
}

/// What comes from a worker.
pub enum Received {
    /// A report, with the serial of its order.
    Report(u64, Report),
    /// Nothing more will, for this reason.
    Lost(String),
}

/// Is told all that comes from one worker.
pub type Listener = Box<dyn Fn(Received) + Send + Sync>;

/// The line to one worker. Dropping it ends the worker.
pub trait Line: Send {
    /// Sends an order. If the worker is lost, its listener hears that.
    fn send(&self, serial: u64, order: Order);
}

/// A master's way to its workers.
pub trait Dialler: Send + Sync {
    /// Opens the line to a worker, unless that is `cancelled` first.
    fn dial(
        &self,
        address: &str,
        listener: Listener,
        cancelled: &dyn Fn() -> bool,
    ) -> Result<Box<dyn Line>, DialError>;
}

/// Why a line did not open.
#[derive(Debug, thiserror::Error)]
pub enum DialError {
    /// Nobody answered, which may change.
    #[error("{0}")]
    Unreachable(String),
    /// The two ends do not accept each other.
    #[error("{0}")]
    Refused(String),
}

impl Failure {
    /// A failure with a message for the user.
    pub fn new(blame: Blame, message: impl ToString) -> Self {
        Self { message: message.to_string(), blame: blame.into() }
    }
}

/// Has a host carry out an order. A panic becomes a failure, so that the master never waits in vain.
pub fn answer(host: &mut dyn Host, order: control::Order) -> control::Report {
    let unknown = || Failure::new(Blame::Worker, "a worker got an order that it does not know");
    let obey = std::panic::AssertUnwindSafe(|| host.obey(order.kind.ok_or_else(unknown)?));
    let outcome = std::panic::catch_unwind(obey).unwrap_or_else(|panic| {
        let cause = tidewarp_sim_core::runtime::describe(panic);
        Err(Failure::new(Blame::Worker, format!("a worker panicked: {cause}")))
    });
    control::Report { serial: order.serial, kind: Some(outcome.unwrap_or_else(Report::Failure)) }
}

fn runtime() -> std::io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()
}

#[cfg(test)]
mod tests;
