//! Traffic for the commands.

use std::sync::Arc;

use serde_json::json;
use tidewarp_master::Forecast;
pub use tidewarp_report::sort;
use tidewarp_sim_core::runtime::{Change, Message};
use tidewarp_sim_core::{Cause, Lp};
use tidewarp_store::{History, ScenarioWriter, StoredScenario};
use tidewarp_study::{Error, Figures, Headline, Plugin, figures};
use tidewarp_traffic::{
    self as traffic, ChangeRequest, Edit, Event, Impact, Output, Scenario, Totals, Traffic,
};

pub struct TrafficPlugin;

struct Pages(Arc<StoredScenario>);

impl traffic::TableReader for Pages {
    fn read(&self, table: &str, page: u64) -> Result<Vec<u8>, Cause> {
        Ok(self.0.read(table, page)?.into())
    }
}

pub struct NewPages(pub ScenarioWriter);

impl traffic::TableWriter for NewPages {
    fn write(&mut self, table: &str, page: u64, bytes: &[u8]) -> Result<(), Cause> {
        Ok(self.0.write(table, page, bytes)?)
    }
}

impl Plugin for TrafficPlugin {
    const NAME: &str = "traffic";
    const VERSION: u32 = Traffic::VERSION;
    const TICKS_PER_SECOND: u64 = 1000;

    type Model = Traffic;
    type Change = Edit;
    type Totals = Totals;
    type Impact = Impact;

    fn open(scenario: Arc<StoredScenario>) -> Result<Traffic, Error> {
        let scenario = Scenario::open(scenario.settings()?, Box::new(Pages(scenario)));
        Traffic::new(Arc::new(scenario), &[]).map_err(sort)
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

    fn resolve(model: &Traffic, request: toml::Table, earlier: &[Edit]) -> Result<Edit, Error> {
        let request: ChangeRequest =
            request.try_into().map_err(|error| Error::Input(error.to_string()))?;
        request.resolve(model.scenario(), earlier).map_err(sort)
    }

    fn change_from(
        model: &Traffic,
        base: &Traffic,
        past: Option<&History<Traffic>>,
    ) -> Result<Change<Event>, Error> {
        model.change_from(base, past).map_err(sort)
    }

    fn family(model: &Traffic) -> Vec<Lp> {
        model.added_destinations()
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

    fn count(totals: &mut Totals, output: &Output, times: i64) {
        totals.add(output, times);
    }

    fn merge(totals: &mut Totals, other: Totals) {
        *totals += other;
    }

    fn report(totals: &Totals) -> Figures {
        figures(json!({
            "traversals": totals.traversals,
            "trips_completed": totals.trips_completed,
            "trips_stranded": totals.trips_stranded,
            "stuck_releases": totals.stuck_releases,
            "mean_travel_time_s": totals.mean_travel_time_s(),
        }))
    }

    fn doubt(totals: &Totals) -> Option<String> {
        totals.is_gridlocked().then(|| {
            format!(
                "the baseline is gridlocked, with {} stuck releases, so a difference from it is \
                 mostly noise; check the demand and the capacities",
                totals.stuck_releases
            )
        })
    }

    fn note_output(impact: &mut Impact, output: &Output, more: i64) {
        impact.add_output(output, more);
    }

    fn note_event(impact: &mut Impact, message: &Message<Event>, more: i64) {
        impact.add_event(message, more);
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
        Ok(figures(json!({ "worst_trips": trips, "worst_links": links })))
    }
}
