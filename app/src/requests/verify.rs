//! A stored result, against a full run.

use serde::{Deserialize, Serialize};
use tidewarp_plugins::Models;
use tidewarp_store::aws::Region;
use tidewarp_study::{Error, VerifyAnswer};

use crate::{Frontend, Source, limits};

/// Runs the changes of a stored what-if or run in full, and fails unless that gives all that it holds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Verify {
    /// What is checked.
    pub source: Source,
    /// The most that it uses. By default, all the cores.
    pub threads: Option<usize>,
}

impl Verify {
    pub(super) fn answer(
        &self,
        models: &Models,
        frontend: &dyn Frontend,
    ) -> Result<VerifyAnswer, Error> {
        limits::threads(self.threads)?;
        let stored = self.source.open(&Region::default(), false)?;
        let verify = models.named(stored.scenario.model())?.verify;
        frontend.session(|session| verify(&stored, &self.threads, session))
    }
}
