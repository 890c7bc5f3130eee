//! What the providers that rent machines have in common: names, masters, and what dead runs leave behind.

use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use crate::Error;

/// How the name of all that a job makes at a provider begins. A master's role in `deploy/aws.yaml` goes by it.
pub const JOB_PREFIX: &str = "tidewarp-job-";

/// The exit code of a master that has left its job to the next. It is `EX_TEMPFAIL`.
pub const REPLACE_ME: u8 = 75;

/// What a provider needs to run a job's master.
pub struct MasterOrder<'a> {
    /// What all that it makes for the job is called.
    pub name: &'a str,
    /// The arguments of the program.
    pub arguments: Vec<String>,
}

/// What a provider has made to keep a job's master running.
pub trait Supervising {
    /// Whether it still does.
    fn standing(&self) -> Result<Standing, Error>;

    /// Ends the job's workers, which a master that has died leaves behind.
    fn clear(&self) -> Result<(), Error>;

    /// Ends all that the provider runs for the job. Its master may be the caller.
    fn remove(&self) -> Result<(), Error>;

    /// The masters, oldest first, if the provider bills them by its own times.
    fn masters(&self) -> Result<Vec<MasterMachine>, Error> {
        Ok(Vec::new())
    }
}

/// A machine that is or has been a job's master.
pub struct MasterMachine {
    /// What its provider calls it.
    pub name: String,
    /// When it was started.
    pub began: SystemTime,
    /// If it has ended, the seconds that it is billed for.
    pub billed_s: Option<f64>,
}

/// What a provider says of a job's master.
#[derive(Debug)]
pub enum Standing {
    /// It keeps one running, or tries to. If it has none running, it may say why.
    Kept(Option<String>),
    /// It has given up, for this reason.
    Failed(String),
    /// It knows nothing of the job.
    Gone,
}

/// Something that a run has made and not removed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Leftover {
    /// An instance, a job or a pod.
    pub kind: String,
    /// What its provider calls it.
    pub id: String,
    /// The run that made it.
    pub run: String,
    /// What else is known of it.
    pub detail: String,
}

/// All that Tidewarp has made at a provider.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Survey {
    /// Of the owner's runs that are dead.
    pub leftovers: Vec<Leftover>,
    /// How many things belong to the owner's runs that are alive.
    pub live: usize,
    /// How many belong to other owners.
    pub others: usize,
}

/// A name as both a tag and a label can carry it.
pub fn owner_label(name: &str) -> String {
    let safe = |c: char| {
        if c.is_ascii_alphanumeric() || c == '-' { c.into() } else { format!("_{:x}", c as u32) }
    };
    let label: String = name
        .replace('@', ".")
        .split('.')
        .map(|part| part.chars().map(safe).collect())
        .collect::<Vec<String>>()
        .join(".");
    label[..label.len().min(63)].trim_matches(['.', '_', '-']).into()
}

#[cfg(any(feature = "ec2", feature = "kubernetes"))]
pub(crate) use rented::*;

#[cfg(any(feature = "ec2", feature = "kubernetes"))]
mod rented {

    /// Where workers listen for their master.
    pub const PORT: u16 = 7000;

    /// Different for every command that starts machines.
    pub fn new_run_name() -> String {
        format!("tidewarp-{}", &tidewarp_system::random_name()[..12])
    }

    pub fn last_lines(log: &str) -> Vec<String> {
        let printable = |line: &str| line.chars().filter(|c| !c.is_control()).take(500).collect();
        let lines = Vec::from_iter(log.lines().filter(|line| !line.trim().is_empty()));
        lines[lines.len().saturating_sub(20)..].iter().copied().map(printable).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn owners_become_valid_labels_and_stay_apart() {
        assert_eq!(owner_label("mei@desk.example"), "mei.desk.example");
        assert_eq!(owner_label("花 子@pc"), "82b1_20_5b50.pc");
        assert_eq!(owner_label(&"x".repeat(99)).len(), 63);
    }
}
