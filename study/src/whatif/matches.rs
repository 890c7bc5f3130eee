//! What some changes would be made to, with nothing simulated.

use std::sync::Arc;

use tidewarp_store::StoredRun;

use crate::experiment::idle;
use crate::{Error, Experiment, MatchAnswer, Plugin, Session, WhatIfRequest};

/// Checks the changes of a what-if, and says what each has matched. It reads no history, and writes nothing.
pub fn matches<P: Plugin>(
    base: &Arc<StoredRun>,
    request: &WhatIfRequest,
    _: Session,
) -> Result<MatchAnswer, Error> {
    let experiment = Experiment::<P>::of(base)?;
    let (changed, first) = (experiment.changed_by(&request.changes)?, experiment.changes().len());
    let (own, simulation) = (&changed.changes()[first..], &changed.simulation);
    let mut warnings = changed.made().remarks(experiment.simulation.model(), first, request.adapt);
    warnings.extend(idle::<P>(own, simulation.shape(), &[&base.manifest.iterations]));
    let changes = own.iter().map(|change| P::matched(simulation.model(), change));
    Ok(MatchAnswer { changes: changes.collect::<Result<_, _>>()?, warnings })
}
