//! Opens the providers that rent machines.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use tidewarp_protocol::Credentials;
use tidewarp_provisioner::{MasterTerms, Price, Provisioner, Rates, Terms, Usd, vcpus};
use tidewarp_study::{Error, FleetSpec};

use super::providers::new_credentials;
use super::{FleetOptions, Provider, Role};

/// How a saturation table begins to say that it was measured on some types of instance.
pub(super) fn instances_of(machines: &[String]) -> String {
    format!("EC2 instances of {} in ", machines.join(", "))
}

pub(super) const PODS: &str = "Kubernetes pods";

impl FleetOptions {
    pub(super) fn rented(
        &self,
        terms: Terms,
        staging: Option<&str>,
        role: Role,
    ) -> Result<FleetSpec, Error> {
        let (Self { billing, cloud, .. }, credentials) = (self, new_credentials()?);
        let (description, cores, provisioner) = match billing.provider {
            Provider::Ec2 => (
                instances_of(&billing.machines) + &billing.region_name(),
                vcpus(&billing.machines[0]),
                self.ec2(staging.unwrap_or_default(), credentials.clone(), role)?,
            ),
            _ => (PODS.into(), Some(cloud.cpus), self.pods(credentials.clone())?),
        };
        if staging.and_then(tidewarp_store::bucket_of).is_none() {
            return Err(Error::Input(
                "workers in the cloud need a bucket; give a run an --out such as s3://BUCKET/day, \
                 and a calibration a --staging such as s3://BUCKET/tidewarp-staging"
                    .into(),
            ));
        }
        let master = match role {
            Role::Master(own) => Some((own.began, own.earlier_s)),
            _ => self.hands_over(role).then(|| (SystemTime::now(), 0.0)),
        };
        let price = self.master_price(&terms.price)?;
        let terms = Terms {
            start_timeout: Duration::from_secs_f64(cloud.start_timeout_s),
            lifetime_s: Some(cloud.lifetime_s),
            rates: terms.rates.as_ref().map(|_| Rates::of_aws(!cloud.private_addresses)),
            master: master.map(|(began, earlier_s)| MasterTerms { price, began, earlier_s }),
            ..terms
        };
        let fleet_spec =
            self.fleet_spec(description, provisioner, self.dialler(credentials)?, terms);
        Ok(FleetSpec { cores: cores.map(|cores| cores as usize), ..fleet_spec })
    }

    /// Being of the workers' family, it runs their program, and is sold wherever they are.
    fn master_machine(&self) -> String {
        let family = self.billing.machines[0].split('.').next().unwrap_or_default();
        self.cloud.master_machine.clone().unwrap_or_else(|| format!("{family}.large"))
    }

    fn master_price(&self, each: &Price) -> Result<Price, Error> {
        match self.billing.provider {
            Provider::Ec2 => self.billing.price_of(&self.master_machine()),
            _ => Ok(Price {
                usd_per_hour: Usd(each.usd_per_hour.0 / f64::from(self.cloud.cpus)),
                source: "one CPU of a worker's".into(),
            }),
        }
    }

    #[cfg(feature = "ec2")]
    fn ec2(
        &self,
        staging: &str,
        credentials: Credentials,
        role: Role,
    ) -> Result<Arc<dyn Provisioner>, Error> {
        use tidewarp_provisioner::ec2::{Ec2, Settings};
        let Self { billing, cloud, .. } = self;
        Ok(Arc::new(Ec2::new(Settings {
            region: billing.region(),
            machines: billing.machines()?,
            spot: cloud.spot,
            spot_notices: cloud.spot_notices.clone(),
            subnets: cloud.subnets.clone(),
            security_group: cloud.security_group.clone(),
            instance_profile: cloud.instance_profile.clone(),
            master_profile: cloud.master_profile.clone(),
            master_machine: self.hands_over(role).then(|| self.master_machine()),
            job: if let Role::Master(own) = role { Some(own.launch.clone()) } else { None },
            image: cloud.image.clone(),
            private: cloud.private_addresses,
            binary: cloud
                .worker_binary
                .clone()
                .or(std::env::current_exe().ok())
                .unwrap_or_default(),
            staging: staging.into(),
            credentials,
            owner: cloud.ownership.label(),
            lifetime: Duration::from_secs_f64(cloud.lifetime_s),
            start_timeout: Duration::from_secs_f64(cloud.start_timeout_s),
        })))
    }

    #[cfg(not(feature = "ec2"))]
    fn ec2(&self, _: &str, _: Credentials, _: Role) -> Result<Arc<dyn Provisioner>, Error> {
        Err(super::built_without("ec2"))
    }

    #[cfg(feature = "kubernetes")]
    fn pods(&self, credentials: Credentials) -> Result<Arc<dyn Provisioner>, Error> {
        use tidewarp_provisioner::kubernetes::{Pods, Settings};
        let Self { billing, cloud, .. } = self;
        Ok(Arc::new(Pods::new(Settings {
            namespace: cloud.ownership.namespace.clone(),
            image: cloud.image.clone().unwrap_or_default(),
            cpus: cloud.cpus,
            memory: cloud.memory.clone(),
            region: billing.region(),
            credentials,
            owner: cloud.ownership.label(),
            lifetime: Duration::from_secs_f64(cloud.lifetime_s),
            start_timeout: Duration::from_secs_f64(cloud.start_timeout_s),
        })))
    }

    #[cfg(not(feature = "kubernetes"))]
    fn pods(&self, _: Credentials) -> Result<Arc<dyn Provisioner>, Error> {
        Err(super::built_without("kubernetes"))
    }
}
