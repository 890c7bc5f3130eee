//! `tidewarp import`

use std::path::PathBuf;

use serde_json::Map;
use tidewarp_store::{Draft, Kind};
use tidewarp_study::Error;
use tidewarp_traffic::import::{
    self, CapacityPer, DemandOptions, Imported, LengthUnit, NetworkOptions, SpeedUnit, TimeUnit,
    Units,
};
use tidewarp_traffic::{Demand, MadeUpTrips, Warnings};

use super::scenario::{self, TripOptions};
use super::{Out, Reply};
use crate::plugins::traffic::sort;
use crate::terminal::Terminal;
use crate::{values, wording};

#[derive(clap::Args)]
pub struct Import {
    /// An OpenStreetMap extract (PBF or XML), a GMNS folder, a TNTP network, or a network or
    /// configuration of MATSim or SUMO. Any may be gzipped
    network: PathBuf,
    #[command(flatten)]
    out: Out,
    /// A trip list, an OD table, TNTP trips, MATSim plans or SUMO routes [default: the network's own]
    #[arg(long, value_name = "FILE", conflicts_with = "trips")]
    demand: Option<PathBuf>,
    #[command(flatten)]
    trips: TripOptions,
    /// Multiply the demand by this
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0, value_parser = values::positive)]
    scale: f64,
    /// The unit of a GMNS or TNTP network's lengths, in place of the one that it names
    #[arg(long, value_name = "m|km|ft|mi")]
    length_unit: Option<LengthUnit>,
    /// The unit of a GMNS network's speeds
    #[arg(long, value_name = "kph|mph|mps")]
    speed_unit: Option<SpeedUnit>,
    /// The unit of a TNTP network's free-flow times
    #[arg(long, value_name = "s|min|h")]
    time_unit: Option<TimeUnit>,
    /// What a GMNS network's capacities are counted over
    #[arg(long, value_name = "lane|link")]
    capacity_per: Option<CapacityPer>,
    /// A table of highway, speed_kph, lanes and capacity, for OpenStreetMap's classes of road
    #[arg(long, value_name = "FILE")]
    road_classes: Option<PathBuf>,
    /// Leave all traffic signals out
    #[arg(long)]
    no_signals: bool,
}

impl Import {
    pub fn run(self, terminal: &Terminal) -> Result<Reply, Error> {
        Draft::check(&self.out.out, Kind::Scenario, self.out.force, &[])?;
        let (length, speed, time) = (self.length_unit, self.speed_unit, self.time_unit);
        let options = NetworkOptions {
            units: Units { length, speed, time, capacity_per: self.capacity_per },
            road_classes: self.road_classes.clone(),
        };
        terminal.begin("reading the network");
        let mut warnings = Warnings::default();
        let mut imported =
            import::read_network(&self.network, &options, &mut warnings).map_err(sort)?;
        if self.no_signals {
            imported.network.remove_signals();
            warnings.remark("all signals are left out, as --no-signals asks");
        }
        terminal.begin("reading the demand");
        let demand = self.demand(&imported, &mut warnings)?;
        let mut figures =
            scenario::write(&imported.network, &demand, warnings, &self.out, terminal)?;
        let units = imported.units.names().into_iter().map(|(of, unit)| (of.into(), unit.into()));
        figures.insert("format".into(), imported.format.into());
        figures.insert("units".into(), units.collect::<Map<_, _>>().into());
        Ok(Reply { text: wording::scenario(&self.out.out, &figures), figures })
    }

    fn demand(&self, imported: &Imported, warnings: &mut Warnings) -> Result<Demand, Error> {
        let TripOptions { trips, hours, seed, .. } = self.trips;
        if let Some(own) = imported.own_demand().filter(|&own| self.demand.as_deref() != Some(own))
            && (self.demand.is_some() || trips.is_some())
        {
            warnings.remark(format!("{} is left out, since other trips are given", own.display()));
        }
        if let Some(trips) = trips {
            let trips = (trips as f64 * self.scale).round() as u64;
            let recipe = MadeUpTrips { trips, ..self.trips.over(MadeUpTrips::day(0))? };
            let mut demand = recipe.on(&imported.network).map_err(sort)?;
            demand.note_scale(self.scale);
            return Ok(demand);
        }
        let (file, profile) = (self.demand.clone(), self.trips.profile()?);
        let options = DemandOptions { file, scale: self.scale, hours, profile, seed };
        Ok(imported.read_demand(&options, warnings).map_err(sort)?.unwrap_or_else(|| {
            warnings.remark(
                "the scenario has no trips; give some with --demand, or make them up with --trips",
            );
            Demand::default()
        }))
    }
}
