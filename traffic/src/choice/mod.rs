//! A scenario as those see it who choose routes for its drivers.
//!
//! `graph` numbers its links and turns, and `lone_driver` says what each turn takes on empty roads. `observed` reads
//! a run's summary in those numbers. `drivers` lists the trips with what their routes must keep, and `new_layer`
//! writes the routes that have been chosen.

mod drivers;
mod graph;
mod lone_driver;
mod new_layer;
mod observed;

pub use drivers::{Driver, Drivers, Freedom};
pub use graph::{Change, GraphLink, Step, TurnGraph};
pub use lone_driver::{GiveWay, Turn};
pub use new_layer::{NewRoutes, moved_volumes, write_layer};
pub use observed::Observed;

/// The length of an iteration, which the slots of a summary divide.
pub const ITERATION_MS: u32 = crate::scenario::ITERATION_MS;
