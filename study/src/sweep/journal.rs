//! A sweep's folder. Rows are saved in small numbered objects as they come, so that a sweep that is
//! killed can go on; the ranking replaces them at the end.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tidewarp_store::{Folder, StoredRun};

use super::SweepRequest;
use super::row::{COLUMNS, Row};
use crate::{Error, Figures};

const QUESTION: &str = "journal/question.json";
const RANKING: &str = "ranking.csv";

/// Rows are saved when one comes and this long has passed since the last were.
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
    pub rows: Vec<Row>,
    /// How many rows are saved, in how many objects.
    saved: (usize, usize),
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

        let (mut rows, mut parts) = (Vec::new(), 0);
        while let Some((saved, _)) = folder.get_sealed::<Vec<Row>>(&part(parts))? {
            rows.extend(saved);
            parts += 1;
        }
        Ok(Self { folder, question, saved: (rows.len(), parts), rows, saved_at: Instant::now() })
    }

    pub fn append(&mut self, row: Row) -> Result<(), Error> {
        self.rows.push(row);
        if self.saved_at.elapsed() >= SAVE_EVERY {
            self.folder.put_sealed(&part(self.saved.1), &&self.rows[self.saved.0..])?;
            (self.saved, self.saved_at) = ((self.rows.len(), self.saved.1 + 1), Instant::now());
        }
        Ok(())
    }

    /// Writes the rows, in their present order, as the ranking, and makes the sweep count.
    pub fn finish(self, report: &Figures) -> Result<(), Error> {
        let unwritable = |error: &dyn std::error::Error| {
            Error::Other(format!("the ranking cannot be written: {error}"))
        };
        let mut ranking = csv::Writer::from_writer(Vec::new());
        ranking.write_record(COLUMNS).map_err(|error| unwritable(&error))?;
        self.rows
            .iter()
            .try_for_each(|row| ranking.write_record(row.cells()))
            .map_err(|error| unwritable(&error))?;
        self.folder
            .put(RANKING, ranking.into_inner().map_err(|error| unwritable(&error))?.into())?;
        self.folder.finish_sweep(&json!({ "question": self.question, "report": report }))?;
        let journal = (0..self.saved.1).map(part).chain([QUESTION.into()]);
        Ok(journal.into_iter().try_for_each(|object| self.folder.delete(&object))?)
    }
}
