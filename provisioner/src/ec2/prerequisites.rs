//! All that is looked up, checked and uploaded before the first launch.

use std::collections::BTreeSet;

use aws_sdk_ec2::Client;
use aws_sdk_ec2::types::{Image, InstanceType, SecurityGroup};
use tidewarp_store::{Folder, Location, aws};

use super::Settings;
use super::api::{Fault, client, filter};
use super::binary::Binary;
use crate::Error;
use crate::prices::DISK_GIB;

pub(super) const CREDENTIALS: &str = "credentials";

/// The profiles that are taken to be the stack's own, whatever it has called them.
const USUAL_PROFILES: [(&str, &str); 2] = [
    ("tidewarp-worker", "tidewarp:worker-profile"),
    ("tidewarp-master", "tidewarp:master-profile"),
];

pub(super) struct Prerequisites {
    pub client: Client,
    pub image: String,
    /// The name and size of its disk.
    pub disk: (String, i32),
    pub security_group: String,
    pub subnets: Vec<String>,
    pub worker_profile: String,
    pub master_profile: String,
    pub binary_url: String,
    pub binary_sha256: String,
    /// Holds the run's credentials and its workers' logs. Its master claims it while it lives.
    pub folder: Folder,
}

/// Where a run keeps its credentials and its instances' logs.
pub(super) fn run_folder(staging: &Location, run: &str) -> Result<Folder, Error> {
    Ok(Folder::open(staging)?.child(&format!("runs/{run}"))?)
}

impl Prerequisites {
    pub fn prepare(settings: &Settings, run: &str) -> Result<Self, Error> {
        let (binary, client) = (Binary::read(&settings.binary)?, client(&settings.region));
        check_machines(&client, settings, &binary)?;
        let image = find_image(&client, settings, &binary)?;
        let group = find_group(&client, &settings.security_group)?;
        let subnets = find_subnets(&client, settings, &group)?;

        let staging = settings.region.locate(&settings.staging);
        let binaries = Folder::open(&staging)?.child(&format!("binaries/{}", binary.sha256))?;
        if binaries.sizes()?.get("tidewarp") != Some(&(binary.bytes.len() as u64)) {
            binaries.put("tidewarp", binary.bytes.into())?;
        }
        Ok(Self {
            client,
            disk: disk_of(&image),
            image: image.image_id.unwrap_or_default(),
            worker_profile: profile(&settings.instance_profile, &group),
            master_profile: profile(&settings.master_profile, &group),
            security_group: group.group_id.unwrap_or_default(),
            subnets,
            binary_url: format!("{}/tidewarp", binaries.address()),
            binary_sha256: binary.sha256,
            folder: run_folder(&staging, run)?,
        })
    }

    /// Ready for workers, with their credentials in place.
    pub fn claimed(self, settings: &Settings) -> Result<Self, Error> {
        let folder = self.folder.claim()?;
        folder.put(CREDENTIALS, settings.credentials.reveal().into())?;
        Ok(Self { folder, ..self })
    }
}

/// IAM's names hold for all regions, so the stack leaves them to CloudFormation and notes them on its security group.
fn profile(name: &str, group: &SecurityGroup) -> String {
    let key = USUAL_PROFILES.iter().find(|usual| usual.0 == name).map(|usual| usual.1);
    let noted = group.tags().iter().find(|tag| key.is_some() && tag.key() == key);
    noted.and_then(|tag| tag.value()).unwrap_or(name).into()
}

fn check_machines(client: &Client, settings: &Settings, binary: &Binary) -> Result<(), Error> {
    let names = BTreeSet::from_iter(
        settings.machines.iter().map(|(name, _)| name).chain(&settings.master_machine),
    );
    let types = names.into_iter().map(|name| InstanceType::from(name.as_str()));
    let call = client.describe_instance_types().set_instance_types(Some(types.collect()));
    let found = aws::call(
        "ec2:DescribeInstanceTypes",
        "",
        call.into_paginator().items().send().try_collect(),
    );
    for machine in found.map_err(Fault::of("DescribeInstanceTypes"))? {
        let runs = machine.processor_info().map_or(&[][..], |info| info.supported_architectures());
        if !runs.iter().any(|architecture| architecture.as_str() == binary.architecture) {
            return Err(Error::Refused(format!(
                "{} cannot run the workers' binary, which is for {}; choose another --machine, or \
                 give a build for its architecture with --worker-binary",
                machine.instance_type().map_or("a machine", InstanceType::as_str),
                binary.architecture
            )));
        }
    }
    Ok(())
}

fn find_image(client: &Client, settings: &Settings, binary: &Binary) -> Result<Image, Error> {
    let call = client.describe_images().filters(filter("architecture", binary.architecture));
    let call = match &settings.image {
        Some(image) => call.image_ids(image),
        None => {
            binary.check_for_usual_image()?;
            call.owners("amazon").filters(filter("name", "al2023-ami-2023.*"))
        }
    };
    let images =
        aws::call("ec2:DescribeImages", "", call.into_paginator().items().send().try_collect());
    let images = images.map_err(Fault::of("DescribeImages"))?.into_iter();
    images.max_by(|a, b| a.creation_date.cmp(&b.creation_date)).ok_or_else(|| {
        let image = settings.image.as_deref().unwrap_or("of Amazon Linux 2023");
        let architecture = binary.architecture;
        Error::Refused(format!(
            "there is no image {image} for {architecture}; give one with --image"
        ))
    })
}

fn disk_of(image: &Image) -> (String, i32) {
    let device = image.root_device_name().unwrap_or("/dev/xvda");
    let root = image.block_device_mappings().iter().find(|disk| disk.device_name() == Some(device));
    (device.into(), root.and_then(|root| root.ebs()?.volume_size()).unwrap_or(0).max(DISK_GIB))
}

fn find_group(client: &Client, name: &str) -> Result<SecurityGroup, Error> {
    let key = if name.starts_with("sg-") { "group-id" } else { "group-name" };
    let groups = client.describe_security_groups().filters(filter(key, name)).into_paginator();
    let groups = aws::call("ec2:DescribeSecurityGroups", "", groups.items().send().try_collect());
    let [group] = &groups.map_err(Fault::of("DescribeSecurityGroups"))?[..] else {
        return Err(Error::Refused(format!(
            "there is no security group `{name}` in this region, or several; make the stack in \
             deploy/aws.yaml, or give a group's id with --security-group"
        )));
    };
    Ok(group.clone())
}

/// The subnets to try: those given, or one for each zone of the group's VPC.
fn find_subnets(
    client: &Client,
    settings: &Settings,
    group: &SecurityGroup,
) -> Result<Vec<String>, Error> {
    let name = &settings.security_group;
    if !settings.subnets.is_empty() {
        return Ok(settings.subnets.clone());
    }
    let call =
        client.describe_subnets().filters(filter("vpc-id", group.vpc_id().unwrap_or_default()));
    let subnets =
        aws::call("ec2:DescribeSubnets", "", call.into_paginator().items().send().try_collect());
    let mut subnets = subnets.map_err(Fault::of("DescribeSubnets"))?;
    subnets.retain(|subnet| settings.private || subnet.map_public_ip_on_launch() == Some(true));
    subnets.sort_by(|a, b| a.availability_zone.cmp(&b.availability_zone));
    subnets.dedup_by(|a, b| a.availability_zone == b.availability_zone);
    if subnets.is_empty() {
        let remedy = "name some with --subnets, or run within the VPC with --private-addresses";
        return Err(Error::Refused(format!("the VPC of `{name}` has no public subnet; {remedy}")));
    }
    Ok(subnets.into_iter().filter_map(|subnet| subnet.subnet_id).collect())
}
