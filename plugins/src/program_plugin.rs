//! Any [`Program`] for the commands.

use std::marker::PhantomData;
use std::sync::Arc;

use serde_json::Value;
use tidewarp_store::StoredScenario;
use tidewarp_study::{Error, Figures, Plugin};

use crate::{Measures, Program};

pub struct ProgramPlugin<M>(PhantomData<M>);

pub fn settle<M: Program>(settings: Value) -> Result<(Value, u32), Error> {
    let unfit = |error| Error::Input(format!("an option of {} does not fit it: {error}", M::NAME));
    let model: M = prepared(serde_json::from_value(settings).map_err(unfit)?)?;
    Ok((serde_json::to_value(&model)?, model.shape().lp_count()))
}

fn prepared<M: Program>(mut model: M) -> Result<M, Error> {
    model.prepare().map(|()| model).map_err(Error::Input)
}

impl<M: Program> Plugin for ProgramPlugin<M> {
    const NAME: &str = M::NAME;
    const VERSION: u32 = M::VERSION;
    const TICKS_PER_SECOND: u64 = M::TICKS_PER_SECOND;

    type Model = M;
    type Change = ();
    type Totals = Measures;
    type Impact = ();
    type Memo = ();

    fn open(scenario: Arc<StoredScenario>) -> Result<M, Error> {
        prepared(scenario.settings()?)
    }

    fn with_changes(model: &M, _: &[()]) -> Result<M, Error> {
        prepared(serde_json::from_value(serde_json::to_value(model)?)?)
    }

    #[inline]
    fn count(measures: &mut Measures, output: &M::Output, times: i64) {
        measures.times = times;
        M::measure(output, measures);
    }

    fn merge(measures: &mut Measures, other: Measures) {
        measures.merge(other);
    }

    fn report(measures: &Measures) -> Figures {
        measures.figures()
    }
}
