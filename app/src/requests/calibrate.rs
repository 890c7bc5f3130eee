//! A saturation table.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tidewarp_plugins::Models;
use tidewarp_study::{CalibrationRequest, Error};

use crate::files::open_scenario;
use crate::fleet::Role;
use crate::jobs::{Mastership, Order};
use crate::{Answer, FleetOptions, Frontend, Request, limits};

/// Measures how fast workers run a scenario, for plans.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Calibrate {
    /// The folder of a scenario.
    pub scenario: String,
    /// The file to write the table to. It is in the answer in any case.
    pub out: Option<PathBuf>,
    /// Whether it may replace one that exists.
    pub force: bool,
    /// The most workers to try.
    pub max_workers: usize,
    /// Where they come from.
    pub fleet: FleetOptions,
}

impl Calibrate {
    pub(super) fn answer(
        &self,
        models: &Models,
        frontend: &dyn Frontend,
        master: Option<&Mastership>,
    ) -> Result<Answer, Error> {
        limits::workers("max_workers", self.max_workers)?;
        let Some(provider) = self.fleet.open(models, &self.scenario, Role::of(false, master))?
        else {
            return Ok(Answer::Served);
        };
        let scenario = open_scenario(&provider.region, &self.scenario)?;
        self.check_out()?;
        if let Some(launch) = provider.clear((self.max_workers, None), || Ok(None), frontend)? {
            return Ok(Answer::DryRun(launch));
        }
        provider.prepare(frontend)?;
        let scenario = provider.share(scenario, frontend)?;
        let for_master = &|fleet, _| {
            Ok(Request::Calibrate(Self {
                scenario: scenario.folder().address(),
                out: None,
                fleet,
                ..*self
            }))
        };
        let order =
            Order { out: None, inputs: Vec::new(), resume: false, force: false, for_master };
        let (fleet_spec, budget) = (provider.fleet_spec.clone(), provider.budget());
        let (request, calibrate) = (
            CalibrationRequest { fleet_spec, most: self.max_workers, budget },
            models.named(scenario.model())?.calibrate,
        );
        let answer = provider.carry_out(order, frontend, |session| {
            calibrate(&scenario, &request, session).map(Answer::Calibration)
        })?;
        if let (Some(out), Answer::Calibration(answer)) = (&self.out, &answer) {
            // The measurements have been paid for, so they are shown if they cannot be kept.
            let table = answer.table.to_toml();
            std::fs::write(out, &table).map_err(|error| {
                Error::Other(format!(
                    "{} cannot be written: {error}. It is:\n{table}",
                    out.display()
                ))
            })?;
        }
        Ok(answer)
    }

    fn check_out(&self) -> Result<(), Error> {
        let Some(out) = &self.out else { return Ok(()) };
        let folder = out.parent().filter(|folder| !folder.as_os_str().is_empty());
        if out.is_dir() || folder.is_some_and(|folder| !folder.is_dir()) {
            return Err(Error::Input(format!(
                "{} must be a file in a folder that exists",
                out.display()
            )));
        } else if out.exists() && !self.force {
            return Err(tidewarp_store::Error::Exists(out.display().to_string()).into());
        }
        Ok(())
    }
}
