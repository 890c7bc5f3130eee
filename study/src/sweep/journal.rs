//! A sweep's folder. Rows are saved in small numbered objects as they come, so that a sweep that is
//! killed can go on; the ranking replaces them at the end.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tidewarp_store::{Base, Folder, StoredRun};

use super::SweepRequest;
use super::row::{COLUMNS, Row};
use crate::spreadsheet::to_csv;
use crate::{Error, Figures};

const QUESTION: &str = "journal/question.json";
pub(super) const RANKING: &str = "ranking.csv";

/// Rows are saved when one comes and this long has passed since the last were. On S3, where each
/// write costs, it is twenty times as long.
const SAVE_EVERY: Duration = Duration::from_millis(250);

/// All that decides a sweep's rows. Only the same sweep can be resumed.
#[derive(PartialEq, Serialize, Deserialize)]
struct Question {
    base: String,
    subjects: Value,
    sample: Option<usize>,
    min_impact: u64,
}

pub(super) struct Journal {
    folder: Folder,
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
    /// A new journal, or with `resume` the one in the folder, if there is one.
    pub fn open(base: &StoredRun, request: &SweepRequest) -> Result<Self, Error> {
        let SweepRequest { sample, min_impact, force, resume, ref out, .. } = *request;
        let subjects = serde_json::to_value(&request.subjects)?;
        let question = Question { base: base.id().into(), subjects, sample, min_impact };
        Folder::check_free(out, force, &base.folders())?;
        let earlier = Folder::open(out).ok().map(|folder| folder.get_sealed::<Question>(QUESTION));
        let refuse =
            |why| Err(Error::Input(format!("{out} holds {why}, or start again with --force")));
        let folder = match earlier.transpose()?.flatten() {
            Some((asked, _)) if resume && asked == question => Folder::open(out)?.claim()?,
            Some(_) if resume && !force => {
                return refuse("another sweep; resume it with its own run and options");
            }
            _ => Folder::create(out, force, &base.folders())?,
        };
        folder.put_sealed(QUESTION, &question)?;

        let saved = folder.sizes()?;
        let parts = (0..).take_while(|&number| saved.contains_key(&part(number))).count();
        Ok(Self { folder, question, unsaved: Vec::new(), parts, saved_at: Instant::now() })
    }

    /// Reads all rows back. They are not kept in memory, which would then grow with the sweep.
    pub fn rows(&self, expected: usize) -> Result<Vec<Row>, Error> {
        let mut rows = Vec::with_capacity(expected);
        for name in (0..self.parts).map(part) {
            let missing = || {
                Error::Input(format!("{}/{name} is missing; start again with --force", self.folder))
            };
            rows.extend(self.folder.get_sealed::<Vec<Row>>(&name)?.ok_or_else(missing)?.0);
        }
        Ok(rows)
    }

    pub fn append(&mut self, row: Row) -> Result<(), Error> {
        self.unsaved.push(row);
        let every = if self.folder.is_remote() { 20 * SAVE_EVERY } else { SAVE_EVERY };
        if self.saved_at.elapsed() >= every { self.save() } else { Ok(()) }
    }

    pub fn save(&mut self) -> Result<(), Error> {
        self.folder.put_sealed(&part(self.parts), &std::mem::take(&mut self.unsaved))?;
        (self.parts, self.saved_at) = (self.parts + 1, Instant::now());
        Ok(())
    }

    /// Writes the rows as the ranking, and makes the sweep count.
    pub fn finish(self, rows: Vec<Row>, base: &StoredRun, report: &Figures) -> Result<(), Error> {
        let lines =
            [COLUMNS.map(String::from)].into_iter().chain(rows.into_iter().map(|row| row.cells()));
        self.folder.put(RANKING, to_csv(lines.map(Vec::from))?.into())?;
        self.folder.finish_sweep(&json!({ "question": self.question, "base": Base::new(&self.folder, base), "report": report }))?;
        let journal = (0..self.parts).map(part).chain([QUESTION.into()]);
        Ok(journal.into_iter().try_for_each(|object| self.folder.delete(&object))?)
    }
}
