//! The folder of an assignment while it is being written: the passes that it can go on from, and its bill so far.

use serde::{Deserialize, Serialize};
use tidewarp_master::Ledger;
use tidewarp_store::draft::CHECKPOINT;
use tidewarp_store::{Draft, Folder, Kind, Packs, StoredScenario};
use tidewarp_study::{Error, StoredLedger};
use tidewarp_traffic::Edit;

use crate::policy::{Goal, Progress};
use crate::{AssignAnswer, AssignRequest};

/// All that decides an assignment's passes. Only the same one can be resumed, but it may then stop elsewhere.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Question {
    pub scenario: String,
    pub model_version: u32,
    pub changes: Vec<Edit>,
    pub seed: u64,
    pub keep_routes: bool,
}

/// What the scenario that comes of it keeps.
#[derive(Serialize, Deserialize)]
struct Stored {
    question: Question,
    /// The gap and the most passes that it was to stop at.
    #[serde(default)]
    goal: (f64, u32),
    answer: AssignAnswer,
}

fn stored(scenario: &StoredScenario) -> Option<Stored> {
    Stored::deserialize(scenario.report()?).ok()
}

/// What the assignment that made a scenario reported, if one did.
pub fn stored_answer(scenario: &StoredScenario) -> Option<AssignAnswer> {
    stored(scenario).map(|stored| stored.answer)
}

pub(crate) struct Unfinished {
    /// It comes first, to be written before the folder is let go of.
    pub ledger: StoredLedger,
    draft: Draft,
    question: Question,
}

#[allow(clippy::large_enum_variant, reason = "there is one at a time")]
pub(crate) enum Opened {
    Unfinished(Unfinished, Option<Progress>, Ledger),
    /// The folder holds the result already.
    Finished(AssignAnswer),
}

impl Unfinished {
    /// Takes a folder for a new assignment, or goes on with the one that has been begun there.
    pub fn open(
        source: &StoredScenario,
        question: Question,
        AssignRequest { out, force, resume, gap, passes, .. }: &AssignRequest,
    ) -> Result<Opened, Error> {
        let begun = resume
            .then(|| Draft::resume(out, Kind::Assignment, &[source.folder()]))
            .transpose()?
            .flatten();
        let Some(mut draft) = begun else {
            let finished = resume
                .then(|| stored(&StoredScenario::open(Folder::open(out).ok()?).ok()?))
                .flatten();
            if let Some(finished) = finished.filter(|finished| finished.question == question) {
                if finished.goal == (*gap, *passes) {
                    return Ok(Opened::Finished(finished.answer));
                } else if !force {
                    return Err(Error::Input(format!(
                        "{out} is finished, and had another --gap or --passes; to go further, assign it again into a new folder"
                    )));
                }
            }
            let draft = Draft::create(out, Kind::Assignment, *force, &[source.folder()])?;
            return Ok(Opened::Unfinished(
                Self { ledger: StoredLedger::new(draft.folder()), draft, question },
                None,
                Ledger::default(),
            ));
        };
        let ledger = StoredLedger::read(draft.folder())?;
        let progress = match draft.folder().get_sealed::<(Question, Progress)>(CHECKPOINT)? {
            Some(((asked, progress), _)) if asked == question => {
                draft.check_packs(&packs_of(&progress))?;
                Some(progress)
            }
            Some(_) if !force => {
                return Err(Error::Input(format!(
                    "{out} holds an assignment of another scenario, or with other changes, another seed or another \
                     --keep-routes; resume it as it was begun, or start again with --force"
                )));
            }
            _ => draft.restart().map(|()| None)?,
        };
        Ok(Opened::Unfinished(
            Self { ledger: StoredLedger::new(draft.folder()), draft, question },
            progress,
            ledger,
        ))
    }

    pub fn folder(&self) -> &Folder {
        self.draft.folder()
    }

    /// Writes a checkpoint, and then drops the passes that it does not need.
    pub fn keep(&self, progress: &Progress) -> Result<(), Error> {
        self.draft.check_packs(&packs_of(progress))?;
        self.ledger.flush();
        self.folder().put_sealed(CHECKPOINT, &(&self.question, progress))?;
        Ok(self.draft.drop_other_records(&packs_of(progress))?)
    }

    /// An error of the assignment, with how to go on if there is a pass to go on from.
    pub fn advise(&self, error: Error) -> Error {
        match self.folder().get_sealed::<(Question, Progress)>(CHECKPOINT) {
            Ok(Some(((_, kept), _))) => error.resumable(&format!(
                "{} has got to pass {}",
                self.folder(),
                kept.by_pass.len()
            )),
            _ => error,
        }
    }

    /// Makes a scenario of the source and the best pass's routes.
    pub fn finish(
        self,
        source: &StoredScenario,
        (progress, goal): (Progress, Goal),
        answer: &AssignAnswer,
    ) -> Result<(), Error> {
        drop(self.ledger);
        let report = serde_json::to_value(Stored {
            question: self.question,
            goal: (goal.gap, goal.passes),
            answer: answer.clone(),
        })?;
        Ok(source.finish_with(self.draft, progress.best.run.layer, report)?)
    }
}

fn packs_of(Progress { best, base, .. }: &Progress) -> Packs {
    let mut packs = Packs::default();
    [best, base]
        .into_iter()
        .flat_map(|pass| [&pass.run.packs, &pass.run.layer.packs])
        .for_each(|some| packs.extend(some.clone()));
    packs
}
