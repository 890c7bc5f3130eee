//! What can be wrong with a user's files.

use std::fmt;
use std::path::{Path, PathBuf};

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
