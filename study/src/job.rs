//! What a master tells a new worker to work on.

use std::net::IpAddr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tidewarp_protocol::Host;
use tidewarp_sim_core::Synchronisation;
use tidewarp_store::{Folder, StoredRun, StoredScenario};
use tidewarp_worker::{Setup, ShardHost};

use crate::sweep::SweepHost;
use crate::{Error, Experiment, Plugin};

/// A worker's job.
#[derive(Serialize, Deserialize)]
pub struct Job {
    /// The name of the model.
    pub model: String,
    pub(crate) work: Work,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Work {
    Run {
        scenario: String,
        changes: Vec<Value>,
        out: String,
        sync: Synchronisation,
        history: bool,
    },
    /// `bases` are the folders of the run's chain, itself first.
    Sweep {
        bases: Vec<String>,
        threads: usize,
        min_impact: u64,
    },
}

pub(crate) fn location(folder: &Folder) -> String {
    folder.path().to_string_lossy().into_owned()
}

impl Job {
    pub(crate) fn encode<P: Plugin>(work: Work) -> Result<String, Error> {
        Ok(serde_json::to_string(&Self { model: P::NAME.into(), work })?)
    }

    /// A host for the job, which other workers can reach at `ip`.
    pub fn host<P: Plugin>(self, ip: IpAddr) -> Result<Box<dyn Host>, Error> {
        match self.work {
            Work::Run { scenario, changes, out, sync, history } => {
                let scenario = Arc::new(StoredScenario::open(Folder::open(&scenario)?)?);
                let simulation = Experiment::<P>::open(&scenario, &changes)?.simulation;
                let setup =
                    Setup { simulation, sync, history, out: Folder::open(&out)?, listen: Some(ip) };
                Ok(Box::new(ShardHost::new(setup, P::count)?))
            }
            Work::Sweep { bases, threads, min_impact } => {
                let run = StoredRun::open(Folder::open(&bases[0])?, &bases[1..])?;
                Ok(Box::new(SweepHost::<P>::new(&run, threads, min_impact)?))
            }
        }
    }
}
