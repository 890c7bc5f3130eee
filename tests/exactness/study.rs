//! The commands on one town, in a scratch folder. Changes are inline tables, each with a comma after it.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::Value;
use tidewarp_app::{
    App, Assign, Branch, Export, FleetOptions, Request, Run, Source, Sweep, Table, TextFile,
    Unattended, WhatIf,
};
use tidewarp_plugins::traffic::write_scenario;
use tidewarp_sim_core::Synchronisation;
use tidewarp_store::{Folder, Location, ScenarioWriter, StoredScenario};
use tidewarp_study::{ChangesFile, Checks};
use tidewarp_traffic::Warnings;

use super::town::Town;

pub type Row = BTreeMap<String, String>;

#[track_caller]
fn ask(request: Request) -> Value {
    let answer = App::default().answer(&request, &Unattended::default());
    answer.unwrap_or_else(|error| panic!("{error}, of {request:?}")).figures().unwrap()
}

fn file(changes: &str) -> TextFile {
    TextFile::Inline(ChangesFile { name: "changes".into(), text: format!("change = [{changes}]") })
}

fn one_thread() -> FleetOptions {
    FleetOptions { threads: Some(1), ..FleetOptions::default() }
}

fn rows(table: &[u8]) -> Vec<Row> {
    csv::Reader::from_reader(table).deserialize().map(|row| row.unwrap()).collect()
}

pub struct Study {
    folder: tempfile::TempDir,
    threads: Option<usize>,
    /// Those of the first run, and so of every what-if.
    pub repeats: u32,
}

impl Study {
    pub fn of(town: &Town, threads: usize) -> Self {
        let study =
            Self { folder: tempfile::tempdir().unwrap(), threads: Some(threads), repeats: 1 };
        let writer = ScenarioWriter::new(&study.town(), false).unwrap();
        write_scenario(
            (&town.network, &town.demand),
            writer,
            &mut Warnings::default(),
            &mut |_, _| {},
        )
        .unwrap();
        study
    }

    fn path(&self, name: &str) -> String {
        self.folder.path().join(name).to_str().unwrap().into()
    }

    fn town(&self) -> Location {
        self.path("town").as_str().into()
    }

    fn source(&self, run: &str) -> Source {
        Source { run: self.path(run), bases: Vec::new() }
    }

    pub fn scenario(&self) -> Arc<StoredScenario> {
        Arc::new(StoredScenario::open(Folder::open(&self.town()).unwrap()).unwrap())
    }

    /// Puts the town with other routes in its place.
    pub fn assign(&self) {
        ask(Request::Assign(Assign {
            scenario: self.path("town"),
            out: self.path("settled"),
            passes: 2,
            fleet: one_thread(),
            ..Assign::default()
        }));
        std::fs::remove_dir_all(self.path("town")).unwrap();
        std::fs::rename(self.path("settled"), self.path("town")).unwrap();
    }

    pub fn run(&self, changes: &str, out: &str) -> Value {
        ask(Request::Run(Run {
            scenario: self.path("town"),
            out: self.path(out),
            changes: Some(file(changes)),
            repeats: changes.is_empty().then_some(self.repeats),
            sync: Some(Synchronisation::Sequential),
            fleet: one_thread(),
            ..Run::default()
        }))
    }

    pub fn what_if(&self, base: &str, changes: &str, checks: Checks, out: &str) -> Value {
        ask(Request::WhatIf(self.question(base, changes, checks, out)))
    }

    pub fn adapted(&self, base: &str, changes: &str, checks: Checks, out: &str) -> Value {
        ask(Request::WhatIf(WhatIf { adapt: true, ..self.question(base, changes, checks, out) }))
    }

    fn question(&self, base: &str, changes: &str, checks: Checks, out: &str) -> WhatIf {
        let (source, changes, out, threads) =
            (self.source(base), file(changes), self.path(out), self.threads);
        WhatIf { source, changes, out, verify: true, checks, threads, ..WhatIf::default() }
    }

    pub fn sweep(&self, base: &str, (changes, adapt): (&str, bool), checks: Checks) -> Row {
        ask(Request::Sweep(Sweep {
            source: self.source(base),
            changes: vec![file(changes)],
            adapt,
            checks,
            out: self.path("ranks"),
            force: true,
            fleet: one_thread(),
            ..Sweep::default()
        }));
        rows(&std::fs::read(self.path("ranks/ranking.csv")).unwrap()).remove(0)
    }

    pub fn branch(&self, decisions: &[&[String]], check: bool) -> Vec<Row> {
        let decision =
            |options: &&[String]| format!("[[decision]]\noptions = [[{}]]\n", options.join("], ["));
        let decisions = ChangesFile {
            name: "decisions".into(),
            text: decisions.iter().map(decision).collect(),
        };
        ask(Request::Branch(Branch {
            scenario: self.path("town"),
            decisions: TextFile::Inline(decisions),
            out: self.path("all"),
            threads: Some(1),
            check,
            ..Branch::default()
        }));
        rows(&std::fs::read(self.path("all/branches.csv")).unwrap())
    }

    pub fn trips(&self, run: &str) -> Vec<Row> {
        self.export(run, Export { table: Table::Trips, ..Export::default() })
    }

    pub fn links(&self, run: &str, interval_s: u32) -> Vec<Row> {
        self.export(run, Export { table: Table::Links, interval_s, ..Export::default() })
    }

    fn export(&self, run: &str, table: Export) -> Vec<Row> {
        let export = Export { source: self.source(run), no_differences: true, ..table };
        rows(ask(Request::Export(export))["csv"].as_str().unwrap().as_bytes())
    }
}
