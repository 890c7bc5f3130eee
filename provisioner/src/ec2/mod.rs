//! Workers on EC2 instances.
//!
//! An instance is ended by its master; by itself, when its worker ends or no master calls; and at the
//! end of its lifetime. All carry their launch's name as a tag, by which they are found even when a
//! reply was lost. A job's master is an instance too, which its `group` keeps running.

mod api;
mod binary;
mod cleanup;
mod group;
mod launch;
mod launched;
mod prerequisites;
mod user_data;

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use aws_sdk_ec2::types::Instance;
pub use cleanup::{remove, survey};
pub use group::Group;
use serde_json::json;
use tidewarp_protocol::Credentials;
use tidewarp_store::aws::Region;
use tidewarp_system::{Backoff, lock, random_name};

use self::api::{LAUNCH_TAG, end_workers, has_ended, tagged};
use self::launch::Launch;
use self::launched::{Launched, fate};
use self::prerequisites::Prerequisites;
use crate::cloud::new_run_name;
use crate::{Error, Machine, MasterOrder, Price, Provisioner};

/// How long an instance whose launch is in doubt is given to show up.
const SETTLING_TIME: Duration = Duration::from_secs(5);

/// EC2 takes a few launches at once, and after those only about two a second.
const BURST: u32 = 4;
const LAUNCH_EVERY: Duration = Duration::from_millis(500);

/// What to launch.
pub struct Settings {
    /// Where.
    pub region: Region,
    /// The types to try, in order, with their on-demand prices.
    pub machines: Vec<(String, Price)>,
    /// Whether to ask for spot instances.
    pub spot: bool,
    /// The metadata service that those ask for notices.
    pub spot_notices: String,
    /// The subnets to try for each type, in order. By default, one in each zone.
    pub subnets: Vec<String>,
    /// A name or an id. Its VPC is the one that is used.
    pub security_group: String,
    /// The name of the profile that lets workers read and write the store.
    pub instance_profile: String,
    /// The same for a job's master, which may also start and end workers.
    pub master_profile: String,
    /// The type of that, if one is to be started.
    pub master_machine: Option<String>,
    /// The job whose master this process is. It is then within the VPC.
    pub job: Option<String>,
    /// By default, the latest Amazon Linux 2023.
    pub image: Option<String>,
    /// Whether instances have no public addresses.
    pub private: bool,
    /// The program that workers run.
    pub binary: PathBuf,
    /// Where on S3 they fetch it and their credentials.
    pub staging: String,
    /// The run's.
    pub credentials: Credentials,
    /// Whose the instances are.
    pub owner: String,
    /// An instance shuts down after this long, whatever it is doing.
    pub lifetime: Duration,
    /// And after this long if no master has called.
    pub start_timeout: Duration,
}

/// Launches instances. Dropping it ends any that are left.
pub struct Ec2 {
    settings: Arc<Settings>,
    run: String,
    /// How the names of its launches begin. Those of a job's earlier masters must not come again.
    stem: String,
    prerequisites: OnceLock<Result<Arc<Prerequisites>, Error>>,
    launches: AtomicU32,
    /// When all launches so far would have been made, without a burst.
    paced: Mutex<Instant>,
    in_doubt: AtomicBool,
}

impl Ec2 {
    /// It calls nothing yet.
    pub fn new(settings: Settings) -> Self {
        let (prerequisites, launches, in_doubt) = Default::default();
        let paced = Mutex::new(Instant::now());
        let run = settings.job.clone().unwrap_or_else(new_run_name);
        Self {
            settings: settings.into(),
            stem: format!("{run}-{}", &random_name()[..6]),
            run,
            prerequisites,
            launches,
            paced,
            in_doubt,
        }
    }

    fn prerequisites(&self) -> Result<Arc<Prerequisites>, Error> {
        self.prerequisites
            .get_or_init(|| {
                Prerequisites::prepare(&self.settings, &self.run)?
                    .claimed(&self.settings)
                    .map(Arc::new)
            })
            .clone()
    }

    fn await_turn(&self, cancelled: &dyn Fn() -> bool) {
        let mut paced = lock(&self.paced);
        *paced = Instant::now().max(*paced) + LAUNCH_EVERY;
        while Instant::now() + BURST * LAUNCH_EVERY < *paced && !cancelled() {
            std::thread::sleep(LAUNCH_EVERY / 10);
        }
    }

    /// Tries each type in each subnet, until one has an instance.
    fn launch(
        &self,
        prerequisites: &Prerequisites,
        name: &str,
        cancelled: &dyn Fn() -> bool,
    ) -> Result<Instance, Error> {
        let launch = Launch { settings: &self.settings, prerequisites, run: &self.run, name };
        let machines = self.settings.machines.iter();
        let choices = machines
            .flat_map(|(machine, _)| prerequisites.subnets.iter().map(move |s| (machine, s)));
        let mut last = Error::Unavailable("the launch was cancelled".into());
        for (attempt, (machine, subnet)) in choices.enumerate().take_while(|_| !cancelled()) {
            match launch.request(attempt, machine, subnet) {
                Ok(Some(instance)) => return Ok(instance),
                Ok(None) => {}
                Err(fault) if fault.is_shortage() => last = fault.into(),
                Err(fault) if fault.is_doubtful() => {
                    self.in_doubt.store(true, Ordering::Relaxed);
                    std::thread::sleep(SETTLING_TIME);
                    let found = tagged(&prerequisites.client, LAUNCH_TAG, name)?
                        .into_iter()
                        .find(|i| !has_ended(i));
                    return found.ok_or(fault.into());
                }
                Err(fault) => return Err(fault.into()),
            }
        }
        Err(last)
    }
}

impl Provisioner for Ec2 {
    fn describe(&self) -> serde_json::Value {
        let Settings { machines, subnets, image, .. } = &*self.settings;
        let mut settings = json!({
            "machines": Vec::from_iter(machines.iter().map(|(name, _)| name.as_str())).join(", "),
            "market": if self.settings.spot { "spot" } else { "on demand" },
            "image": image.as_deref().unwrap_or("the latest Amazon Linux 2023"),
            "subnets": if subnets.is_empty() { "one in each zone".into() } else { subnets.join(", ") },
            "group": self.settings.security_group,
            "profile": self.settings.instance_profile,
            "binary": self.settings.binary,
            "staging": self.settings.staging,
            "lifetime": humantime::format_duration(self.settings.lifetime).to_string(),
            "owner": self.settings.owner,
        });
        if let Some(machine) = &self.settings.master_machine {
            settings["master"] =
                format!("{machine} on demand, in an Auto Scaling group of one").into();
        }
        settings
    }

    fn prepare(&self) -> Result<(), Error> {
        self.prerequisites().map(drop)
    }

    fn start(&self, cancelled: &dyn Fn() -> bool) -> Result<Box<dyn Machine>, Error> {
        let prerequisites = self.prerequisites()?;
        let backoff =
            Backoff::new(self.settings.start_timeout, Duration::from_millis(200)..=SETTLING_TIME);
        let launch = format!("{}-{}", self.stem, self.launches.fetch_add(1, Ordering::Relaxed));
        self.await_turn(cancelled);
        let instance = self.launch(&prerequisites, &launch, cancelled)?;
        let mut launched =
            Launched { settings: self.settings.clone(), prerequisites, launch, instance };
        // From here on it exists, and is handed over whatever happens, to be stopped and billed.
        while !launched.is_running()
            && fate(&launched.instance).is_none()
            && !cancelled()
            && backoff.pause()
        {
            let _ = launched.refresh();
        }
        Ok(Box::new(launched))
    }

    fn start_master(&self, order: &MasterOrder) -> Result<(), Error> {
        Group::start(&self.settings, order)
    }
}

impl Drop for Ec2 {
    /// What this misses ends by itself, since no master calls it.
    fn drop(&mut self) {
        let Some(Ok(prerequisites)) = self.prerequisites.get() else { return };
        if *self.in_doubt.get_mut() {
            std::thread::sleep(SETTLING_TIME);
        }
        let _ = end_workers(&prerequisites.client, &self.run);
        let _ = prerequisites.folder.empty();
    }
}
