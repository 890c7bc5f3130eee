//! Any [`Program`] for the commands.

use std::marker::PhantomData;
use std::sync::Arc;

use serde_json::json;
use tidewarp_store::{ScenarioWriter, StoredScenario};
use tidewarp_study::{Error, Figures, Plugin, figures};

use crate::{Measures, Program};

pub struct ProgramPlugin<M>(PhantomData<M>);

/// Writes the scenario of a model, and returns what `generate` reports.
pub fn write_scenario<M: Program>(
    mut model: M,
    seed: u64,
    out: &str,
    force: bool,
) -> Result<Figures, Error> {
    model.prepare().map_err(Error::Input)?;
    ScenarioWriter::new(out, force)?.finish(M::NAME, seed, serde_json::to_value(&model)?)?;
    Ok(figures(json!({ "lps": model.shape().lp_count(), "warnings": [] })))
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
