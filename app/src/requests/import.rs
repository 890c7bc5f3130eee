//! A scenario from a user's files.

use std::path::PathBuf;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use tidewarp_importers::{
    Clip, DemandOptions, Imported, JunctionDefaults, JunctionOptions, MadeUpTrips, NetworkOptions,
    Units, read_network, read_zones,
};
use tidewarp_plugins::traffic::{scenario_in_memory, sort};
use tidewarp_study::Error;
use tidewarp_traffic::input::Input;
use tidewarp_traffic::{Demand, Network, Warnings};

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
    /// Further files of them.
    pub more_demand: Vec<PathBuf>,
    /// The hours of the periods that tables name, each such as `AM=7:00-9:00`.
    pub periods: Vec<String>,
    /// A map of the zones of OD tables: GeoJSON, a shapefile or a GeoPackage.
    pub zones: Option<PathBuf>,
    /// Its field that holds their ids.
    pub zone_field: Option<String>,
    /// The study area: `WEST,SOUTH,EAST,NORTH`, or such a map.
    pub clip: Option<String>,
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
        if self.zone_field.is_some() && self.zones.is_none() {
            return Err(Error::Input("--zone-field needs --zones".into()));
        }
        if !self.files().is_empty() && self.trips.count.is_some() {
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
        let (mut writer, mut warnings) =
            (scenario::writer(&self.out, self.force)?, Warnings::default());
        let mut clip = self
            .clip
            .as_ref()
            .map(|text| Clip::read(text, &mut warnings))
            .transpose()
            .map_err(of_import)?;
        clip.iter_mut().for_each(|clip| clip.needs_outside = !self.files().is_empty());
        let options = NetworkOptions {
            units,
            road_classes: self.road_classes.clone(),
            junctions: self.junctions()?,
            clip,
        };
        frontend.begin("reading the network");
        let mut imported =
            read_network(&self.network, &options, &mut warnings).map_err(of_import)?;
        if let Some(path) = &self.zones {
            read_zones(path, self.zone_field.as_deref(), &mut imported.network, &mut warnings)
                .map_err(of_import)?;
        }
        frontend.begin("reading the demand");
        let mut demand = self.read_demand(&imported, &mut warnings)?;
        if let Some(clip) = options.clip.as_ref().filter(|_| !imported.is_clipped) {
            frontend.begin("following the trips to the edge of the study area");
            (imported.network, demand) =
                clipped((&imported.network, &demand), clip, &mut warnings)?;
        }
        if let Some(count) = self.trips.count {
            let scale = self.scale.unwrap_or(1.0);
            let recipe = MadeUpTrips {
                trips: (count as f64 * scale).round() as u64,
                ..self.trips.over(MadeUpTrips::day(0))?
            };
            demand = recipe.on(&imported.network).map_err(of_import)?;
            demand.note_scale(scale);
        }
        let options = Self { scale: self.scale.filter(|&scale| scale != 1.0), ..self.clone() };
        let mut origin = scenario::origin("import", &options);
        if let Some(side) = imported.drive_on {
            origin["drive_on"] = side.name().into();
        }
        writer.note_origin(origin);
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

    fn files(&self) -> Vec<PathBuf> {
        self.demand.iter().chain(&self.more_demand).cloned().collect()
    }

    /// There is none, if it is to be made up.
    fn read_demand(&self, imported: &Imported, warnings: &mut Warnings) -> Result<Demand, Error> {
        let (TripOptions { count, hours, seed, .. }, files) = (&self.trips, self.files());
        if let Some(own) = imported.own_demand().filter(|&own| files.iter().all(|file| file != own))
            && (!files.is_empty() || count.is_some())
        {
            warnings.remark(format!("{} is left out, since other trips are given", own.display()));
        }
        if count.is_some() {
            return Ok(Demand::default());
        }
        let periods = parsed(&Some(self.periods.join(",")).filter(|list| !list.is_empty()))?
            .unwrap_or_default();
        let (scale, profile) = (self.scale.unwrap_or(1.0), self.trips.profile()?);
        let options = DemandOptions {
            files,
            periods,
            scale,
            hours: *hours,
            profile,
            window_ms: None,
            seed: *seed,
        };
        Ok(imported.read_demand(&options, warnings).map_err(of_import)?.unwrap_or_else(|| {
            warnings.remark(
                "the scenario has no trips; give some with --demand, or make them up with --trips",
            );
            Demand::default()
        }))
    }
}

/// The part of a city within a study area. Its trips are first routed on the whole, to see where they cross the edge.
fn clipped(
    (network, demand): (&Network, &Demand),
    clip: &Clip,
    warnings: &mut Warnings,
) -> Result<(Network, Demand), Error> {
    let is_inside = clip.on(network).map_err(of_import)?;
    let whole = scenario_in_memory(network, demand, &mut Warnings::default())?;
    let Input { mut network, blueprint, demand: within, trips_cut } =
        whole.clipped(&is_inside).map_err(sort)?;
    if network.links.is_empty() {
        return Err(of_import(Clip::is_empty()));
    }
    network.rules = blueprint.map(Into::into);
    if !demand.trips.is_empty() {
        let (all, routed) = (demand.trips.len(), whole.outline().trips as usize);
        warnings.remark(format!(
            "of {all} trips, {} have no route and {trips_cut} cross the edge of the study area, and so start or end there; \
             the stretches that are driven within it make {} trips",
            all - routed,
            within.trips.len()
        ));
    }
    Ok((network, within))
}
