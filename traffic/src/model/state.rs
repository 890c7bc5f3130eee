//! What a junction remembers. All of it fades: an idle junction equals a new one.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::events::{Source, Vehicle};

/// The state of a junction. It fills one cache line, unless vehicles wait or it has over four arms.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[repr(align(64))]
pub struct Queues {
    /// Approach and exit `n` share port `n`. Idle ports at the end may be left out.
    ports: SmallVec<[Port; 4]>,
    /// The queues that are not empty, sorted by source.
    pub(super) waiting: Vec<Queue>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Port {
    /// When the approach may next let a vehicle go.
    pub free_at_ms: u32,
    /// The room on the exit that has been taken and has not come back.
    pub taken: u32,
}

/// Vehicles that wait, first in, first out.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Queue {
    pub source: Source,
    pub first: Vehicle,
    pub behind: VecDeque<Vehicle>,
    /// The full exit that the first waits for.
    pub blocked_on: Option<u8>,
    /// Since when the first has found its exit full.
    pub blocked_since_ms: Option<u32>,
    /// When a wake that is on its way will come.
    pub alarm_ms: u32,
}

impl Queues {
    #[inline(always)]
    pub(super) fn port(&mut self, port: u8) -> &mut Port {
        let port = usize::from(port);
        if port >= self.ports.len() {
            self.ports.resize(port + 1, Port::default());
        }
        &mut self.ports[port]
    }

    /// Where a source's queue is in `waiting`, or where it would go.
    #[inline(always)]
    pub(super) fn find(&self, source: Source) -> Result<usize, usize> {
        self.waiting.binary_search_by_key(&source, |queue| queue.source)
    }

    #[inline]
    pub(super) fn forget(&mut self, now_ms: u32) {
        for port in self.ports.iter_mut().filter(|port| port.free_at_ms <= now_ms) {
            port.free_at_ms = 0;
        }
        while self.ports.last() == Some(&Port::default()) {
            self.ports.pop();
        }
    }
}
