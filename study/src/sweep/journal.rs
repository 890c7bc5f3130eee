//! A sweep's folder. Rows are saved in small numbered objects as they come, so that a sweep that is
//! killed can go on; the ranking replaces them at the end.

use std::ffi::OsStr;
use std::path::Path;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tidewarp_store::draft::{QUESTION, RANKING};
use tidewarp_store::{Base, Draft, Folder, Kind, Location, Packs, StoredRun};

use super::row::{Columns, Row};
use super::{Subjects, SweepOptions, SweepRequest};
use crate::spreadsheet::to_csv;
use crate::{ChangesFile, Error, SweepAnswer};

/// Rows are saved when one comes and this long has passed since the last were. On S3, where each
/// write costs, it is twenty times as long.
const SAVE_EVERY: Duration = Duration::from_millis(250);

/// All that decides a sweep's rows. Only the same sweep can be resumed.
#[derive(Serialize, Deserialize)]
pub(crate) struct Question {
    base: String,
    subjects: Value,
    sample: Option<usize>,
    min_impact: u64,
    /// Zero in a sweep of format 1.
    #[serde(default)]
    model_version: u32,
    #[serde(default)]
    adapt: bool,
    /// Those of its base, after the first.
    #[serde(default)]
    repeats: usize,
}

#[derive(Deserialize)]
struct Finished {
    question: Question,
    report: Box<SweepAnswer>,
}

impl Question {
    /// That of some `subjects`, with none left out.
    pub fn new(base: &StoredRun, subjects: Value, model_version: u32, adapt: bool) -> Self {
        let (repeats, base) = (base.manifest.repeats.len(), base.id().into());
        Self { base, subjects, sample: None, min_impact: 0, model_version, adapt, repeats }
    }

    fn is_like(&self, other: &Self, base: &StoredRun) -> bool {
        base.stands_for(&self.base)
            && (&self.subjects, self.sample, self.min_impact, self.adapt, self.repeats)
                == (&other.subjects, other.sample, other.min_impact, other.adapt, other.repeats)
    }
}

impl Subjects {
    /// With the names that the same files had when the sweep in a folder was begun, which its rows go by. A command that
    /// resumes it from another folder has other paths for them.
    pub fn as_begun_in(self, out: &Location) -> Self {
        let begun = || {
            let mut folder = Folder::open(out).ok()?;
            let unfinished =
                folder.get_sealed::<Question>(QUESTION).ok()?.map(|(question, _)| question);
            Self::deserialize(
                unfinished.or_else(|| Some(folder.sweep::<Finished>().ok()??.question))?.subjects,
            )
            .ok()
        };
        let Self::Files(files) = &self else { return self };
        let likeness = |file: &ChangesFile| {
            (Path::new(&file.name).file_name().map(OsStr::to_owned), file.text.clone())
        };
        match begun() {
            Some(Self::Files(begun))
                if begun.iter().map(likeness).eq(files.iter().map(likeness)) =>
            {
                Self::Files(begun)
            }
            _ => self,
        }
    }
}

/// What a sweep's folder is found to hold.
pub(crate) enum Opened<T> {
    Journal(Box<Journal>),
    /// What the same sweep reported when it finished.
    Report(Box<T>),
}

pub(crate) struct Journal {
    draft: Draft,
    question: Question,
    unsaved: Vec<Row>,
    /// How many objects hold the other rows.
    parts: usize,
    saved_at: Instant,
}

fn part(number: usize) -> String {
    format!("journal/{number:06}.json")
}

impl Journal {
    /// A new journal, or with `resume` whatever the folder holds of the same sweep.
    pub(super) fn of_sweep(
        base: &StoredRun,
        request: &SweepRequest,
        model_version: u32,
    ) -> Result<Opened<SweepAnswer>, Error> {
        let &SweepRequest { ref subjects, sample, min_impact, ref options } = request;
        let all =
            Question::new(base, serde_json::to_value(subjects)?, model_version, options.adapt);
        let finished = |mut folder: Folder, question: &Question| {
            let same =
                folder.sweep::<Finished>()?.filter(|own| own.question.is_like(question, base));
            Ok(same.map(|own| own.report))
        };
        Self::open(base, (Question { sample, min_impact, ..all }, Kind::Sweep), options, finished)
    }

    /// The same for any kind of folder. `finished` gives the report of one that has answered the question.
    pub fn open<T>(
        base: &StoredRun,
        (question, kind): (Question, Kind),
        options: &SweepOptions,
        finished: impl Fn(Folder, &Question) -> Result<Option<Box<T>>, Error>,
    ) -> Result<Opened<T>, Error> {
        let (&SweepOptions { force, resume, ref out, .. }, model_version) =
            (options, question.model_version);
        let begun =
            resume.then(|| Draft::resume(out, kind, &base.folders())).transpose()?.flatten();
        let draft = if let Some(mut draft) = begun {
            match draft.folder().get_sealed::<Question>(QUESTION)? {
                Some((asked, _)) if !asked.is_like(&question, base) && !force => {
                    return Err(Error::Input(format!(
                        "{out} holds another {}; resume it with its own run and options, or start again with --force",
                        kind.name()
                    )));
                }
                Some((asked, _))
                    if asked.is_like(&question, base) && asked.model_version == model_version => {}
                // The rows of another version of the model may not be those of this one.
                _ => draft.restart()?,
            }
            draft
        } else {
            let folder = Folder::open(out).ok().filter(|_| resume);
            if let Some(report) =
                folder.map(|folder| finished(folder, &question)).transpose()?.flatten()
            {
                return Ok(Opened::Report(report));
            }
            Draft::create(out, kind, force, &base.folders())?
        };
        draft.folder().put_sealed(QUESTION, &question)?;
        let mut parts = 0;
        while draft.folder().get(&part(parts))?.is_some() {
            parts += 1;
        }
        Ok(Opened::Journal(Box::new(Self {
            draft,
            question,
            unsaved: Vec::new(),
            parts,
            saved_at: Instant::now(),
        })))
    }

    pub fn folder(&self) -> &Folder {
        self.draft.folder()
    }

    /// Reads all rows back. They are not kept in memory, which would then grow with the sweep.
    pub fn rows(&self, expected: usize) -> Result<Vec<Row>, Error> {
        let mut rows = Vec::with_capacity(expected);
        for name in (0..self.parts).map(part) {
            let missing = || {
                Error::Input(format!(
                    "{}/{name} is missing; start again with --force",
                    self.folder()
                ))
            };
            rows.extend(self.folder().get_sealed::<Vec<Row>>(&name)?.ok_or_else(missing)?.0);
        }
        Ok(rows)
    }

    pub fn append(&mut self, row: Row) -> Result<(), Error> {
        self.unsaved.push(row);
        let every = if self.folder().is_remote() { 20 * SAVE_EVERY } else { SAVE_EVERY };
        if self.saved_at.elapsed() >= every { self.save() } else { Ok(()) }
    }

    pub fn save(&mut self) -> Result<(), Error> {
        let rows = std::mem::take(&mut self.unsaved);
        self.folder().put_sealed(&part(self.parts), &rows)?;
        (self.parts, self.saved_at) = (self.parts + 1, Instant::now());
        Ok(())
    }

    /// For a result that is no ranking. Its rows go once that is finished.
    pub fn into_draft(self) -> Draft {
        self.draft
    }

    /// Writes the rows as the ranking, and makes the sweep count.
    pub fn finish(
        self,
        rows: Vec<Row>,
        base: &StoredRun,
        report: &SweepAnswer,
    ) -> Result<(), Error> {
        let columns = Columns::of(&rows);
        let lines =
            [columns.names()].into_iter().chain(rows.into_iter().map(|row| columns.cells(&row)));
        self.folder().put(RANKING, to_csv(lines)?.into())?;
        let manifest = json!({ "question": self.question, "base": Base::new(self.folder(), base), "report": report });
        Ok(self.draft.finish(&manifest, &Packs::default())?)
    }
}
