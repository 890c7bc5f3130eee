//! What can be wrong with a folder.

/// Why a folder cannot be read or written. Each names the place, and says what to do.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages explain the variants")]
pub enum Error {
    #[error("{0}: there is no such folder; check the path")]
    Missing(String),
    #[error("{folder} holds no {wanted}; {hint}")]
    WrongKind { folder: String, wanted: &'static str, hint: String },
    #[error("{0} already exists; choose another --out, or replace it with --force")]
    Exists(String),
    #[error("{0} already exists and holds other files than Tidewarp's; choose another --out")]
    Foreign(String),
    #[error(
        "{0} is a link or a file that Tidewarp did not write, and is in the way; move it, or choose another --out"
    )]
    InTheWay(String),
    #[error("{0} is needed as an input, so it cannot be written to; choose another --out")]
    Needed(String),
    #[error("{0} is being written by another Tidewarp; wait for that, or choose another --out")]
    Busy(String),
    #[error(
        "{folder} holds an unfinished {work}; go on with --resume, or start again with --force"
    )]
    Resumable { folder: String, work: &'static str },
    #[error("{0} is neither a folder nor a URL such as s3://BUCKET/FOLDER")]
    Unsupported(String),
    #[error("{folder} cannot be opened: {cause}; check your AWS settings")]
    Settings { folder: String, cause: String },
    #[error("{object} cannot be {verb}: {remedy}")]
    Denied { object: String, verb: &'static str, remedy: &'static str },
    #[error("{object} is damaged: {cause}; restore it from a copy, or make it again")]
    Damaged { object: String, cause: String },
    #[error(
        "{folder} has format version {found}, but this Tidewarp reads up to {known}; upgrade it"
    )]
    Newer { folder: String, found: u64, known: u64 },
    #[error("the base of {folder} {fault}; if it has moved, point to it with --base")]
    Base { folder: String, fault: String },
    #[error(
        "{0} was run with --no-history, and what-ifs and link tables need history; run the scenario again without that"
    )]
    NoHistory(String),
    #[error(
        "{0} is approximate, and what-ifs and link tables need an exact run; run the scenario again without --deviation"
    )]
    Approximate(String),
    #[error("{object} cannot be {verb}: {cause}")]
    Io { object: String, verb: &'static str, cause: String },
}

/// Whether an error, or one that led to it, is the fault of a folder that the user named.
pub fn is_bad_input(error: &(dyn std::error::Error + 'static)) -> bool {
    std::iter::successors(Some(error), |error| error.source()).any(|error| {
        let stored = error.downcast_ref().is_some_and(|error| !matches!(error, Error::Io { .. }));
        stored || matches!(error.downcast_ref(), Some(tidewarp_sim_core::Error::Misfit(_)))
    })
}

impl From<Error> for tidewarp_sim_core::Error {
    fn from(error: Error) -> Self {
        Self::Outside(error.into())
    }
}
