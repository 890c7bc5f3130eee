//! PHOLD for the commands.

use std::sync::Arc;

use serde_json::Value;
use tidewarp_master::Forecast;
use tidewarp_models::{Phold, PholdSettings, TICKS_PER_UNIT};
use tidewarp_sim_core::Model;
use tidewarp_store::StoredScenario;
use tidewarp_study::{Error, Plugin};

pub struct PholdPlugin;

pub fn settle(settings: Value) -> Result<(Value, u32), Error> {
    let unfit = |error| Error::Input(format!("an option of phold does not fit it: {error}"));
    let settings: PholdSettings = serde_json::from_value(settings).map_err(unfit)?;
    Phold::new(settings).map_err(|error| Error::Input(error.to_string()))?;
    Ok((serde_json::to_value(settings)?, settings.lps))
}

impl Plugin for PholdPlugin {
    const NAME: &str = "phold";
    const VERSION: u32 = Phold::VERSION;
    const TICKS_PER_SECOND: u64 = TICKS_PER_UNIT;

    type Model = Phold;
    type Change = ();
    type Totals = ();
    type Impact = ();
    type Memo = ();

    fn open(scenario: Arc<StoredScenario>) -> Result<Phold, Error> {
        Phold::new(scenario.settings()?).map_err(|error| Error::Input(error.to_string()))
    }

    fn with_changes(phold: &Phold, _: &[()]) -> Result<Phold, Error> {
        Ok(phold.clone())
    }

    fn forecast(phold: &Phold) -> Result<Option<Forecast>, Error> {
        let shape = phold.shape();
        let each = phold.events_per_lp(shape.span_of(0).end) as f32;
        let row = shape.shards().map(|shard| each * shape.lps_of(shard).len() as f32).collect();
        Ok(Some(Forecast::new(vec![row], shape.iteration_at(shape.horizon()))))
    }
}
