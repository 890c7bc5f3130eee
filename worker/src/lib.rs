//! Runs shards on a master's orders, and writes what they commit straight to the store.

mod host;
mod migration;
mod share;

pub use host::{Setup, ShardHost};
