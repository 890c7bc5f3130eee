//! What a folder is.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use tidewarp_assignment::stored_answer;
use tidewarp_plugins::traffic::TrafficPlugin;
use tidewarp_report::Results;
use tidewarp_store::aws::Region;
use tidewarp_store::{Folder, Holding, Kind, StoredRun, StoredScenario};
use tidewarp_study::{Error, Plugin, StoredSweep, figures};
use tidewarp_traffic::Outline;

use crate::jobs::Job;
use crate::{JobAnswer, Source};

/// Says what a folder is, and how it was made. It reads none of a run's history.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Info {
    /// Any folder that Tidewarp has written.
    pub source: Source,
}

/// What is known of a folder.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct InfoAnswer {
    /// `scenario`, `run`, `what-if`, `sweep` or `branches`; or `job` or `unfinished` until it is one of those.
    pub kind: String,
    /// Where it is.
    pub folder: String,
    /// The version of its stored format.
    pub format_version: Option<u64>,
    /// The size of its files.
    pub bytes: u64,
    /// The name of its scenario's model.
    pub model: Option<String>,
    /// How that scenario was made, where that has been recorded: the `command`, the `version`, and the `options`.
    pub origin: Option<Value>,
    /// Whether its routes come from an assignment.
    pub assigned: bool,
    /// Where the run was that a what-if or a sweep differs from.
    pub base: Option<String>,
    /// Those of a run or a what-if, with those of its bases.
    pub changes: Vec<String>,
    /// The files that asked for a what-if's own, as they were typed: each a `name` and a `text`.
    pub typed: Vec<Value>,
    /// The job that makes it or has made it.
    pub job: Option<JobAnswer>,
    /// What its reader should know.
    pub warnings: Vec<String>,
    /// The size of its scenario, and what the command that made it reported.
    #[serde(flatten)]
    pub figures: Map<String, Value>,
}

impl Info {
    pub(super) fn answer(&self) -> Result<InfoAnswer, Error> {
        let folder = self.source.folder(&Region::default())?;
        let job =
            Job::at(&folder.location())?.map(Job::judged).transpose()?.map(|job| job.answer());
        let kind = if job.is_some() { "job" } else { "unfinished" }.into();
        let mut answer =
            InfoAnswer { kind, folder: folder.to_string(), job, ..InfoAnswer::default() };
        match folder.holding()? {
            Some(holding) => answer.add_holding(&holding, &folder, &self.source.bases)?,
            None if answer.job.is_some() || folder.is_unfinished()? => {}
            None => {
                return Err(Error::Input(format!(
                    "{folder} is no scenario, run, what-if, sweep or job; check the path"
                )));
            }
        }
        Ok(InfoAnswer { bytes: folder.sizes()?.values().sum(), ..answer })
    }
}

impl InfoAnswer {
    fn add_holding(
        &mut self,
        holding: &Holding,
        folder: &Folder,
        bases: &[String],
    ) -> Result<(), Error> {
        (self.kind, self.format_version) = (holding.kind.name().into(), Some(holding.format));
        (self.base, self.typed) = (holding.base().map(String::from), holding.typed().into());
        let mut report = holding.report().as_object().cloned().unwrap_or_default();
        let run = match holding.kind {
            Kind::Scenario => {
                let scenario = StoredScenario::open(folder.clone())?;
                report = stored_answer(&scenario).map(figures).unwrap_or_default();
                self.add_scenario(&scenario).map(|()| None)?
            }
            Kind::Run | Kind::WhatIf => {
                Some(StoredRun::open(folder.clone(), bases).map_err(Error::from))
            }
            _ => StoredSweep::open(folder)?.map(|sweep| sweep.base(bases)),
        };
        match run {
            Some(Ok(run)) => self.add_run(&run)?,
            // What its own manifest says is still worth knowing.
            Some(Err(error)) => self.warnings.push(error.to_string()),
            None => {}
        }
        self.add_warnings(&report.shift_remove("warnings").unwrap_or_default());
        let own = figures(&*self);
        self.figures.extend(report.into_iter().filter(|(key, _)| !own.contains_key(key)));
        Ok(())
    }

    fn add_run(&mut self, run: &Arc<StoredRun>) -> Result<(), Error> {
        self.add_scenario(&run.scenario)?;
        self.changes = match run.scenario.model() {
            _ if run.manifest.changes.is_empty() => Vec::new(),
            TrafficPlugin::NAME => Results::open(run)?.changes_in_words()?,
            _ => run.manifest.changes.iter().map(Value::to_string).collect(),
        };
        Ok(())
    }

    fn add_scenario(&mut self, scenario: &StoredScenario) -> Result<(), Error> {
        (self.model, self.origin) = (Some(scenario.model().into()), scenario.origin().cloned());
        if scenario.model() != TrafficPlugin::NAME {
            self.figures.extend(figures(
                json!({ "settings": scenario.settings::<Value>()?, "seed": scenario.seed() }),
            ));
            return Ok(());
        }
        let outline: Outline = scenario.settings()?;
        self.assigned = outline.is_assigned();
        self.figures.extend(figures(json!({
            "junctions": outline.junctions,
            "links": outline.links,
            "trips": outline.trips,
            "mean_free_flow_s": outline.mean_free_flow_s(),
            "junction_rules": outline.has_rules(),
        })));
        Ok(())
    }

    fn add_warnings(&mut self, list: &Value) {
        self.warnings.extend(
            list.as_array().into_iter().flatten().filter_map(Value::as_str).map(String::from),
        );
    }
}
