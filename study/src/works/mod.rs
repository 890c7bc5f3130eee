//! A programme of road works: when each should start, so that together they cost least.
//!
//! `file` reads the works, each of whose starts is a *slot*. A `search` has slots answered as a sweep does: each alone,
//! then in pairs, and then as whole programmes. `annealing` finds the programmes that the first two make look best,
//! within the `limits`, and `finalists` picks which of them to try. The best of those is stored as a what-if, with `tables`.

mod annealing;
mod file;
mod finalists;
mod limits;
mod search;
mod tables;

use std::sync::Arc;
use std::time::Instant;

use serde::Deserialize;
use serde_json::json;
use tidewarp_store::draft::{CLASHES, PROGRAMME, STARTS};
use tidewarp_store::{Folder, Kind, StoredRun};

use self::file::Works;
use self::search::Search;
use crate::sweep::{Journal, Opened, Question, Shift};
use crate::{ChangesFile, Error, Plugin, Session, SweepOptions, WhatIfRequest, WorksAnswer};

/// Which works to time, and how.
pub struct WorksRequest {
    /// The works, with their starts and limits.
    pub works: ChangesFile,
    /// Whether drivers know of each closure when they set out.
    pub planned: bool,
    /// How their what-ifs are answered.
    pub options: SweepOptions,
}

/// Finds a programme for some works on the run `base`, writes it as a what-if, and returns what it reports.
pub fn works<P: Plugin>(
    base: &Arc<StoredRun>,
    request: &WorksRequest,
    session: Session,
) -> Result<WorksAnswer, Error> {
    let (began, &WorksRequest { works: ref file, planned, ref options }) =
        (Instant::now(), request);
    let _span = tracing::info_span!("works", out = options.out.address).entered();
    let host = options.host::<P>(base, (0, true), session)?;
    let works = Works::read(file, planned, &host.baseline.experiment)?;
    let limits = works.limits();
    let any = annealing::any_within(&works, &limits).ok_or_else(|| {
        Error::Input(format!(
            "{}: no programme has been found that keeps to `at_most_at_once`; allow more starts, or more works at once",
            file.name
        ))
    })?;
    let question = Question::new(base, json!([file.text, planned]), P::VERSION, options.adapt);
    let finished = |folder, _: &Question| Ok(request.answer_in(folder, base).map(Box::new));
    let mut journal = match Journal::open(base, (question, Kind::Works), options, finished)? {
        Opened::Journal(journal) => journal,
        Opened::Report(report) => return Ok(*report),
    };

    let (folder, events) = (journal.folder().clone(), base.manifest.tally().events);
    let mut search = Search::new((&works, &limits, any), &mut journal, events, session)?;
    let shift = Shift { host: &host, options, has_rounds: true, began, session };
    let cost = shift.work(&folder, &mut |crew| search.run(crew));
    let (saved, done) = (search.save(), search.answered());
    let got = format!("{folder} has the answers of {done} what-ifs");
    let resumable =
        |error: Error| if saved.is_ok() && done > 0 { error.resumable(&got) } else { error };
    let (cost, found) = (cost.map_err(resumable)?, search.finish());
    saved.clone()?;

    let text = format!("{}{}", PROGRAMME.1, works.changes(&found.best));
    let changes = ChangesFile { name: PROGRAMME.0.into(), text };
    let what_if = WhatIfRequest {
        changes: vec![changes.clone()],
        typed: vec![file.clone()],
        out: options.out.clone(),
        force: options.force,
        adapt: options.adapt,
        verify: false,
        checks: options.checks,
        threads: options.fleet_spec.threads,
    };
    let draft = journal.into_draft();
    let (mut what_if, stored, _) =
        host.baseline.draft_what_if((&draft, &what_if), session).map_err(resumable)?;
    what_if.wall_s = began.elapsed().as_secs_f64();
    let answer =
        WorksAnswer { programme: tables::programme(&works, &found, planned, cost), what_if };
    let objects = vec![
        (PROGRAMME.0, changes.text.into_bytes()),
        (STARTS.0, tables::starts(&works, &found)?),
        (CLASHES.0, tables::clashes(&works, &found)?),
    ];
    StoredRun::finish_with(draft, &stored, serde_json::to_value(&answer)?, objects)?;
    Ok(answer)
}

impl WorksRequest {
    /// What a folder has reported, if it holds the finished programme of this request.
    fn answer_in(&self, folder: Folder, base: &StoredRun) -> Option<WorksAnswer> {
        let hints = Vec::from_iter(base.chain().map(Folder::address));
        let run = StoredRun::open(folder, &hints).ok()?;
        let answer = WorksAnswer::deserialize(&run.manifest.report).ok()?;
        let is_same = base.stands_for(run.base.as_ref()?.id())
            && run.manifest.typed.first()?["text"] == self.works.text
            && answer.programme.planned == self.planned
            && answer.what_if.explanation.adapted.is_some() == self.options.adapt;
        is_same.then_some(answer)
    }
}
