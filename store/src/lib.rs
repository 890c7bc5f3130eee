//! Scenario and run folders.
//!
//! A folder holds immutable, checksummed objects, and a manifest that lists them. The manifest is
//! written last, so a folder is whole or counts as absent. `docs/stored-formats.md` has the layout.
//!
//! `folder` reads and writes objects, on a disk or on S3, and keeps a second writer out. `table` packs many
//! pages into one object. [`draft`] is a folder that is being written or replaced. `scenario` and `run` are
//! finished ones, and `recorder` and `history` write and read what a run keeps for what-ifs.
//! `summaries` and `counts` have its sums. `layer` is a part of a scenario that is written again, and `records` are what a run
//! has written that has no folder of its own. [`job`] is what work in the background keeps beside its result.

pub mod aws;
mod counts;
pub mod draft;
mod error;
mod folder;
mod history;
pub mod job;
mod layer;
mod location;
mod manifest;
mod recorder;
mod records;
mod run;
mod scenario;
mod snapshots;
mod summaries;
mod table;

pub use counts::Counts;
pub use draft::{Draft, Kind};
pub use error::{Error, is_bad_input};
pub use folder::{Folder, bucket_of};
pub use history::History;
pub use layer::{Layer, LayerWriter};
pub use location::Location;
pub use manifest::Holding;
pub use recorder::Recorder;
pub use records::Records;
pub use run::{Base, CHECKPOINT_EVERY, RunManifest, StoredRun};
pub use scenario::{ScenarioWriter, StoredScenario};
pub use snapshots::read_snapshots;
pub use table::{Pack, Packs};
