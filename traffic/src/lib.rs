//! Road traffic: a link-queue model with spillback, lanes, priorities and signals.
//!
//! Importers make a [`Network`], with a `design` for each junction, and a [`Demand`]. `build` partitions them, has the trips routed, and
//! writes the tables of a [`Scenario`], whose pages are read only when a vehicle needs them. `changes`
//! checks what a user asks for, and turns it into [`Edit`]s. [`Traffic`], in `model`, is a scenario with
//! such edits. `results` turns its outputs and its history into totals and tables. [`choice`] shows a
//! scenario to those who choose new routes for it, and writes those.

mod area;
mod build;
mod changes;
pub mod choice;
pub mod clock;
mod coordinates;
mod demand;
mod design;
mod error;
mod limits;
mod model;
mod network;
mod reach;
mod results;
mod road;
mod scenario;
mod signal;
mod turns;
mod vehicles;
mod warnings;

pub use area::Area;
pub use changes::{ChangeRequest, Edit, Exits, Resolver, Several, Text, TripFile, When};
pub use coordinates::{Coordinates, Globe};
pub use demand::{Demand, Trip};
pub use error::Error;
pub use model::{Event, Output, Traffic};
pub use network::{Junction, Link, Network};
pub use results::{
    Breakdown, Headline, Impact, LinkChange, LinkChanges, LinkCounts, LinkTable, Totals, TripRow,
    TripTable, Usage,
};
pub use road::{Green, Length, Road, Speed};
pub use scenario::labels::Street;
pub use scenario::roads::LinkRef;
pub use scenario::zones::Zones;
pub use scenario::{MemoryTables, Outline, Scenario, TableReader, TableWriter};
pub use signal::{Light, Signal};
pub use vehicles::{Classes, SettingOut, Stop, VehicleClass, VehicleType};
pub use warnings::Warnings;

/// What importers and routers need in order to make a scenario. Running one needs none of it.
pub mod input {
    pub use crate::build::{Layout, Router, build};
    pub use crate::coordinates::{Projection, is_on_globe, is_sane};
    pub use crate::demand::{Rounding, Route, split_route};
    pub use crate::design::{
        Blueprint, Design, Designer, Gaps, LONGEST_GAP_S, Lane, Movement, Pocket, Rules, Site,
        Times, Uncontrolled,
    };
    pub use crate::error::shortened;
    pub use crate::limits::{BYTES_A_NAMED_TRIP, COORDINATE, TRIPS, check_memory};
    pub use crate::network::{Access, Adjacency, Label, LinkKind, Zone};
    pub use crate::scenario::input::Input;
    pub use crate::scenario::trips::MOST_LINKS;
    pub use crate::turns::Vertex;
}
