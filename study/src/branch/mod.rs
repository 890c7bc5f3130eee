//! All combinations of some decisions, in one run that shares what they have in common.

mod decisions;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Instant;

use serde_json::{Value, json};
use tidewarp_sim_core::runtime::{Account, Branch, Sharing, Sums, run_branches};
use tidewarp_sim_core::{self as core, Model};
use tidewarp_store::{Folder, StoredScenario};

use self::decisions::Decisions;
use crate::session::threads_each;
use crate::spreadsheet::to_csv;
use crate::{ChangesFile, Error, Experiment, Figures, Plugin, Progress, Session, figures};

/// Which branches to run, and how.
pub struct BranchRequest {
    /// The decisions.
    pub decisions: ChangesFile,
    /// The folder to write.
    pub out: String,
    /// Whether a finished folder may be replaced.
    pub force: bool,
    /// The threads of any separate runs. By default, all the cores.
    pub threads: Option<usize>,
    /// Whether to share nothing.
    pub separate: bool,
}

struct Totals<P: Plugin>(P::Totals);

impl<P: Plugin> Clone for Totals<P> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<P: Plugin> Default for Totals<P> {
    fn default() -> Self {
        Self(P::Totals::default())
    }
}

impl<P: Plugin> Sums<<P::Model as Model>::Output> for Totals<P> {
    fn count(&mut self, output: &<P::Model as Model>::Output) {
        P::count(&mut self.0, output, 1);
    }

    fn merge(&mut self, other: Self) {
        P::merge(&mut self.0, other.0);
    }
}

/// Runs every branch of a scenario, writes their table, and returns what it reports.
pub fn branch<P: Plugin>(
    scenario: &Arc<StoredScenario>,
    request: &BranchRequest,
    session: Session,
) -> Result<Figures, Error> {
    let (began, file) = (Instant::now(), &request.decisions);
    let (base, decisions) = (Experiment::<P>::open(scenario, &[])?, Decisions::read(file)?);
    Folder::check_free(&request.out, request.force, &[scenario.folder()])?;
    let choices = decisions.branches();
    let experiments =
        choices.iter().map(|choices| base.changed_by(file, &decisions.changes(choices)));
    let experiments: Vec<_> = experiments.collect::<Result<_, _>>()?;

    let watch = |share: f64| {
        (session.show)(Progress {
            activity: "running the branches",
            done: (share * 1e3) as u64,
            total: 1000,
            detail: "",
        });
        session.check().map_err(|error| core::Error::Outside(error.into()))
    };
    let patience = if request.separate { 0 } else { Sharing::PATIENCE };
    let sharing = Sharing { threads: threads_each(request.threads, 1), patience, watch: &watch };
    let (mut accounts, mut executed, mut fell_back) = (BTreeMap::new(), 0, false);
    for (numbers, branches) in families(&base, &experiments)? {
        let family = run_branches::<_, Totals<P>>(&base.simulation, &branches, sharing)?;
        accounts.extend(numbers.into_iter().zip(family.accounts));
        (executed, fell_back) = (executed + family.executed, fell_back | family.fell_back);
    }

    let report = figures(json!({
        "branches": choices.len(),
        "events": executed,
        "events_of_separate_runs": accounts.values().map(|account| account.tally.events).sum::<u64>(),
        "fell_back": fell_back,
        "wall_s": began.elapsed().as_secs_f64(),
    }));
    let out = Folder::create(&request.out, request.force, &[scenario.folder()])?;
    out.put("branches.csv", table::<P>(&choices, accounts.values())?.into())?;
    out.finish_branches(
        &json!({ "scenario": scenario.id(), "decisions": file.text, "report": report }),
    )?;
    Ok(report)
}

/// Branches that may share events, with their numbers.
type Family<'a, M> = (Vec<usize>, Vec<Branch<'a, M>>);

fn families<'a, P: Plugin>(
    base: &Experiment<P>,
    experiments: &'a [Experiment<P>],
) -> Result<impl Iterator<Item = Family<'a, P::Model>> + use<'a, P>, Error> {
    let (mut families, mut models) = (BTreeMap::<_, Family<_>>::new(), HashMap::new());
    for (number, experiment) in experiments.iter().enumerate() {
        let simulation = &experiment.simulation;
        let change = P::change_from(simulation.model(), base.simulation.model(), None)?;
        let model = *models.entry(serde_json::to_string(experiment.changes())?).or_insert(number);
        let (numbers, branches) = families.entry(P::family(simulation.model())).or_default();
        numbers.push(number);
        branches.push(Branch { simulation, change, model });
    }
    Ok(families.into_values())
}

fn table<'a, P: Plugin>(
    choices: &[Vec<usize>],
    accounts: impl Iterator<Item = &'a Account<Totals<P>>>,
) -> Result<Vec<u8>, Error> {
    let row = |(choices, account): (&Vec<usize>, &Account<Totals<P>>)| {
        let options = choices.iter().map(usize::to_string).collect::<Vec<_>>().join(";");
        let mut row = figures(
            json!({ "options": options, "digest": account.tally.digest, "events": account.tally.events }),
        );
        row.extend(P::report(&account.sums.0));
        row
    };
    let rows: Vec<Figures> = choices.iter().zip(accounts).map(row).collect();
    // A model reports a figure only if it has had an output for it.
    let columns: Figures = rows.iter().flat_map(Figures::clone).collect();
    let cell = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
    let cells = |row: &Figures| {
        columns.keys().map(|key| row.get(key).map(cell).unwrap_or_default()).collect::<Vec<_>>()
    };
    to_csv([columns.keys().cloned().collect()].into_iter().chain(rows.iter().map(cells)))
}
