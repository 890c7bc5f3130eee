//! Makes a job of a request.

use std::process::{Command, Stdio};
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tidewarp_master::Ledger;
use tidewarp_provisioner::{JOB_PREFIX, MasterOrder, Usd};
use tidewarp_store::job::{forget, make_room};
use tidewarp_store::{Draft, Folder, Kind, Location};
use tidewarp_study::{Error, StoredLedger, rounded_up};
use tidewarp_system::{Backoff, process_name, random_name};

use super::record::{JobState, Log, Record, now_s, typed};
use super::recorder::Recorder;
use super::registry;
use super::supervisor::Supervisor;
use super::watch::Job;
use crate::fleet::{OpenProvider, Role};
use crate::{Answer, FleetOptions, Frontend, Request};

/// A job ends itself this long before its provider would, or this share of its lifetime if that is less.
const BEFORE_LIFETIME_S: f64 = 60.0;
const BEFORE_LIFETIME_SHARE: f64 = 0.1;

/// Work that a job could do.
pub(crate) struct Order<'a> {
    /// The folder that it writes, and what that is to hold. A calibration has none.
    pub out: Option<(Location, Kind)>,
    /// Those that it reads.
    pub inputs: Vec<&'a Folder>,
    pub resume: bool,
    pub force: bool,
    /// The request as a master is to answer it, given its fleet and whether it has `force`. It must resume, since that master
    /// may be one of several, and name no file of this computer.
    pub for_master: &'a dyn Fn(FleetOptions, bool) -> Result<Request, Error>,
}

/// The job that a folder holds, which must be over if there is one.
fn last_job(location: &Location) -> Result<Option<Job>, Error> {
    match Job::at(location)?.map(Job::judged).transpose()? {
        Some(Job { record: Record { job, state, .. }, .. }) if !state.is_over() => {
            Err(Error::Input(format!(
                "{location} is being written by another Tidewarp, as the job {job}; wait for it with `{}`, or end it with `{}`",
                Job::command("wait", &location.address),
                Job::command("cancel", &location.address)
            )))
        }
        last => Ok(last),
    }
}

fn new_record(
    provider: &OpenProvider,
    order: &Order,
    folder: &Folder,
    frontend: &dyn Frontend,
) -> Result<Record, Error> {
    let mut fleet = provider.options.clone();
    let (cloud, is_cloud) = (&mut fleet.cloud, fleet.billing.provider.is_cloud());
    if is_cloud {
        // The master's user, host and region are not these, and its program is the one that it has fetched.
        (cloud.ownership.owner, cloud.worker_binary) =
            (Some(cloud.ownership.name()), Some("tidewarp".into()));
        fleet.billing.region = Some(provider.region.name());
    }
    let (start_timeout_s, lifetime_s, now_s) = (cloud.start_timeout_s, cloud.lifetime_s, now_s());
    let stem = folder
        .address()
        .rsplit(['/', '\\'])
        .next()
        .unwrap_or_default()
        .replace(|c: char| !c.is_alphanumeric(), "-");
    Ok(Record {
        job: format!(
            "{}-{}",
            String::from_iter(stem.trim_matches('-').chars().take(24)),
            &random_name()[..6]
        )
        .trim_start_matches('-')
        .into(),
        launch: format!("{JOB_PREFIX}{}", &random_name()[..12]),
        provider: fleet.billing.provider,
        // With --resume, --force starts again only what is not this work, so any number of masters can be given it.
        request: serde_json::to_value((order.for_master)(fleet, order.force && order.resume)?)?,
        supervisor: if provider.hands_over() {
            Supervisor::of(provider)?
        } else {
            Supervisor::None
        },
        resume: frontend.resuming_command(),
        began_s: now_s,
        launched_s: now_s,
        start_timeout_s,
        expires_s: (is_cloud && provider.hands_over()).then(|| {
            now_s + lifetime_s - BEFORE_LIFETIME_S.min(BEFORE_LIFETIME_SHARE * lifetime_s)
        }),
        beat_s: now_s,
        master: 0,
        in_vain: 0,
        process: process_name(),
        billed_s: Default::default(),
        state: JobState::Starting,
        progress: 0.0,
        activity: String::new(),
        cost: Ledger::default().cost(&provider.fleet_spec.terms),
        answer: None,
        error: None,
    })
}

impl Record {
    /// As a further launch of the `last`.
    fn after(self, last: &Self) -> Self {
        let Self { job, began_s, billed_s, progress, cost, .. } = last.clone();
        Self { job, began_s, billed_s, progress, cost, ..self }
    }
}

/// Hands an order to a master. Unless this process is detaching, it then follows the job to its end.
pub(crate) fn launch(
    provider: &OpenProvider,
    order: Order,
    frontend: &dyn Frontend,
) -> Result<Answer, Error> {
    let aside = || {
        provider.region.locate(&format!(
            "{}/jobs/{}",
            provider.staging.as_deref().unwrap_or_default(),
            random_name()
        ))
    };
    let location = order.out.as_ref().map_or_else(aside, |(location, _)| location.clone());
    provider.check_reach("--out", &location.address)?;
    let last = last_job(&location)?;
    check_budget(provider, &location, last.as_ref(), order.resume, frontend)?;
    match order.out {
        Some((_, kind)) if order.resume => Draft::check(&location, kind, true, &order.inputs)?,
        Some((_, kind)) => drop(Draft::create(&location, kind, order.force, &order.inputs)?),
        None => {}
    }
    // From here on Ctrl-C waits until the provider has all of the job or none.
    let (folder, interrupted) = (make_room(&location)?, frontend.interruption());
    let mut record = new_record(provider, &order, &folder, frontend)?;
    if let Some(last) = &last {
        last.tidy();
    }
    let mut log = Log::default();
    if let Some(last) = last.as_ref().filter(|_| order.resume) {
        (record, log) = (record.after(&last.record), Log::read(&folder)?);
    }
    let seen = log.count();
    log.write(&folder).and_then(|()| record.write(&folder))?;

    frontend.begin("starting the master");
    let mut job = Job { folder, record };
    if let Err(error) = start_master(provider, &mut job) {
        // No job has come of it, so the folder is to say what it did.
        let _ = match last {
            Some(mut last) if order.resume => last.record.write(&job.folder),
            _ => forget(&job.folder).map_err(Error::from),
        };
        return Err(error);
    }
    frontend.rest();
    if let Some(Err(error)) =
        order.out.is_some().then(|| registry::add(job.folder.location(), &job.record))
    {
        frontend.tell(&format!("warning: this computer will find the job only by its folder, as its list cannot be written: {error}"));
    }
    if matches!(provider.role, Role::Detaching) && !interrupted.load(Relaxed) {
        return Ok(Answer::Job(job.answer()));
    }
    follow(job, seen, order.out.is_some(), frontend)
}

/// Refuses to rent a master that would find no money for a worker.
fn check_budget(
    provider: &OpenProvider,
    out: &Location,
    last: Option<&Job>,
    resume: bool,
    frontend: &dyn Frontend,
) -> Result<(), Error> {
    let terms = &provider.fleet_spec.terms;
    let Some(Usd(budget)) = provider.budget().filter(|_| !terms.notional) else { return Ok(()) };
    let mut spent = 0.0;
    if resume {
        let unfinished = last.filter(|last| last.record.state != JobState::Finished);
        spent = StoredLedger::read(&Folder::open(out)?)?
            .spent()
            .0
            .max(unfinished.map_or(0.0, |last| last.record.cost.total_usd.0));
    }
    let least = terms.master_for(0.0).0 + terms.machine_for(terms.minimum_s).0;
    if spent + least < budget {
        return Ok(());
    }
    let enough = rounded_up(2.0 * (spent + least));
    let advice = typed(&frontend.resuming_command(), Some(enough))
        .filter(|_| resume)
        .map_or(format!("--budget {enough}"), |command| format!("`{command}`"));
    Err(Error::Input(format!(
        "a master and one worker cost ${least:.6} at the least, and ${spent:.6} of the budget of ${budget} has been spent; allow more, such as {advice}"
    )))
}

fn start_master(provider: &OpenProvider, job: &mut Job) -> Result<(), Error> {
    let (Location { address, region }, name) = (job.folder.location(), job.record.launch.as_str());
    let mut arguments = vec!["master".into(), address, "--launch".into(), name.into()];
    arguments.extend(region.0.into_iter().flat_map(|region| ["--region".into(), region]));
    if job.record.supervisor != Supervisor::None {
        return Ok(provider
            .fleet_spec
            .provisioner
            .start_master(&MasterOrder { name, arguments })?);
    }
    let failed = |cause: &dyn std::fmt::Display| {
        Error::Other(format!("the job's master could not be started: {cause}"))
    };
    let errors = registry::error_file(&job.record.job);
    let stderr = errors
        .as_ref()
        .and_then(|path| std::fs::File::create(path).ok())
        .map_or_else(Stdio::null, Stdio::from);
    let mut command = Command::new(std::env::current_exe().map_err(|error| failed(&error))?);
    tidewarp_system::send_to_background(&mut command);
    let mut master = command
        .args(arguments)
        .arg("--background")
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(stderr)
        .spawn()
        .map_err(|error| failed(&error))?;
    // It leaves this process's session before it signs the record, so nothing that ends this one then reaches it.
    let backoff = Backoff::new(Duration::MAX, Duration::from_millis(5)..=Duration::from_secs(1));
    while job.record.master == 0 && backoff.pause() {
        let ended = master.try_wait().ok().flatten();
        job.refresh()?;
        if let Some(status) = ended.filter(|_| job.record.master == 0) {
            let words = errors
                .as_ref()
                .and_then(|path| std::fs::read_to_string(path).ok())
                .unwrap_or_default();
            return Err(failed(&format!("{status} {}", words.trim())));
        }
    }
    std::thread::spawn(move || master.wait());
    Ok(())
}

/// Passes on a job's log until its end, and returns its answer. Ctrl-C cancels it.
fn follow(
    job: Job,
    seen: usize,
    keeps_record: bool,
    frontend: &dyn Frontend,
) -> Result<Answer, Error> {
    let name = job.folder.address();
    frontend.tell(&format!("this is the job {}; if this process ends, it goes on", job.record.job));
    let is_said_again =
        |line: &str| line.starts_with("error: ") || line.starts_with("the job has ");
    let mut relay = |_: &str, line: &str| {
        if !is_said_again(line) {
            frontend.tell(line)
        }
    };
    let going_on = |error| {
        Error::Other(format!(
            "{error}. The job may be going on; ask with `{}`",
            Job::command("status", &name)
        ))
    };
    let mut job = job
        .await_end(Some((seen, &mut relay)), frontend, frontend.interruption())
        .map_err(going_on)?;
    if !job.record.state.is_over() {
        job = job.cancel()?;
    }
    if !keeps_record {
        let _ = forget(&job.folder);
    }
    let answer = job.answer();
    let resume =
        answer.resume.map(|command| format!("; go on with `{command}`")).unwrap_or_default();
    match (answer.answered, job.record.state, job.record.error) {
        (Some(answered), ..) => Ok(answered.1),
        (None, JobState::Failed, Some(error)) => Err(error),
        (None, JobState::Cancelled, _) => Err(Error::Other(format!(
            "interrupted; the job and its workers have been ended{resume}"
        ))),
        (None, ..) => Err(Error::Other(format!(
            "the job has been lost: {}{resume}",
            answer.cause.unwrap_or_default()
        ))),
    }
}

/// Does an order's `work` in this process. If its folder has held a job, this becomes that job's master.
pub(crate) fn attend(
    provider: &OpenProvider,
    order: Order,
    frontend: &dyn Frontend,
    work: impl FnOnce(&dyn Frontend) -> Result<Answer, Error>,
) -> Result<Answer, Error> {
    let Some(mut last) =
        order.out.as_ref().map(|(location, _)| last_job(location)).transpose()?.flatten()
    else {
        return work(frontend);
    };
    let record = new_record(provider, &order, &last.folder, frontend)?;
    last.tidy();
    let recorder = Recorder::new(
        &last.folder,
        if order.resume { record.after(&last.record) } else { record },
        frontend,
    )?;
    let outcome = recorder.during(|| work(&recorder));
    // The work's own outcome counts for more than the record's.
    let _ = match &outcome {
        // A request that was refused has changed nothing.
        Err(error) if error.is_bad_input() => last.record.write(&last.folder),
        _ => {
            recorder.end(&outcome, frontend.interruption().load(Relaxed));
            recorder.store()
        }
    };
    outcome
}
