//! What can be wrong with a network, a change or a stored scenario.

use tidewarp_sim_core::Cause;

/// Why a network, a demand, a change or a scenario cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A request that cannot be met, with the reason and the remedy.
    #[error("{0}")]
    Invalid(String),
    /// The work would not fit in this computer's memory.
    #[error("{0}")]
    Memory(String),
    /// The scenario's tables could not be read or written.
    #[error("{0}")]
    Tables(#[source] Cause),
}

/// A cause that quotes the file, fit to be printed: not too long, and without control characters.
pub fn shortened(cause: String) -> String {
    const KEPT: usize = 200;
    let letters: Vec<_> = cause.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
    match letters.len().checked_sub(KEPT).filter(|&tail| tail > KEPT) {
        Some(tail) => letters[..KEPT].iter().chain(&['…']).chain(&letters[tail..]).collect(),
        None => letters.into_iter().collect(),
    }
}
