//! Hands each round's work on the partitions to whichever threads have a core.
//!
//! A thread takes its own partition first, and then any that nobody has begun. On an idle machine each
//! thus keeps to its own. On a busy one, a thread that is kept waiting for a core holds up nobody,
//! whereas a barrier would need all of them to have one at the same moment.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Condvar, Mutex};
use std::time::{Duration, Instant};

use tidewarp_system::lock;

use super::SpinPolicy;

/// On a busy machine a thread that gives its core away loses it for milliseconds, so it keeps it
/// for about as long as a round takes.
const SPIN: Duration = Duration::from_micros(200);

/// The next round in which a partition is to be taken, on a cache line of its own.
#[derive(Default)]
#[repr(align(128))]
struct Ticket(AtomicU64);

pub(super) struct Scheduler<'a> {
    tickets: Box<[Ticket]>,
    round: AtomicU64,
    /// The partitions' parts of all rounds that have been done.
    done: AtomicU64,
    stopped: AtomicBool,
    spin_policy: &'a SpinPolicy,
    sleepers: AtomicUsize,
    bed: Mutex<()>,
    alarm: Condvar,
}

impl<'a> Scheduler<'a> {
    pub fn new(partitions: usize, spin_policy: &'a SpinPolicy) -> Self {
        let (round, done, stopped, sleepers, bed, alarm) = Default::default();
        let tickets = (0..partitions).map(|_| Ticket::default()).collect();
        Self { tickets, round, done, stopped, spin_policy, sleepers, bed, alarm }
    }

    /// Waits for a round from the `first` on, and returns the one that is open. Nothing once stopped.
    pub fn next_round(&self, first: u64) -> Option<u64> {
        self.wait_until(|| self.round.load(SeqCst) >= first).then(|| self.round.load(SeqCst))
    }

    /// A partition that nobody else will take in a round, `home` if that is free.
    pub fn take(&self, round: u64, home: usize) -> Option<usize> {
        (home..self.tickets.len()).chain(0..home).find(|&partition| {
            let Ticket(ticket) = &self.tickets[partition];
            ticket.load(SeqCst) == round
                && ticket.compare_exchange(round, round + 1, SeqCst, SeqCst).is_ok()
        })
    }

    /// Notes that a partition has done its part, and returns whether it was the round's last.
    pub fn finish(&self) -> bool {
        (self.done.fetch_add(1, SeqCst) + 1).is_multiple_of(self.tickets.len() as u64)
    }

    /// Waits until all partitions have done their part of a round. False if it is stopped.
    pub fn await_all(&self, round: u64) -> bool {
        self.wait_until(|| self.done.load(SeqCst) >= (round + 1) * self.tickets.len() as u64)
    }

    pub fn open(&self, round: u64) {
        self.round.store(round, SeqCst);
        self.wake_sleepers();
    }

    /// Ends every wait, now and later.
    pub fn stop(&self) {
        self.stopped.store(true, SeqCst);
        self.wake_sleepers();
    }

    pub fn wake_sleepers(&self) {
        if self.sleepers.load(SeqCst) > 0 {
            drop(self.bed.lock());
            self.alarm.notify_all();
        }
    }

    fn wait_until(&self, holds: impl Fn() -> bool) -> bool {
        let waiting = || !holds() && !self.stopped.load(SeqCst);
        if waiting() {
            let (since, mut stay_awake) = (Instant::now(), self.spin_policy.wait());
            while waiting() && (stay_awake() || since.elapsed() < SPIN) {}
        }
        if waiting() {
            self.sleepers.fetch_add(1, SeqCst);
            let bed = lock(&self.bed);
            drop(self.alarm.wait_while(bed, |()| waiting()));
            self.sleepers.fetch_sub(1, SeqCst);
        }
        !self.stopped.load(SeqCst)
    }
}
