//! Hands a request to a master in a Kubernetes cluster, which answers it as this process would.

use serde::de::DeserializeOwned;
use tidewarp_study::Error;

use super::{FleetOptions, OpenProvider, Provider};
use crate::{Frontend, Request};

impl OpenProvider<'_> {
    /// Whether this process is the master that a Job has started.
    pub(super) fn is_submitted(&self) -> bool {
        #[cfg(feature = "kubernetes")]
        return tidewarp_provisioner::kubernetes::MasterPod::own().is_some();
        #[cfg(not(feature = "kubernetes"))]
        false
    }

    /// Whether the master is to run in a cluster, and this process only watches it.
    pub fn submits(&self) -> bool {
        self.options.billing.provider == Provider::Kubernetes && !self.is_submitted()
    }

    /// The options for that master, whose user and host are not the owner's.
    pub fn options_for_master(&self) -> FleetOptions {
        let mut options = self.options.clone();
        options.cloud.ownership.owner = Some(options.cloud.ownership.name());
        options
    }

    /// Has the cluster answer a request, which must name no file of this computer.
    #[cfg(feature = "kubernetes")]
    pub fn submit<A: DeserializeOwned>(
        &self,
        request: &Request,
        frontend: &dyn Frontend,
    ) -> Result<A, Error> {
        let settings = self.options.for_kubernetes(super::providers::new_credentials()?);
        let request = serde_json::to_string(request)?;
        frontend.rest();
        let answer = frontend.session(|session| {
            tidewarp_provisioner::kubernetes::submit(
                &settings,
                &request,
                session.interrupted,
                session.tell,
            )
        });
        Ok(serde_json::from_value(answer?)?)
    }

    #[cfg(not(feature = "kubernetes"))]
    pub fn submit<A: DeserializeOwned>(&self, _: &Request, _: &dyn Frontend) -> Result<A, Error> {
        Err(super::built_without("kubernetes"))
    }
}

#[cfg(feature = "kubernetes")]
impl FleetOptions {
    pub(super) fn for_kubernetes(
        &self,
        credentials: tidewarp_protocol::Credentials,
    ) -> tidewarp_provisioner::kubernetes::Settings {
        let Self { billing, cloud, .. } = self;
        tidewarp_provisioner::kubernetes::Settings {
            namespace: cloud.ownership.namespace.clone(),
            image: cloud.image.clone().unwrap_or_default(),
            cpus: cloud.cpus,
            memory: cloud.memory.clone(),
            region: billing.region_name(),
            credentials,
            owner: cloud.ownership.label(),
            lifetime: std::time::Duration::from_secs_f64(cloud.lifetime_s),
            start_timeout: std::time::Duration::from_secs_f64(cloud.start_timeout_s),
        }
    }
}
