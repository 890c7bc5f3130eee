//! The request that launches one instance.

use aws_sdk_ec2::types::*;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use tidewarp_store::aws;

use super::Settings;
use super::api::{Fault, LAUNCH_TAG, LEASE_TAG, OWNER_TAG, RUN_TAG};
use super::prerequisites::{CREDENTIALS, Prerequisites};
use crate::cloud::PORT;

/// One worker's instance. If a request is carried out twice, two have its name.
pub(super) struct Launch<'a> {
    pub settings: &'a Settings,
    pub prerequisites: &'a Prerequisites,
    pub run: &'a str,
    pub name: &'a str,
}

impl Launch<'_> {
    /// Each `attempt` has a token of its own, since one token allows only one set of parameters.
    pub fn request(
        &self,
        attempt: usize,
        machine: &str,
        subnet: &str,
    ) -> Result<Option<Instance>, Fault> {
        let Self { settings, prerequisites, name, .. } = self;
        let network = InstanceNetworkInterfaceSpecification::builder()
            .device_index(0)
            .subnet_id(subnet)
            .groups(&prerequisites.security_group)
            .set_associate_public_ip_address((!settings.private).then_some(true))
            .delete_on_termination(true);
        let disk = EbsBlockDevice::builder()
            .delete_on_termination(true)
            .encrypted(true)
            .volume_size(prerequisites.disk.1);
        let disk =
            BlockDeviceMapping::builder().device_name(&prerequisites.disk.0).ebs(disk.build());
        let metadata = InstanceMetadataOptionsRequest::builder()
            .http_tokens(HttpTokensState::Required)
            .http_put_response_hop_limit(1);
        let spot = SpotMarketOptions::builder()
            .spot_instance_type(SpotInstanceType::OneTime)
            .instance_interruption_behavior(InstanceInterruptionBehavior::Terminate);
        let market = InstanceMarketOptionsRequest::builder().market_type(MarketType::Spot);
        let profile = IamInstanceProfileSpecification::builder().name(&settings.instance_profile);
        let call = (prerequisites.client.run_instances().min_count(1).max_count(1))
            .client_token(format!("{name}-{attempt}"))
            .image_id(&prerequisites.image)
            .instance_type(machine.into())
            .network_interfaces(network.build())
            .block_device_mappings(disk.build())
            .metadata_options(metadata.build())
            .iam_instance_profile(profile.build())
            .instance_initiated_shutdown_behavior(ShutdownBehavior::Terminate)
            .set_instance_market_options(
                settings.spot.then(|| market.spot_options(spot.build()).build()),
            )
            .set_tag_specifications(Some(self.tags()))
            .user_data(STANDARD.encode(self.script()));
        let reply =
            aws::call("ec2:RunInstances", name, call.send()).map_err(Fault::of("RunInstances"))?;
        Ok(reply.instances.into_iter().flatten().next())
    }

    fn tags(&self) -> Vec<TagSpecification> {
        let tags = [
            ("Name", self.name),
            (LAUNCH_TAG, self.name),
            (RUN_TAG, self.run),
            (OWNER_TAG, &self.settings.owner),
            (LEASE_TAG, &self.prerequisites.folder.address()),
        ];
        let tags = Vec::from(tags.map(|(key, value)| Tag::builder().key(key).value(value).build()));
        let made = [ResourceType::Instance, ResourceType::Volume, ResourceType::NetworkInterface];
        let made = made
            .into_iter()
            .chain(self.settings.spot.then_some(ResourceType::SpotInstancesRequest));
        made.map(|kind| {
            TagSpecification::builder().resource_type(kind).set_tags(Some(tags.clone())).build()
        })
        .collect()
    }

    /// Anyone who may describe an instance can read this, so it holds no secret.
    fn script(&self) -> String {
        let Self { settings, prerequisites, name, .. } = self;
        let folder = prerequisites.folder.address();
        let notices = settings.spot.then(|| settings.spot_notices.clone());
        let values = [
            ("export AWS_REGION", settings.region.config().region().map(ToString::to_string)),
            ("export AWS_ENDPOINT_URL_S3", settings.region.s3_endpoint()),
            ("LIFETIME_MINUTES", Some(settings.lifetime.as_secs().div_ceil(60).to_string())),
            ("WAIT_SECONDS", Some((settings.start_timeout.as_secs() + 1).to_string())),
            ("PORT", Some(PORT.to_string())),
            ("BINARY_URL", Some(prerequisites.binary_url.clone())),
            ("BINARY_SHA256", Some(prerequisites.binary_sha256.clone())),
            ("CREDENTIALS_URL", Some(format!("{folder}/{CREDENTIALS}"))),
            ("LOG_URL", Some(format!("{folder}/{name}.log"))),
            ("SPOT_NOTICES", Some(notices.unwrap_or_default())),
        ];
        let line = |(name, value): (&str, Option<String>)| {
            Some(format!("{name}='{}'\n", value?.replace('\'', r"'\''")))
        };
        let lines: String = values.into_iter().filter_map(line).collect();
        format!("#!/bin/bash\n{lines}\n{}", include_str!("boot.sh"))
    }
}
