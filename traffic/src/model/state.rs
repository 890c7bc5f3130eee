//! The state of a junction of either kind, and its stored form.

use std::fmt;

use serde::de::{self, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::lanes::Lanes;
use super::queues::{Due, Queues};

/// What a junction remembers. All of it fades, and an idle junction of either kind equals a new one.
#[derive(Clone, Debug, PartialEq)]
pub enum State {
    /// With one queue for each link.
    Simple(Queues),
    /// With junction rules.
    Lanes(Lanes),
}

const _: () = assert!(size_of::<State>() == 128, "a junction should fill two cache lines");

impl Default for State {
    fn default() -> Self {
        Self::Simple(Queues::default())
    }
}

impl State {
    #[inline(always)]
    pub(super) fn lanes(&mut self) -> &mut Lanes {
        if let Self::Simple(_) = self {
            *self = Self::Lanes(Lanes::default());
        }
        let Self::Lanes(lanes) = self else { unreachable!("it was just made so") };
        lanes
    }

    #[inline]
    pub(super) fn forget(&mut self, now_ms: u32) {
        match self {
            Self::Simple(queues) => queues.forget(now_ms),
            Self::Lanes(lanes) => {
                lanes.forget(now_ms);
                if lanes.is_idle() {
                    *self = Self::default();
                }
            }
        }
    }

    /// The trips that wait at it.
    pub(super) fn queued(&self) -> Vec<u32> {
        match self {
            Self::Simple(queues) => {
                let waiting = queues
                    .waiting
                    .iter()
                    .flat_map(|queue| queue.behind.iter().chain([&queue.first]));
                waiting.map(|vehicle| vehicle.trip).collect()
            }
            Self::Lanes(lanes) => lanes.queued().collect(),
        }
    }
}

/// Format 1 stored a simple junction's three lists with no tag before them, and they are still stored so.
/// Lanes follow three lists that hold only this, which no simple junction has: there is no such exit.
const LANES_FOLLOW: Due = Due { ms: 0, exit: u8::MAX };

/// Likewise, a simple junction's dues follow this if its vehicles' times of arrival come after them.
const TIMES_FOLLOW: Due = Due { ms: 1, exit: u8::MAX };

impl Serialize for State {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let none: &[u8] = &[];
        match self {
            Self::Simple(Queues { ports, waiting, due })
                if waiting.first().is_some_and(|queue| !queue.arrivals_ms.is_empty()) =>
            {
                let times = Vec::from_iter(waiting.iter().map(|queue| &queue.arrivals_ms));
                (ports, waiting, &[TIMES_FOLLOW][..], (due, times)).serialize(serializer)
            }
            Self::Simple(Queues { ports, waiting, due }) => {
                (ports, waiting, due).serialize(serializer)
            }
            Self::Lanes(lanes) => (none, none, &[LANES_FOLLOW][..], lanes).serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for State {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_tuple(4, StateVisitor)
    }
}

struct StateVisitor;

impl<'de> Visitor<'de> for StateVisitor {
    type Value = State;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("the state of a junction")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut parts: A) -> Result<State, A::Error> {
        let short = || de::Error::custom("a junction's state is cut short");
        let mut queues = Queues {
            ports: parts.next_element()?.ok_or_else(short)?,
            waiting: parts.next_element()?.ok_or_else(short)?,
            due: parts.next_element()?.ok_or_else(short)?,
        };
        if queues.due[..] == [LANES_FOLLOW] {
            return parts.next_element()?.map(State::Lanes).ok_or_else(short);
        } else if queues.due[..] == [TIMES_FOLLOW] {
            let times: Vec<_>;
            (queues.due, times) = parts.next_element()?.ok_or_else(short)?;
            queues
                .waiting
                .iter_mut()
                .zip(times)
                .for_each(|(queue, times)| queue.arrivals_ms = times);
        }
        Ok(State::Simple(queues))
    }
}
