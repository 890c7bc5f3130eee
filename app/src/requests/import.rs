//! A scenario from a user's files.

use std::path::PathBuf;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use tidewarp_importers::{
    DemandOptions, Imported, JunctionDefaults, JunctionOptions, MadeUpTrips, NetworkOptions, Units,
    read_network,
};
use tidewarp_study::Error;
use tidewarp_traffic::{Demand, Warnings};

use super::scenario::{self, ScenarioAnswer, TripOptions};
use crate::files::of_import;
use crate::{Frontend, limits};

/// Makes a scenario from a network file and its trips. `docs/importing.md` has the formats.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Import {
    /// A file or a folder.
    pub network: PathBuf,
    /// The folder to write.
    pub out: String,
    /// Whether it may replace a finished one.
    pub force: bool,
    /// The trips, in place of any that come with the network.
    pub demand: Option<PathBuf>,
    /// Or trips to make up.
    pub trips: TripOptions,
    /// What to multiply the demand by.
    pub scale: Option<f64>,
    /// That of a GMNS or TNTP network, in place of the one that it names: `m`, `km`, `ft` or `mi`.
    pub length_unit: Option<String>,
    /// That of a GMNS network: `kph`, `mph` or `mps`.
    pub speed_unit: Option<String>,
    /// That of a TNTP network: `s`, `min` or `h`.
    pub time_unit: Option<String>,
    /// What a GMNS network's capacities are counted over: `lane` or `link`.
    pub capacity_per: Option<String>,
    /// A table for OpenStreetMap's classes of road.
    pub road_classes: Option<PathBuf>,
    /// Whether to leave all traffic signals out.
    pub no_signals: bool,
    /// Whether each link has one queue and one green, nobody gives way, and all vehicles are cars.
    pub simple_junctions: bool,
    /// `left` or `right`. By default it follows from where the network is.
    pub drive_on: Option<String>,
    /// A TOML file of gaps, losses and vehicles.
    pub junction_defaults: Option<PathBuf>,
}

fn parsed<U: FromStr<Err = String>>(name: &Option<String>) -> Result<Option<U>, Error> {
    name.as_deref().map(str::parse).transpose().map_err(Error::Input)
}

impl Import {
    pub(super) fn answer(&self, frontend: &dyn Frontend) -> Result<ScenarioAnswer, Error> {
        limits::positive("scale", self.scale)?;
        if self.demand.is_some() && self.trips.count.is_some() {
            return Err(Error::Input(
                "trips are read from `demand` or made up, and not both".into(),
            ));
        }
        let units = Units {
            length: parsed(&self.length_unit)?,
            speed: parsed(&self.speed_unit)?,
            time: parsed(&self.time_unit)?,
            capacity_per: parsed(&self.capacity_per)?,
        };
        let writer = scenario::writer(&self.out, self.force)?;
        let (road_classes, mut warnings) = (self.road_classes.clone(), Warnings::default());
        let options = NetworkOptions { units, road_classes, junctions: self.junctions()? };
        frontend.begin("reading the network");
        let imported = read_network(&self.network, &options, &mut warnings).map_err(of_import)?;
        frontend.begin("reading the demand");
        let demand = self.demand(&imported, &mut warnings)?;
        let written = scenario::write((&imported.network, &demand), warnings, writer, frontend)?;
        let units = imported.units.names().into_iter().map(|(of, unit)| (of.into(), unit.into()));
        Ok(ScenarioAnswer {
            format: Some(imported.format.into()),
            units: Some(units.collect()),
            drive_on: imported.drive_on.map(|side| side.name().into()),
            ..written
        })
    }

    fn junctions(&self) -> Result<JunctionOptions, Error> {
        if self.simple_junctions && (self.drive_on.is_some() || self.junction_defaults.is_some()) {
            return Err(Error::Input(
                "simple junctions have no side and no defaults; leave one or the other out".into(),
            ));
        }
        let defaults = self.junction_defaults.as_deref().map(JunctionDefaults::read).transpose();
        Ok(JunctionOptions {
            simple: self.simple_junctions,
            no_signals: self.no_signals,
            drive_on: parsed(&self.drive_on)?,
            defaults: defaults.map_err(of_import)?.unwrap_or_default(),
        })
    }

    fn demand(&self, imported: &Imported, warnings: &mut Warnings) -> Result<Demand, Error> {
        let (TripOptions { count, hours, seed, .. }, scale) =
            (&self.trips, self.scale.unwrap_or(1.0));
        if let Some(own) = imported.own_demand().filter(|&own| self.demand.as_deref() != Some(own))
            && (self.demand.is_some() || count.is_some())
        {
            warnings.remark(format!("{} is left out, since other trips are given", own.display()));
        }
        if let Some(count) = *count {
            let trips = (count as f64 * scale).round() as u64;
            let recipe = MadeUpTrips { trips, ..self.trips.over(MadeUpTrips::day(0))? };
            let mut demand = recipe.on(&imported.network).map_err(of_import)?;
            demand.note_scale(scale);
            return Ok(demand);
        }
        let (file, profile) = (self.demand.clone(), self.trips.profile()?);
        let options = DemandOptions { file, scale, hours: *hours, profile, seed: *seed };
        Ok(imported.read_demand(&options, warnings).map_err(of_import)?.unwrap_or_else(|| {
            warnings.remark(
                "the scenario has no trips; give some with --demand, or make them up with --trips",
            );
            Demand::default()
        }))
    }
}
