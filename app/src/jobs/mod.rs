//! Work that goes on without whoever asked for it.
//!
//! A job is a `record` in the folder that it writes. `launch` writes that and has a `supervisor` start a master, which
//! runs `master`: it answers the record's request, while a `recorder` keeps the record fresh. Whoever asks later reads only
//! the folder, through `watch`, and turns to the supervisor only when the record has gone quiet. `registry` is this
//! computer's list of the folders.

mod launch;
mod master;
mod record;
mod recorder;
mod registry;
mod supervisor;
mod watch;

pub(crate) use launch::{Order, attend, launch};
pub use master::Leaving;
pub(crate) use master::{Mastership, lead};
pub(crate) use record::typed;
pub use record::{JobAnswer, JobState};
pub(crate) use registry::all as registered;
pub(crate) use watch::Job;
