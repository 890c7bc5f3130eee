//! The trips of a scenario with no change, against which a branch's delay is counted as a what-if's is.

use tidewarp_sim_core::runtime::{Options, Snapshot};

use crate::whatif::PlainRun;
use crate::{Error, Experiment, Plugin, Session};

/// The ticks that each trip takes, if it completes. A model without trips has none.
pub(super) struct Unchanged(Vec<Option<u32>>);

impl Unchanged {
    pub fn run<P: Plugin>(
        base: &mut Experiment<P>,
        threads: usize,
        session: Session,
    ) -> Result<Self, Error> {
        let mut ticks = Vec::new();
        if P::departures(base.simulation.model()) == 0 {
            return Ok(Self(ticks));
        }
        let fresh = base.simulation.shape().shards().map(Snapshot::fresh);
        let mut run = PlainRun::new(&mut base.simulation, threads, 0, fresh)?;
        while let Some(done) = run.advance(Options::default())? {
            session.check()?;
            for (trip, time) in
                done.outputs.iter().filter_map(|emitted| P::arrival(&emitted.output))
            {
                ticks.resize(ticks.len().max(trip as usize + 1), None);
                ticks[trip as usize] = Some(time);
            }
        }
        Ok(Self(ticks))
    }

    pub fn has_trips(&self) -> bool {
        !self.0.is_empty()
    }

    /// What a trip that has taken some ticks has lost, if it completes with no change too.
    pub fn loss(&self, (trip, ticks): (u32, u32)) -> Option<i64> {
        Some(i64::from(ticks) - i64::from((*self.0.get(trip as usize)?)?))
    }
}
