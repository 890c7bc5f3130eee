//! Finds and ends the instances of runs that have died.

use std::collections::BTreeMap;

use aws_sdk_ec2::types::Instance;
use tidewarp_store::aws::Region;
use tidewarp_store::{Folder, bucket_of};

use super::api::{
    LEASE_TAG, OWNER_TAG, RUN_TAG, client, filter, has_ended, id, instances, state, tag, tagged,
    terminate,
};
use crate::{Error, Leftover, Survey};

/// The folder that an instance's run has claimed. A tag that names anything else is not believed.
fn lease(region: &Region, instance: &Instance) -> Option<Folder> {
    let (location, run) = (tag(instance, LEASE_TAG), tag(instance, RUN_TAG));
    let is_its_own = bucket_of(location).is_some() && location.ends_with(&format!("/runs/{run}"));
    Folder::open(&region.locate(Some(location).filter(|_| is_its_own)?)).ok()
}

/// Lists the region's instances. A run is dead if nobody renews its lease, which takes some seconds
/// to see. One whose lease cannot be read counts as alive.
pub fn survey(region: &Region, owner: &str) -> Result<Survey, Error> {
    let (mut survey, mut runs) = (Survey::default(), BTreeMap::<String, Vec<Instance>>::new());
    for instance in instances(&client(region), filter("tag-key", RUN_TAG))? {
        match tag(&instance, OWNER_TAG) {
            _ if has_ended(&instance) => {}
            theirs if theirs != owner => survey.others += 1,
            _ => runs.entry(tag(&instance, RUN_TAG).into()).or_default().push(instance),
        }
    }
    std::thread::scope(|scope| {
        let is_dead = |first: &Instance| {
            lease(region, first).is_some_and(|f| matches!(f.is_leased(), Ok(false)))
        };
        let watches =
            Vec::from_iter(runs.values().map(|run| scope.spawn(move || is_dead(&run[0]))));
        for ((run, instances), watch) in runs.iter().zip(watches) {
            if watch.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)) {
                survey.leftovers.extend(instances.iter().map(|instance| leftover(run, instance)));
            } else {
                survey.live += instances.len();
            }
        }
    });
    Ok(survey)
}

fn leftover(run: &str, instance: &Instance) -> Leftover {
    let machine = instance.instance_type().map_or("", |machine| machine.as_str());
    let since = instance.launch_time().map(ToString::to_string).unwrap_or_default();
    let detail =
        format!("{machine}, {}, launched {since}", state(instance).map_or("", |s| s.as_str()));
    Leftover { kind: "instance".into(), id: id(instance).into(), run: run.into(), detail }
}

/// Ends an instance that a survey has found, and removes its run's credentials and logs.
pub fn remove(region: &Region, leftover: &Leftover) -> Result<(), Error> {
    let client = client(region);
    terminate(&client, &leftover.id)?;
    let folder =
        tagged(&client, RUN_TAG, &leftover.run)?.first().and_then(|first| lease(region, first));
    Ok(folder.map_or(Ok(()), |folder| folder.empty())?)
}
