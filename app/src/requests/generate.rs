//! Synthetic scenarios.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tidewarp_importers::MadeUpTrips;
use tidewarp_importers::city::{self, Preset};
use tidewarp_plugins::Models;
use tidewarp_study::Error;
use tidewarp_traffic::Warnings;

use super::scenario::{self, ScenarioAnswer, TripOptions};
use crate::Frontend;
use crate::files::of_import;

/// Makes a street grid with arterials and expressways, and trips on it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct GenerateCity {
    /// The folder to write.
    pub out: String,
    /// Whether it may replace a finished one.
    pub force: bool,
    /// A city of a known size, whose trips can be changed.
    pub preset: Option<Preset>,
    /// Or else about how many junctions. The trips must then have a count.
    pub junctions: Option<u32>,
    /// Its trips.
    pub trips: TripOptions,
    /// Whether its junctions have lanes and priorities, and its signals are timed for its trips.
    pub junction_rules: bool,
}

impl GenerateCity {
    pub(super) fn answer(&self, frontend: &dyn Frontend) -> Result<ScenarioAnswer, Error> {
        let mut writer = scenario::writer(&self.out, self.force)?;
        writer.note_origin(scenario::origin("generate city", self));
        let (junctions, recipe) = match (self.preset, self.junctions, self.trips.count) {
            (Some(preset), None, _) => (preset.junctions(), preset.trips()),
            (None, Some(junctions), Some(trips)) => (junctions, MadeUpTrips::day(trips)),
            _ => {
                return Err(Error::Input(
                    "a city needs either a preset, or its numbers of junctions and trips".into(),
                ));
            }
        };
        let recipe = self.trips.over(recipe)?;
        frontend.begin("laying out the city");
        let mut network = city::network(junctions, recipe.seed).map_err(of_import)?;
        let demand = recipe.on(&network).map_err(of_import)?;
        // The trips come first, so that the same city has the same ones with and without rules.
        if self.junction_rules || self.preset.is_some_and(Preset::has_junction_rules) {
            city::add_junction_rules(&mut network);
        }
        scenario::write((&network, &demand), Warnings::default(), writer, frontend)
    }
}

/// Makes a scenario of a model that has settings and no more: a research model, or a user's own.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Generate {
    /// Its name.
    pub model: String,
    /// The model's stored fields.
    pub settings: Value,
    /// Of the random numbers.
    pub seed: u64,
    /// The folder to write.
    pub out: String,
    /// Whether it may replace a finished one.
    pub force: bool,
}

impl Default for Generate {
    fn default() -> Self {
        Self {
            model: String::new(),
            settings: Value::Null,
            seed: 1,
            out: String::new(),
            force: false,
        }
    }
}

/// Such a scenario that has been written.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct GenerateAnswer {
    /// How many logical processes it has.
    pub lps: u32,
    /// What its user should know.
    pub warnings: Vec<String>,
}

impl Generate {
    pub(super) fn answer(&self, models: &Models) -> Result<GenerateAnswer, Error> {
        let (settings, lps) = (models.named(&self.model)?.settle)(self.settings.clone())?;
        scenario::writer(&self.out, self.force)?.finish(&self.model, self.seed, settings)?;
        Ok(GenerateAnswer { lps, warnings: Vec::new() })
    }
}
