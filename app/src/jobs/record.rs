//! What a job's folder says of it.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tidewarp_master::Cost;
use tidewarp_store::Folder;
use tidewarp_store::job::{self, CANCEL, LOG, STATE};
use tidewarp_study::Error;

use super::supervisor::Supervisor;
use crate::{Answer, Provider, Request};

/// The log keeps its last so many lines.
const MOST_LINES: usize = 5_000;

pub(super) fn now_s() -> f64 {
    tidewarp_system::unix_s(SystemTime::now())
}

fn date(unix_s: f64) -> String {
    humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_secs(unix_s as u64)).to_string()
}

/// How a job stands.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum JobState {
    /// Its master is on its way, or the next is.
    Starting,
    /// Its master is at work.
    Running,
    /// Its result is there.
    Finished,
    /// It has stopped by itself, with an error or at its budget.
    Failed,
    /// Somebody has stopped it.
    Cancelled,
    /// Its master is gone, and no other is coming.
    Lost,
}

impl JobState {
    /// Whether nothing more will happen.
    pub fn is_over(self) -> bool {
        !matches!(self, Self::Starting | Self::Running)
    }
}

/// The object `job/state.json`. Times are seconds since 1970.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Record {
    /// The user's name for it, which stays when it is resumed.
    pub job: String,
    /// The provider's, which does not: what the last launch made may not be gone yet.
    pub launch: String,
    /// As its master is to answer it. This and the answer stay as JSON, so that any later version can list the job.
    pub request: Value,
    pub provider: Provider,
    pub supervisor: Supervisor,
    /// The words of the command that goes on with it.
    pub resume: Vec<String>,
    pub began_s: f64,
    pub launched_s: f64,
    pub start_timeout_s: f64,
    /// In the cloud, when it must have ended.
    pub expires_s: Option<f64>,
    /// When this was written.
    pub beat_s: f64,
    /// How many masters this launch has had. Only the last may write.
    pub master: u32,
    /// How many of those in a row have been lost without getting further.
    pub in_vain: u32,
    /// The process of the last, or of the launcher.
    pub process: String,
    /// The seconds that each master's machine is billed for, in all launches.
    pub billed_s: BTreeMap<String, f64>,
    pub state: JobState,
    pub progress: f64,
    pub activity: String,
    pub cost: Cost,
    pub answer: Option<Value>,
    pub error: Option<Error>,
}

impl Record {
    pub fn read(folder: &Folder) -> Result<Option<Self>, Error> {
        match folder.get_sealed(STATE) {
            // It may be a file of the user's.
            Err(tidewarp_store::Error::Damaged { .. }) if !job::has(folder, STATE)? => Ok(None),
            read => Ok(read?.map(|(record, _)| record)),
        }
    }

    pub fn write(&mut self, folder: &Folder) -> Result<(), Error> {
        self.beat_s = now_s();
        Ok(folder.put_sealed(STATE, self)?)
    }

    /// Whether somebody has asked this launch to stop.
    pub fn is_called_off(&self, folder: &Folder) -> Result<bool, Error> {
        Ok(folder.get_sealed::<String>(CANCEL)?.is_some_and(|(launch, _)| launch == self.launch))
    }

    /// Notes how its work has ended.
    pub fn end(&mut self, outcome: &Result<Answer, Error>) {
        self.activity.clear();
        match outcome {
            Ok(answer) => {
                (self.state, self.progress, self.answer) =
                    (JobState::Finished, 1.0, serde_json::to_value(answer).ok());
                if let Some(cost) = answer.cost() {
                    self.cost = cost.clone();
                }
            }
            Err(error) => (self.state, self.error) = (JobState::Failed, Some(error.clone())),
        }
    }

    /// What it says to a user, for whom its folder is `out`.
    pub fn answer(&self, out: &str) -> JobAnswer {
        let answer = self.answer.as_ref().and_then(|answer| Answer::deserialize(answer).ok());
        let budget = if let Some(Error::Budget { enough_usd, .. }) = self.error {
            Some(enough_usd)
        } else {
            None
        };
        let can_go_on = self.state.is_over() && self.state != JobState::Finished;
        JobAnswer {
            job: self.job.clone(),
            state: self.state,
            progress: self.progress,
            activity: self.activity.clone(),
            command: self
                .request
                .as_object()
                .and_then(|request| request.keys().next().cloned())
                .unwrap_or_default(),
            provider: self.provider,
            out: out.into(),
            started: date(self.began_s),
            cost: self.cost.clone(),
            result: self
                .answer
                .as_ref()
                .and_then(|answer| answer.as_object()?.values().next().cloned()),
            cause: self.error.as_ref().map(ToString::to_string),
            resume: typed(&self.resume, budget).filter(|_| can_go_on),
            warnings: answer.as_ref().map(|answer| answer.warnings().into()).unwrap_or_default(),
            answered: Request::deserialize(&self.request).ok().zip(answer).map(Box::new),
        }
    }
}

/// A command as it would be typed, perhaps with another budget.
pub(crate) fn typed(words: &[String], budget_usd: Option<f64>) -> Option<String> {
    let mut words = Vec::from(Some(words).filter(|words| !words.is_empty())?);
    if let Some(usd) = budget_usd {
        if let Some(at) = words.iter().position(|word| word == "--budget") {
            words.drain(at..words.len().min(at + 2));
        }
        words.extend(["--budget".into(), usd.to_string()]);
    }
    // `shlex` would also quote the `=` of a schedule.
    let is_plain = |word: &str| {
        !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_.,:/=@".contains(c))
    };
    let quoted = |word: &String| {
        if is_plain(word) {
            Some(word.clone())
        } else {
            shlex::try_quote(word).ok().map(Into::into)
        }
    };
    Some(words.iter().map(quoted).collect::<Option<Vec<_>>>()?.join(" "))
}

/// How a job stands.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct JobAnswer {
    /// Its name.
    pub job: String,
    /// Whether it is going on.
    pub state: JobState,
    /// From 0 to 1.
    pub progress: f64,
    /// What it is doing, or waiting for.
    pub activity: String,
    /// `run`, `assign` or `sweep`.
    pub command: String,
    /// Where its workers come from.
    pub provider: Provider,
    /// Its folder.
    pub out: String,
    /// When it was first launched, in RFC 3339.
    pub started: String,
    /// That of all its attempts so far.
    pub cost: Cost,
    /// Once it has finished, what its command would have printed.
    pub result: Option<Value>,
    /// Why it has stopped short.
    pub cause: Option<String>,
    /// The command that then goes on with it.
    pub resume: Option<String>,
    /// What its reader should know.
    pub warnings: Vec<String>,
    /// Its request, and the same result as a type.
    #[serde(skip)]
    pub answered: Option<Box<(Request, Answer)>>,
}

/// The object `job/log.json`.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Log {
    /// How many lines have been dropped from its start.
    dropped: usize,
    /// Each with its time.
    lines: Vec<(String, String)>,
}

impl Log {
    pub fn read(folder: &Folder) -> Result<Self, Error> {
        Ok(folder.get_sealed(LOG)?.unwrap_or_default().0)
    }

    pub fn write(&self, folder: &Folder) -> Result<(), Error> {
        Ok(folder.put_sealed(LOG, self)?)
    }

    /// How many lines it has ever had.
    pub fn count(&self) -> usize {
        self.dropped + self.lines.len()
    }

    pub fn add(&mut self, line: &str) {
        self.lines.push((date(now_s()), line.into()));
        self.dropped += self.lines.drain(..self.lines.len().saturating_sub(MOST_LINES)).count();
    }

    /// The times and texts of those that have come after so many.
    pub fn after(&self, count: usize) -> &[(String, String)] {
        self.lines.get(count.saturating_sub(self.dropped)..).unwrap_or_default()
    }
}
