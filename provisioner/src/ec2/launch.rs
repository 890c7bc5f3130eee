//! The request that launches one instance.

use aws_sdk_ec2::types::*;
use tidewarp_store::aws;

use super::Settings;
use super::api::{Fault, LAUNCH_TAG, LEASE_TAG, OWNER_TAG, RUN_TAG};
use super::prerequisites::{CREDENTIALS, Prerequisites};
use super::user_data::{quoted, user_data};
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
            .volume_type(VolumeType::Gp3)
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
        let profile =
            IamInstanceProfileSpecification::builder().name(&prerequisites.worker_profile);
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
            .user_data(self.user_data());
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

    fn user_data(&self) -> String {
        let Self { settings, prerequisites, name, .. } = self;
        let folder = prerequisites.folder.address();
        let values = [
            ("WAIT_SECONDS", (settings.start_timeout.as_secs() + 1).to_string()),
            ("PORT", PORT.to_string()),
            ("CREDENTIALS_URL", format!("{folder}/{CREDENTIALS}")),
            ("LOG_URL", format!("{folder}/{name}.log")),
            (
                "SPOT_NOTICES",
                if settings.spot { settings.spot_notices.clone() } else { String::new() },
            ),
        ];
        let values = values.map(|(name, value)| (name, quoted(&value)));
        user_data(settings, prerequisites, &values, include_str!("worker.sh"))
    }
}
