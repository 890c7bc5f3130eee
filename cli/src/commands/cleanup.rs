//! `tidewarp cleanup`

use tidewarp_provisioner::{Leftover, Survey};
use tidewarp_study::{Error, figures};

use super::Reply;
use crate::fleet::Tenancy;
use crate::terminal::{confirm, log};
use crate::wording;

#[derive(clap::Args)]
pub struct Cleanup {
    /// Where to look
    #[arg(long)]
    provider: Cloud,
    /// The AWS region [default: as for the AWS tools]
    #[arg(long)]
    region: Option<String>,
    /// Remove what it finds, without asking
    #[arg(long)]
    yes: bool,
    #[command(flatten)]
    tenancy: Tenancy,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Cloud {
    Ec2,
    Kubernetes,
}

type Remove<'a> = Box<dyn Fn(&Leftover) -> Result<(), tidewarp_provisioner::Error> + 'a>;

impl Cleanup {
    pub fn run(self) -> Result<Reply, Error> {
        self.region.as_deref().into_iter().for_each(tidewarp_store::aws::set_region);
        let owner = self.tenancy.owner();
        log(&format!("looking for what the dead runs of {owner} have left"));
        let (survey, remove) = self.survey(&owner)?;
        let mut figures = figures(&survey);
        let list = wording::leftovers(&figures);
        if survey.leftovers.is_empty() {
            figures.insert("removed".into(), 0.into());
            return Ok(Reply { figures, text: list });
        }
        let agreed = self.yes || confirm(&format!("{list}Remove them?"));
        // One that cannot be removed must not spare the rest.
        let outcomes = Vec::from_iter(survey.leftovers.iter().filter(|_| agreed).map(remove));
        figures.insert("removed".into(), outcomes.len().into());
        outcomes.into_iter().collect::<Result<(), _>>()?;
        let end = if agreed {
            "Removed them.\n"
        } else {
            "Nothing was removed. Add --yes to remove them.\n"
        };
        Ok(Reply { figures, text: list + end })
    }

    #[allow(unused_variables, reason = "a build without the providers needs none of it")]
    fn survey(&self, owner: &str) -> Result<(Survey, Remove<'_>), Error> {
        match self.provider {
            #[cfg(feature = "ec2")]
            Cloud::Ec2 => {
                use tidewarp_provisioner::ec2::{remove, survey};
                Ok((survey(owner)?, Box::new(remove)))
            }
            #[cfg(feature = "kubernetes")]
            Cloud::Kubernetes => {
                use tidewarp_provisioner::kubernetes::{remove, survey};
                let namespace = &self.tenancy.namespace;
                Ok((survey(namespace, owner)?, Box::new(move |found| remove(namespace, found))))
            }
            #[cfg(not(feature = "ec2"))]
            Cloud::Ec2 => Err(crate::fleet::built_without("ec2")),
            #[cfg(not(feature = "kubernetes"))]
            Cloud::Kubernetes => Err(crate::fleet::built_without("kubernetes")),
        }
    }
}
