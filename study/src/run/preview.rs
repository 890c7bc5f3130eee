//! What can be known of a run before any machine is started for it.

use std::sync::Arc;

use tidewarp_sim_core::Model;
use tidewarp_store::StoredScenario;

use super::{RunRequest, Scaling, check, repeats};
use crate::planning::{check_lifetime, check_limits};
use crate::{Error, Experiment, PlanAnswer, PlanRequest, Plugin, Session, plan};

/// Refuses what the run would, and returns its plan if it has a table to make one from. Its user may be gone by the time
/// that a master elsewhere finds a fault.
pub fn preview<P: Plugin>(
    scenario: &Arc<StoredScenario>,
    request: &RunRequest,
    session: Session,
) -> Result<Option<PlanAnswer>, Error> {
    let mut experiment = Experiment::<P>::open(scenario, &[])?;
    if !request.changes.is_empty() {
        experiment = experiment.changed_by(&request.changes)?;
    }
    let (shape, terms) = (experiment.simulation.model().shape(), &request.fleet_spec.terms);
    check::<P>(request, &shape)?;
    repeats::changes(request, &experiment)?;
    // A run that is resumed has less before it, and is judged by its master, who knows how much.
    let is_whole = !request.resume;
    if let Some(pace) = request.objective.pace.filter(|_| is_whole) {
        check_lifetime(shape.horizon().0 as f64 / P::TICKS_PER_SECOND as f64 / pace, terms)?;
    }
    let Some(table) = request.table.clone() else { return Ok(None) };
    let schedule = match &request.scaling {
        Scaling::Auto => None,
        Scaling::Alone => Some(vec![(0.0, 1)]),
        Scaling::Schedule(steps) => Some(steps.clone()),
    };
    let asked = PlanRequest {
        table,
        terms: terms.clone(),
        objective: request.objective.clone(),
        scale: 1.0,
        schedule,
    };
    let mut answer = plan::<P>(scenario, &asked, session)?;
    let (estimate, days) = (&mut answer.plan.estimate, f64::from(request.repeats));
    for figure in [
        &mut estimate.wall_s,
        &mut estimate.worker_seconds,
        &mut estimate.billed_s,
        &mut estimate.total_usd.0,
    ] {
        *figure *= days;
    }
    if is_whole {
        check_limits(estimate, terms, request.budget)?;
    }
    answer.plan.fixed_fleet.take_if(|_| request.repeats > 1);
    Ok(Some(answer))
}
