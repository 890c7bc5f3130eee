//! How the processes of a run talk. The master dials each worker and gives it orders over gRPC;
//! workers swap events and shards with each other over a mesh of TCP connections.

mod client;
mod mesh;
mod server;

/// The control messages.
#[allow(missing_docs, reason = "generated; `proto/control.proto` documents them")]
pub mod control {
    tonic::include_proto!("tidewarp");
}

pub use client::{Connection, Switchboard};
pub use control::order::Kind as Order;
pub use control::report::Kind as Report;
pub use control::{Blame, Failure};
pub use mesh::{Mesh, PeerLost};
pub use server::serve;

/// A master and its workers must agree on this.
pub const VERSION: u32 = 1;

/// The largest control message. The largest in practice has a number for each shard.
const LARGEST_MESSAGE_BYTES: usize = 64 << 20;

/// Each end pings the other this often, and gives it up if an answer takes twice as long.
const PING_EVERY: std::time::Duration = std::time::Duration::from_secs(15);

/// Carries out orders: in a worker's process, or in the master's own.
pub trait Host: Send {
    /// Carries out one order.
    fn obey(&mut self, order: Order) -> Result<Report, Failure>;
}

impl Failure {
    /// A failure with a message for the user.
    pub fn new(blame: Blame, message: impl ToString) -> Self {
        Self { message: message.to_string(), blame: blame.into() }
    }
}

fn runtime() -> std::io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()
}
