//! The life of a job's master. It may be killed at any point, and the next then does all of this again.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, SystemTime};

use serde::Deserialize;
use tidewarp_plugins::Models;
use tidewarp_provisioner::{Supervising, Terms};
use tidewarp_store::{Folder, Location};
use tidewarp_study::Error;
use tidewarp_system::{lock, unix_s};

use super::record::{JobState, Record};
use super::recorder::{Recorder, Stop};
use super::supervisor::Supervisor;
use crate::{Answer, Frontend, Request};

/// A job gives up when this many masters in a row have been lost without getting further.
const MOST_IN_VAIN: u32 = 25;

/// Once its work is over, it waits no longer for the store at any one request.
const LAST_PATIENCE: Duration = Duration::from_secs(10);

/// What a job's master knows of itself.
pub(crate) struct Mastership {
    /// The name of all that its provider makes for the job.
    #[cfg_attr(
        not(feature = "ec2"),
        allow(dead_code, reason = "a pod finds that in its own labels")
    )]
    pub launch: String,
    /// When its machine was started.
    pub began: SystemTime,
    /// What the masters before it were billed for.
    pub earlier_s: f64,
}

/// Why a master ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Leaving {
    /// The job is over, or has another master.
    Done,
    /// Another is to go on with it.
    ToBeReplaced,
}

/// Is the master of a launch, whose record is in a folder. It fails only if no other master would fare better.
pub(crate) fn lead(
    models: &Models,
    location: &Location,
    launch: &str,
    frontend: &dyn Frontend,
) -> Result<Leaving, Error> {
    // From here on a signal stops the work in good order.
    frontend.interruption();
    match take_turn(models, &Folder::open(location)?, launch, frontend) {
        Err(error) if !error.is_bad_input() => {
            frontend.tell(&format!("error: {error}"));
            Ok(Leaving::ToBeReplaced)
        }
        outcome => outcome,
    }
}

fn take_turn(
    models: &Models,
    folder: &Folder,
    launch: &str,
    frontend: &dyn Frontend,
) -> Result<Leaving, Error> {
    let began = SystemTime::now();
    let gone = || Error::Input(format!("{folder} no longer holds the job {launch}"));
    let record = Record::read(folder)?.filter(|record| record.launch == launch).ok_or_else(gone)?;
    let supervisor = record.supervisor.open(launch, true)?;
    if !record.state.is_over() {
        let recorder = Recorder::new(folder, record, frontend)?;
        let outcome =
            recorder.during(|| work(models, (folder, &recorder), supervisor.as_deref(), began));
        if conclude(&recorder, outcome) == Leaving::ToBeReplaced {
            return Ok(Leaving::ToBeReplaced);
        } else if recorder.stop.get() == Some(&Stop::Superseded)
            && Record::read(folder)?.is_some_and(|record| record.launch == launch)
        {
            return Ok(Leaving::Done);
        }
    }
    tidewarp_store::aws::hurry(LAST_PATIENCE);
    if let Some(Err(error)) = supervisor.map(|supervisor| supervisor.remove()) {
        frontend.tell(&format!("warning: what the job has made could not all be removed: {error}"));
    }
    Ok(Leaving::Done)
}

fn work(
    models: &Models,
    (folder, recorder): (&Folder, &Recorder),
    supervisor: Option<&dyn Supervising>,
    began: SystemTime,
) -> Result<Answer, Error> {
    let record = lock(&recorder.record).clone();
    if record.in_vain > MOST_IN_VAIN {
        return Err(Error::Other(format!(
            "{MOST_IN_VAIN} masters in a row were lost without getting further; they may need more memory"
        )));
    }
    let mastership = enrol(recorder, &record, supervisor, began);
    if record.master > 1 {
        recorder.tell(&format!("master {} takes the job over", record.master));
    }
    recorder.look()?;
    // The master before this one may still be ending, or have died with its claim on the folder.
    while !recorder.interruption().load(Relaxed) {
        match folder.clone().claim() {
            Err(tidewarp_store::Error::Busy(_)) if record.master > 1 => {
                std::thread::sleep(Duration::from_secs(1))
            }
            claimed => {
                drop(claimed?);
                break;
            }
        }
    }
    if recorder.interruption().load(Relaxed) {
        return Err(tidewarp_master::Error::Interrupted.into());
    }
    if let Some(Err(error)) = supervisor.filter(|_| record.master > 1).map(Supervising::clear) {
        recorder.tell(&format!(
            "warning: the last master's workers are left to end by themselves: {error}"
        ));
    }
    Request::deserialize(&record.request)?.answer(models, recorder, Some(&mastership))
}

/// Finds this master's own machine, and brings the bill for the earlier ones up to date.
fn enrol(
    recorder: &Recorder,
    record: &Record,
    supervisor: Option<&dyn Supervising>,
    began: SystemTime,
) -> Mastership {
    // Without the provider's own times, the bill lacks only the time to boot.
    let masters = supervisor.and_then(|supervisor| supervisor.masters().ok()).unwrap_or_default();
    let own = masters.iter().rfind(|machine| machine.billed_s.is_none());
    let (name, began) = own
        .map_or((format!("{}/{}", record.launch, record.master), began), |own| {
            (own.name.clone(), own.began)
        });
    let billed_s = &mut lock(&recorder.record).billed_s;
    billed_s.extend(
        masters.iter().filter_map(|machine| Some((machine.name.clone(), machine.billed_s?))),
    );
    let earlier_s = billed_s
        .iter()
        .filter(|(other, _)| **other != name)
        .fold(0.0, |sum, (_, seconds)| sum + seconds);
    let minimum_s = if matches!(record.supervisor, Supervisor::Ec2 { .. }) {
        Terms::EC2_MINIMUM_S
    } else {
        0.0
    };
    if supervisor.is_some() {
        recorder.machine.get_or_init(|| (name, unix_s(began), minimum_s));
    }
    Mastership { launch: record.launch.clone(), began, earlier_s }
}

/// Stores how the work has ended, and says whether the job has.
fn conclude(recorder: &Recorder, outcome: Result<Answer, Error>) -> Leaving {
    let was_interrupted = recorder.interruption().load(Relaxed);
    if outcome.is_err() {
        tidewarp_store::aws::hurry(LAST_PATIENCE);
    }
    // A signal may have come ahead of the word that it was sent to cancel the job.
    let _ = recorder.look();
    let outcome = match (outcome, recorder.stop.get()) {
        (Err(_), None) if was_interrupted => {
            recorder.tell("the master has been told to end");
            let mut record = lock(&recorder.record);
            (record.state, record.activity) =
                (JobState::Starting, "waiting for the next master".into());
            drop(record);
            let _ = recorder.store();
            return Leaving::ToBeReplaced;
        }
        (Err(_), Some(Stop::Expired)) => {
            Err(Error::Other("the job has reached its --lifetime".into()))
        }
        (outcome, _) => outcome,
    };
    recorder.end(&outcome, recorder.stop.get() == Some(&Stop::Cancelled));
    // A job that has failed must not go on billing until the store is back. It then shows as lost.
    if recorder.store().is_err() && outcome.is_ok() { Leaving::ToBeReplaced } else { Leaving::Done }
}
