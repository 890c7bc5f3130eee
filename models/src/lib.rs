//! Research models. Each is a plain event handler for [`tidewarp_sim_core`].
//!
//! `phold` is the usual benchmark of parallel engines. `chord`, `lyme` and `mm1` are the workloads of the
//! papers on lazy cancellation, rollback by LP and time-parallel runs.

mod chord;
mod lyme;
mod mm1;
mod phold;

pub use chord::{Chord, Lookup};
pub use lyme::{Lyme, Sighting};
pub use mm1::Mm1;
pub use phold::{Phold, PholdSettings};

use tidewarp_sim_core::Time;

/// PHOLD and the queue count time in millionths of their own unit.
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

fn ticks(units: f64) -> Time {
    Time((units * TICKS_PER_UNIT as f64).round() as u64)
}
