//! A barrier that is quick when all threads have a core, and does not hog one when they have not.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Condvar, Mutex, PoisonError};

use super::Patience;

/// Another thread has failed, and will never arrive.
pub(super) struct Broken;

#[derive(Default)]
pub(super) struct Barrier {
    threads: usize,
    arrivals: AtomicUsize,
    sleepers: AtomicUsize,
    broken: AtomicBool,
    patience: Patience,
    bed: Mutex<()>,
    alarm: Condvar,
}

impl Barrier {
    pub fn new(threads: usize) -> Self {
        Self { threads, ..Self::default() }
    }

    pub fn wait(&self) -> Result<(), Broken> {
        let arrival = self.arrivals.fetch_add(1, SeqCst) + 1;
        let all = arrival.next_multiple_of(self.threads);
        if arrival == all {
            self.wake_sleepers();
            return Ok(());
        }
        let waiting = || self.arrivals.load(SeqCst) < all && !self.broken.load(SeqCst);
        let mut stay_awake = self.patience.wait();
        while waiting() && stay_awake() {}
        if waiting() {
            self.sleepers.fetch_add(1, SeqCst);
            let bed = self.bed.lock().unwrap_or_else(PoisonError::into_inner);
            drop(self.alarm.wait_while(bed, |()| waiting()));
            self.sleepers.fetch_sub(1, SeqCst);
        }
        if self.arrivals.load(SeqCst) < all { Err(Broken) } else { Ok(()) }
    }

    /// Fails every wait that cannot end now.
    pub fn abandon(&self) {
        self.broken.store(true, SeqCst);
        self.wake_sleepers();
    }

    fn wake_sleepers(&self) {
        if self.sleepers.load(SeqCst) > 0 {
            drop(self.bed.lock());
            self.alarm.notify_all();
        }
    }
}
