//! A programme of road works.

use serde::{Deserialize, Serialize};
use tidewarp_plugins::Models;
use tidewarp_store::Kind;
use tidewarp_study::{Checks, Error, WorksRequest};

use crate::jobs::Mastership;
use crate::{Answer, FleetOptions, Frontend, Request, Source, Sweep, TextFile, WorkerCount};

/// Finds when each of some works should start, and writes that programme as a what-if.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[allow(missing_docs, reason = "all but `works` are as in a `Sweep`")]
pub struct Works {
    /// The works, with their starts and limits.
    pub works: TextFile,
    pub source: Source,
    pub out: String,
    pub force: bool,
    pub planned: bool,
    pub adapt: bool,
    pub checks: Checks,
    pub resume: bool,
    pub detach: bool,
    pub task_timeout_s: Option<f64>,
    pub workers: Option<WorkerCount>,
    pub fleet: FleetOptions,
}

impl Works {
    pub(super) fn answer(
        &self,
        models: &Models,
        frontend: &dyn Frontend,
        master: Option<&Mastership>,
    ) -> Result<Answer, Error> {
        let Self {
            works,
            source,
            out,
            force,
            planned,
            adapt,
            checks,
            resume,
            detach,
            task_timeout_s,
            workers,
            fleet,
        } = self.clone();
        let sweep = Sweep {
            source,
            out,
            force,
            adapt,
            checks,
            resume,
            detach,
            task_timeout_s,
            workers,
            fleet,
            ..Sweep::default()
        };
        let Some((prepared, options)) = sweep.prepare(models, master)? else {
            return Ok(Answer::Served);
        };
        let base = &prepared.base;
        let request = WorksRequest { works: works.read_for(&base.scenario)?, planned, options };
        let for_master = &|fleet, force| {
            let works = TextFile::Inline(request.works.clone());
            Ok(Request::Works(Self {
                works,
                fleet,
                resume: true,
                force,
                detach: false,
                ..self.clone()
            }))
        };
        let works = models.named(base.scenario.model())?.works;
        prepared.carry_out((&request.options, Kind::Works), for_master, frontend, |session| {
            works(base, &request, session).map(Answer::Works)
        })
    }
}
