//! Makes a network and a demand from the files that analysts have, or from a recipe.
//!
//! `format` tells a file by its content, and `reading` hands it to that format's folder: `osm`, `gmns`,
//! `tntp`, `matsim`, `sumo`, or `plain` for tables of trips. All read through `source`, `text`, `table`
//! and `xml`, which see to packing, encodings and limits. `junctions`, `signals` and `crs` fill in what a file leaves
//! out. `polygons` reads maps, for `zones` and for `clip`, and `counts` reads what a run is compared with. `gmns` writes
//! its format too. [`city`] and [`MadeUpTrips`] generate instead of reading.

pub mod city;
mod clip;
mod counts;
mod crs;
mod error;
mod format;
mod gmns;
mod ids;
mod junctions;
mod limits;
mod made_up;
mod matsim;
mod nearest;
mod osm;
mod plain;
mod polygons;
mod profile;
mod reading;
mod signals;
mod source;
mod sumo;
mod table;
mod text;
mod tntp;
mod units;
mod xml;
mod zones;

pub use clip::Clip;
pub use counts::{Count, CountSite, read_counts};
pub use error::{Error, Problem};
pub use gmns::gmns_files;
pub use junctions::{JunctionDefaults, JunctionOptions, Side};
pub use made_up::MadeUpTrips;
pub use plain::read_profile;
pub use polygons::read_polygons;
pub use profile::Profile;
pub use reading::{DemandOptions, Imported, NetworkOptions, read_network};
pub use table::Periods;
pub use text::read_text;
pub use units::{CapacityPer, LengthUnit, SpeedUnit, TimeUnit, Units};
pub use zones::read_zones;
