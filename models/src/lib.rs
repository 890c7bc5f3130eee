//! Research models. Each is a plain event handler for [`tidewarp_sim_core`].

mod phold;

pub use phold::{Phold, PholdSettings};

/// These models count time in millionths of their own unit.
pub const TICKS_PER_UNIT: u64 = 1_000_000;

/// A setting that a model cannot run with.
#[derive(Debug, thiserror::Error)]
#[error("`{name}` must be {rule}")]
pub struct BadSetting {
    name: &'static str,
    rule: &'static str,
}

fn require(holds: bool, name: &'static str, rule: &'static str) -> Result<(), BadSetting> {
    if holds { Ok(()) } else { Err(BadSetting { name, rule }) }
}
