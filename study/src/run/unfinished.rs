//! The folder of a run while it is being written: its last checkpoint, and its bill so far.

use std::sync::Mutex;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tidewarp_master::{Checkpoint, Ledger, Saturation};
use tidewarp_store::draft::{CHECKPOINT, COST, MEASURED, MEASURED_MARK};
use tidewarp_store::{Draft, Folder, Kind, Location, RunManifest, StoredRun, StoredScenario};

use tidewarp_system::lock;

use super::RunRequest;
use crate::{Error, RunAnswer, StoredLedger};

/// The workers and events of each iteration of a finished run, as columns.
pub fn timeline(run: &StoredRun) -> Result<Value, Error> {
    Ok(run.folder.get_sealed::<Value>(COST)?.unwrap_or_default().0["timeline"].take())
}

/// All that decides what a run stores. Only the same run can be resumed.
#[derive(PartialEq, Serialize, Deserialize)]
pub(super) struct Question {
    pub scenario: String,
    pub model_version: u32,
    pub changes: Vec<Value>,
    pub history: bool,
    /// Those after the first.
    #[serde(default)]
    pub repeats: usize,
}

/// What a checkpoint holds. The last are the repeats that are finished.
#[derive(Deserialize)]
struct Kept(Question, Checkpoint, #[serde(default)] Vec<RunManifest>);

pub(super) struct Unfinished {
    /// It comes first, to be written before the folder is let go of.
    pub ledger: StoredLedger,
    draft: Draft,
    pub question: Question,
    repeats: Mutex<Vec<RunManifest>>,
}

impl Unfinished {
    /// Takes a folder for a new run, or goes on with the one that has been `begun` there.
    pub fn open(
        scenario: &StoredScenario,
        question: Question,
        begun: Option<Draft>,
        RunRequest { out, force, .. }: &RunRequest,
    ) -> Result<(Self, Checkpoint, Ledger), Error> {
        let Some(mut draft) = begun else {
            let draft = Draft::create(out, Kind::Run, *force, &[scenario.folder()])?;
            scenario.copy_into(&draft)?;
            return Ok((
                Self {
                    ledger: StoredLedger::new(draft.folder()),
                    draft,
                    question,
                    repeats: Mutex::default(),
                },
                Checkpoint::default(),
                Ledger::default(),
            ));
        };
        let ledger = StoredLedger::read(draft.folder())?;
        let (checkpoint, repeats) = match draft.folder().get_sealed(CHECKPOINT)? {
            Some((Kept(asked, kept, repeats), _)) if asked == question => {
                repeats
                    .iter()
                    .map(|repeat| &repeat.packs)
                    .chain([&kept.packs])
                    .try_for_each(|packs| draft.check_packs(packs))?;
                (kept, repeats)
            }
            Some((Kept(asked, ..), _)) if !force => {
                return Err(Error::Input(format!(
                    "{out} holds a run {}; resume it as it was begun, or start again with --force",
                    asked.unlike(&question)
                )));
            }
            _ => {
                draft.restart()?;
                scenario.copy_into(&draft)?;
                Default::default()
            }
        };
        Ok((
            Self {
                ledger: StoredLedger::new(draft.folder()),
                draft,
                question,
                repeats: repeats.into(),
            },
            checkpoint,
            ledger,
        ))
    }

    pub fn folder(&self) -> &Folder {
        self.draft.folder()
    }

    pub fn keep(&self, checkpoint: &Checkpoint) -> Result<(), tidewarp_store::Error> {
        let mut packs = checkpoint.packs.clone();
        packs.extend(checkpoint.snapshots.clone());
        self.draft.check_packs(&packs)?;
        self.ledger.flush();
        self.folder().put_sealed(CHECKPOINT, &(&self.question, checkpoint, &self.repeats))?;
        self.draft.drop_other_snapshots(&checkpoint.snapshots)
    }

    /// The repeats that are finished.
    pub fn repeats(&self) -> Vec<RunManifest> {
        lock(&self.repeats).clone()
    }

    /// Notes one more. The run itself has not begun yet.
    pub fn keep_repeat(&self, repeat: RunManifest) -> Result<(), Error> {
        lock(&self.repeats).push(repeat);
        Ok(self.keep(&Checkpoint::default())?)
    }

    /// That of a run that is `done`, with no repeats and no report.
    pub fn manifest(&self, done: &Checkpoint) -> RunManifest {
        RunManifest {
            model_version: self.question.model_version,
            changes: self.question.changes.clone(),
            iterations: done.iterations.clone(),
            totals: Value::Null,
            has_history: self.question.history,
            approximate: false,
            base: None,
            recorded_from: Some(0),
            recorded_until: None,
            replaces: Vec::new(),
            packs: done.packs.clone(),
            repeats: Vec::new(),
            typed: Vec::new(),
            attachments: Vec::new(),
            report: serde_json::json!({}),
        }
    }

    /// An error of the run, with how to go on if there is a checkpoint to go on from.
    pub fn advise(&self, error: Error) -> Error {
        match self.folder().get_sealed(CHECKPOINT) {
            Ok(Some((Kept(_, kept, _), _))) => error.resumable(&format!(
                "{} has a checkpoint at iteration {}",
                self.folder(),
                kept.iteration()
            )),
            _ => error,
        }
    }

    /// The table that an earlier attempt has measured.
    pub fn table(&self) -> Result<Option<Saturation>, Error> {
        let parse = |bytes: &[u8]| Saturation::parse(&String::from_utf8_lossy(bytes)).ok();
        Ok(self.draft.written(MEASURED)?.and_then(|bytes| parse(&bytes)))
    }

    pub fn keep_table(&self, table: &Saturation) -> Result<(), Error> {
        if self.draft.has_room_for(MEASURED)? {
            self.folder().put(MEASURED, format!("{MEASURED_MARK}{}", table.to_toml()).into())?;
        }
        Ok(())
    }

    /// Writes the cost report and the manifest, and clears away all that the run no longer needs.
    pub fn finish(
        self,
        manifest: RunManifest,
        answer: &RunAnswer,
        cost: &Value,
    ) -> Result<(), Error> {
        drop(self.ledger);
        self.draft.folder().put_sealed(COST, cost)?;
        let preview = StoredRun::preview(&self.draft, manifest, None)?;
        Ok(StoredRun::finish(self.draft, &preview, serde_json::to_value(answer)?)?)
    }
}

impl Question {
    /// What the run in a folder reported, if it is this one and has finished.
    pub fn answer_in(&self, location: &Location) -> Option<RunAnswer> {
        let run = StoredRun::open(Folder::open(location).ok()?, &[]).ok()?;
        let RunManifest { model_version, changes, has_history: history, repeats, report, .. } =
            run.manifest.clone();
        let asked = Self {
            scenario: run.scenario.id().into(),
            model_version,
            changes,
            history,
            repeats: repeats.len(),
        };
        (asked == *self && run.base.is_none() && !run.manifest.approximate)
            .then(|| serde_json::from_value(report).ok())?
    }

    fn unlike(&self, other: &Self) -> &'static str {
        if self.scenario != other.scenario {
            "of another scenario"
        } else if self.model_version != other.model_version {
            "by another version of the model"
        } else if self.changes != other.changes {
            "with other changes"
        } else if self.repeats != other.repeats {
            "with another number of --repeats"
        } else if self.history {
            "with history"
        } else {
            "with --no-history"
        }
    }
}
