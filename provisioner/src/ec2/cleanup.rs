//! Finds and ends the instances of runs that have died, and the groups of jobs that have.

use std::collections::BTreeMap;

use aws_sdk_ec2::types::Instance;
use tidewarp_store::aws::Region;
use tidewarp_store::{Folder, bucket_of};

use super::api::{
    LEASE_TAG, OWNER_TAG, RUN_TAG, client, filter, has_ended, id, instances, state, tag, tagged,
    terminate,
};
use super::group::{self, Group};
use crate::{Error, Leftover, Supervising, Survey};

const GROUP: &str = "group";

/// The folder that an instance's run has claimed. A tag that names anything else is not believed.
fn lease(region: &Region, instance: &Instance) -> Option<Folder> {
    let (location, run) = (tag(instance, LEASE_TAG), tag(instance, RUN_TAG));
    let is_its_own = bucket_of(location).is_some() && location.ends_with(&format!("/runs/{run}"));
    Folder::open(&region.locate(Some(location).filter(|_| is_its_own)?)).ok()
}

/// Lists the region's instances. A run is dead if nobody renews its lease, which takes some seconds
/// to see. One whose lease cannot be read counts as alive. A job is alive while its group is.
pub fn survey(region: &Region, owner: &str) -> Result<Survey, Error> {
    let (mut survey, mut runs) = (Survey::default(), BTreeMap::<String, Vec<Instance>>::new());
    // Instances come first, so that a job which starts meanwhile is never seen without its group.
    let instances = instances(&client(region), filter("tag-key", RUN_TAG))?;
    let (mut living, mut dead) = (Vec::new(), Vec::new());
    // Credentials that may not list groups cannot tell whether a job is alive.
    let groups = group::all(region)
        .map(Some)
        .or_else(|fault| if fault.is_denial() { Ok(None) } else { Err(fault) })?;
    let sees_groups = groups.is_some();
    for (name, _) in groups.into_iter().flatten().filter(|(_, theirs)| theirs == owner) {
        if Group::new(region, None, &name).is_alive()? { &mut living } else { &mut dead }
            .push(name);
    }
    for instance in instances {
        match tag(&instance, OWNER_TAG) {
            _ if has_ended(&instance) => {}
            theirs if theirs != owner => survey.others += 1,
            _ if living.iter().any(|name| name == tag(&instance, RUN_TAG)) => survey.live += 1,
            _ => runs.entry(tag(&instance, RUN_TAG).into()).or_default().push(instance),
        }
    }
    std::thread::scope(|scope| {
        let is_dead = |first: &Instance| match tag(first, RUN_TAG).starts_with(crate::JOB_PREFIX) {
            true => sees_groups,
            false => lease(region, first).is_some_and(|f| matches!(f.is_leased(), Ok(false))),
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
    let detail = "the Auto Scaling group or launch template of a job's master";
    survey.leftovers.extend(dead.into_iter().map(|id| Leftover {
        kind: GROUP.into(),
        run: id.clone(),
        id,
        detail: detail.into(),
    }));
    Ok(survey)
}

fn leftover(run: &str, instance: &Instance) -> Leftover {
    let machine = instance.instance_type().map_or("", |machine| machine.as_str());
    let since = instance.launch_time().map(ToString::to_string).unwrap_or_default();
    let detail =
        format!("{machine}, {}, launched {since}", state(instance).map_or("", |s| s.as_str()));
    Leftover { kind: "instance".into(), id: id(instance).into(), run: run.into(), detail }
}

/// Ends what a survey has found, and removes its run's credentials and logs.
pub fn remove(region: &Region, leftover: &Leftover) -> Result<(), Error> {
    if leftover.kind == GROUP {
        return Group::new(region, None, &leftover.id).remove();
    }
    let client = client(region);
    terminate(&client, &leftover.id)?;
    let folder = tagged(&client, RUN_TAG, &leftover.run)?
        .iter()
        .find_map(|instance| lease(region, instance));
    Ok(folder.map_or(Ok(()), |folder| folder.empty())?)
}
