//! A scenario from a user's files.

use std::path::PathBuf;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use tidewarp_importers::{
    DemandOptions, Imported, MadeUpTrips, NetworkOptions, Units, read_network,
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
}

fn unit<U: FromStr<Err = String>>(name: &Option<String>) -> Result<Option<U>, Error> {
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
            length: unit(&self.length_unit)?,
            speed: unit(&self.speed_unit)?,
            time: unit(&self.time_unit)?,
            capacity_per: unit(&self.capacity_per)?,
        };
        let writer = scenario::writer(&self.out, self.force)?;
        let (options, mut warnings) = (
            NetworkOptions { units, road_classes: self.road_classes.clone() },
            Warnings::default(),
        );
        frontend.begin("reading the network");
        let mut imported =
            read_network(&self.network, &options, &mut warnings).map_err(of_import)?;
        if self.no_signals {
            imported.network.remove_signals();
            warnings.remark("all signals are left out, as --no-signals asks");
        }
        frontend.begin("reading the demand");
        let demand = self.demand(&imported, &mut warnings)?;
        let written = scenario::write((&imported.network, &demand), warnings, writer, frontend)?;
        let units = imported.units.names().into_iter().map(|(of, unit)| (of.into(), unit.into()));
        Ok(ScenarioAnswer {
            format: Some(imported.format.into()),
            units: Some(units.collect()),
            ..written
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
