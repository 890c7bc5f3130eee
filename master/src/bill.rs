//! What a run cost.

use serde::Serialize;
use tidewarp_provisioner::{Price, Usd};

/// The cost of a run's workers. A run without workers counts its own process as one.
#[derive(Clone, Debug, Serialize)]
pub struct Cost {
    /// The worker-seconds at the price.
    pub total_usd: Usd,
    /// The time that workers were alive, summed.
    pub worker_seconds: f64,
    /// The most workers at one time.
    pub peak_workers: usize,
    /// The price of a worker.
    pub price: Price,
    /// Whether nobody bills this, because the workers ran on the user's own computer.
    pub notional: bool,
}

impl Cost {
    /// The notional cost of local workers, which have no minimum charge.
    pub fn of_local(lives_s: &[f64], peak_workers: usize, price: Price) -> Self {
        let worker_seconds = lives_s.iter().sum::<f64>();
        let total_usd = Usd(price.usd_per_hour.0 * worker_seconds / 3600.0);
        Self { total_usd, worker_seconds, peak_workers, price, notional: true }
    }
}
