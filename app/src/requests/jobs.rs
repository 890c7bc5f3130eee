//! Questions about work in the background.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;

use serde::{Deserialize, Serialize};
use tidewarp_provisioner::Usd;
use tidewarp_store::aws::Region;
use tidewarp_store::job::find_all;
use tidewarp_study::Error;

use crate::jobs::{Job, registered};
use crate::limits::given;
use crate::{Answer, Frontend, JobAnswer};

/// So many folders are read side by side.
const AT_ONCE: usize = 16;

/// Asks about jobs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Jobs {
    /// What.
    pub question: JobQuestion,
    /// Of a bucket that it names. By default that of the AWS tools.
    #[serde(default)]
    pub region: Option<String>,
}

/// A job is given by its name, or by its folder.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum JobQuestion {
    /// Those that this computer has started, and those within some folders or buckets.
    List(Vec<String>),
    /// How one stands.
    Status(String),
    /// What it has said so far.
    Logs(String),
    /// The same, until its end.
    Follow(String),
    /// How it ends.
    Wait(String),
    /// Stops it, and ends its machines.
    Cancel(String),
}

/// Some jobs, and what they have cost.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct JobsAnswer {
    /// Oldest first.
    pub jobs: Vec<JobAnswer>,
    /// That of all of them.
    pub total_usd: Usd,
    /// The part of that which nobody bills, because the machines are the user's own.
    pub notional_usd: Usd,
    /// The rest, by the lines of their bills.
    pub billed_usd: BTreeMap<String, Usd>,
    /// What its reader should know.
    pub warnings: Vec<String>,
}

/// A job's log.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LogAnswer {
    /// Its name.
    pub job: String,
    /// Each begins with its time.
    pub lines: Vec<String>,
}

impl Jobs {
    pub(super) fn answer(&self, frontend: &dyn Frontend) -> Result<Answer, Error> {
        let region = Region(self.region.clone());
        let find = |name| Job::find(given("job", name)?, &region);
        // Waiting changes nothing, so it may simply be killed.
        let never = &AtomicBool::new(false);
        let job = match &self.question {
            JobQuestion::List(within) => return list(within, &region).map(Answer::Jobs),
            JobQuestion::Status(name) => find(name)?.judged()?,
            JobQuestion::Wait(name) => find(name)?.await_end(None, frontend, never)?,
            JobQuestion::Cancel(name) => return cancel(name, find(name)).map(Answer::Job),
            JobQuestion::Logs(name) | JobQuestion::Follow(name) => {
                let (job, mut lines) = (find(name)?, Vec::new());
                let relay = &mut |time: &str, line: &str| {
                    lines.push(format!("{time} {line}"));
                    frontend.relay(&lines[lines.len() - 1]);
                };
                let job = match self.question {
                    JobQuestion::Follow(_) => {
                        job.await_end(Some((0, relay)), &crate::Unattended::default(), never)?
                    }
                    _ => job.relay((0, relay)).map(|_| job)?,
                };
                return Ok(Answer::Log(LogAnswer { job: job.answer().job, lines }));
            }
        };
        Ok(Answer::Job(job.answer()))
    }
}

/// A store that is down must not keep machines billing.
fn cancel(name: &str, found: Result<Job, Error>) -> Result<JobAnswer, Error> {
    let cause = match found.and_then(Job::cancel) {
        Ok(job) => return Ok(job.answer()),
        Err(Error::Unavailable(cause)) => cause,
        Err(error) => return Err(error),
    };
    let mut job = Job::as_launched(name).ok_or(Error::Unavailable(cause.clone()))?;
    job.end()?;
    let warning = format!(
        "the job's machines have been ended, but its folder will show it as lost, and its cost is not known: {cause}"
    );
    Ok(JobAnswer { warnings: vec![warning], ..job.answer() })
}

fn list(within: &[String], region: &Region) -> Result<JobsAnswer, Error> {
    let mut places =
        BTreeMap::from_iter(registered().into_iter().map(|place| (place.address.clone(), place)));
    for folder in within {
        let found = find_all(&region.locate(given("folder", folder)?))?;
        places.extend(found.into_iter().map(|address| (address.clone(), region.locate(&address))));
    }
    let (mut jobs, mut warnings) = (Vec::new(), Vec::new());
    for some in Vec::from_iter(places.values()).chunks(AT_ONCE) {
        std::thread::scope(|scope| {
            let read = |place| {
                Job::at(place)?.map(|job| Ok::<_, Error>(job.judged()?.answer())).transpose()
            };
            for (place, reading) in
                Vec::from_iter(some.iter().map(|&place| (place, scope.spawn(move || read(place)))))
            {
                match reading.join().unwrap_or_else(|panic| Err(Error::of_panic(panic))) {
                    Ok(job) => jobs.extend(job),
                    Err(error) => warnings.push(format!("the job in {place} is left out: {error}")),
                }
            }
        });
    }
    jobs.sort_by(|a, b| a.started.cmp(&b.started));
    let (mut total_usd, mut notional_usd, mut billed_usd) =
        (Usd(0.0), Usd(0.0), BTreeMap::<String, Usd>::new());
    for JobAnswer { cost, .. } in &jobs {
        total_usd.0 += cost.total_usd.0;
        match cost.notional {
            true => notional_usd.0 += cost.total_usd.0,
            false => cost
                .lines
                .iter()
                .for_each(|line| billed_usd.entry(line.item.clone()).or_default().0 += line.usd.0),
        }
    }
    Ok(JobsAnswer { jobs, total_usd, notional_usd, billed_usd, warnings })
}
