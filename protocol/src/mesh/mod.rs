//! How workers reach each other: in a swap, each sends one frame to every other.

mod endpoint;
mod tcp;
mod wire;

use std::io;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
pub(crate) use tcp::TcpMesh;
use tidewarp_sim_core::Cause;
use tidewarp_sim_core::runtime::{Peers, Round};

use crate::control::Roster;

const LARGEST_FRAME_BYTES: usize = 1 << 30;

/// The connection to another worker broke, most likely because that worker failed.
#[derive(Debug, thiserror::Error)]
#[error("the connection to another worker broke: {0}")]
pub struct PeerLost(#[from] io::Error);

/// Swaps in different lanes can go on side by side.
#[derive(Clone, Copy)]
pub enum Lane {
    /// For the rounds of an iteration.
    Events,
    /// For shards that move.
    Shards,
}

/// One worker's way to the others.
pub trait Mesh: Send + Sync {
    /// What others need, besides this worker's host, to reach it.
    fn port(&self) -> u32;

    /// Connects to the workers of a roster, which all do the same, and hangs up on any others.
    fn join(&self, roster: &Roster) -> Result<(), PeerLost>;

    /// Sends each frame to the worker of its rank, and returns what each sent. This worker's own
    /// comes back empty.
    fn swap(&self, lane: Lane, frames: Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>, PeerLost>;

    /// Whether the master has given up the order in hand.
    fn is_abandoned(&self) -> bool {
        false
    }
}

/// A mesh as an engine's peers.
pub struct EventLane(pub Arc<dyn Mesh>);

impl<E: Serialize + DeserializeOwned> Peers<E> for EventLane {
    fn swap(&mut self, rounds: Vec<Round<E>>) -> Result<Vec<Round<E>>, Cause> {
        let frames = rounds.iter().map(postcard::to_stdvec).collect::<Result<_, _>>()?;
        let theirs = |(frame, own): (Vec<u8>, _)| {
            if frame.is_empty() { Ok(own) } else { postcard::from_bytes(&frame) }
        };
        let frames = self.0.swap(Lane::Events, frames)?;
        Ok(frames.into_iter().zip(rounds).map(theirs).collect::<Result<_, _>>()?)
    }
}

/// Gives back the size of a frame, unless it is too large to send.
pub fn check_size(bytes: usize) -> io::Result<usize> {
    match bytes {
        ..=LARGEST_FRAME_BYTES => Ok(bytes),
        _ => Err(io::Error::other(format!("a frame of {bytes} bytes is over the limit of 1 GiB"))),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use prost::Message;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 5000,
            rng_seed: proptest::test_runner::RngSeed::Fixed(7),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        /// Small bytes are tags and lengths, so they get furthest.
        #[test]
        fn any_bytes_are_an_error_or_a_frame_no_longer_than_they_are(
            bytes in prop::collection::vec(prop_oneof![0..4u8, 8..60u8, any::<u8>()], 0..80),
        ) {
            if let Ok(round) = postcard::from_bytes::<Round<(u8, Option<u32>)>>(&bytes) {
                prop_assert!(postcard::to_stdvec(&round)?.len() <= bytes.len());
            }
            if let Ok(order) = crate::control::Order::decode(&bytes[..]) {
                prop_assert_eq!(crate::control::Order::decode(&order.encode_to_vec()[..])?, order);
            }
        }
    }
}
