//! Hands each file to the reader of its format.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::format::Format;
use crate::ids::Ids;
use crate::limits::PLAUSIBLE_KPH;
use crate::{Clip, Error, JunctionDefaults, JunctionOptions, Periods, Profile, Side};
use crate::{Units, gmns, matsim, osm, plain, source, sumo, tntp};
use tidewarp_traffic::input::{Rules, Uncontrolled};
use tidewarp_traffic::{Demand, Network, Stop, VehicleClass, VehicleType, Warnings};

/// How to read a network.
#[derive(Clone, Debug, Default)]
pub struct NetworkOptions {
    /// These override the units that a file names.
    pub units: Units,
    /// A table that overrides the defaults for OpenStreetMap's classes of road.
    pub road_classes: Option<PathBuf>,
    /// What to make of its junctions.
    pub junctions: JunctionOptions,
    /// The part that is wanted. Only an OpenStreetMap extract is prepared for that as it is read.
    pub clip: Option<Clip>,
}

/// How to read demand.
#[derive(Clone, Debug)]
pub struct DemandOptions {
    /// The files to read, in place of any that come with the network.
    pub files: Vec<PathBuf>,
    /// The hours of the periods that its tables name.
    pub periods: Periods,
    /// What to multiply it by.
    pub scale: f64,
    /// The hours from midnight over which trips without times leave.
    pub hours: Option<f64>,
    /// How they spread over those.
    pub profile: Option<Profile>,
    /// In place of those two, the milliseconds between which they leave evenly.
    pub window_ms: Option<Range<u32>>,
    /// Decides all that the file leaves to chance.
    pub seed: u64,
}

impl Default for DemandOptions {
    fn default() -> Self {
        Self {
            files: Vec::new(),
            periods: Periods::default(),
            scale: 1.0,
            hours: None,
            profile: None,
            window_ms: None,
            seed: 1,
        }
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
    /// Whether it is only the part that was asked for.
    pub is_clipped: bool,
    /// The files of demand that come with it.
    pub(crate) own_demand: Vec<PathBuf>,
    pub(crate) sumo: sumo::Setting,
    pub(crate) matsim: matsim::Setting,
    pub(crate) fleet: gmns::Fleet,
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
    if !simple && !imported.fleet.has_simple_junctions {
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
    /// A scenario's own network, for which more trips are to be read.
    pub fn of(network: Network) -> Self {
        Self::new(network, "a scenario", Units::default())
    }

    pub(crate) fn new(network: Network, format: &'static str, units: Units) -> Self {
        let (drive_on, own_demand, sumo, matsim, fleet, defaults) = Default::default();
        Self {
            network,
            format,
            units,
            drive_on,
            is_clipped: false,
            own_demand,
            sumo,
            matsim,
            fleet,
            defaults,
        }
    }

    /// The first of the files of demand that come with the network.
    pub fn own_demand(&self) -> Option<&Path> {
        self.own_demand.first().map(PathBuf::as_path)
    }

    /// The vehicle of a listed trip and its halts: those that it was exported with, or else the usual one of its class.
    pub(crate) fn vehicle(
        &self,
        id: &str,
        class: VehicleClass,
        route: &[u32],
    ) -> (VehicleType, Option<Arc<[Stop]>>) {
        self.fleet.of(id, class, route).unwrap_or_else(|| (self.defaults.vehicle(class), None))
    }

    /// Reads the trips, if a file is given or the network comes with one.
    pub fn read_demand(
        &self,
        options: &DemandOptions,
        warnings: &mut Warnings,
    ) -> Result<Option<Demand>, Error> {
        let files = if options.files.is_empty() { &self.own_demand } else { &options.files };
        let Some(first) = files.first() else { return Ok(None) };
        let (network, mut listed, mut sumos) =
            (&self.network, plain::Listed::default(), Vec::new());
        let is_sumos_own = options.files.is_empty() && self.format == sumo::NAME;
        for path in files {
            match if is_sumos_own { Format::SumoRoutes } else { Format::of(path)? } {
                // One may name the types and the routes of another.
                Format::SumoRoutes => sumos.push(path.clone()),
                Format::MatsimPlans => {
                    listed.trips.push(matsim::read_plans(path, network, &self.matsim, warnings)?)
                }
                Format::TntpTrips => tntp::read_trips(path, &mut listed.flows, warnings)?,
                Format::Other => plain::read_tables(path, (self, options), &mut listed, warnings)?,
                _ => {
                    let kinds = "a trip list, an OD table, TNTP trips, MATSim plans or SUMO routes";
                    return Err(Error::file(path, format!("it holds no demand; give {kinds}")));
                }
            }
        }
        if !sumos.is_empty() {
            listed.trips.push(sumo::read_routes(
                &sumos,
                network,
                &self.sumo,
                options.seed,
                warnings,
            )?);
        }
        let plain::Listed { trips, flows } = listed;
        if !flows.has_tables() && (options.hours.is_some() || options.profile.is_some()) {
            warnings.remark("--hours and --profile are not used: the trips have times");
        }
        if !flows.has_tables() && options.window_ms.is_some() {
            warnings.remark("`from` and `until` are not used: the trips have times");
        }
        let mut parts: Vec<_> =
            trips.into_iter().map(|trips| trips.scaled(options.scale)).collect::<Result<_, _>>()?;
        parts.extend(flows.has_tables().then(|| flows.trips(self, options, warnings)).transpose()?);
        let mut demand = joined(parts, warnings)?;
        if network.rules.is_none() && demand.make_all_cars() {
            warnings
                .remark("with --simple-junctions all vehicles are cars, and none halts at a stop");
        }
        if demand.trips.is_empty() {
            warnings.remark(format!("{} gives no trips", first.display()));
        }
        demand.note_scale(options.scale);
        Ok(Some(demand))
    }
}

/// The trips of several files or sheets as one demand. An id that the second has after the first gets `@2`.
fn joined(parts: Vec<Demand>, warnings: &mut Warnings) -> Result<Demand, Error> {
    let mut parts = parts.into_iter();
    let (mut all, mut ids) = (parts.next().unwrap_or_default(), Ids::default());
    if parts.len() > 0 {
        all.ids.iter().for_each(|id| drop(ids.add("trip", id)));
    }
    for (part, number) in parts.zip(2..) {
        let rename = |own: &str| {
            let mut id = own.to_owned();
            while ids.add("trip", &id).is_err() {
                id = format!("{id}@{number}");
                warnings.add("trips renamed because an earlier file or sheet has their id", || {
                    format!("`{id}`")
                });
            }
            id
        };
        all.append(&part, rename).map_err(Error::Invalid)?;
    }
    Ok(all)
}
