//! Compares each hour's demand with the capacity of the links, before anything runs.

use crate::{Network, Warnings};

pub(super) const HOUR_MS: u32 = 3_600_000;

/// Demand counts as far too high only if it is over this many times some link's capacity.
const FAR_OVER: f64 = 1.5;

/// A trip counts on all its links in the hour in which it leaves.
pub(super) struct Load<'a> {
    network: &'a Network,
    /// The highest volume that each link has had.
    pub peaks: Vec<u32>,
    /// The highest ratio of volume to capacity, with its link and hour.
    worst: (f64, usize, u32),
    /// What deterministic queues at all overloaded links would cost.
    queueing_ms: f64,
}

impl<'a> Load<'a> {
    pub fn on(network: &'a Network) -> Self {
        Self { network, peaks: vec![0; network.links.len()], worst: (0.0, 0, 0), queueing_ms: 0.0 }
    }

    /// Takes in the hour's vehicles on each link.
    pub fn end_hour(&mut self, hour: u32, volumes: impl Iterator<Item = u32>) {
        for (place, (volume, link)) in volumes.zip(&self.network.links).enumerate() {
            self.peaks[place] = self.peaks[place].max(volume);
            let volume = f64::from(volume);
            let green = link.green.map_or(1.0, |green| green.cycle_ms_and_share().1.into());
            let needed_ms = volume * f64::from(link.road.headway_ms) / green;
            self.queueing_ms += volume * (needed_ms - f64::from(HOUR_MS)).max(0.0) / 2.0;
            let ratio = needed_ms / f64::from(HOUR_MS);
            if ratio > self.worst.0 {
                self.worst = (ratio, place, hour);
            }
        }
    }

    /// Warns if queueing would take longer than driving. The demand has been scaled by `scale`.
    pub fn judge(&self, free_flow_ms: u64, scale: f64, warnings: &mut Warnings) {
        let (ratio, link, hour) = self.worst;
        if ratio > FAR_OVER && self.queueing_ms > free_flow_ms as f64 {
            let decimals = (1.0 - (scale / ratio).log10().floor()).max(0.0);
            let step = 10f64.powf(-decimals);
            warnings.remark(format!(
                "demand far exceeds capacity, so expect gridlock: link `{}` gets {ratio:.1} times \
                 what it can carry in the hour from {hour}:00. --scale {:.*} would fit every link; \
                 or spread the trips over more --hours, or over more routes; see `tidewarp assign --help`",
                self.network.links[link].id(),
                decimals as usize,
                (scale / ratio / step).floor() * step,
            ));
        } else if self.queueing_ms > free_flow_ms as f64 {
            warnings.remark(format!(
                "on these routes, trips will queue for longer than they drive, worst on link `{}` in the hour \
                 from {hour}:00; to let drivers choose others, see `tidewarp assign --help`",
                self.network.links[link].id()
            ));
        }
    }
}
