//! A what-if on one repeat of a run, or on a run that has only the one, as it is written to a folder.

use serde_json::json;
use tidewarp_store::{Folder, Recorder, RunManifest};
use tidewarp_system::random_name;

use super::baseline::Record;
use super::{BaseModel, ChangedRun, Trials, WhatIfRequest};
use crate::{Error, Experiment, Explanation, Plugin, Session};

/// What is asked of one repeat.
pub(super) struct Question<'a, P: Plugin> {
    pub base: (BaseModel<'a, P>, &'a Record<P>),
    pub changed: Experiment<P>,
}

pub(super) struct Answered<P: Plugin> {
    /// With the routes that drivers have adapted to, if they have.
    pub changed: Experiment<P>,
    pub run: ChangedRun<P>,
    pub explanation: Explanation,
    /// It has no base yet.
    pub manifest: RunManifest,
}

impl<P: Plugin> Question<'_, P> {
    pub fn answer(
        self,
        out: &Folder,
        request: &WhatIfRequest,
        threads: usize,
        session: Session,
    ) -> Result<Answered<P>, Error> {
        let (Self { base: (model, record), mut changed }, mut adapted) = (self, None);
        if request.adapt {
            let settled = Trials::settle((model.get(), record), changed, threads, session)?;
            (changed, adapted) = (settled.0, Some(settled.1));
        }
        let mut recorder = Recorder::new(out.clone(), &random_name()[..8]);
        let run = ChangedRun::find(
            (model, record),
            &mut changed,
            (threads, request.checks),
            &mut recorder,
            session,
        );
        // Even after a failure the writer is waited for, so that the draft can remove all that it wrote.
        let (packs, run) = (recorder.finish(), run?);
        let manifest = RunManifest {
            model_version: changed.version(true),
            changes: changed.stored_changes()?,
            iterations: run.iterations.clone(),
            totals: serde_json::to_value(&run.totals)?,
            has_history: true,
            approximate: false,
            base: None,
            recorded_from: run.fell_back_to(),
            recorded_until: run.rejoined_at,
            replaces: Vec::new(),
            packs: packs?,
            repeats: Vec::new(),
            typed: Vec::new(),
            attachments: Vec::new(),
            report: json!({}),
        };
        Ok(Answered { explanation: run.explanation(&changed, adapted), changed, run, manifest })
    }
}
