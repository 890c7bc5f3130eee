//! Hands each file to the reader of its format.

use std::path::{Path, PathBuf};

use crate::format::Format;
use crate::limits::PLAUSIBLE_KPH;
use crate::{Error, JunctionDefaults, JunctionOptions, Profile, Side};
use crate::{Units, gmns, matsim, osm, plain, source, sumo, tntp};
use tidewarp_traffic::input::{Rules, Uncontrolled};
use tidewarp_traffic::{Demand, Network, Warnings};

/// How to read a network.
#[derive(Clone, Debug, Default)]
pub struct NetworkOptions {
    /// These override the units that a file names.
    pub units: Units,
    /// A table that overrides the defaults for OpenStreetMap's classes of road.
    pub road_classes: Option<PathBuf>,
    /// What to make of its junctions.
    pub junctions: JunctionOptions,
}

/// How to read demand.
#[derive(Clone, Debug)]
pub struct DemandOptions {
    /// The file to read, in place of any that comes with the network.
    pub file: Option<PathBuf>,
    /// What to multiply it by.
    pub scale: f64,
    /// The hours from midnight over which trips without times leave.
    pub hours: Option<f64>,
    /// How they spread over those.
    pub profile: Option<Profile>,
    /// Decides all that the file leaves to chance.
    pub seed: u64,
}

impl Default for DemandOptions {
    fn default() -> Self {
        Self { file: None, scale: 1.0, hours: None, profile: None, seed: 1 }
    }
}

/// A network that has been read, and what is needed to read its demand.
pub struct Imported {
    /// The network.
    pub network: Network,
    /// The name of its format.
    pub format: &'static str,
    /// The units that it was read in.
    pub units: Units,
    /// The side that its traffic keeps to, if that plays a part.
    pub drive_on: Option<Side>,
    /// The files of demand that come with it.
    pub(crate) own_demand: Vec<PathBuf>,
    pub(crate) sumo: sumo::Setting,
    pub(crate) matsim: matsim::Vehicles,
    pub(crate) defaults: JunctionDefaults,
}

/// Reads a network from a file or a folder, in the format that its content shows.
pub fn read_network(
    path: &Path,
    options: &NetworkOptions,
    warnings: &mut Warnings,
) -> Result<Imported, Error> {
    let mut imported = match path.is_dir() {
        true => read_folder(path, options, warnings)?,
        false => read_file(path, options, warnings)?,
    };
    if imported.network.links.is_empty() {
        return Err(Error::file(path, "it has no link that a car can drive on"));
    }
    for link in
        imported.network.links.iter().filter(|link| !PLAUSIBLE_KPH.contains(&link.road.speed.kph()))
    {
        // TNTP's connectors take no time, on purpose.
        if imported.format != tntp::NAME || link.road.speed.kph() < *PLAUSIBLE_KPH.start() {
            let (slowest, fastest) = PLAUSIBLE_KPH.into_inner();
            let what = format!(
                "links with a speed under {slowest} or over {fastest} km/h, which may be in another unit"
            );
            warnings.add(&what, || format!("link `{}`", link.id()));
        }
    }
    let JunctionOptions { simple, no_signals, defaults, .. } = &options.junctions;
    imported.defaults = defaults.clone();
    if !simple {
        imported.network.rules.get_or_insert_with(|| Rules::by(Uncontrolled));
    }
    if *no_signals {
        imported.network.remove_signals();
        warnings.remark("all signals are left out, as --no-signals asks");
    }
    let used = imported.units.names();
    for (quantity, unit) in options.units.names().into_iter().filter(|unit| !used.contains(unit)) {
        let (quantity, format) = (quantity.replace('_', " "), imported.format);
        warnings.remark(format!("the {quantity} `{unit}` is not used: {format} has its own units"));
    }
    if options.road_classes.is_some() && imported.format != osm::NAME {
        warnings.remark("--road-classes is not used: only OpenStreetMap has classes of road");
    }
    Ok(imported)
}

fn read_folder(
    folder: &Path,
    options: &NetworkOptions,
    warnings: &mut Warnings,
) -> Result<Imported, Error> {
    let files = source::files_in(folder);
    let mut tntp = files.iter().filter(|(name, _)| name.ends_with("_net.tntp"));
    match (tntp.next(), tntp.next()) {
        (Some((_, path)), None) => read_file(path, options, warnings),
        _ => gmns::read(folder, options, warnings),
    }
}

fn read_file(
    path: &Path,
    options: &NetworkOptions,
    warnings: &mut Warnings,
) -> Result<Imported, Error> {
    match Format::of(path)? {
        format @ (Format::OsmPbf | Format::OsmXml) => osm::read(path, format, options, warnings),
        Format::SumoConfiguration => sumo::read_configuration(path, &options.junctions, warnings),
        Format::SumoNetwork => sumo::read_network(path, &options.junctions, warnings),
        Format::MatsimConfiguration => {
            matsim::read_configuration(path, &options.junctions, warnings)
        }
        Format::MatsimNetwork => matsim::read_network(path, &options.junctions, warnings),
        Format::TntpNetwork => tntp::read_network(path, options.units, warnings),
        Format::SumoRoutes | Format::MatsimPlans | Format::TntpTrips => {
            Err(Error::file(path, "it holds trips and no network; give it with --demand"))
        }
        Format::Other | Format::OtherXml => Err(Error::file(
            path,
            "it is in no known format; give an OpenStreetMap extract (PBF or XML), the folder of a \
             GMNS network, a TNTP network, or a network or configuration of MATSim or SUMO",
        )),
    }
}

impl Imported {
    pub(crate) fn new(network: Network, format: &'static str, units: Units) -> Self {
        let (drive_on, own_demand, sumo, matsim, defaults) = Default::default();
        Self { network, format, units, drive_on, own_demand, sumo, matsim, defaults }
    }

    pub(crate) fn driving_on(self, drive_on: Option<Side>) -> Self {
        Self { drive_on, ..self }
    }

    /// The first of the files of demand that come with the network.
    pub fn own_demand(&self) -> Option<&Path> {
        self.own_demand.first().map(PathBuf::as_path)
    }

    /// Reads the trips, if a file is given or the network comes with one.
    pub fn read_demand(
        &self,
        options: &DemandOptions,
        warnings: &mut Warnings,
    ) -> Result<Option<Demand>, Error> {
        let files = options.file.as_ref().map_or(&self.own_demand[..], std::slice::from_ref);
        let Some(path) = files.first() else { return Ok(None) };
        let (network, seed) = (&self.network, options.seed);
        let is_sumos_own = options.file.is_none() && self.format == sumo::NAME;
        let listed = match if is_sumos_own { Format::SumoRoutes } else { Format::of(path)? } {
            Format::SumoRoutes => {
                sumo::read_routes(files, network, &self.sumo, seed, warnings)?.into()
            }
            Format::MatsimPlans => {
                matsim::read_plans(path, network, &self.matsim, warnings)?.into()
            }
            Format::TntpTrips => plain::Listed::Flows(tntp::read_trips(path, warnings)?),
            Format::Other => plain::read_table(path, network, &self.defaults, warnings)?,
            _ => {
                let kinds = "a trip list, an OD table, TNTP trips, MATSim plans or SUMO routes";
                return Err(Error::file(path, format!("it holds no demand; give {kinds}")));
            }
        };
        let mut demand = match listed {
            plain::Listed::Flows(flows) => flows.trips(path, network, options, warnings)?,
            plain::Listed::Trips(trips) => {
                if options.hours.is_some() || options.profile.is_some() {
                    warnings.remark("--hours and --profile are not used: the trips have times");
                }
                trips.scaled(options.scale)?
            }
        };
        if network.rules.is_none() && demand.make_all_cars() {
            warnings
                .remark("with --simple-junctions all vehicles are cars, and none halts at a stop");
        }
        if demand.trips.is_empty() {
            warnings.remark(format!("{} gives no trips", path.display()));
        }
        demand.note_scale(options.scale);
        Ok(Some(demand))
    }
}
