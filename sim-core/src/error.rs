//! Why a simulation stops.

use crate::{Lp, Time};

/// An error from outside this crate: a model's, a store's or a network's.
pub type Cause = Box<dyn std::error::Error + Send + Sync>;

/// Why a simulation stopped before its end.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A handler panicked, gave up, or broke a rule of [`Model`](crate::Model).
    #[error("the model failed at LP {lp}, tick {}: {cause}", time.0)]
    Model {
        /// Where.
        lp: Lp,
        /// When.
        time: Time,
        /// What went wrong.
        #[source]
        cause: Cause,
    },
    /// Something that the simulation relies on failed: its inputs, its history or its peers.
    #[error("{0}")]
    Outside(#[source] Cause),
    /// Stored bytes do not decode as this model's states and events, or contradict them.
    #[error("the stored run does not fit this model: {0}")]
    Misfit(String),
    /// A state, event or output has a type that cannot be stored.
    #[error("the model has a type that cannot be stored: {0}")]
    Unstorable(String),
}
