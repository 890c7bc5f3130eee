//! The commands on one town, in a scratch folder. Changes are inline tables, each with a comma after it.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use serde_json::Value;
use tidewarp_protocol::{Credentials, Switchboard};
use tidewarp_provisioner::{Hosts, Price, Terms};
use tidewarp_report::Results;
use tidewarp_report::export::{self, Format, Subject};
use tidewarp_store::{Folder, ScenarioWriter, StoredRun, StoredScenario};
use tidewarp_study::*;
use tidewarp_traffic::{Warnings, build};

use super::town::Town;
use crate::plugins::traffic::{NewPages, TrafficPlugin};

pub type Row = BTreeMap<String, String>;

static CALM: AtomicBool = AtomicBool::new(false);
static DIALLER: LazyLock<Arc<Switchboard>> = LazyLock::new(|| {
    Arc::new(Switchboard::new(Credentials::generate().unwrap(), Duration::from_secs(1)).unwrap())
});

fn session() -> Session<'static> {
    Session { show: &|_| {}, tell: &|_| {}, interrupted: &CALM }
}

fn file(changes: &str) -> ChangesFile {
    ChangesFile { name: "changes".into(), text: format!("change = [{changes}]") }
}

fn rows(table: &[u8]) -> Vec<Row> {
    csv::Reader::from_reader(table).deserialize().map(|row| row.unwrap()).collect()
}

pub struct Study {
    folder: tempfile::TempDir,
    threads: Option<usize>,
}

impl Study {
    pub fn of(town: &Town, threads: usize) -> Self {
        let study = Self { folder: tempfile::tempdir().unwrap(), threads: Some(threads) };
        let mut pages = NewPages(ScenarioWriter::new(&study.path("town"), false).unwrap());
        let outline = build(
            &town.network,
            &town.demand,
            &mut pages,
            &mut Warnings::default(),
            &mut |_, _| {},
        );
        pages.0.finish("traffic", 0, serde_json::to_value(outline.unwrap()).unwrap()).unwrap();
        study
    }

    fn path(&self, name: &str) -> String {
        self.folder.path().join(name).to_str().unwrap().into()
    }

    pub fn scenario(&self) -> Arc<StoredScenario> {
        Arc::new(StoredScenario::open(Folder::open(&self.path("town")).unwrap()).unwrap())
    }

    fn open(&self, run: &str) -> Arc<StoredRun> {
        StoredRun::open(Folder::open(&self.path(run)).unwrap(), &[]).unwrap()
    }

    pub fn run(&self, changes: &str, out: &str) -> Value {
        let workforce = Workforce {
            description: String::new(),
            provisioner: Arc::new(Hosts::new(Vec::new())),
            dialler: DIALLER.clone(),
            terms: Terms::own(Price::given(1.0), 1, false),
            shares_cores: true,
            threads: Some(1),
            speed: None,
        };
        let request = RunRequest {
            out: self.path(out),
            force: false,
            resume: false,
            changes: Some(file(changes)),
            history: true,
            sync: Some(tidewarp_sim_core::Synchronisation::Sequential),
            workforce,
            staffing: Staffing::Alone,
            migration: tidewarp_master::Migration::Staged,
            table: None,
            aim: Aim::default(),
            budget: None,
            checkpoint_every_s: None,
            spans: None,
        };
        run::<TrafficPlugin>(&self.scenario(), &request, session()).expect(changes).into()
    }

    pub fn what_if(&self, base: &str, changes: &str, checks: Checks, out: &str) -> Value {
        let request = WhatIfRequest {
            changes: file(changes),
            out: self.path(out),
            force: false,
            verify: true,
            checks,
            threads: self.threads,
        };
        what_if::<TrafficPlugin>(&self.open(base), &request, session()).expect(changes).into()
    }

    pub fn sweep(&self, base: &str, changes: &str, checks: Checks) -> Row {
        let request = SweepRequest {
            subjects: Subjects::Files(vec![file(changes)]),
            sample: None,
            min_impact: 0,
            checks,
            out: self.path("ranks"),
            force: true,
            resume: false,
            threads: Some(1),
            workers: None,
            budget: None,
        };
        sweep::<TrafficPlugin>(&self.open(base), &request, session()).expect(changes);
        rows(&std::fs::read(self.path("ranks/ranking.csv")).unwrap()).remove(0)
    }

    pub fn branch(&self, decisions: &[&[String]], check: bool) -> Vec<Row> {
        let text: String = decisions
            .iter()
            .map(|options| format!("[[decision]]\noptions = [[{}]]\n", options.join("], [")))
            .collect();
        let decisions = ChangesFile { name: "decisions".into(), text: text.clone() };
        let request = BranchRequest {
            decisions,
            out: self.path("all"),
            force: false,
            threads: Some(1),
            separate: false,
            check,
        };
        branch::<TrafficPlugin>(&self.scenario(), &request, session()).expect(&text);
        rows(&std::fs::read(self.path("all/branches.csv")).unwrap())
    }

    pub fn table(&self, run: &str, table: &str) -> Vec<Row> {
        let subject =
            if table == "trips" { Subject::Trips } else { Subject::Links { interval_s: 900 } };
        let (results, mut text) =
            (Results::open::<TrafficPlugin>(&self.open(run)).unwrap(), Vec::new());
        export::write(&results, None, subject, Format::Csv, &mut text).unwrap();
        rows(&text)
    }
}
