//! The built-in models, wired to the commands.

pub mod phold;
pub mod traffic;

use std::net::IpAddr;
use std::sync::Arc;

use tidewarp_protocol::Host;
use tidewarp_store::{StoredRun, StoredScenario};
use tidewarp_study::{
    Error, Figures, Job, Plugin, RunRequest, Session, SweepRequest, WhatIfRequest,
};

type Command<Input, Request> = fn(&Arc<Input>, &Request, Session) -> Result<Figures, Error>;

/// What the commands can do with one model.
pub struct Wiring {
    name: &'static str,
    pub run: Command<StoredScenario, RunRequest>,
    pub what_if: Command<StoredRun, WhatIfRequest>,
    pub sweep: Command<StoredRun, SweepRequest>,
    pub host: fn(Job, IpAddr) -> Result<Box<dyn Host>, Error>,
}

impl Wiring {
    fn of<P: Plugin>() -> Self {
        use tidewarp_study::{run, sweep, what_if};
        Self {
            name: P::NAME,
            run: run::<P>,
            what_if: what_if::<P>,
            sweep: sweep::<P>,
            host: Job::host::<P>,
        }
    }

    /// The model that a scenario names.
    pub fn named(name: &str) -> Result<Self, Error> {
        let known = [Self::of::<traffic::TrafficPlugin>(), Self::of::<phold::PholdPlugin>()];
        let unknown = || Error::Input(format!("this Tidewarp has no model `{name}`; upgrade it"));
        known.into_iter().find(|wiring| wiring.name == name).ok_or_else(unknown)
    }
}
