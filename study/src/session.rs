//! What long work needs from the program that hosts it.

use std::sync::atomic::{AtomicBool, Ordering};

use tidewarp_master::{Controls, Cost, Ledger};
use tidewarp_provisioner::Usd;

use crate::Error;

/// How far a piece of work has come.
pub struct Progress<'a> {
    /// What is being done, such as "simulating".
    pub activity: &'a str,
    /// How much is done.
    pub done: u64,
    /// How much there is. A run can go on a little past it.
    pub total: u64,
    /// Where it stands, in words.
    pub detail: &'a str,
}

/// What a job records of work as a whole.
#[derive(Clone, Copy)]
pub enum Note<'a> {
    /// The share of it that is done.
    Done(f64),
    /// What all its attempts have cost so far.
    Cost(&'a Cost),
}

/// The user's side of a command.
#[derive(Clone, Copy)]
pub struct Session<'a> {
    /// Shows progress.
    pub show: &'a (dyn Fn(Progress) + Sync),
    /// Tells the user of something that has happened.
    pub tell: &'a (dyn Fn(&str) + Sync),
    /// Notes how the whole stands.
    pub note: &'a (dyn Fn(Note) + Sync),
    /// Set when the user wants it to stop.
    pub interrupted: &'a AtomicBool,
}

impl<'a> Session<'a> {
    pub(crate) fn controls(self, budget: Option<Usd>, keep: &'a dyn Fn(&Ledger)) -> Controls<'a> {
        Controls {
            interrupted: self.interrupted,
            tell: self.tell,
            keep,
            show_cost: Box::new(move |cost| (self.note)(Note::Cost(cost))),
            budget,
        }
    }

    /// Fails if the user wants it to stop.
    pub fn check(&self) -> Result<(), Error> {
        if self.interrupted.load(Ordering::Relaxed) { Err(Error::interrupted()) } else { Ok(()) }
    }
}

/// The threads of each of `workers` local processes: as asked, or else a share of the cores.
pub fn threads_each(asked: Option<usize>, workers: usize) -> usize {
    asked.unwrap_or(tidewarp_system::cores() / workers).max(1)
}
