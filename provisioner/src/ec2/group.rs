//! The Auto Scaling group of one that keeps a job's master running, and its launch template. Both have the job's name,
//! which is also the run of the master's instance and of all its workers.

use std::time::{Duration, SystemTime};

use aws_sdk_autoscaling::types::{
    AutoScalingGroup, LaunchTemplateSpecification, ScalingActivityStatusCode,
};
use aws_sdk_ec2::types::*;
use tidewarp_store::aws::{self, Region};
use tidewarp_store::{Folder, Location};
use tidewarp_system::Backoff;

use super::Settings;
use super::api::{self, Fault, OWNER_TAG, RUN_TAG, end_workers, has_ended, id, is_master, tagged};
use super::launched::life;
use super::prerequisites::{Prerequisites, run_folder};
use super::user_data::{quoted, user_data};
use crate::cloud::last_lines;
use crate::{Error, MasterMachine, MasterOrder, Standing, Supervising, Terms};

/// The log of a master that could not run.
const LOG: &str = "master.log";

/// A group takes some seconds to try its first launch. The launcher waits this long to hear whether that was refused.
const FIRST_LAUNCH: Duration = Duration::from_secs(60);

/// A job's group.
pub struct Group {
    name: String,
    /// Where the job has its credentials and logs, if that is known.
    staging: Option<Location>,
    ec2: aws_sdk_ec2::Client,
    scaling: aws_sdk_autoscaling::Client,
}

impl Group {
    /// It calls nothing yet.
    pub fn new(region: &Region, staging: Option<&str>, name: &str) -> Self {
        let (ec2, scaling) =
            (api::client(region), aws_sdk_autoscaling::Client::new(&api::patient(region)));
        Self {
            name: name.into(),
            staging: staging.map(|staging| region.locate(staging)),
            ec2,
            scaling,
        }
    }

    pub(super) fn start(settings: &Settings, order: &MasterOrder) -> Result<(), Error> {
        let prerequisites = Prerequisites::prepare(settings, order.name)?;
        let group = Self::new(&settings.region, Some(&settings.staging), order.name);
        group.make_template(settings, &prerequisites, order)?;
        let started = group.make(settings, &prerequisites).and_then(|()| group.await_launch());
        started.inspect_err(|_| drop(group.remove()))
    }

    fn tags<'a>(&'a self, settings: &'a Settings) -> [(&'static str, &'a str); 3] {
        [("Name", &self.name), (RUN_TAG, &self.name), (OWNER_TAG, &settings.owner)]
    }

    fn make_template(
        &self,
        settings: &Settings,
        prerequisites: &Prerequisites,
        order: &MasterOrder,
    ) -> Result<(), Error> {
        let tags = Vec::from(
            self.tags(settings).map(|(key, value)| Tag::builder().key(key).value(value).build()),
        );
        let tagged = |kind| {
            LaunchTemplateTagSpecificationRequest::builder()
                .resource_type(kind)
                .set_tags(Some(tags.clone()))
                .build()
        };
        let network = LaunchTemplateInstanceNetworkInterfaceSpecificationRequest::builder()
            .device_index(0)
            .groups(&prerequisites.security_group)
            .set_associate_public_ip_address((!settings.private).then_some(true))
            .delete_on_termination(true);
        let disk = LaunchTemplateEbsBlockDeviceRequest::builder()
            .delete_on_termination(true)
            .encrypted(true)
            .volume_type(VolumeType::Gp3)
            .volume_size(prerequisites.disk.1);
        let disk = LaunchTemplateBlockDeviceMappingRequest::builder()
            .device_name(&prerequisites.disk.0)
            .ebs(disk.build());
        let metadata = LaunchTemplateInstanceMetadataOptionsRequest::builder()
            .http_tokens(LaunchTemplateHttpTokensState::Required)
            .http_put_response_hop_limit(1);
        let profile = LaunchTemplateIamInstanceProfileSpecificationRequest::builder()
            .name(&prerequisites.master_profile);
        let arguments = Vec::from_iter(order.arguments.iter().map(|argument| quoted(argument)));
        let values = [
            ("ARGUMENTS", format!("({})", arguments.join(" "))),
            ("GROUP", quoted(&self.name)),
            ("LOG_URL", quoted(&format!("{}/{LOG}", prerequisites.folder.address()))),
        ];
        let data = RequestLaunchTemplateData::builder()
            .image_id(&prerequisites.image)
            .set_instance_type(settings.master_machine.as_deref().map(InstanceType::from))
            .network_interfaces(network.build())
            .block_device_mappings(disk.build())
            .metadata_options(metadata.build())
            .iam_instance_profile(profile.build())
            .instance_initiated_shutdown_behavior(ShutdownBehavior::Terminate)
            .set_tag_specifications(Some(
                [ResourceType::Instance, ResourceType::Volume, ResourceType::NetworkInterface]
                    .map(tagged)
                    .into(),
            ))
            .user_data(user_data(settings, prerequisites, &values, include_str!("master.sh")));
        let own = TagSpecification::builder()
            .resource_type(ResourceType::LaunchTemplate)
            .set_tags(Some(tags.clone()));
        let call = (self.ec2.create_launch_template().launch_template_name(&self.name))
            .launch_template_data(data.build())
            .tag_specifications(own.build());
        let made = aws::call("ec2:CreateLaunchTemplate", &self.name, call.send());
        unless(made.map_err(Fault::of("CreateLaunchTemplate")), "AlreadyExists")
    }

    fn make(&self, settings: &Settings, prerequisites: &Prerequisites) -> Result<(), Error> {
        let tag = |(key, value)| {
            aws_sdk_autoscaling::types::Tag::builder()
                .key(key)
                .value(value)
                .propagate_at_launch(true)
                .build()
        };
        let template =
            LaunchTemplateSpecification::builder().launch_template_name(&self.name).version("1");
        let call = (self.scaling.create_auto_scaling_group().auto_scaling_group_name(&self.name))
            .launch_template(template.build())
            .min_size(1)
            .max_size(1)
            .desired_capacity(1)
            .vpc_zone_identifier(prerequisites.subnets.join(","))
            .set_tags(Some(self.tags(settings).map(tag).into()));
        let made = aws::call("autoscaling:CreateAutoScalingGroup", &self.name, call.send());
        unless(made.map_err(Fault::of("CreateAutoScalingGroup")), "AlreadyExists")?;

        // An instance that shuts down is replaced, so only this ends a master that never gets as far as its job.
        let call =
            (self.scaling.put_scheduled_update_group_action().auto_scaling_group_name(&self.name))
                .scheduled_action_name("lifetime")
                .start_time((SystemTime::now() + settings.lifetime.max(2 * FIRST_LAUNCH)).into())
                .min_size(0)
                .max_size(0)
                .desired_capacity(0);
        let set = aws::call("autoscaling:PutScheduledUpdateGroupAction", &self.name, call.send());
        // A quick master may have finished, and removed the group.
        unless(set.map_err(Fault::of("PutScheduledUpdateGroupAction")), "not found")
    }

    fn await_launch(&self) -> Result<(), Error> {
        let backoff = Backoff::steady(FIRST_LAUNCH, Duration::from_secs(1));
        while self.describe()?.is_some_and(|group| group.instances().is_empty()) && backoff.pause()
        {
            if let Some(cause) = self.last_failure()? {
                return Err(Error::Refused(format!(
                    "the master's instance cannot be launched: {cause}"
                )));
            }
        }
        Ok(())
    }

    fn folder(&self) -> Result<Option<Folder>, Error> {
        self.staging.as_ref().map(|staging| run_folder(staging, &self.name)).transpose()
    }

    fn describe(&self) -> Result<Option<AutoScalingGroup>, Error> {
        let call = self.scaling.describe_auto_scaling_groups().auto_scaling_group_names(&self.name);
        let found = aws::call("autoscaling:DescribeAutoScalingGroups", &self.name, call.send());
        let groups = found.map_err(Fault::of("DescribeAutoScalingGroups"))?.auto_scaling_groups;
        // Only a group that is being deleted has a status.
        Ok(groups.into_iter().flatten().find(|group| group.status().is_none()))
    }

    fn last_failure(&self) -> Result<Option<String>, Error> {
        let call = self
            .scaling
            .describe_scaling_activities()
            .auto_scaling_group_name(&self.name)
            .max_records(1);
        let found = aws::call("autoscaling:DescribeScalingActivities", &self.name, call.send());
        let last = found
            .map_err(Fault::of("DescribeScalingActivities"))?
            .activities
            .into_iter()
            .flatten()
            .next();
        let failed =
            last.filter(|last| last.status_code() == Some(&ScalingActivityStatusCode::Failed));
        Ok(failed.map(|failed| failed.status_message.unwrap_or_default()))
    }

    /// Whether it has a master, or can launch one. It cannot once its template is gone.
    pub(super) fn is_alive(&self) -> Result<bool, Error> {
        let Some(group) = self.describe()?.filter(|group| group.desired_capacity() != Some(0))
        else {
            return Ok(false);
        };
        let call = self
            .ec2
            .describe_launch_templates()
            .filters(api::filter("launch-template-name", &self.name));
        let templates = aws::call("ec2:DescribeLaunchTemplates", &self.name, call.send());
        Ok(!group.instances().is_empty()
            || !templates
                .map_err(Fault::of("DescribeLaunchTemplates"))?
                .launch_templates()
                .is_empty())
    }
}

impl Supervising for Group {
    fn standing(&self) -> Result<Standing, Error> {
        Ok(match self.describe()? {
            Some(group) if group.desired_capacity() == Some(0) => {
                Standing::Failed("it has reached its --lifetime".into())
            }
            Some(group) if !group.instances().is_empty() => Standing::Kept(None),
            Some(_) => Standing::Kept(self.last_failure()?),
            None => match self.folder()?.map(|folder| folder.get(LOG)).transpose()?.flatten() {
                Some(log) => Standing::Failed(format!(
                    "its master could not run: {}",
                    last_lines(&String::from_utf8_lossy(&log)).join("; ")
                )),
                None => Standing::Gone,
            },
        })
    }

    /// EC2 forgets an instance about an hour after its end.
    fn masters(&self) -> Result<Vec<MasterMachine>, Error> {
        let instances = tagged(&self.ec2, RUN_TAG, &self.name)?;
        let mut masters = Vec::from_iter(
            instances.iter().filter(|instance| is_master(instance)).filter_map(|instance| {
                let (began, until) = life(instance)?;
                let alive_s = until.duration_since(began).unwrap_or_default().as_secs_f64();
                Some(MasterMachine {
                    name: id(instance).into(),
                    began,
                    billed_s: has_ended(instance).then_some(alive_s.max(Terms::EC2_MINIMUM_S)),
                })
            }),
        );
        masters.sort_by_key(|master| master.began);
        Ok(masters)
    }

    /// Their credentials and logs go too.
    fn clear(&self) -> Result<(), Error> {
        end_workers(&self.ec2, &self.name)?;
        Ok(self.folder()?.map_or(Ok(()), |folder| folder.empty())?)
    }

    /// The group comes last, since the caller may go with it.
    fn remove(&self) -> Result<(), Error> {
        // Workers that this misses are ended below, and the bucket's own rule removes what is left in a store that is down.
        let _ = self.clear();
        let call = self.ec2.delete_launch_template().launch_template_name(&self.name);
        let template = aws::call("ec2:DeleteLaunchTemplate", &self.name, call.send());
        let call = self
            .scaling
            .delete_auto_scaling_group()
            .auto_scaling_group_name(&self.name)
            .force_delete(true);
        let group = aws::call("autoscaling:DeleteAutoScalingGroup", &self.name, call.send());
        let group = unless(group.map_err(Fault::of("DeleteAutoScalingGroup")), "not found");
        // Any other caller finds the workers that the master has started meanwhile. A group ends its instance in its own time.
        let instances = tagged(&self.ec2, RUN_TAG, &self.name)?;
        let mut left = instances.iter().filter(|instance| !has_ended(instance));
        left.try_for_each(|instance| api::terminate(&self.ec2, id(instance)))?;
        group.or_else(|error| self.describe()?.map_or(Ok(()), |_| Err(error)))?;
        unless(template.map_err(Fault::of("DeleteLaunchTemplate")), "NotFound")
    }
}

/// The outcome of a call, which has done what it should if it fails with certain words.
fn unless<T>(outcome: Result<T, Fault>, words: &str) -> Result<(), Error> {
    match outcome {
        Err(fault) if !fault.code.contains(words) && !fault.message.contains(words) => {
            Err(fault.into())
        }
        _ => Ok(()),
    }
}

/// The name and owner of every job that has a template or a group.
pub(super) fn all(region: &Region) -> Result<Vec<(String, String)>, Fault> {
    let templates =
        api::client(region).describe_launch_templates().filters(api::filter("tag-key", RUN_TAG));
    let templates = aws::call(
        "ec2:DescribeLaunchTemplates",
        "",
        templates.into_paginator().items().send().try_collect(),
    );
    let mut found = Vec::from_iter(
        templates.map_err(Fault::of("DescribeLaunchTemplates"))?.iter().filter_map(|template| {
            let owner = template.tags().iter().find(|tag| tag.key() == Some(OWNER_TAG))?;
            Some((template.launch_template_name()?.into(), owner.value()?.into()))
        }),
    );
    let groups =
        aws_sdk_autoscaling::Client::new(&api::patient(region)).describe_auto_scaling_groups();
    let groups = aws::call(
        "autoscaling:DescribeAutoScalingGroups",
        "",
        groups.into_paginator().items().send().try_collect(),
    );
    found.extend(groups.map_err(Fault::of("DescribeAutoScalingGroups"))?.iter().filter_map(
        |group| {
            let owner = group.tags().iter().find(|tag| tag.key() == Some(OWNER_TAG))?;
            Some((group.auto_scaling_group_name()?.into(), owner.value()?.into()))
        },
    ));
    found.sort();
    found.dedup();
    Ok(found)
}
