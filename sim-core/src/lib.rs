//! Parallel discrete-event simulation with one answer, whatever runs it.
//!
//! A [`Model`] is a set of logical processes ([`Lp`]s), each with a state of its own, and one pure
//! function that handles an event at one of them. It knows nothing of threads, rollback or history.
//!
//! ```
//! use tidewarp_sim_core::{Context, Lp, Model, Shape, Simulation, Synchronisation, Time};
//!
//! /// A ball goes round a ring of 100 players, who count their catches.
//! struct Ring;
//!
//! impl Model for Ring {
//!     type State = u32;
//!     type Event = ();
//!     type Output = u32;
//!
//!     fn shape(&self) -> Shape {
//!         Shape::new(100, Time(1_000)).lookahead(Time(10)).end(Time(5_000))
//!     }
//!
//!     fn start(&self, _: &mut u32, cx: &mut Context<Self>) {
//!         if cx.lp() == Lp(0) {
//!             cx.send(Lp(0), Time::ZERO, ());
//!         }
//!     }
//!
//!     fn handle(&self, catches: &mut u32, ball: (), cx: &mut Context<Self>) {
//!         *catches += 1;
//!         cx.output(*catches);
//!         cx.send(Lp((cx.lp().0 + 1) % 100), Time(10), ball);
//!     }
//! }
//!
//! let ring = Simulation::new(Ring);
//! let one = ring.run(Synchronisation::Sequential, 1)?;
//! let four = ring.run(Synchronisation::Optimistic, 4)?;
//! assert_eq!(one.events, 500);
//! assert_eq!(one.digest, four.digest);
//! # Ok::<(), tidewarp_sim_core::Error>(())
//! ```
//!
//! # The rules that give one answer
//!
//! - An LP handles its events by time, then by depth in a chain of zero delays, then by the event's
//!   own [`Ord`]. Who sent an event, and when it arrived, play no part.
//! - [`Context::random`] is a function of the seed, the LP, the time and the event. Two equal events
//!   at one LP and time draw the same numbers, so give things that must part ways an id.
//! - A handler changes nothing but its state argument. [`Simulation::check`] tests that.
//!
//! # Cheap what-ifs
//!
//! [`Simulation::baseline`] keeps a run for what-ifs. One stops re-simulating an LP when its state equals the baseline's again. So report
//! statistics through [`Context::output`] instead of counting in the state, and erase what has
//! stopped mattering in [`Model::forget`].

// How the files fit together: `model` and `context` are what a user writes against, and `simulation` runs
// one event. `engine` runs many on threads, and `oracle` does so plainly, as its check; both are an
// `executor`. `history` packs what they commit, and `summary` and `counts` sum it. `differential`, `cloning` and `time_parallel` are the three
// methods that save work, and `settings` tells the first two where a change reaches.
mod baseline;
mod clock;
mod cloning;
mod context;
mod counts;
mod differential;
mod engine;
mod error;
mod executor;
mod fields;
mod history;
mod message;
mod model;
mod oracle;
mod panics;
mod prefetch;
mod random;
mod scatter;
mod settings;
mod shard;
mod simulation;
mod snapshot;
mod summary;
mod tally;
#[cfg(test)]
mod tangle;
mod time_parallel;
mod units;
mod whole_run;

pub use baseline::{Baseline, WhatIf};
pub use context::{Context, Inputs};
pub use error::{Cause, Error};
pub use executor::Synchronisation;
pub use model::{Model, Outlook, Shape};
pub use random::Random;
pub use shard::Emitted;
pub use simulation::Simulation;
pub use tally::Digest;
pub use units::{Lp, Time};
pub use whole_run::Outcome;

use self::prefetch::prefetch;
use self::tally::Tally;

/// What Tidewarp's own crates need to store, distribute and branch a simulation. It is no part of
/// the public API: models do not need it, and it changes without notice.
#[doc(hidden)]
pub mod runtime {
    pub use crate::clock::{format_clock, parse_seconds};
    pub use crate::cloning::{Account, Branch, Branched, Sharing, Sums, run_branches};
    pub use crate::counts::{Count, Counter, read_counts};
    pub use crate::differential::{Change, Comparison, Effort, Found, Past, Search, Step};
    pub use crate::engine::{Counts, Emulation, Technique};
    pub use crate::engine::{Engine, GvtReport, Handover, Mail, Peers, Round, SpinPolicy, split};
    pub use crate::executor::{Commit, Executor, Options, ShardRecord, Statistics};
    pub use crate::history::Block;
    pub use crate::message::Message;
    pub use crate::oracle::Oracle;
    pub use crate::panics::{describe, is_speculating};
    pub use crate::prefetch::prefetch;
    pub use crate::settings::{Names, Setting, Settings, Topics};
    pub use crate::shard::{decode, encode};
    pub use crate::snapshot::Snapshot;
    pub use crate::summary::{Observation, Sum, Summary};
    pub use crate::tally::Tally;
    pub use crate::time_parallel::{Matches, SpanSink, TimeParallel};
    pub use crate::units::Shard;
}
