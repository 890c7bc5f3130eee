//! What Tidewarp's crates need of the computer that they run on. It depends on nothing, so any of
//! them can use it.
//!
//! `memory` says how much is left, `locks` outlives a thread that has panicked, and `backoff` paces retries.

mod backoff;
mod locks;
mod memory;

use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;

pub use backoff::Backoff;
pub use locks::{lock, unpoisoned};
pub use memory::{Memory, peak_memory_bytes};

/// The cores that this process may use.
pub fn cores() -> usize {
    static CORES: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

/// Sixteen hexadecimal digits that no other call gives, in any process.
pub fn random_name() -> String {
    format!("{:016x}", RandomState::new().hash_one(0))
}
