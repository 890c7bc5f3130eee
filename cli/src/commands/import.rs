//! `tidewarp import`

use std::path::PathBuf;

use crate::options::{Out, TripOptions};
use crate::values;

#[derive(clap::Args)]
pub struct Import {
    /// An OpenStreetMap extract (PBF or XML), a GMNS folder, a TNTP network, or a network or
    /// configuration of MATSim or SUMO. Any may be packed with gzip, bzip2, zstd or lz4
    network: PathBuf,
    #[command(flatten)]
    out: Out,
    /// A trip list or an OD table (CSV or a workbook), TNTP trips, MATSim plans or SUMO routes; once for each file
    /// [default: the network's own]
    #[arg(long, value_name = "FILE", conflicts_with = "trips")]
    demand: Vec<PathBuf>,
    /// The hours of a period that an OD table's rows, sheets or files name; once for each
    #[arg(long, value_name = "NAME=FROM-UNTIL")]
    period: Vec<String>,
    /// The zones of OD tables, as polygons: GeoJSON, a shapefile or a GeoPackage
    #[arg(long, value_name = "FILE")]
    zones: Option<PathBuf>,
    /// The field that holds their ids [default: one such as zone_id, taz or id]
    #[arg(long, value_name = "NAME", requires = "zones")]
    zone_field: Option<String>,
    /// Keep only a box, or the polygons of a file; trips that cross its edge start or end there
    #[arg(long, value_name = "WEST,SOUTH,EAST,NORTH|FILE", allow_hyphen_values = true)]
    clip: Option<String>,
    #[command(flatten)]
    trips: TripOptions,
    /// Multiply the demand by this
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0, value_parser = values::positive)]
    scale: f64,
    /// The unit of a GMNS or TNTP network's lengths, in place of the one that it names
    #[arg(long, value_name = "m|km|ft|mi")]
    length_unit: Option<String>,
    /// The unit of a GMNS network's speeds
    #[arg(long, value_name = "kph|mph|mps")]
    speed_unit: Option<String>,
    /// The unit of a TNTP network's free-flow times
    #[arg(long, value_name = "s|min|h")]
    time_unit: Option<String>,
    /// What a GMNS network's capacities are counted over
    #[arg(long, value_name = "lane|link")]
    capacity_per: Option<String>,
    /// A table of highway, speed_kph, lanes and capacity, for OpenStreetMap's classes of road
    #[arg(long, value_name = "FILE")]
    road_classes: Option<PathBuf>,
    /// Leave all traffic signals out
    #[arg(long)]
    no_signals: bool,
    /// One queue and one green for each link, no giving way, and only cars
    #[arg(long)]
    simple_junctions: bool,
    /// The side that traffic keeps to [default: that of the country where the network lies]
    #[arg(long, value_name = "left|right")]
    drive_on: Option<String>,
    /// A TOML file that overrides the gaps and losses at junctions, and the sizes of vehicles
    #[arg(long, value_name = "FILE")]
    junction_defaults: Option<PathBuf>,
}

impl From<Import> for tidewarp_app::Import {
    fn from(command: Import) -> Self {
        let mut demand = command.demand.into_iter();
        Self {
            network: command.network,
            out: command.out.out,
            force: command.out.force,
            demand: demand.next(),
            more_demand: demand.collect(),
            periods: command.period,
            zones: command.zones,
            zone_field: command.zone_field,
            clip: command.clip,
            trips: command.trips.into(),
            scale: Some(command.scale),
            length_unit: command.length_unit,
            speed_unit: command.speed_unit,
            time_unit: command.time_unit,
            capacity_per: command.capacity_per,
            road_classes: command.road_classes,
            no_signals: command.no_signals,
            simple_junctions: command.simple_junctions,
            drive_on: command.drive_on,
            junction_defaults: command.junction_defaults,
        }
    }
}
