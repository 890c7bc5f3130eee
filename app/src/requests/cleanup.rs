//! What dead runs have left in the cloud.

use serde::{Deserialize, Serialize};
use tidewarp_provisioner::{Leftover, Survey};
use tidewarp_study::Error;

use crate::{Frontend, Ownership, Provider};

/// Lists what dead runs have left in the cloud, and removes it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Cleanup {
    /// Where to look.
    pub provider: Provider,
    /// Of AWS. By default that of the AWS tools.
    pub region: Option<String>,
    /// Whether to remove it without asking.
    #[serde(default)]
    pub yes: bool,
    /// Whose runs.
    #[serde(default)]
    pub ownership: Ownership,
}

/// What a cleanup has found.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CleanupAnswer {
    /// All that Tidewarp has made there.
    #[serde(flatten)]
    pub survey: Survey,
    /// How many of the leftovers are gone: all, or none.
    pub removed: usize,
}

type Remove<'a> = Box<dyn Fn(&Leftover) -> Result<(), tidewarp_provisioner::Error> + 'a>;

impl Cleanup {
    pub(super) fn answer(&self, frontend: &dyn Frontend) -> Result<CleanupAnswer, Error> {
        let owner = self.ownership.label();
        frontend.tell(&format!("looking for what the dead runs of {owner} have left"));
        let (survey, remove) = self.survey(&owner)?;
        let agreed =
            !survey.leftovers.is_empty() && (self.yes || frontend.agrees_to_remove(&survey));
        // One that cannot be removed must not spare the rest.
        let outcomes = Vec::from_iter(survey.leftovers.iter().filter(|_| agreed).map(remove));
        let removed = outcomes.len();
        outcomes.into_iter().collect::<Result<(), _>>()?;
        Ok(CleanupAnswer { survey, removed })
    }

    #[allow(unused_variables, reason = "a build without the providers needs none of it")]
    fn survey(&self, owner: &str) -> Result<(Survey, Remove<'_>), Error> {
        match self.provider {
            #[cfg(feature = "ec2")]
            Provider::Ec2 => {
                use tidewarp_provisioner::ec2::{remove, survey};
                let region = tidewarp_store::aws::Region(self.region.clone());
                Ok((survey(&region, owner)?, Box::new(move |found| remove(&region, found))))
            }
            #[cfg(feature = "kubernetes")]
            Provider::Kubernetes => {
                use tidewarp_provisioner::kubernetes::{remove, survey};
                let namespace = &self.ownership.namespace;
                Ok((survey(namespace, owner)?, Box::new(move |found| remove(namespace, found))))
            }
            #[cfg(not(feature = "ec2"))]
            Provider::Ec2 => Err(crate::fleet::built_without("ec2")),
            #[cfg(not(feature = "kubernetes"))]
            Provider::Kubernetes => Err(crate::fleet::built_without("kubernetes")),
            _ => Err(Error::Input(
                "only ec2 and kubernetes can have anything left to clean up".into(),
            )),
        }
    }
}
