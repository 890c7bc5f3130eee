//! `tidewarp import`

use std::path::PathBuf;

use tidewarp_store::Folder;
use tidewarp_study::Error;
use tidewarp_traffic::import::{self, LengthUnit, SpeedUnit, Units};
use tidewarp_traffic::{Demand, MadeUpTrips, Warnings};

use super::scenario::{self, TripOptions};
use super::{Out, Reply};
use crate::plugins::traffic::sort;
use crate::terminal::Terminal;

#[derive(clap::Args)]
pub struct Import {
    /// An OpenStreetMap extract (.osm.pbf, .osm, .osm.gz), a GMNS folder, or a SUMO .sumocfg or
    /// .net.xml
    network: PathBuf,
    #[command(flatten)]
    out: Out,
    /// A trip list: trip_id, o_node_id, d_node_id, departure_time, and optionally link_sequence
    #[arg(long, value_name = "FILE", conflicts_with = "trips")]
    demand: Option<PathBuf>,
    #[command(flatten)]
    trips: TripOptions,
    /// The unit of a GMNS network's lengths, in place of its config.csv's
    #[arg(long, value_name = "m|km|ft|mi")]
    length_unit: Option<LengthUnit>,
    /// The unit of its speeds
    #[arg(long, value_name = "kph|mph|mps")]
    speed_unit: Option<SpeedUnit>,
    /// Leave all traffic signals out
    #[arg(long)]
    no_signals: bool,
}

impl Import {
    pub fn run(self, terminal: &Terminal) -> Result<Reply, Error> {
        Folder::check_free(&self.out.out, self.out.force, &[])?;
        let recipe = self.trips.over(MadeUpTrips::day(0))?;
        terminal.begin("reading the network");
        let (mut warnings, units) =
            (Warnings::default(), Units { length: self.length_unit, speed: self.speed_unit });
        let (mut network, own) =
            import::read_network(&self.network, units, &mut warnings).map_err(sort)?;
        if self.no_signals {
            network.remove_signals();
        }
        if own.is_some() && (self.demand.is_some() || self.trips.trips.is_some()) {
            warnings.remark("the network's own vehicles are left out, since other trips are given");
        }
        if self.trips.trips.is_none()
            && (self.trips.hours.is_some() || self.trips.profile.is_some())
        {
            warnings.remark("--hours and --profile are not used, since no trips are made up");
        }
        let demand = match (&self.demand, self.trips.trips, own) {
            (Some(path), ..) => import::read_trip_list(path, &network).map_err(sort)?,
            (None, Some(_), _) => recipe.on(&network).map_err(sort)?,
            (None, None, Some(own)) => own,
            (None, None, None) => {
                warnings.remark("the scenario has no trips; give some with --demand, or make them up with --trips");
                Demand::default()
            }
        };
        scenario::write(&network, &demand, warnings, &self.out, terminal)
    }
}
