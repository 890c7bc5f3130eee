//! Road traffic: a link-queue model with spillback and signals, and all that feeds it.
//!
//! Importers and generators make a [`Network`] and a [`Demand`]. [`build`] partitions and routes
//! them into the tables of a [`Scenario`], whose pages are read only when a vehicle needs them.
//! [`Traffic`] is the model: a scenario, and the [`Edit`]s that what-ifs have made to it.

mod build;
mod changes;
pub mod city;
mod clock;
mod coordinates;
mod demand;
mod error;
pub mod import;
mod limits;
mod made_up;
mod model;
mod network;
mod profile;
mod reach;
mod results;
mod road;
mod scenario;
mod signals;
mod turns;
mod warnings;

pub use build::build;
pub use changes::{ChangeRequest, Edit, Resolver, Text, When};
pub use coordinates::{Coordinates, Globe};
pub use demand::{Demand, Trip};
pub use error::{Error, Problem};
pub use made_up::MadeUpTrips;
pub use model::{Event, Output, Traffic};
pub use network::{Junction, Link, Network};
pub use profile::Profile;
pub use results::{
    Headline, Impact, LinkChange, LinkChanges, LinkTable, Totals, TripRow, TripTable, Usage,
};
pub use road::{Green, Length, Road, Speed};
pub use scenario::labels::Street;
pub use scenario::roads::LinkRef;
pub use scenario::{MemoryTables, Outline, Scenario, TableReader, TableWriter};
pub use warnings::Warnings;
