//! The folder of a run while it is being written: its last checkpoint, and its bill so far.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tidewarp_master::{Checkpoint, Ledger, Saturation};
use tidewarp_store::{Folder, RunManifest, StoredRun, StoredScenario};

use super::RunRequest;
use crate::{Error, Figures, figures};

const CHECKPOINT: &str = "checkpoint.json";
const LEDGER: &str = "ledger.json";
const TABLE: &str = "saturation.toml";
const COST: &str = "cost.json";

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
}

pub(super) struct Unfinished {
    pub folder: Folder,
    pub question: Question,
}

impl Unfinished {
    /// Takes a folder for a new run, or with `resume` goes on with the one that it holds.
    pub fn open(
        scenario: &StoredScenario,
        question: Question,
        RunRequest { out, force, resume, .. }: &RunRequest,
    ) -> Result<(Self, Checkpoint, Ledger), Error> {
        Folder::check_free(out, *force, &[scenario.folder()])?;
        let refuse = |why: &str| {
            Err(Error::Input(format!("{out} holds {why}, or start again with --force")))
        };
        let (mut checkpoint, mut ledger, mut folder) = Default::default();
        if let Ok(old) = Folder::open(out)
            && *resume
        {
            let old = old.claim()?;
            match old.get_sealed::<(Question, Checkpoint)>(CHECKPOINT)? {
                Some(((asked, _), _)) if asked != question => {
                    return refuse(&format!(
                        "a run {}; resume it as it was begun",
                        asked.unlike(&question)
                    ));
                }
                Some(((_, kept), _)) => (checkpoint, folder) = (kept, Some(old.clone())),
                None => {}
            }
            ledger = old.get_sealed(LEDGER)?.unwrap_or_default().0;
        }
        let folder = match folder {
            Some(folder) => folder,
            None => {
                let folder = Folder::create(out, *force, &[scenario.folder()])?;
                scenario.copy_into(&folder)?;
                folder
            }
        };
        Ok((Self { folder, question }, checkpoint, ledger))
    }

    pub fn keep(&self, checkpoint: &Checkpoint) -> Result<(), tidewarp_store::Error> {
        self.folder.put_sealed(CHECKPOINT, &(&self.question, checkpoint))?;
        self.folder.drop_other_snapshots(&checkpoint.snapshots)
    }

    /// A bill that cannot be written is no reason to stop. If the store has failed, the next
    /// checkpoint says so.
    pub fn keep_ledger(&self, ledger: &Ledger) {
        let _ = self.folder.put_sealed(LEDGER, ledger);
    }

    /// An error of the run, with how to go on if there is a checkpoint to go on from.
    pub fn advise(&self, error: Error) -> Error {
        match (error, self.folder.get_sealed::<(Question, Checkpoint)>(CHECKPOINT)) {
            (Error::Other(cause), Ok(Some(((_, kept), _)))) => Error::Other(format!(
                "{cause}. {} has a checkpoint at iteration {}; go on from it with --resume",
                self.folder,
                kept.iteration()
            )),
            (error, _) => error,
        }
    }

    /// The table that an earlier attempt has measured.
    pub fn table(&self) -> Result<Option<Saturation>, Error> {
        let parse = |bytes: &[u8]| Saturation::parse(&String::from_utf8_lossy(bytes)).ok();
        Ok(self.folder.get(TABLE)?.and_then(|bytes| parse(&bytes)))
    }

    pub fn keep_table(&self, table: &Saturation) -> Result<(), Error> {
        Ok(self.folder.put(TABLE, table.to_toml().into())?)
    }

    /// Writes the cost report and the manifest, and clears away all that the run no longer needs.
    pub fn finish(&self, manifest: &RunManifest, cost: &Value) -> Result<(), Error> {
        self.folder.put_sealed(COST, cost)?;
        self.folder.drop_other_records(&manifest.packs)?;
        StoredRun::finish(&self.folder, manifest)?;
        [CHECKPOINT, LEDGER].into_iter().try_for_each(|object| self.folder.delete(object))?;
        Ok(self.folder.drop_other_snapshots(&Default::default())?)
    }
}

impl Question {
    /// What the run in a folder reported, if it is this one and has finished.
    pub fn answer_in(&self, location: &str) -> Option<Figures> {
        let run = StoredRun::open(Folder::open(location).ok()?, &[]).ok()?;
        let RunManifest { model_version, changes, has_history: history, report, .. } =
            run.manifest.clone();
        let asked = Self { scenario: run.scenario.id().into(), model_version, changes, history };
        (asked == *self && run.base.is_none() && !run.manifest.approximate).then(|| figures(report))
    }

    fn unlike(&self, other: &Self) -> &'static str {
        if self.scenario != other.scenario {
            "of another scenario"
        } else if self.model_version != other.model_version {
            "by another version of the model"
        } else if self.changes != other.changes {
            "with other changes"
        } else if self.history {
            "with history"
        } else {
            "with --no-history"
        }
    }
}
