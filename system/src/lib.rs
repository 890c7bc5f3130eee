//! What Tidewarp's crates need of the computer that they run on. It depends on none of them, so any
//! can use it.
//!
//! `memory` says how much is left, `locks` outlives a thread that has panicked, and `backoff` paces retries.
//! `process` finds other processes, `children` starts them apart, and `meter` counts what a cloud bills for.
//! `formulas` keeps a spreadsheet from running text.

mod backoff;
mod children;
mod formulas;
mod locks;
mod memory;
pub mod meter;
mod process;

use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;
use std::time::{SystemTime, UNIX_EPOCH};

pub use backoff::Backoff;
pub use children::{leave_session, send_to_background, shield_from_ctrl_c};
pub use formulas::{Guard, guarded, unguarded};
pub use locks::{lock, unpoisoned};
pub use memory::{Memory, peak_memory_bytes};
pub use process::{Sighting, ask_to_end, find_process, kill, process_name, user_and_host};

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

/// A time as seconds since 1970.
pub fn unix_s(time: SystemTime) -> f64 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}
