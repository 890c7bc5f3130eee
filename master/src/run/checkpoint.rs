//! How far a run has come, and all that it has to show for it.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tidewarp_sim_core::runtime::{Statistics, Tally};
use tidewarp_store::Packs;

/// A run up to the opening of an iteration. Only the objects that it lists count, so whatever a lost
/// worker has written since, or still writes, does no harm.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Checkpoint {
    /// The events of each iteration so far.
    pub iterations: Vec<Tally>,
    /// How each went.
    #[serde(rename = "laps")]
    pub timings: Vec<Timing>,
    /// The history and outputs.
    pub packs: Packs,
    /// The shards as the next iteration opens.
    pub snapshots: Packs,
    /// The model's sums over the outputs, once a worker has reported any.
    pub totals: Option<Value>,
    /// The engine's.
    pub statistics: Statistics,
}

/// How an iteration went.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Timing {
    /// Who ran it.
    pub workers: usize,
    /// The events that the model forecast before the run.
    pub forecast: u64,
    /// Those that were predicted as it opened.
    pub predicted: u64,
    /// How long it took, without migration and waiting for the clock.
    pub seconds: f32,
}

impl Checkpoint {
    /// The next iteration to run.
    pub fn iteration(&self) -> u32 {
        self.iterations.len() as u32
    }
}
