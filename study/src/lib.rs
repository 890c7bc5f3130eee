//! Runs, what-ifs and sweeps, from folder to folder, for any model that is a [`Plugin`].
//!
//! This crate joins the master, the worker and the store, which may not use each other's insides.
//!
//! `run`, `whatif`, `sweep`, `works`, `branch` and `planning` each do one kind of work, and return a struct from
//! `answers`. All begin with an [`Experiment`]: a stored scenario with checked changes. A [`Job`] tells a
//! worker in another process how to open the same one. A [`Series`] is many runs on one fleet.

mod answers;
mod branch;
mod error;
mod experiment;
mod fleet_spec;
mod interval;
mod job;
mod measures;
mod planning;
mod plugin;
mod requests;
mod run;
mod series;
mod session;
mod spreadsheet;
mod stored_ledger;
mod sweep;
mod whatif;
mod works;

pub use answers::*;
pub use branch::{BranchRequest, branch};
pub use error::Error;
pub use experiment::Experiment;
pub use fleet_spec::FleetSpec;
pub use interval::Repeated;
pub use job::Job;
pub use planning::{CalibrationRequest, Objective, PlanRequest, calibrate, plan, rounded_up};
pub use plugin::{Bearing, Figures, Headline, Plugin, Resolver, figures};
pub use requests::ChangesFile;
pub use run::{RunRequest, Scaling, Spans, preview, run, timeline};
pub use series::{Series, SeriesModel, SeriesRequest, SeriesRun};
pub use session::{Note, Progress, Session, threads_each};
pub use stored_ledger::StoredLedger;
pub use sweep::{Ranked, StoredSweep, Subjects, SweepOptions, SweepRequest, sweep};
pub use whatif::{Baseline, Checks, Summaries, Trials, WhatIfRequest, matches, verify, what_if};
pub use works::{WorksRequest, works};
