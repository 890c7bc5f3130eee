#![doc = include_str!("../GUIDE.md")]

// `entry` parses the arguments. Each file of `commands` turns its own into a request of `tidewarp_app`, with
// the shared `options`. `wording` puts the answer into words, and `terminal` shows progress and asks.
mod commands;
mod entry;
mod logging;
mod memory;
mod options;
mod signals;
mod terminal;
mod typed;
mod values;
mod wording;

pub use entry::{main, main_with};
pub use memory::Allocator;
pub use tidewarp_plugins::{Measures, Program};
pub use tidewarp_sim_core::{
    Baseline, Cause, Context, Digest, Emitted, Error, Inputs, Lp, Model, Outcome, Outlook, Random,
    Shape, Simulation, Synchronisation, Time, WhatIf,
};
