//! A run of traffic that is kept open, so that each question put to it is answered at once.
//!
//! Answers go through a scratch folder, by the same code as those that are kept.

use std::sync::Arc;

use serde_json::Value;
use tempfile::TempDir;
use tidewarp_plugins::traffic::OpenBaseline;
use tidewarp_report::Background;
use tidewarp_report::page::Explorer;
use tidewarp_store::aws::Region;
use tidewarp_store::draft::RANKING;
use tidewarp_store::{Folder, Location, StoredRun};
use tidewarp_study::{
    ChangesFile, Checks, Error, Subjects, SweepAnswer, SweepOptions, SweepRequest, WhatIfAnswer,
    WhatIfRequest,
};

use crate::{App, FleetOptions, Frontend, Source};

/// The unpacked history that stays in memory between questions.
const CACHE_BYTES: u64 = 512 << 20;

/// A run that is open for questions.
pub struct OpenRun {
    app: App,
    run: Arc<StoredRun>,
    baseline: OpenBaseline,
    explorer: Explorer,
}

impl App {
    /// Opens a run of traffic for questions.
    pub fn open(
        &self,
        source: &Source,
        background: Option<&Background>,
        frontend: &dyn Frontend,
    ) -> Result<OpenRun, Error> {
        let run = source.open(&Region::default(), false)?;
        frontend.begin("reading the run");
        frontend.session(|session| {
            let explorer = Explorer::open(&run, background)?;
            let baseline = OpenBaseline::open(&run, CACHE_BYTES, session)?;
            Ok(OpenRun { app: self.clone(), run, baseline, explorer })
        })
    }
}

/// A folder that is removed when the first of the two is dropped.
fn scratch() -> Result<(TempDir, Location), Error> {
    let scratch = TempDir::with_prefix("tidewarp-")
        .map_err(|error| Error::Other(format!("there is no scratch folder: {error}")))?;
    let location = Location::from(&*scratch.path().to_string_lossy());
    Ok((scratch, location))
}

impl OpenRun {
    /// What it reported when it was made.
    pub fn report(&self) -> &Value {
        &self.run.manifest.report
    }

    /// Its page and its map.
    pub fn explorer(&self) -> &Explorer {
        &self.explorer
    }

    /// Fails unless some changes can be made to it.
    pub fn check(&self, changes: &ChangesFile) -> Result<(), Error> {
        self.baseline.check(changes)
    }

    /// Answers a what-if, and gives what its page draws of that.
    pub fn what_if(
        &self,
        changes: ChangesFile,
        adapt: bool,
        frontend: &dyn Frontend,
    ) -> Result<(WhatIfAnswer, Value), Error> {
        let (_scratch, out) = scratch()?;
        let request = WhatIfRequest {
            changes: vec![changes],
            typed: Vec::new(),
            out,
            force: false,
            adapt,
            verify: false,
            checks: Checks::default(),
            threads: None,
        };
        let (answer, changed, impact) =
            frontend.session(|session| self.baseline.what_if(&request, session))?;
        let shown = self.explorer.difference(&changed, &answer, &impact)?;
        Ok((answer, shown))
    }

    /// Sweeps it in this process, and gives the ranking as CSV, and what its page shows of that.
    pub fn sweep(
        &self,
        subjects: Subjects,
        sample: Option<usize>,
        adapt: bool,
        frontend: &dyn Frontend,
    ) -> Result<(SweepAnswer, Vec<u8>, Value), Error> {
        let (_scratch, out) = scratch()?;
        let options = SweepOptions {
            adapt,
            checks: Checks::default(),
            out,
            force: false,
            resume: false,
            fleet_spec: FleetOptions::default().own_computer()?,
            task_timeout_s: None,
            workers: None,
            budget: None,
        };
        let request = SweepRequest { subjects, sample, min_impact: 0, options };
        let sweep = self.app.models.named(self.run.scenario.model())?.sweep;
        let answer = frontend.session(|session| sweep(&self.run, &request, session))?;
        let table = Folder::open(&request.options.out)?.get(RANKING)?.unwrap_or_default();
        let shown = self.explorer.ranking(&request.subjects, &answer)?;
        Ok((answer, table.into(), shown))
    }
}
