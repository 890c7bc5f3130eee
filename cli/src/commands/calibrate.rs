//! `tidewarp calibrate`

use std::path::PathBuf;

use tidewarp_study::{CalibrationRequest, Error};

use super::{Reply, open_scenario};
use crate::fleet::{Errand, FleetOptions};
use crate::plugins::Wiring;
use crate::terminal::Terminal;
use crate::values::worker_count;
use crate::wording;

#[derive(clap::Args)]
pub struct Calibrate {
    /// A folder from `import` or `generate`
    scenario: String,
    /// The file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
    /// The most workers to try
    #[arg(long, value_name = "N", value_parser = worker_count())]
    max_workers: usize,
    #[command(flatten)]
    fleet: FleetOptions,
}

impl Calibrate {
    pub fn run(self, terminal: &Terminal) -> Result<Reply, Error> {
        let (provider, out) = (self.fleet.open(&[&self.scenario])?, self.out.display());
        let scenario = open_scenario(&self.scenario)?;
        let folder = self.out.parent().filter(|folder| !folder.as_os_str().is_empty());
        if self.out.is_dir() || folder.is_some_and(|folder| !folder.is_dir()) {
            return Err(Error::Input(format!("{out} must be a file in a folder that exists")));
        } else if self.out.exists() && !self.force {
            return Err(tidewarp_store::Error::Exists(out.to_string()).into());
        }
        if let Some(reply) = provider.clear(self.max_workers, || Ok(None))? {
            return Ok(reply);
        }
        provider.prepare(terminal)?;
        let scenario = provider.share(scenario, terminal)?;
        let (table, figures) = if provider.commissions() {
            let scenarios = (self.scenario.clone(), scenario.folder().location());
            let replaced = vec![scenarios, (out.to_string(), "/tmp/saturation.toml".into())];
            let figures =
                provider.commission(Errand { replaced, ..Errand::default() }, terminal)?;
            (serde_json::from_value(figures.get("table").cloned().unwrap_or_default())?, figures)
        } else {
            let (workforce, budget) = (provider.workforce.clone(), self.fleet.budget());
            let request = CalibrationRequest { workforce, most: self.max_workers, budget };
            let calibrate = Wiring::named(scenario.model())?.calibrate;
            terminal.session(|session| calibrate(&scenario, &request, session))?
        };
        // The measurements have been paid for, so they are shown if they cannot be kept.
        std::fs::write(&self.out, table.to_toml()).map_err(|error| {
            Error::Other(format!("{out} cannot be written: {error}. It is:\n{}", table.to_toml()))
        })?;
        Ok(Reply { text: wording::calibration(&out.to_string(), &figures), figures })
    }
}
