//! A job, as somebody other than its master sees it.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tidewarp_provisioner::Standing;
use tidewarp_store::aws::Region;
use tidewarp_store::job::CANCEL;
use tidewarp_store::{Folder, Location};
use tidewarp_study::Error;
use tidewarp_system::{Backoff, Sighting, find_process};

use super::record::{JobAnswer, JobState, Log, Record, now_s, typed};
use super::registry;
use super::supervisor::Supervisor;
use crate::{Frontend, Progress};

/// A record that is younger than this shows that its master is alive.
const FRESH_S: f64 = 15.0;

/// A master that cannot be seen or asked about is lost after this long a silence. It outlasts an outage of the store.
const SILENT_S: f64 = 300.0;

/// A provider may deny for this long that it has a job which has just been launched.
const LAG_S: f64 = 30.0;

/// How long a master gets to stop in good order, before it is ended from outside.
const STOPPING: Duration = Duration::from_secs(25);

/// The longest that whoever waits pauses between two looks, on a disk and on S3.
const LOOK_EVERY: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(2)];

/// The count of a log's lines that have been seen, and what is handed the time and text of the others.
pub(crate) type Relay<'a> = (usize, &'a mut dyn FnMut(&str, &str));

/// A job's folder, and its record as that was last read.
pub(crate) struct Job {
    pub(super) folder: Folder,
    pub(super) record: Record,
}

impl Job {
    /// That in a folder, if it exists and has one.
    pub fn at(location: &Location) -> Result<Option<Self>, Error> {
        let folder = match Folder::open(location) {
            Err(tidewarp_store::Error::Missing(_)) => return Ok(None),
            folder => folder?,
        };
        Ok(Record::read(&folder)?.map(|record| Self { folder, record }))
    }

    /// That which this computer has started under a name, or else that in the folder of that name.
    pub fn find(name: &str, region: &Region) -> Result<Self, Error> {
        let found = match registry::entries().into_iter().find(|entry| entry.record.job == name) {
            Some(entry) => entry.open()?.ok_or(format!("the job {name} was in {}, which no longer holds it", entry.location)),
            None => Self::at(&region.locate(name))?.ok_or(format!(
                "there is no job `{name}`; give a name from `tidewarp jobs list`, or the --out of a command with --detach"
            )),
        };
        found.map_err(Error::Input)
    }

    /// That of a name or a folder as it was launched, if this computer did that.
    pub fn as_launched(name: &str) -> Option<Self> {
        let entries = registry::entries().into_iter();
        let named = entries.filter(|entry| {
            entry.record.job == name || entry.location.address == name.trim_end_matches('/')
        });
        let entry = named.max_by(|a, b| a.record.launched_s.total_cmp(&b.record.launched_s))?;
        Some(Self { folder: Folder::open(&entry.location).ok()?, record: entry.record })
    }

    /// A command of `jobs` on a folder, as it would be typed.
    pub(super) fn command(verb: &str, folder: &str) -> String {
        typed(&["tidewarp", "jobs", verb, folder].map(String::from), None).unwrap_or_default()
    }

    pub fn answer(&self) -> JobAnswer {
        self.record.answer(&self.folder.address())
    }

    /// Hands the lines of its log to `relay`, and returns their count.
    pub fn relay(&self, (seen, relay): Relay) -> Result<usize, Error> {
        let log = Log::read(&self.folder)?;
        log.after(seen).iter().for_each(|(time, line)| relay(time, line));
        Ok(log.count())
    }

    pub(super) fn refresh(&mut self) -> Result<(), Error> {
        let gone =
            || Error::Input(format!("{} no longer holds the job {}", self.folder, self.record.job));
        self.record = Record::read(&self.folder)?
            .filter(|record| record.job == self.record.job)
            .ok_or_else(gone)?;
        Ok(())
    }

    /// What keeps its master, as far as can be told from here.
    fn standing(&self) -> Standing {
        let (Record { supervisor, launch, process, state, .. }, silent_s) =
            (&self.record, now_s() - self.record.beat_s);
        let by_silence =
            |doubt, most_s| if silent_s < most_s { Standing::Kept(doubt) } else { Standing::Gone };
        match (supervisor, find_process(process)) {
            (Supervisor::None, Sighting::Alive(_)) => Standing::Kept(None),
            (Supervisor::None, Sighting::Ended) => Standing::Gone,
            (Supervisor::None, Sighting::OutOfSight) => by_silence(None, SILENT_S),
            _ if silent_s < FRESH_S && *state == JobState::Running => Standing::Kept(None),
            _ => match supervisor
                .open(launch, false)
                .and_then(|open| open.map_or(Ok(Standing::Gone), |open| Ok(open.standing()?)))
            {
                Ok(Standing::Gone) if self.record.master == 0 && silent_s < LAG_S => {
                    Standing::Kept(None)
                }
                Ok(standing) => standing,
                Err(error) => by_silence(
                    Some(format!("its provider cannot be asked: {error}")),
                    SILENT_S + self.record.start_timeout_s,
                ),
            },
        }
    }

    /// With the state that it really has. A master that has died has not written that down.
    pub fn judged(mut self) -> Result<Self, Error> {
        if self.record.state.is_over() {
            return Ok(self);
        }
        let (standing, before) =
            (self.standing(), (self.record.launch.clone(), self.record.master));
        let (state, cause) = match standing {
            Standing::Kept(reason) => {
                self.record.activity = reason.unwrap_or(self.record.activity);
                return Ok(self);
            }
            Standing::Failed(cause) => (JobState::Failed, cause),
            Standing::Gone => (
                JobState::Lost,
                format!("its master is gone{}", self.last_words().unwrap_or_default()),
            ),
        };
        // A master writes its end and then goes, which may both have happened since the record was read.
        self.refresh()?;
        match &mut self.record {
            record
                if record.state.is_over()
                    || (&record.launch, record.master) != (&before.0, before.1) => {}
            record if record.is_called_off(&self.folder)? => record.state = JobState::Cancelled,
            record => (record.state, record.error) = (state, Some(Error::Other(cause))),
        }
        self.record.activity.clear();
        Ok(self)
    }

    fn last_words(&self) -> Option<String> {
        let words = std::fs::read_to_string(registry::error_file(&self.record.job)?).ok()?;
        Some(format!(
            ", after saying: {}",
            words.lines().rfind(|line| line.starts_with("error: "))?
        ))
    }

    /// Removes what a master that was killed as it cleaned up has left. That bills nothing, and `cleanup` finds it too.
    pub(super) fn tidy(&self) {
        if let Ok(Some(supervisor)) = self.record.supervisor.open(&self.record.launch, false) {
            let _ = supervisor.remove();
        }
    }

    /// Waits until it is over, or until the wait is `interrupted`.
    pub fn await_end(
        mut self,
        mut relay: Option<Relay>,
        frontend: &dyn Frontend,
        interrupted: &AtomicBool,
    ) -> Result<Self, Error> {
        let backoff = Backoff::new(
            Duration::MAX,
            Duration::from_millis(50)..=LOOK_EVERY[usize::from(self.folder.is_remote())],
        );
        while !interrupted.load(Relaxed) {
            self.refresh()?;
            let was_over = self.record.state.is_over();
            self = self.judged()?;
            if let Some((seen, relay)) = &mut relay {
                *seen = self.relay((*seen, *relay))?;
            }
            let Record {
                state, master, launched_s, start_timeout_s, progress, ref activity, ..
            } = self.record;
            let is_overdue =
                !state.is_over() && master == 0 && now_s() - launched_s > start_timeout_s;
            if is_overdue {
                let cause =
                    format!("the master did not start within {start_timeout_s} s: {activity}");
                (self.record.state, self.record.error) =
                    (JobState::Failed, Some(Error::Other(cause)));
            } else if !state.is_over() {
                frontend.show(Progress {
                    activity: "waiting for the job",
                    done: (progress * 1000.0) as u64,
                    total: 1000,
                    detail: activity,
                });
                backoff.pause();
                continue;
            }
            // The provider's word on a failure goes with what it has made, so it is kept first.
            if !was_over && self.record.state == JobState::Failed {
                self.record.write(&self.folder)?;
            }
            self.tidy();
            break;
        }
        frontend.rest();
        Ok(self)
    }

    /// Signals its master, if that is a process of this computer.
    fn signal(&self, signal: fn(u32)) {
        if let (Supervisor::None, Sighting::Alive(id)) =
            (&self.record.supervisor, find_process(&self.record.process))
            && self.record.master > 0
        {
            signal(id);
        }
    }

    /// Ends its master and its workers from outside, without the store.
    pub fn end(&mut self) -> Result<(), Error> {
        self.signal(tidewarp_system::kill);
        self.record
            .supervisor
            .open(&self.record.launch, false)?
            .map(|supervisor| supervisor.remove())
            .transpose()?;
        (self.record.state, self.record.activity, self.record.error) =
            (JobState::Cancelled, String::new(), None);
        Ok(())
    }

    /// Asks its master to stop, and ends it if it does not.
    pub fn cancel(mut self) -> Result<Self, Error> {
        if !self.record.state.is_over() {
            self.folder.put_sealed(CANCEL, &self.record.launch)?;
            self.signal(tidewarp_system::ask_to_end);
        }
        let backoff = Backoff::new(STOPPING, Duration::from_millis(20)..=Duration::from_secs(1));
        while self.record.state == JobState::Running
            && matches!(self.standing(), Standing::Kept(None))
            && backoff.pause()
        {
            self.refresh()?;
        }
        self.refresh()?;
        if self.record.state.is_over() {
            self.tidy();
            return Ok(self);
        }
        let is_beyond_reach = self.record.supervisor == Supervisor::None
            && find_process(&self.record.process) == Sighting::OutOfSight;
        if is_beyond_reach && matches!(self.standing(), Standing::Kept(_)) {
            return Err(Error::Other("the job's master is on another computer, and has not answered yet; it stops when it does".into()));
        }
        self.end()?;
        self.record.write(&self.folder).map(|()| self)
    }
}
