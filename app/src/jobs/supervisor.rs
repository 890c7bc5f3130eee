//! What keeps a job's master running: nothing on this computer, an Auto Scaling group on EC2, and a Job in a cluster.

use serde::{Deserialize, Serialize};
use tidewarp_provisioner::Supervising;
use tidewarp_study::Error;

use crate::Provider;
use crate::fleet::OpenProvider;

/// All that another computer needs to find it, besides the launch's name.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Supervisor {
    None,
    Ec2 { region: String, staging: String },
    Kubernetes { cluster: String, namespace: String },
}

impl Supervisor {
    pub fn of(provider: &OpenProvider) -> Result<Self, Error> {
        let options = provider.options;
        Ok(match options.billing.provider {
            Provider::Ec2 => Self::Ec2 {
                region: provider.region.name(),
                staging: provider.staging.clone().unwrap_or_default(),
            },
            #[cfg(feature = "kubernetes")]
            Provider::Kubernetes => {
                let namespace = options.cloud.ownership.namespace.clone();
                let job = tidewarp_provisioner::kubernetes::MasterJob::new(&namespace, "")?;
                Self::Kubernetes { cluster: job.cluster_url().into(), namespace }
            }
            _ => Self::None,
        })
    }

    /// That of a launch, if it has any. Only its master reaches a cluster under another address than the launcher's.
    #[allow(unused_variables, reason = "a build without the providers needs none of it")]
    pub fn open(
        &self,
        launch: &str,
        is_master: bool,
    ) -> Result<Option<Box<dyn Supervising>>, Error> {
        match self {
            Self::None => Ok(None),
            #[cfg(feature = "ec2")]
            Self::Ec2 { region, staging } => {
                let region = tidewarp_store::aws::Region(Some(region.clone()));
                Ok(Some(Box::new(tidewarp_provisioner::ec2::Group::new(
                    &region,
                    Some(staging),
                    launch,
                ))))
            }
            #[cfg(feature = "kubernetes")]
            Self::Kubernetes { cluster, namespace } => {
                let job = tidewarp_provisioner::kubernetes::MasterJob::new(namespace, launch)?;
                match is_master || job.cluster_url() == cluster {
                    true => Ok(Some(Box::new(job))),
                    false => Err(Error::Input(format!(
                        "the job runs in the cluster at {cluster}, and KUBECONFIG leads to {}",
                        job.cluster_url()
                    ))),
                }
            }
            #[cfg(not(feature = "ec2"))]
            Self::Ec2 { .. } => Err(crate::fleet::built_without("ec2")),
            #[cfg(not(feature = "kubernetes"))]
            Self::Kubernetes { .. } => Err(crate::fleet::built_without("kubernetes")),
        }
    }
}
