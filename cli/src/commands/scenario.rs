//! What `import` and `generate city` share: made-up trips, and writing a traffic scenario.

use std::path::Path;

use serde_json::json;
use tidewarp_store::ScenarioWriter;
use tidewarp_study::{Error, Figures, Plugin, Progress, figures};
use tidewarp_traffic::{Demand, MadeUpTrips, Network, Profile, Warnings, build, import};

use super::Out;
use crate::plugins::traffic::{NewPages, TrafficPlugin, sort};
use crate::terminal::Terminal;

#[derive(clap::Args)]
pub struct TripOptions {
    /// Make up this many trips
    #[arg(long, value_name = "N")]
    pub trips: Option<u64>,
    /// The hours from midnight over which they leave [default: 24; for an OD table with no profile, 1]
    #[arg(long, value_name = "H")]
    pub hours: Option<f64>,
    /// How they spread over the hours: tokyo, flat, or a table of hour and share [default: tokyo
    /// for whole days, and otherwise flat]
    #[arg(long, value_name = "tokyo|flat|FILE")]
    pub profile: Option<String>,
    /// The same seed gives the same scenario
    #[arg(long, value_name = "S", default_value_t = 1)]
    pub seed: u64,
}

impl TripOptions {
    pub fn profile(&self) -> Result<Option<Profile>, Error> {
        let named = |name| match name {
            "tokyo" => Ok(Profile::tokyo()),
            "flat" => Ok(Profile::flat()),
            file => import::read_profile(Path::new(file)).map_err(sort),
        };
        self.profile.as_deref().map(named).transpose()
    }

    /// A recipe, with what the user has asked for in place of its own values.
    pub fn over(&self, recipe: MadeUpTrips) -> Result<MadeUpTrips, Error> {
        let hours = self.hours.unwrap_or(recipe.hours);
        let profile = self.profile()?.unwrap_or_else(|| Profile::usual(hours));
        Ok(MadeUpTrips {
            trips: self.trips.unwrap_or(recipe.trips),
            hours,
            profile,
            seed: self.seed,
            ..recipe
        })
    }
}

/// Routes the trips, and writes the scenario.
pub fn write(
    network: &Network,
    demand: &Demand,
    mut warnings: Warnings,
    out: &Out,
    terminal: &Terminal,
) -> Result<Figures, Error> {
    terminal.begin("partitioning the network and preparing to route");
    let mut pages = NewPages(ScenarioWriter::new(&out.out, out.force)?);
    let mut routed = |done, total| {
        terminal.show(Progress { activity: "routing trips", done, total, detail: "" })
    };
    let outline = build(network, demand, &mut pages, &mut warnings, &mut routed).map_err(sort)?;
    pages.0.finish(TrafficPlugin::NAME, 0, serde_json::to_value(&outline)?)?;
    terminal.clear();
    Ok(figures(json!({
        "junctions": outline.junctions,
        "links": outline.links,
        "trips": outline.trips,
        "traversals": outline.traversals,
        "mean_free_flow_s": outline.free_flow_ms as f64 / 1000.0 / f64::from(outline.trips.max(1)),
        "peak_memory_bytes": tidewarp_system::peak_memory_bytes(),
        "warnings": warnings.lines(),
    })))
}
