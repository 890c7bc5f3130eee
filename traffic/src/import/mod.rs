//! Readers of the files that analysts have.

mod gmns;
mod osm;
mod sumo;
mod table;
mod text;
mod trip_list;
mod units;
mod xml;

use std::path::Path;

use rustc_hash::FxHashMap;
pub use text::read_text;
pub use trip_list::read_trip_list;
pub(crate) use trip_list::split_route;
pub use units::{LengthUnit, SpeedUnit, Units};

use self::table::Table;
use crate::{Demand, Error, Network, Profile, Warnings};

/// Reads a network in the format that its name shows, with its trips if it comes with any.
pub fn read_network(
    path: &Path,
    units: Units,
    warnings: &mut Warnings,
) -> Result<(Network, Option<Demand>), Error> {
    let metadata = path.metadata().map_err(|error| Error::unreadable(path, &error))?;
    if metadata.is_dir() {
        return Ok((gmns::read(path, units, warnings)?, None));
    }
    if units != Units::default() {
        warnings.remark("the units that were given are not used: this format has its own");
    }
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = name.strip_suffix(".gz").unwrap_or(&name);
    if [".pbf", ".osm", ".osm.xml"].iter().any(|ending| name.ends_with(ending)) {
        Ok((osm::read(path, name.ends_with(".pbf"), warnings)?, None))
    } else if name.ends_with(".sumocfg") {
        sumo::read_configuration(path, warnings)
    } else if name.ends_with(".net.xml") {
        Ok((sumo::read_network(path, warnings)?, None))
    } else {
        let formats =
            ".osm.pbf, .osm, .osm.gz, .sumocfg or .net.xml, or the folder of a GMNS network";
        Err(Error::file(
            path,
            format!("its name shows no known format; give a file ending in {formats}"),
        ))
    }
}

/// Reads a table of `hour` and `share`, with a row for each hour that has departures.
pub fn read_profile(path: &Path) -> Result<Profile, Error> {
    let table = Table::open(path, &[&["hour"], &["share", "weight", "share_wards_general"]])?;
    let (hour, share) = (table.required(0), table.required(1));
    let mut weights = vec![0.0; 24];
    table.read_rows(|row| {
        let (hour, share) = (row.number(hour)?, row.number(share)?);
        if hour.fract() != 0.0
            || !(0.0..f64::from(crate::clock::LATEST_HOURS)).contains(&hour)
            || share < 0.0
        {
            return Err(
                "an hour must be a whole number from 0 on, and its share must not be negative"
                    .into(),
            );
        }
        weights.resize(weights.len().max(hour as usize + 1), 0.0);
        weights[hour as usize] += share;
        Ok(())
    })?;
    Ok(Profile::hourly(weights))
}

/// The places of the junctions or links that a file has named so far.
#[derive(Default)]
struct Ids(FxHashMap<Box<str>, u32>);

impl Ids {
    /// Gives a new id the next place.
    fn add(&mut self, noun: &str, id: &str) -> Result<(), String> {
        if self.0.contains_key(id) {
            return Err(format!("{noun} `{id}` appears twice; ids must be unique"));
        }
        self.0.insert(id.into(), self.0.len() as u32);
        Ok(())
    }

    fn find(&self, noun: &str, id: &str) -> Result<u32, String> {
        self.0.get(id).copied().ok_or_else(|| format!("the network has no {noun} `{id}`"))
    }
}

/// Checks that each link of a route begins where the last ended.
fn check_route(network: &Network, route: &[u32]) -> Result<(), String> {
    let links = route.windows(2).map(|pair| (network.link(pair[0]), network.link(pair[1])));
    match links.into_iter().find(|(first, second)| first.to != second.from) {
        Some((first, second)) => Err(format!(
            "the route breaks: link `{}` does not follow `{}`",
            second.id(),
            first.id()
        )),
        None => Ok(()),
    }
}
