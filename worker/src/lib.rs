//! Runs shards on a master's orders, and writes what they commit straight to the store.
//!
//! `host` takes the orders and keeps what has not been saved yet. `share` is this worker's shards on its
//! engine, and `migration` moves them to and from other workers.

mod host;
mod migration;
mod share;

pub use host::{Setup, ShardHost};
