//! What people get to see of a run: exported tables.

pub mod export;
mod results;

pub use results::{Results, sort};
