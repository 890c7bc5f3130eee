//! `tidewarp cleanup`

use tidewarp_app::Provider;

use crate::options::Ownership;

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
    ownership: Ownership,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Cloud {
    Ec2,
    Kubernetes,
}

impl From<Cleanup> for tidewarp_app::Cleanup {
    fn from(command: Cleanup) -> Self {
        Self {
            provider: match command.provider {
                Cloud::Ec2 => Provider::Ec2,
                Cloud::Kubernetes => Provider::Kubernetes,
            },
            region: command.region,
            yes: command.yes,
            ownership: command.ownership.into(),
        }
    }
}
