//! What threads and processes tell each other in a round.
//!
//! In a round every thread handles events, and then all swap mail and GVT reports. A GVT report covers the
//! mail sent with it, and nothing else is in flight, so the lowest floor is GVT.

use serde::{Deserialize, Serialize};

use crate::message::Message;
use crate::{Cause, Time};

/// Messages and anti-messages for one destination.
#[derive(Debug, Serialize, Deserialize)]
pub struct Mail<E> {
    pub(super) messages: Vec<Message<E>>,
    pub(super) antis: Vec<Message<E>>,
}

impl<E> Default for Mail<E> {
    fn default() -> Self {
        Self { messages: Vec::new(), antis: Vec::new() }
    }
}

impl<E> Mail<E> {
    pub(super) fn append(&mut self, other: &mut Self) {
        self.messages.append(&mut other.messages);
        self.antis.append(&mut other.antis);
    }
}

/// How far some threads have come in a round.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct GvtReport {
    /// The earliest time that they, or their mail, can still affect.
    pub(super) floor: Time,
    pub(super) executed: u64,
    pub(super) rolled_back: u64,
}

impl GvtReport {
    pub(super) const IDLE: Self = Self { floor: Time::NEVER, executed: 0, rolled_back: 0 };

    pub(super) fn join(self, other: Self) -> Self {
        Self {
            floor: self.floor.min(other.floor),
            executed: self.executed + other.executed,
            rolled_back: self.rolled_back + other.rolled_back,
        }
    }
}

/// What one process tells another in a round.
#[derive(Debug, Serialize, Deserialize)]
pub struct Round<E> {
    pub(super) report: GvtReport,
    pub(super) mail: Mail<E>,
}

/// The other processes of a run.
pub trait Peers<E>: Send {
    /// Sends each round to the process whose rank is its place, and returns what each of them sent.
    /// This process's own comes straight back.
    fn swap(&mut self, rounds: Vec<Round<E>>) -> Result<Vec<Round<E>>, Cause>;
}
