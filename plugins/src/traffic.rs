//! Traffic for the commands.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use serde_json::{Value, json};
use tidewarp_master::Forecast;
use tidewarp_sim_core::runtime::{Message, Past, Settings, Sum};
use tidewarp_sim_core::{Cause, Lp, Time};
use tidewarp_store::{History, ScenarioWriter, StoredRun, StoredScenario};
use tidewarp_study::{
    Adapted, Baseline, Bearing, Breakdown, ChangesFile, Error, Figures, Headline, Plugin, Resolver,
    SeriesModel, Session, Trials, WhatIfAnswer, WhatIfRequest, figures,
};
use tidewarp_traffic::{
    self as traffic, ChangeRequest, Demand, Edit, Event, Impact, Network, Outline, Output,
    Scenario, Totals, Traffic, Warnings,
};

use crate::adapting::{self, thread_pool};

/// The road model.
pub struct TrafficPlugin;

/// A traffic error as a command's.
pub fn sort(error: traffic::Error) -> Error {
    match error {
        traffic::Error::Tables(_) => Error::sort(&error),
        traffic::Error::Memory(cause) => Error::Other(cause),
        error => Error::Input(error.to_string()),
    }
}

pub(crate) fn settle(_: Value) -> Result<(Value, u32), Error> {
    Err(Error::Input(
        "a scenario of traffic has more than settings; import one, or generate a city".into(),
    ))
}

/// Routes the trips, and writes a scenario. It tells `routed` how many it has done so far, and of how many.
pub fn write_scenario(
    (network, demand): (&Network, &Demand),
    writer: ScenarioWriter,
    warnings: &mut Warnings,
    routed: &mut dyn FnMut(u64, u64),
) -> Result<Outline, Error> {
    let mut pages = NewPages(writer);
    let outline =
        tidewarp_routing::build(network, demand, &mut pages, warnings, routed).map_err(sort)?;
    pages.0.finish(TrafficPlugin::NAME, 0, serde_json::to_value(&outline)?)?;
    Ok(outline)
}

/// Routes the trips, and makes a scenario that is never stored.
pub fn scenario_in_memory(
    network: &Network,
    demand: &Demand,
    warnings: &mut Warnings,
) -> Result<Scenario, Error> {
    let mut tables = traffic::MemoryTables::default();
    let outline = tidewarp_routing::build(network, demand, &mut tables, warnings, &mut |_, _| {});
    Ok(Scenario::open(outline.map_err(sort)?, Box::new(tables)))
}

/// A run that is kept open for many what-ifs.
pub struct OpenBaseline(Baseline<TrafficPlugin>);

impl OpenBaseline {
    /// Up to `cache_bytes` of its history stay unpacked between them.
    #[inline(never)]
    pub fn open(run: &Arc<StoredRun>, cache_bytes: u64, session: Session) -> Result<Self, Error> {
        Baseline::open(run, cache_bytes, session).map(Self)
    }

    /// Fails unless some changes can be made to it.
    #[inline(never)]
    pub fn check(&self, changes: &ChangesFile) -> Result<(), Error> {
        self.0.experiment().changed(changes).map(drop)
    }

    /// Answers a what-if, and returns the stored answer and its impact too.
    #[inline(never)]
    pub fn what_if(
        &self,
        request: &WhatIfRequest,
        session: Session,
    ) -> Result<(WhatIfAnswer, Arc<StoredRun>, Impact), Error> {
        self.0.what_if(request, session)
    }
}

/// What a series of runs needs of the road model.
#[inline(never)]
pub fn series_model() -> SeriesModel {
    SeriesModel::of::<TrafficPlugin>()
}

/// A stored scenario of traffic.
pub fn open_scenario(stored: Arc<StoredScenario>) -> Result<Arc<Scenario>, Error> {
    Arc::new(Scenario::open(stored.settings()?, Box::new(Pages(stored))))
        .with_built_in_changes()
        .map_err(sort)
}

struct Pages(Arc<StoredScenario>);

impl traffic::TableReader for Pages {
    fn read(&self, table: &str, page: u64) -> Result<Vec<u8>, Cause> {
        Ok(self.0.read(table, page)?.into())
    }
}

struct NewPages(ScenarioWriter);

impl traffic::TableWriter for NewPages {
    fn write(&mut self, table: &str, page: u64, bytes: &[u8]) -> Result<(), Cause> {
        Ok(self.0.write(table, page, bytes)?)
    }
}

impl Plugin for TrafficPlugin {
    const NAME: &str = "traffic";
    const VERSION: u32 = Traffic::VERSION;
    const OLDEST_VERSION: u32 = 1;
    const TICKS_PER_SECOND: u64 = 1000;

    type Model = Traffic;
    type Change = Edit;
    type Totals = Totals;
    type Impact = Impact;
    type Memo = adapting::Memo;

    fn open(scenario: Arc<StoredScenario>) -> Result<Traffic, Error> {
        Traffic::new(open_scenario(scenario)?, &[]).map_err(sort)
    }

    fn with_changes(model: &Traffic, edits: &[Edit]) -> Result<Traffic, Error> {
        Traffic::new(Arc::clone(model.scenario()), edits).map_err(sort)
    }

    fn forecast(model: &Traffic) -> Result<Option<Forecast>, Error> {
        let rows = model.forecast().map_err(sort)?;
        let iterations = rows.len() as u32;
        Ok(Some(Forecast::new(rows, iterations)))
    }

    fn preload(model: &Traffic, junction: Lp) {
        model.preload(junction);
    }

    fn version_for(model: &Traffic, edits: &[Edit], is_what_if: bool) -> u32 {
        model.version_for(edits, is_what_if)
    }

    /// Measured on cities of 20,000 and 161,000 junctions, where rules made a plain run dearer and a difference hardly so.
    fn event_weight(model: &Traffic) -> f64 {
        if model.scenario().outline().has_rules() { 2.3 } else { 1.0 }
    }

    fn trim_together(base: &mut Traffic, changed: &mut Traffic) {
        base.trim_with(changed);
    }

    fn resolver(model: &Traffic, earlier: &[Edit]) -> Result<Resolver<Edit>, Error> {
        let mut resolver = traffic::Resolver::new(model.scenario(), earlier).map_err(sort)?;
        Ok(Box::new(move |request, warnings| {
            let request: ChangeRequest =
                request.try_into().map_err(|error| Error::Input(error.to_string()))?;
            resolver.resolve(&request, warnings).map_err(sort)
        }))
    }

    fn settings(model: &Traffic) -> Result<Settings<Event>, Error> {
        model.settings().map_err(sort)
    }

    fn predict_events(
        model: &Traffic,
        base: &Traffic,
        past: &History<Traffic>,
    ) -> Result<Option<u64>, Error> {
        model.predict_events(base, past).map(Some).map_err(sort)
    }

    fn each_id(model: &Traffic, noun: &str, visit: &mut dyn FnMut(&str)) -> Result<(), Error> {
        model.each_id(noun, visit).map_err(sort)
    }

    fn name_of(model: &Traffic, edit: &Edit) -> Result<String, Error> {
        model.street_of(edit).map_err(sort)
    }

    fn repeat(number: u32) -> Option<Edit> {
        Some(Edit::Repeat(number))
    }

    fn adapt(trials: &Trials<Self>) -> Result<(Option<Edit>, Adapted), Error> {
        adapting::adapt(trials)
    }

    fn summed(model: &Traffic, edits: &[Edit]) -> Result<Option<Traffic>, Error> {
        let scenario =
            Some(model.scenario()).filter(|scenario| scenario.outline().slot_ms().is_none());
        scenario
            .map(|scenario| Traffic::new(Arc::new(scenario.summed()), edits).map_err(sort))
            .transpose()
    }

    fn remark(model: &Traffic, edits: &[Edit], adapts: bool) -> Option<String> {
        if edits.iter().any(Edit::has_hours_as_seconds) {
            return Some(
                "a change ends within 24 seconds of midnight, since a bare number is seconds; write an hour as \"8:00\"".into(),
            );
        }
        if adapts {
            return (!model.scenario().outline().is_assigned()).then(|| {
                "the base was never assigned, so its drivers are far from their best routes, and most will stay so; \
                 for a lasting effect, use a run of an assigned scenario; see `tidewarp assign --help`".into()
            });
        }
        edits.iter().find_map(Edit::needs_choice).map(|what| {
            format!("nobody will react to {what}, since drivers keep their routes; let them with --adapt in a what-if or a sweep, or with --changes in an assignment")
        })
    }

    fn idle(edits: &[Edit], is_busy: &dyn Fn(Range<Time>) -> bool) -> Option<String> {
        Edit::idle_among(edits, &|ms| is_busy(Time(ms.start.into())..Time(ms.end.into())))
    }

    fn matched(model: &Traffic, edit: &Edit) -> Result<Figures, Error> {
        let (change, links) = model.describe(edit).map_err(sort)?;
        let streets = links.into_iter().map(|link| model.scenario().street(link).map_err(sort));
        let streets = streets.collect::<Result<Vec<_>, _>>()?;
        Ok(figures(json!({
            "change": change,
            "links": Vec::from_iter(streets.iter().map(|street| street.id)),
            "streets": BTreeSet::from_iter(streets.iter().map(|street| street.name).filter(|name| !name.is_empty())),
            "length_m": streets.iter().map(|street| street.road.length.m()).sum::<f64>().round(),
        })))
    }

    /// A detour is the fastest way under all that is in force as it begins. Another change that slows or closes a road alters it
    /// only if it leads there, unless yet another closure cuts it short. One that speeds a road up can draw it from anywhere.
    fn bearing(model: &Traffic, edits: &[Edit]) -> Bearing {
        match edits.iter().all(Edit::is_road_work) {
            true if model.has_barriers() || edits.iter().any(Edit::is_speeding) => {
                Bearing::Meanwhile
            }
            true => Bearing::Nearby,
            false => Bearing::Always,
        }
    }

    fn is_one_day(model: &Traffic) -> Result<bool, Error> {
        model.is_one_day().map_err(sort)
    }

    fn arrival(output: &Output) -> Option<(u32, u32)> {
        if let Output::Completed { trip, travel_ms, .. } = *output {
            Some((trip, travel_ms))
        } else {
            None
        }
    }

    fn planned(model: &Traffic) -> Result<Totals, Error> {
        model.planned_totals().map_err(sort)
    }

    fn count(totals: &mut Totals, output: &Output, times: i64) {
        totals.add(output, times);
    }

    fn merge(totals: &mut Totals, other: Totals) {
        *totals += other;
    }

    fn report(totals: &Totals) -> Figures {
        let mut report = figures(json!({
            "traversals": totals.traversals,
            "trips_completed": totals.trips_completed,
            "trips_stranded": totals.trips_stranded,
            "stuck_releases": totals.stuck_releases,
            "mean_travel_time_s": totals.mean_travel_time_s(),
        }));
        if let Some((km, delay_h)) = totals.vehicle_km().zip(totals.delay_hours()) {
            report.extend(figures(json!({ "vehicle_km": km, "vehicle_hours": totals.vehicle_hours(), "delay_hours": delay_h })));
        }
        report
    }

    fn departures(model: &Traffic) -> i64 {
        model.departures().into()
    }

    fn endings(totals: &Totals) -> i64 {
        totals.trips_completed + totals.trips_stranded
    }

    fn caveat(totals: &Totals) -> Option<String> {
        totals
            .is_gridlocked()
            .then(|| format!("gridlocked, with {} stuck releases", totals.stuck_releases))
    }

    fn advice(scenario: &StoredScenario, totals: &Totals) -> Option<String> {
        let outline: Outline = scenario.settings().ok()?;
        (!outline.is_assigned() && totals.queue_badly(&outline)).then(|| {
            format!(
                "trips spend most of their time in queues, and no driver goes round one; {} lets them choose their routes",
                scenario.folder().suggest("assign", "settled")
            )
        })
    }

    fn note_output(impact: &mut Impact, output: &Output, more: i64) {
        impact.add_output(output, more);
    }

    fn needs_base_outputs(impact: &Impact, totals: &Totals) -> bool {
        totals.trips_stranded > 0 && impact.has_unseen_endings()
    }

    fn note_base_output(impact: &mut Impact, output: &Output) {
        impact.add_base_output(output);
    }

    fn note_event(impact: &mut Impact, message: &Message<Event>, more: i64) {
        impact.add_event(message, more);
    }

    fn note_sum(impact: &mut Impact, sum: &Sum) {
        impact.add_sum(sum);
    }

    fn without_events(impact: &Impact) -> Impact {
        impact.without_events()
    }

    fn note_history(
        impact: &mut Impact,
        model: &Traffic,
        [changed, base]: [&History<Traffic>; 2],
        threads: usize,
    ) -> Result<(), Error> {
        let has_sums = model.scenario().outline().slot_ms().is_some();
        let note = |mut part: Impact, iteration| {
            if has_sums {
                changed.run().differing_sums(iteration)?.iter().for_each(|sum| part.add_sum(sum));
                return Ok(part);
            }
            let note = |message: &_, more| {
                part.add_event(message, more);
                Ok::<_, Error>(())
            };
            changed.each_differing_event(base, iteration, |_| true, note).map(|()| part)
        };
        // Each thread takes every so many iterations, since each part has a table of all the links that differ.
        let iterations = 0..changed.iterations().max(base.iterations());
        let part = |first| {
            iterations.clone().skip(first).step_by(threads).try_fold(Impact::default(), note)
        };
        let parts: Result<Vec<_>, _> =
            thread_pool(threads)?.install(|| (0..threads).into_par_iter().map(part).collect());
        parts?.into_iter().for_each(|part| impact.add_links_of(part));
        Ok(())
    }

    fn breakdown(impact: &Impact, model: &Traffic) -> Option<Breakdown> {
        let traffic::Breakdown { losers, winners, causes_s } = impact.breakdown(model);
        let [delay_waiting_s, delay_detours_s, delay_queues_s] =
            causes_s.map_or([None; 3], |parts| parts.map(Some));
        let ((trips_slower, time_lost_s), (trips_faster, time_saved_s)) = (losers, winners);
        Some(Breakdown {
            trips_slower,
            time_lost_s,
            trips_faster,
            time_saved_s,
            delay_waiting_s,
            delay_detours_s,
            delay_queues_s,
        })
    }

    fn headline(impact: &Impact) -> Headline {
        let traffic::Headline {
            trips_changed,
            delta_travel_time_s,
            delta_trips_stranded,
            extra_distance_m,
        } = impact.headline();
        Headline { trips_changed, delta_travel_time_s, delta_trips_stranded, extra_distance_m }
    }

    fn details(impact: &Impact, model: &Traffic) -> Result<Figures, Error> {
        let (trips, links) =
            (impact.worst_trips(model).map_err(sort)?, impact.worst_links(model).map_err(sort)?);
        let worst = figures(json!({ "worst_trips": trips, "worst_links": links }));
        let losses = figures(impact.losses(model).map_err(sort)?);
        Ok([figures(impact.added_trips()), worst, losses].into_iter().flatten().collect())
    }
}
