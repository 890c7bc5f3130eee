//! Every failure, sorted by whether the user can mend it.

use serde::{Deserialize, Serialize};
use tidewarp_protocol::{Blame, Failure};
use tidewarp_provisioner::Error::{Full, Refused, Unavailable};
use tidewarp_store::is_bad_input;

/// Why a command failed, in words for the user.
#[derive(Clone, Debug, thiserror::Error, Serialize, Deserialize)]
#[serde(tag = "kind", content = "error", rename_all = "lowercase")]
pub enum Error {
    /// Something that the user gave is wrong.
    #[error("{0}")]
    Input(String),
    /// A folder that the user named is damaged, or otherwise not as it must be.
    #[error("{0}")]
    Stored(String),
    /// A folder could not be read or written, which may pass.
    #[error("{0}")]
    Unavailable(String),
    /// The model failed on this scenario, and would again.
    #[error("{0}")]
    Model(String),
    /// The work has stopped for want of money.
    #[error("{cause}")]
    Budget {
        /// What it has spent, and how far it has come.
        cause: String,
        /// A budget with which it would get further.
        enough_usd: f64,
    },
    /// Anything else.
    #[error("{0}")]
    Other(String),
}

impl Error {
    /// An error of the kind that its causes show.
    pub fn sort(error: &(dyn std::error::Error + 'static)) -> Self {
        let mut causes = std::iter::successors(Some(error), |error| error.source());
        let kind = match error.downcast_ref() {
            _ if is_bad_input(error) => Self::Stored,
            _ if causes.any(|cause| cause.is::<tidewarp_store::Error>()) => Self::Unavailable,
            Some(tidewarp_sim_core::Error::Model { .. }) => Self::Model,
            _ => Self::Other,
        };
        kind(error.to_string())
    }

    /// Whether the user can mend it by giving something else.
    pub fn is_bad_input(&self) -> bool {
        matches!(self, Self::Input(_) | Self::Stored(_))
    }

    /// With word of how far the work has `got`, and so of how to go on, unless the user must mend something first.
    pub fn resumable(self, got: &str) -> Self {
        match self {
            Self::Input(_) | Self::Stored(_) => self,
            Self::Budget { cause, enough_usd } => {
                Self::Budget { cause: format!("{cause}. {got}"), enough_usd }
            }
            _ => Self::Other(format!("{self}. {got}; go on from it with --resume")),
        }
    }

    /// A panic that has been caught.
    pub fn of_panic(panic: Box<dyn std::any::Any + Send>) -> Self {
        let cause = tidewarp_sim_core::runtime::describe(panic);
        Self::Other(format!("Tidewarp has a fault; please report it: {cause}"))
    }

    pub(crate) fn interrupted() -> Self {
        tidewarp_master::Error::Interrupted.into()
    }
}

impl From<tidewarp_store::Error> for Error {
    fn from(error: tidewarp_store::Error) -> Self {
        Self::sort(&error)
    }
}

impl From<tidewarp_sim_core::Error> for Error {
    fn from(error: tidewarp_sim_core::Error) -> Self {
        Self::sort(&error)
    }
}

impl From<tidewarp_provisioner::Error> for Error {
    fn from(error: tidewarp_provisioner::Error) -> Self {
        match error {
            Refused(cause) | Full(cause) => Self::Input(cause),
            Unavailable(cause) => Self::Other(cause),
        }
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::Other(format!("a record is not as this version writes it: {error}"))
    }
}

impl From<tidewarp_master::Error> for Error {
    fn from(error: tidewarp_master::Error) -> Self {
        match error {
            tidewarp_master::Error::Worker(failure) if failure.blame() == Blame::Input => {
                Self::Input(failure.message)
            }
            tidewarp_master::Error::Provision(Refused(cause) | Full(cause)) => Self::Input(cause),
            tidewarp_master::Error::Provision(cause) => {
                Self::Other(format!("no worker could be started: {cause}"))
            }
            tidewarp_master::Error::Budget { budget, needed, .. } => Self::Budget {
                cause: error.to_string(),
                enough_usd: crate::rounded_up(2.0 * budget.0.max(needed.0)),
            },
            tidewarp_master::Error::Store(error) => error.into(),
            error => Self::Other(error.to_string()),
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::new(if error.is_bad_input() { Blame::Input } else { Blame::Worker }, error)
    }
}
