//! What a request says of its workers.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tidewarp_study::Error;

use super::{Billing, CloudOptions, Provider};
use crate::limits;

/// How many worker processes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WorkerCount {
    /// As many as a plan or the provider says.
    Auto,
    /// So many.
    #[serde(untagged)]
    Exactly(usize),
}

impl WorkerCount {
    pub(crate) fn check(count: Option<Self>) -> Result<(), Error> {
        if let Some(Self::Exactly(count)) = count {
            limits::workers("workers", count)
        } else {
            Ok(())
        }
    }
}

/// Where workers come from, and how they work.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FleetOptions {
    /// Their provider and their price.
    pub billing: Billing,
    /// Of each process. By default all cores, shared out among the workers.
    pub threads: Option<usize>,
    /// The work stops before they have cost this much.
    pub budget_usd: Option<f64>,
    /// Whether only to say what would be launched.
    pub dry_run: bool,
    /// To try a fleet on one computer, the most events that each may handle in a second.
    pub worker_speed: Option<f64>,
    /// One that has been silent for this long is given up.
    pub worker_timeout_s: f64,
    /// For [`Provider::Hosts`], where they listen.
    pub hosts: Vec<String>,
    /// And the file that they were started with.
    pub credentials: Option<PathBuf>,
    /// For the providers that rent machines.
    pub cloud: CloudOptions,
}

impl Default for FleetOptions {
    fn default() -> Self {
        Self {
            billing: Billing::default(),
            threads: None,
            budget_usd: None,
            dry_run: false,
            worker_speed: None,
            worker_timeout_s: 20.0,
            hosts: Vec::new(),
            credentials: None,
            cloud: CloudOptions::default(),
        }
    }
}

impl FleetOptions {
    pub(super) fn check(&self) -> Result<(), Error> {
        limits::threads(self.threads)?;
        limits::positive("budget_usd", self.budget_usd)?;
        limits::positive("worker_speed", self.worker_speed)?;
        limits::seconds("worker_timeout_s", self.worker_timeout_s)?;
        limits::seconds("lifetime_s", self.cloud.lifetime_s)?;
        limits::seconds("start_timeout_s", self.cloud.start_timeout_s)?;
        limits::count("cpus", self.cloud.cpus as usize, limits::MOST_THREADS)?;
        let fault = match self.billing.provider {
            Provider::Hosts if self.hosts.is_empty() => "--provider hosts needs --hosts",
            Provider::Hosts => return Ok(()),
            _ if !self.hosts.is_empty() => "--hosts needs --provider hosts",
            Provider::Kubernetes if self.cloud.image.is_none() => {
                "--provider kubernetes needs --image"
            }
            _ => return Ok(()),
        };
        Err(Error::Input(fault.into()))
    }

    pub(super) fn checked_hosts(&self) -> Result<Vec<String>, Error> {
        let hosts: Vec<String> = self.hosts.iter().map(|host| host.trim().into()).collect();
        for (place, host) in hosts.iter().enumerate() {
            if host.rsplit_once(':').is_none_or(|(_, port)| port.parse::<u16>().is_err()) {
                return Err(Error::Input(format!(
                    "the host `{host}` has no port; write HOST:PORT"
                )));
            } else if hosts[..place].contains(host) {
                return Err(Error::Input(format!("the host `{host}` is named twice")));
            }
        }
        Ok(hosts)
    }
}
