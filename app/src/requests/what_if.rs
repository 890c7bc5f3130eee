//! One what-if.

use serde::{Deserialize, Serialize};
use tidewarp_plugins::Models;
use tidewarp_store::aws::Region;
use tidewarp_study::{Checks, Error, WhatIfAnswer, WhatIfRequest};

use crate::files::output;
use crate::{Frontend, Source, TextFile, limits};

/// Works out exactly what some changes do to a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct WhatIf {
    /// The base.
    pub source: Source,
    /// What is changed.
    pub changes: TextFile,
    /// The folder to write.
    pub out: String,
    /// Whether it may replace a finished one.
    pub force: bool,
    /// Whether drivers adapt their routes to the changes.
    pub adapt: bool,
    /// Whether to do the full run too, and fail unless it gives the same.
    pub verify: bool,
    /// How else it proves itself.
    pub checks: Checks,
    /// The most that it uses. By default, all the cores.
    pub threads: Option<usize>,
}

impl WhatIf {
    pub(super) fn answer(
        &self,
        models: &Models,
        frontend: &dyn Frontend,
    ) -> Result<WhatIfAnswer, Error> {
        let Self { force, adapt, verify, checks, threads, .. } = *self;
        limits::threads(threads)?;
        let region = Region::default();
        // Only a what-if that proves itself, or whose drivers look for routes, reads much of its base.
        let base = self.source.open(&region, !adapt && !verify && !checks.scope)?;
        let (changes, out) = (self.changes.read()?, output(&region, &self.out)?);
        let request = WhatIfRequest { changes, out, force, adapt, verify, checks, threads };
        let what_if = models.named(base.scenario.model())?.what_if;
        frontend.session(|session| what_if(&base, &request, session))
    }
}
