//! The research models as programs, just as a user's would be.

use tidewarp_models::{Chord, Lookup, Lyme, Mm1, Sighting, TICKS_PER_UNIT};
use tidewarp_sim_core::Time;

use crate::{Measures, Program};

impl Program for Chord {
    const NAME: &str = "chord";
    const VERSION: u32 = 1;
    const TICKS_PER_SECOND: u64 = 1000;

    fn prepare(&mut self) -> Result<(), String> {
        Self::prepare(self).map_err(|error| error.to_string())
    }

    fn measure(lookup: &Lookup, measures: &mut Measures) {
        measures.total("lookups", 1);
        measures.total("failed_lookups", lookup.failed);
        measures.mean("mean_hops", lookup.hops);
    }
}

impl Program for Lyme {
    const NAME: &str = "lyme";
    const VERSION: u32 = 1;
    const TICKS_PER_SECOND: u64 = 1;

    fn prepare(&mut self) -> Result<(), String> {
        self.check().map_err(|error| error.to_string())
    }

    fn measure(sighting: &Sighting, measures: &mut Measures) {
        measures.total("mice", matches!(sighting, Sighting::Released(_)));
        measures.total("mice_died", matches!(sighting, Sighting::Died(_)));
        measures.total("mice_survived", matches!(sighting, Sighting::Survived(_)));
        measures.total("mice_infected", matches!(sighting, Sighting::Infected(_)));
        measures.total(
            "ticks_infected",
            if let Sighting::Shed { ticks, .. } = *sighting { ticks } else { 0 },
        );
    }
}

impl Program for Mm1 {
    const NAME: &str = "mm1";
    const VERSION: u32 = 1;
    const TICKS_PER_SECOND: u64 = TICKS_PER_UNIT;

    fn prepare(&mut self) -> Result<(), String> {
        self.check().map_err(|error| error.to_string())
    }

    #[inline]
    fn measure(wait: &Time, measures: &mut Measures) {
        measures.mean("mean_wait_s", wait.0 as f64 / TICKS_PER_UNIT as f64);
    }
}
