//! What imported and generated cities share: made-up trips, and the writing of a scenario of traffic.

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use tidewarp_importers::{MadeUpTrips, Profile, read_profile};
use tidewarp_plugins::traffic::write_scenario;
use tidewarp_store::ScenarioWriter;
use tidewarp_store::aws::Region;
use tidewarp_study::{Error, Progress, figures};
use tidewarp_traffic::{Demand, Network, Warnings};

use crate::Frontend;
use crate::files::{of_import, output};

/// Trips to make up, and when those without times leave.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TripOptions {
    /// How many to make up.
    pub count: Option<u64>,
    /// The hours from midnight over which they leave. By default 24, and 1 for an OD table with no profile.
    pub hours: Option<f64>,
    /// How they spread over those: `tokyo`, `flat`, or the path of a table of hour and share.
    pub profile: Option<String>,
    /// The same seed gives the same scenario.
    pub seed: u64,
}

impl Default for TripOptions {
    fn default() -> Self {
        Self { count: None, hours: None, profile: None, seed: 1 }
    }
}

impl TripOptions {
    pub(super) fn profile(&self) -> Result<Option<Profile>, Error> {
        let named = |name| match name {
            "tokyo" => Ok(Profile::tokyo()),
            "flat" => Ok(Profile::flat()),
            file => read_profile(Path::new(file)).map_err(of_import),
        };
        self.profile.as_deref().map(named).transpose()
    }

    /// A recipe, with what the user has asked for in place of its own values.
    pub(super) fn over(&self, recipe: MadeUpTrips) -> Result<MadeUpTrips, Error> {
        let hours = self.hours.unwrap_or(recipe.hours);
        let profile = self.profile()?.unwrap_or_else(|| Profile::usual(hours));
        Ok(MadeUpTrips {
            trips: self.count.unwrap_or(recipe.trips),
            hours,
            profile,
            seed: self.seed,
            ..recipe
        })
    }
}

/// A scenario of traffic that has been written.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ScenarioAnswer {
    /// How many it has.
    pub junctions: u32,
    /// A street of two directions is two.
    pub links: u32,
    /// Those that have a route.
    pub trips: u32,
    /// The links of all routes.
    pub traversals: u64,
    /// A trip's time on empty roads without signals.
    pub mean_free_flow_s: f64,
    /// Of this process, where the system tells.
    pub peak_memory_bytes: Option<u64>,
    /// What was dropped, assumed or is not modelled.
    pub warnings: Vec<String>,
    /// That of an imported network.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub format: Option<String>,
    /// The name of the unit that each of its quantities was read in.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub units: Option<Map<String, Value>>,
    /// The side that its traffic keeps to, if its junctions depend on that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub drive_on: Option<String>,
}

/// A writer of a scenario. It fails now, before the long work, if the folder may not be written.
pub(super) fn writer(out: &str, force: bool) -> Result<ScenarioWriter, Error> {
    Ok(ScenarioWriter::new(&output(&Region::default(), out)?, force)?)
}

/// How a scenario is made: by some command, with the options of a request that are not the usual ones.
pub(super) fn origin<R: Serialize + Default>(command: &str, request: &R) -> Value {
    fn unusual(mut given: Map<String, Value>, usual: &Value) -> Map<String, Value> {
        given
            .retain(|key, value| *value != usual[key] && !["out", "force"].contains(&key.as_str()));
        for (key, value) in &mut given {
            value
                .as_object_mut()
                .into_iter()
                .for_each(|inner| *inner = unusual(std::mem::take(inner), &usual[key]));
        }
        given
    }
    let options = unusual(figures(request), &figures(R::default()).into());
    json!({ "command": command, "version": env!("CARGO_PKG_VERSION"), "options": options })
}

/// Routes the trips, and writes the scenario.
pub(super) fn write(
    city: (&Network, &Demand),
    mut warnings: Warnings,
    writer: ScenarioWriter,
    frontend: &dyn Frontend,
) -> Result<ScenarioAnswer, Error> {
    frontend.begin("partitioning the network and preparing to route");
    let mut routed = |done, total| {
        frontend.show(Progress { activity: "routing trips", done, total, detail: "" })
    };
    let outline = write_scenario(city, writer, &mut warnings, &mut routed)?;
    Ok(ScenarioAnswer {
        junctions: outline.junctions,
        links: outline.links,
        trips: outline.trips,
        traversals: outline.traversals,
        mean_free_flow_s: outline.mean_free_flow_s(),
        peak_memory_bytes: tidewarp_system::peak_memory_bytes(),
        warnings: warnings.lines(),
        format: None,
        units: None,
        drive_on: None,
    })
}
