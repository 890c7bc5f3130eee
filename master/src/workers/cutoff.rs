//! Ends machines without their master, which may be waiting for a slow store when the money runs out or the
//! user has had enough.

use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use tidewarp_system::lock;

/// Says when the threads that look after machines are to end them unasked.
#[derive(Default)]
pub struct Cutoff {
    spent_at: Mutex<Option<Instant>>,
    is_tripped: AtomicBool,
}

impl Cutoff {
    /// Ends all now. Only work that has been interrupted may be cut off so.
    pub fn trip(&self) {
        self.is_tripped.store(true, Relaxed);
    }

    pub(super) fn set(&self, spent_at: Option<Instant>) {
        *lock(&self.spent_at) = spent_at;
    }

    pub(super) fn is_due(&self) -> bool {
        self.is_tripped.load(Relaxed) || lock(&self.spent_at).is_some_and(|at| at <= Instant::now())
    }
}
