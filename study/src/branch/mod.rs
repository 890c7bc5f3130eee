//! All combinations of some decisions, in one run that shares what they have in common.

mod batch;
mod decisions;
mod unchanged;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

use serde_json::{Value, json};
use tidewarp_sim_core as core;
use tidewarp_sim_core::runtime::{Account, Sharing};
use tidewarp_store::draft::BRANCH_TABLE;
use tidewarp_store::{Draft, Kind, Location, Packs, StoredScenario};
use tidewarp_system::guarded;

use self::batch::{Batch, Results, Totals};
use self::decisions::Decisions;
use self::unchanged::Unchanged;
use crate::experiment::Changes;
use crate::measures::apart_from;
use crate::session::threads_each;
use crate::spreadsheet::to_csv;
use crate::{
    BranchAnswer, ChangesFile, Error, Experiment, Figures, Plugin, Progress, Session, figures,
};

/// Which branches to run, and how.
pub struct BranchRequest {
    /// The decisions.
    pub decisions: ChangesFile,
    /// The folder to write.
    pub out: Location,
    /// Whether a finished folder may be replaced.
    pub force: bool,
    /// The threads of any separate runs. By default, all the cores.
    pub threads: Option<usize>,
    /// Whether to share nothing.
    pub separate: bool,
    /// Whether every branch also handles each event by itself, to prove that it may share it.
    pub check: bool,
}

/// Runs every branch of a scenario, writes their table, and returns what it reports.
pub fn branch<P: Plugin>(
    scenario: &Arc<StoredScenario>,
    request: &BranchRequest,
    session: Session,
) -> Result<BranchAnswer, Error> {
    let (began, file) = (Instant::now(), &request.decisions);
    let (base, decisions) = (Experiment::<P>::open(scenario, &[])?, Decisions::read(file)?);
    Draft::check(&request.out, Kind::Branches, request.force, &[scenario.folder()])?;
    let mut path = Path { base: &base, file, decisions: &decisions, chosen: Vec::new() };
    // A faulty option is found now, and not after the branches before it have run.
    let mut remarks = BTreeSet::new();
    for branch in [0].into_iter().chain(decisions.samples()) {
        remarks.extend(path.go_to(branch)?.remarks(base.simulation.model(), 0, false));
    }

    let (count, threads) = (decisions.branches(), threads_each(request.threads, 1));
    let unchanged = Unchanged::run(&mut base.with(base.made().clone())?, threads, session)?;
    let mut results =
        Results { accounts: Vec::with_capacity(count), executed: 0, fell_back: false };
    while let first = results.accounts.len()
        && first < count
    {
        let mut batch = Batch::new();
        while first + batch.len() < count && !batch.is_full() {
            batch.push(base.with(path.go_to(first + batch.len())?)?)?;
        }
        let size = batch.len() as f64;
        let watch = |share: f64| {
            let (done, total) = ((1e3 * (first as f64 + share * size)) as u64, 1000 * count as u64);
            (session.show)(Progress { activity: "running the branches", done, total, detail: "" });
            session.check().map_err(|error| core::Error::Outside(error.into()))
        };
        let patience = if request.separate { 0 } else { Sharing::PATIENCE };
        watch(0.0)?;
        batch.run(
            (&base, &unchanged),
            Sharing { threads, patience, checks: request.check, watch: &watch },
            &mut results,
        )?;
    }

    let caveats =
        Vec::from_iter(results.accounts.iter().filter_map(|account| P::caveat(&account.sums.0)));
    let caveat = caveats.first().map(|first| {
        format!("the times of {} branches mean little; the first of them is {first}", caveats.len())
    });
    let report = BranchAnswer {
        branches: count,
        events: results.executed,
        events_of_separate_runs: results.accounts.iter().map(|account| account.tally.events).sum(),
        fell_back: results.fell_back,
        wall_s: began.elapsed().as_secs_f64(),
        warnings: Vec::from_iter(caveat.into_iter().chain(remarks)),
    };
    let out = Draft::create(&request.out, Kind::Branches, request.force, &[scenario.folder()])?;
    out.folder()
        .put(BRANCH_TABLE, table(&decisions, &results.accounts, unchanged.has_trips())?.into())?;
    out.finish(
        &json!({ "scenario": scenario.id(), "decisions": file.text, "report": report }),
        &Packs::default(),
    )?;
    Ok(report)
}

/// The way through the decisions to one branch. The next has most of it in common.
struct Path<'a, P: Plugin> {
    base: &'a Experiment<P>,
    file: &'a ChangesFile,
    decisions: &'a Decisions,
    /// Each decision's choice, and the changes up to and with that.
    chosen: Vec<(usize, Changes<P>)>,
}

impl<P: Plugin> Path<'_, P> {
    fn go_to(&mut self, branch: usize) -> Result<Changes<P>, Error> {
        let choices = self.decisions.choices(branch);
        let shared =
            self.chosen.iter().zip(&choices).take_while(|(old, new)| old.0 == **new).count();
        self.chosen.truncate(shared);
        for (decision, &choice) in choices.iter().enumerate().skip(shared) {
            let changes = self.base.resolve(
                self.changes(),
                self.file,
                self.decisions.option(decision, choice),
            )?;
            self.chosen.push((choice, changes));
        }
        Ok(self.changes())
    }

    fn changes(&self) -> Changes<P> {
        self.chosen.last().map_or(self.base.made(), |(_, changes)| changes).clone()
    }
}

fn table<P: Plugin>(
    decisions: &Decisions,
    accounts: &[Account<Totals<P>>],
    has_trips: bool,
) -> Result<Vec<u8>, Error> {
    let row = |(branch, account): (usize, &Account<Totals<P>>)| {
        let options =
            Vec::from_iter(decisions.choices(branch).iter().map(usize::to_string)).join(";");
        let own = json!({ "options": options, "digest": account.tally.digest, "events": account.tally.events });
        let mut row = figures(own);
        let delay_s = account.sums.1 as f64 / P::TICKS_PER_SECOND as f64;
        // Newer columns come last, and give way to any measure that has their name.
        let name = decisions.name(branch).map(|name| ("name".into(), guarded(&name).into()));
        let mut last = Figures::from_iter(name);
        last.extend(has_trips.then(|| ("delta_travel_time_s".into(), delay_s.into())));
        row.extend(apart_from(&row, &P::report(&account.sums.0), &mut Vec::new()));
        last.retain(|key, _| !row.contains_key(key));
        (row, last)
    };
    let rows = || accounts.iter().enumerate().map(row);
    // A model reports a figure only if it has had an output for it.
    let columns: Figures =
        rows().flat_map(|(row, _)| row).chain(rows().take(1).flat_map(|(_, last)| last)).collect();
    let cell = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
    let cells = |(row, last): (Figures, Figures)| {
        Vec::from_iter(
            columns.keys().map(|key| row.get(key).or(last.get(key)).map(cell).unwrap_or_default()),
        )
    };
    to_csv([columns.keys().cloned().collect()].into_iter().chain(rows().map(cells)))
}
