#![doc = include_str!("../GUIDE.md")]

mod commands;
mod entry;
mod logging;
mod memory;
mod options;
mod terminal;
mod values;
mod wording;

pub use entry::{main, main_with};
pub use memory::Allocator;
pub use tidewarp_plugins::{Measures, Program};
pub use tidewarp_sim_core::{
    Baseline, Cause, Context, Digest, Emitted, Error, Inputs, Lp, Model, Outcome, Outlook, Random,
    Shape, Simulation, Synchronisation, Time, WhatIf,
};
