//! What people get to see of a run: exported tables, HTML reports, and a map to ask what-ifs on.
//!
//! `results` opens a run for reading. [`export`] writes its tables, and [`page`] its pages, whose maps `map`
//! prepares for the scripts in `web/`. [`words`] has the wording of figures that the terminal shares. [`compare`]
//! sets a run beside another, or beside counts.

pub mod compare;
pub mod export;
mod map;
pub mod page;
mod results;
pub mod words;

pub use map::{Background, Bounds, Roads};
pub use results::Results;
use tidewarp_plugins::traffic::sort;
