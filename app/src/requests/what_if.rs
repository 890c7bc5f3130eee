//! One what-if.

use serde::{Deserialize, Serialize};
use tidewarp_plugins::Models;
use tidewarp_store::aws::Region;
use tidewarp_study::{Checks, Error, WhatIfRequest};

use crate::files::output;
use crate::{Answer, Frontend, Source, TextFile, limits};

/// Works out exactly what some changes do to a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct WhatIf {
    /// The base.
    pub source: Source,
    /// What is changed.
    pub changes: TextFile,
    /// Further files of changes, which are made in turn.
    pub more_changes: Vec<TextFile>,
    /// Whether only to say what the changes match.
    pub dry_run: bool,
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
    pub(super) fn answer(&self, models: &Models, frontend: &dyn Frontend) -> Result<Answer, Error> {
        let Self { force, adapt, verify, checks, threads, .. } = *self;
        limits::threads(threads)?;
        let region = Region::default();
        // Only a what-if that proves itself, or whose drivers look for routes, reads much of its base.
        let base = self.source.open(&region, self.dry_run || !adapt && !verify && !checks.scope)?;
        let files = || [&self.changes].into_iter().chain(&self.more_changes);
        let typed = files().map(TextFile::read).collect::<Result<Vec<_>, _>>()?;
        let changes =
            files().zip(typed.clone()).map(|(file, own)| file.complete(own, &base.scenario));
        let changes = changes.collect::<Result<_, _>>()?;
        let out = if self.dry_run { region.locate(&self.out) } else { output(&region, &self.out)? };
        let request = WhatIfRequest { changes, typed, out, force, adapt, verify, checks, threads };
        let wiring = models.named(base.scenario.model())?;
        frontend.session(|session| match self.dry_run {
            true => (wiring.matches)(&base, &request, session).map(Answer::Matches),
            false => (wiring.what_if)(&base, &request, session).map(Answer::WhatIf),
        })
    }
}
