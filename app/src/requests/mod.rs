//! The requests and their answers. In JSON, whatever has a default may be left out of a request.

mod assign;
mod branch;
mod calibrate;
mod cleanup;
mod compare;
mod credentials;
mod export;
mod generate;
mod import;
mod info;
mod jobs;
mod pack;
mod plan;
mod report;
mod run;
mod scenario;
mod sweep;
mod verify;
mod what_if;
mod works;

pub use assign::Assign;
pub use branch::Branch;
pub use calibrate::Calibrate;
pub use cleanup::{Cleanup, CleanupAnswer};
pub use compare::Compare;
pub use credentials::{CredentialsAnswer, MakeCredentials};
pub use export::{Export, ExportAnswer, Table};
pub use generate::{Generate, GenerateAnswer, GenerateCity};
pub use import::Import;
pub use info::{Info, InfoAnswer};
pub use jobs::{JobQuestion, Jobs, JobsAnswer, LogAnswer};
pub use pack::{Pack, PackAnswer};
pub use plan::Plan;
pub use report::{Report, ReportAnswer};
pub use run::Run;
pub use scenario::{ScenarioAnswer, TripOptions};
use serde::{Deserialize, Serialize};
pub use sweep::{Each, Sweep};
pub use tidewarp_assignment::AssignAnswer;
use tidewarp_master::Cost;
use tidewarp_plugins::Models;
pub use tidewarp_report::compare::{CountFit, RunDifference};
use tidewarp_study::Error;
pub use tidewarp_study::{
    BranchAnswer, CalibrationAnswer, MatchAnswer, PlanAnswer, RunAnswer, SweepAnswer, VerifyAnswer,
    WhatIfAnswer, WorksAnswer,
};
pub use verify::Verify;
pub use what_if::WhatIf;
pub use works::Works;

use crate::jobs::Mastership;
use crate::{Frontend, JobAnswer, Launch};

/// Something that a user can ask.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs, reason = "each variant's struct explains it")]
#[allow(clippy::large_enum_variant, reason = "there is one at a time")]
pub enum Request {
    Import(Import),
    GenerateCity(GenerateCity),
    Generate(Generate),
    Assign(Assign),
    Run(Run),
    WhatIf(WhatIf),
    Sweep(Sweep),
    Branch(Branch),
    Calibrate(Calibrate),
    Plan(Plan),
    Export(Export),
    Report(Report),
    Cleanup(Cleanup),
    Credentials(MakeCredentials),
    Jobs(Jobs),
    Info(Info),
    Compare(Compare),
    Works(Works),
    Verify(Verify),
    Pack(Pack),
}

/// What comes of a request.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs, reason = "each variant's struct explains it")]
#[allow(clippy::large_enum_variant, reason = "there is one at a time")]
pub enum Answer {
    Scenario(ScenarioAnswer),
    Generate(GenerateAnswer),
    Assign(AssignAnswer),
    Run(RunAnswer),
    WhatIf(WhatIfAnswer),
    Sweep(SweepAnswer),
    Branch(BranchAnswer),
    Calibration(CalibrationAnswer),
    Plan(PlanAnswer),
    DryRun(Launch),
    Export(ExportAnswer),
    Report(ReportAnswer),
    Cleanup(CleanupAnswer),
    Credentials(CredentialsAnswer),
    Job(JobAnswer),
    Jobs(JobsAnswer),
    Log(LogAnswer),
    Info(InfoAnswer),
    RunDifference(RunDifference),
    CountFit(CountFit),
    Matches(MatchAnswer),
    Works(WorksAnswer),
    Verify(VerifyAnswer),
    Pack(PackAnswer),
    /// This process was one of MPI's further ranks. It has worked for the first, which has the answer.
    Served,
}

impl Request {
    pub(crate) fn answer(
        &self,
        models: &Models,
        frontend: &dyn Frontend,
        master: Option<&Mastership>,
    ) -> Result<Answer, Error> {
        match self {
            Self::Import(request) => request.answer(frontend).map(Answer::Scenario),
            Self::GenerateCity(request) => request.answer(frontend).map(Answer::Scenario),
            Self::Generate(request) => request.answer(models).map(Answer::Generate),
            Self::Assign(request) => request.answer(models, frontend, master),
            Self::Run(request) => request.answer(models, frontend, master),
            Self::WhatIf(request) => request.answer(models, frontend),
            Self::Sweep(request) => request.answer(models, frontend, master),
            Self::Branch(request) => request.answer(models, frontend).map(Answer::Branch),
            Self::Calibrate(request) => request.answer(models, frontend, master),
            Self::Plan(request) => request.answer(models, frontend).map(Answer::Plan),
            Self::Export(request) => request.answer(frontend).map(Answer::Export),
            Self::Report(request) => request.answer(frontend).map(Answer::Report),
            Self::Cleanup(request) => request.answer(frontend).map(Answer::Cleanup),
            Self::Credentials(request) => request.answer().map(Answer::Credentials),
            Self::Jobs(request) => request.answer(frontend),
            Self::Info(request) => request.answer().map(Answer::Info),
            Self::Compare(request) => request.answer(frontend),
            Self::Works(request) => request.answer(models, frontend, master),
            Self::Verify(request) => request.answer(models, frontend).map(Answer::Verify),
            Self::Pack(request) => request.answer(frontend).map(Answer::Pack),
        }
    }
}

impl Answer {
    /// Its fields as one JSON object, without its kind. A further rank has none.
    pub fn figures(&self) -> Option<serde_json::Value> {
        tidewarp_study::figures(self).into_values().next()
    }

    /// That of the work which it reports.
    pub(crate) fn cost(&self) -> Option<&Cost> {
        match self {
            Self::Run(RunAnswer { cost, .. }) | Self::Assign(AssignAnswer { cost, .. }) => {
                Some(&cost.bill)
            }
            Self::Sweep(answer) => answer.cost.as_ref(),
            Self::Works(answer) => answer.programme.cost.as_ref(),
            Self::Calibration(answer) => Some(&answer.cost),
            _ => None,
        }
    }

    /// What its reader should know.
    pub fn warnings(&self) -> &[String] {
        match self {
            Self::Scenario(ScenarioAnswer { warnings, .. })
            | Self::Generate(GenerateAnswer { warnings, .. })
            | Self::Assign(AssignAnswer { warnings, .. })
            | Self::Run(RunAnswer { warnings, .. })
            | Self::WhatIf(WhatIfAnswer { warnings, .. })
            | Self::Works(WorksAnswer { what_if: WhatIfAnswer { warnings, .. }, .. })
            | Self::Matches(MatchAnswer { warnings, .. })
            | Self::Sweep(SweepAnswer { warnings, .. })
            | Self::Branch(BranchAnswer { warnings, .. })
            | Self::Plan(PlanAnswer { warnings, .. })
            | Self::DryRun(Launch { warnings, .. })
            | Self::Job(JobAnswer { warnings, .. })
            | Self::Jobs(JobsAnswer { warnings, .. })
            | Self::Info(InfoAnswer { warnings, .. })
            | Self::RunDifference(RunDifference { warnings, .. })
            | Self::CountFit(CountFit { warnings, .. })
            | Self::Export(ExportAnswer { warnings, .. }) => warnings,
            _ => &[],
        }
    }
}
