//! What people get to see of a run: exported tables, HTML reports, and a map to ask what-ifs on.

pub mod export;
mod map;
pub mod page;
mod results;
pub mod serve;
pub mod words;

pub use results::{Results, Roadside, sort};
