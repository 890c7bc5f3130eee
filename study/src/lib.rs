//! Runs, what-ifs and sweeps, from folder to folder, for any model that is a [`Plugin`].
//!
//! This crate joins the master, the worker and the store, which may not use each other's insides.

mod branch;
mod error;
mod experiment;
mod job;
mod measures;
mod planning;
mod plugin;
mod requests;
mod run;
mod session;
mod spreadsheet;
mod sweep;
mod whatif;
mod workforce;

pub use branch::{BranchRequest, branch};
pub use error::Error;
pub use experiment::Experiment;
pub use job::Job;
pub use planning::{Aim, CalibrationRequest, PlanRequest, calibrate, plan};
pub use plugin::{Figures, Headline, Plugin, Resolver, figures};
pub use requests::ChangesFile;
pub use run::{RunRequest, Spans, Staffing, run, timeline};
pub use session::{Progress, Session};
pub use spreadsheet::inert;
pub use sweep::{Ranked, StoredSweep, Subjects, SweepRequest, sweep};
pub use whatif::{Baseline, Checks, WhatIfRequest, what_if};
pub use workforce::Workforce;
