//! The models that Tidewarp knows by name.
//!
//! `traffic`, `phold` and `program_plugin` each make a model a plugin of `study`; the last does so for any
//! [`Program`], which the `research` models and users' own are. `wiring` hides which one it is.
//!
//! The engine is generic, so it is compiled here, once for each model. That is the slowest step of a
//! build. The crates above reach it only through functions that are not generic, and the importers are
//! not below it, so a change to any of those does not repeat it.

mod adapting;
mod phold;
mod program;
mod program_plugin;
mod research;
pub mod traffic;
mod wiring;

pub use adapting::thread_pool;
pub use program::{Measures, Program};
pub use wiring::{AnyModel, Models, Wiring};
