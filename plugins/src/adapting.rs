//! Lets drivers adapt to a change of traffic: it joins those who choose routes to the what-ifs that try them.

use std::ops::Range;
use std::panic::resume_unwind;
use std::sync::{Arc, Mutex};

use rayon::{ThreadPool, ThreadPoolBuilder};
use tidewarp_routing::{Adaptation, BaseTimes, SummaryReader};
use tidewarp_study::{Adapted, Error, Trials};
use tidewarp_system::lock;
use tidewarp_traffic::choice::{ITERATION_MS, NewRoutes};
use tidewarp_traffic::{self as traffic, Edit, Exits, Traffic};

use crate::traffic::{TrafficPlugin, sort};

/// Drivers adapt from this long before a change begins, or from its longest trip before. They do so until as long after
/// it has ended as it has lasted, and this long at least. Any later differences are mostly noise.
const MARGIN_MS: u32 = 1_800_000;

/// The base's times that were last needed, with their iterations. A sweep needs the same for each of its scenarios.
pub type Memo = Mutex<Option<(Range<u32>, Arc<BaseTimes>)>>;

/// So many threads for the choice of routes.
pub fn thread_pool(threads: usize) -> Result<ThreadPool, Error> {
    let pool = ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|error| Error::Other(format!("no threads can be started: {error}")))
}

pub(crate) fn adapt(trials: &Trials<TrafficPlugin>) -> Result<(Option<Edit>, Adapted), Error> {
    let (model, edits) = (trials.changed.simulation.model(), trials.changed.changes());
    let own = &edits[trials.base.changes().len()..];
    let iterations = iterations_of(trials, own)?;
    let pool = thread_pool(trials.threads)?;
    let base_sums = |iteration, shards| trials.base_sums(iteration, shards).map_err(as_cause);
    let read_base = || base_times(trials, own, (&iterations, &base_sums), &pool);
    // A narrow difference takes one thread, so the base's times are read beside it if there are more.
    let (first_day, base) = std::thread::scope(|scope| {
        let reading = (trials.threads > 1).then(|| scope.spawn(read_base));
        let first_day = trials.first_day(iterations.clone());
        (
            first_day,
            reading.map(|reading| reading.join().unwrap_or_else(|panic| resume_unwind(panic))),
        )
    });
    let (headline, differs, mut first_day) = first_day?;
    let adapted = Adapted {
        passes: 1,
        converged: true,
        first_day_delta_travel_time_s: headline.delta_travel_time_s,
        ..Adapted::default()
    };
    if !differs
        && !own.iter().any(|edit| {
            edit.is_speeding() || edit.needs_choice().is_some() || matches!(edit, Edit::Signal(_))
        })
    {
        return Ok((None, adapted));
    }

    let base = base.unwrap_or_else(read_base)?;
    let changed = Traffic::new(Arc::clone(model.scenario()), edits).map_err(sort)?;
    let is_speeding = own.iter().any(Edit::is_speeding);
    let mut adaptation =
        pool.install(|| Adaptation::new(&base, changed, is_speeding)).map_err(sort)?;
    for pass in 1.. {
        let found = match first_day.take().filter(|_| adaptation.routes().is_empty()) {
            Some(found) => found,
            None => trials.pass(pass, edit_of(adaptation.routes()), iterations.clone())?,
        };
        let differences = |iteration, shards| found.of(iteration, shards).map_err(as_cause);
        if !pool.install(|| adaptation.go_on([&base_sums, &differences])).map_err(sort)? {
            break;
        }
    }
    let mut settled = adaptation.finish();
    // Some have come back to where they were.
    let back = settled
        .routes
        .iter()
        .map(|(&trip, route)| Ok((model.exits_of(trip)? == **route).then_some(trip)));
    for trip in back.collect::<Result<Vec<_>, _>>().map_err(sort)?.into_iter().flatten() {
        settled.routes.remove(&trip);
    }
    let (routes, trips_rerouted) =
        (Some(&settled.routes).filter(|routes| !routes.is_empty()), settled.routes.len() as u64);
    Ok((
        routes.map(edit_of),
        Adapted {
            passes: settled.passes,
            gap: settled.gap,
            converged: settled.converged,
            trips_rerouted,
            ..adapted
        },
    ))
}

fn as_cause(error: Error) -> traffic::Error {
    traffic::Error::Tables(error.into())
}

fn edit_of(routes: &NewRoutes) -> Edit {
    let mut routes = Vec::from_iter(routes.iter().map(|(&trip, route)| (trip, Exits::new(route))));
    routes.sort_unstable_by_key(|(trip, _)| *trip);
    Edit::Routes(routes)
}

/// The iterations in which drivers adapt to some edits. The day may go on for longer than the base's.
fn iterations_of(trials: &Trials<TrafficPlugin>, edits: &[Edit]) -> Result<Range<u32>, Error> {
    let models = [trials.base, trials.changed].map(|experiment| experiment.simulation.model());
    let Some(Range { start, end }) = Traffic::span_of(models, edits).map_err(sort)? else {
        return Ok(0..0);
    };
    let first_ms =
        start.saturating_sub(MARGIN_MS.max(models[0].scenario().outline().longest_trip_ms()));
    let last = end.saturating_add(MARGIN_MS.max(end - start)) / ITERATION_MS;
    Ok(first_ms / ITERATION_MS..(last + 1).min(2 * trials.iterations().max(start / ITERATION_MS)))
}

fn base_times(
    trials: &Trials<TrafficPlugin>,
    own: &[Edit],
    (iterations, read): (&Range<u32>, SummaryReader),
    pool: &ThreadPool,
) -> Result<Arc<BaseTimes>, Error> {
    // With the new links there but closed, links have the same numbers before and after.
    let closed =
        own.iter().filter_map(|edit| Some([edit.clone(), edit.closing_added_links()?])).flatten();
    let edits = Vec::from_iter(trials.base.changes().iter().cloned().chain(closed));
    let make = || {
        let base = Traffic::new(Arc::clone(trials.base.simulation.model().scenario()), &edits)?;
        let outline = base.scenario().outline();
        let slot_ms = outline.slot_ms().unwrap_or(outline.slot_for_choice_ms());
        pool.install(|| BaseTimes::of(&base, slot_ms, iterations.clone(), read)).map(Arc::new)
    };
    if edits.len() > trials.base.changes().len() {
        return make().map_err(sort);
    }
    let mut memo = lock(trials.memo());
    memo.take_if(|(kept, _)| kept != iterations);
    let (_, times) = match &mut *memo {
        Some(kept) => kept,
        none => none.insert((iterations.clone(), make().map_err(sort)?)),
    };
    Ok(Arc::clone(times))
}
