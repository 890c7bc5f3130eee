//! What can be wrong with a user's files.

use std::fmt;
use std::path::{Path, PathBuf};

use tidewarp_traffic::Warnings;
use tidewarp_traffic::input::shortened;

/// A file's first this many problems are reported together.
const PROBLEMS_SHOWN: usize = 20;

/// Why a network or a demand cannot be read or made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Faults in input files: the first few, and how many more there are.
    #[error("{}", list(.0, *.1))]
    Files(Vec<Problem>, usize),
    /// A request that cannot be met, with the reason and the remedy.
    #[error("{0}")]
    Invalid(String),
    /// What the input describes is more than the model or this computer can hold.
    #[error(transparent)]
    Model(#[from] tidewarp_traffic::Error),
}

/// One fault in an input file.
#[derive(Debug)]
pub struct Problem {
    file: PathBuf,
    line: Option<u64>,
    cause: String,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}, line {line}: {}", self.file.display(), self.cause),
            None => write!(f, "{}: {}", self.file.display(), self.cause),
        }
    }
}

fn list(problems: &[Problem], more: usize) -> String {
    let mut lines: Vec<_> = problems.iter().map(Problem::to_string).collect();
    lines.extend((more > 0).then(|| format!("and {more} more")));
    lines.join("\n")
}

impl Error {
    /// A fault of a file as a whole.
    pub(crate) fn file(file: &Path, cause: impl fmt::Display) -> Self {
        Self::Files(
            vec![Problem { file: file.into(), line: None, cause: shortened(cause.to_string()) }],
            0,
        )
    }

    pub(crate) fn unreadable(file: &Path, error: &std::io::Error) -> Self {
        match error.kind() {
            std::io::ErrorKind::NotFound => {
                Self::file(file, "there is no such file; check the path")
            }
            std::io::ErrorKind::UnexpectedEof => Self::file(file, "it has been cut short"),
            _ => Self::file(file, format!("it cannot be read: {error}")),
        }
    }
}

/// Gathers the faults of a file, so that the user can mend many at once.
pub(crate) struct Problems {
    file: PathBuf,
    shown: Vec<Problem>,
    more: usize,
}

impl Problems {
    pub fn of(file: &Path) -> Self {
        Self { file: file.into(), shown: Vec::new(), more: 0 }
    }

    /// Notes the fault of a line, if it has one.
    pub fn note<T>(&mut self, line: u64, outcome: Result<T, String>) -> Option<T> {
        let keep = |cause| match self.shown.len() {
            PROBLEMS_SHOWN => self.more += 1,
            _ => {
                let cause = shortened(cause);
                self.shown.push(Problem { file: self.file.clone(), line: Some(line), cause })
            }
        };
        outcome.map_err(keep).ok()
    }

    pub fn fault(&mut self, line: u64, cause: impl Into<String>) {
        self.note::<()>(line, Err(cause.into()));
    }

    pub fn finish(self) -> Result<(), Error> {
        if self.shown.is_empty() { Ok(()) } else { Err(Error::Files(self.shown, self.more)) }
    }
}

/// The trips that a file gives wrongly. They are dropped with a warning, unless they are most of its trips: then it is
/// the file that is wrong, or the network that it is given with.
pub(crate) struct OddTrips {
    problems: Problems,
    sound: usize,
}

impl OddTrips {
    pub fn of(file: &Path) -> Self {
        Self { problems: Problems::of(file), sound: 0 }
    }

    /// The lines that follow are those of another file.
    pub fn turn_to(&mut self, file: &Path) {
        if self.problems.file != file {
            self.problems.file = file.into();
        }
    }

    /// Counts a trip, with its fault if it has one.
    pub fn note<T>(&mut self, line: u64, outcome: Result<T, String>) -> Option<T> {
        self.sound += usize::from(outcome.is_ok());
        self.problems.note(line, outcome)
    }

    pub fn fault(&mut self, line: u64, cause: impl Into<String>) {
        self.problems.fault(line, cause);
    }

    pub fn finish(self, what: &str, warnings: &mut Warnings) -> Result<(), Error> {
        if self.count() > self.sound {
            return self.problems.finish();
        }
        self.warn(what, warnings);
        Ok(())
    }

    /// The same, however many they are.
    pub fn warn(self, what: &str, warnings: &mut Warnings) {
        let what = format!("{what} dropped because they are faulty");
        warnings.add_many(&what, self.count() as u64, || format!("in {}", self.problems.shown[0]));
    }

    fn count(&self) -> usize {
        self.problems.shown.len() + self.problems.more
    }
}
