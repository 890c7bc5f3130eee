//! Every combination of some decisions.

use serde::{Deserialize, Serialize};
use tidewarp_plugins::Models;
use tidewarp_store::aws::Region;
use tidewarp_study::{BranchAnswer, BranchRequest, Error};

use crate::files::{open_scenario, output};
use crate::{Frontend, TextFile, limits};

/// Runs every combination of some decisions, sharing the work that they have in common.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Branch {
    /// The folder of a scenario.
    pub scenario: String,
    /// The decisions and their options.
    pub decisions: TextFile,
    /// The folder to write.
    pub out: String,
    /// Whether it may replace a finished one.
    pub force: bool,
    /// For branches that no longer share their work. By default, all the cores.
    pub threads: Option<usize>,
    /// Whether every branch also handles each event by itself, to prove that it may share it.
    pub check: bool,
    /// Whether to share nothing, for comparison.
    pub separate: bool,
}

impl Branch {
    pub(super) fn answer(
        &self,
        models: &Models,
        frontend: &dyn Frontend,
    ) -> Result<BranchAnswer, Error> {
        let (Self { force, threads, separate, check, .. }, region) = (self, Region::default());
        limits::threads(*threads)?;
        let scenario = open_scenario(&region, &self.scenario)?;
        let request = BranchRequest {
            decisions: self.decisions.read_for(&scenario)?,
            out: output(&region, &self.out)?,
            force: *force,
            threads: *threads,
            separate: *separate,
            check: *check,
        };
        let branch = models.named(scenario.model())?.branch;
        frontend.session(|session| branch(&scenario, &request, session))
    }
}
