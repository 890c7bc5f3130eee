//! The options that say where workers come from, and so how they are billed.

use tidewarp_master::MOST_WORKERS;
use tidewarp_provisioner::{DEFAULT_MACHINE, Price, Terms};
use tidewarp_store::aws;
use tidewarp_study::Error;

use crate::values::amount;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Kind {
    /// Processes on this computer
    Local,
    /// Workers that you have started with `tidewarp worker`
    Hosts,
    /// The ranks that `mpirun` has started
    Mpi,
    /// EC2 instances
    Ec2,
    /// Pods, with the master as a Job in the cluster
    Kubernetes,
}

impl Kind {
    /// Whether its machines are started for the run, and see none of this computer's files.
    pub fn is_cloud(self) -> bool {
        matches!(self, Self::Ec2 | Self::Kubernetes)
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Workers")]
pub struct Billing {
    /// Where workers come from
    #[arg(long, default_value = "local")]
    pub provider: Kind,
    /// The EC2 types to launch, in order of preference; other providers are priced as the first
    #[arg(long, value_name = "TYPE,...", value_delimiter = ',', default_value = DEFAULT_MACHINE)]
    machine: Vec<String>,
    /// The AWS region [default: as for the AWS tools; us-east-1 for notional prices]
    #[arg(long)]
    region: Option<String>,
    /// Price each worker at this, and not at its list price
    #[arg(long, value_name = "USD_PER_HOUR", value_parser = amount, allow_negative_numbers = true)]
    price: Option<f64>,
}

impl Billing {
    /// From here on, calls to AWS go to this region.
    pub fn settle_region(&self) -> String {
        let named = || self.provider.is_cloud().then(aws::named_region).flatten();
        let region = self.region.clone().or_else(named);
        if self.provider.is_cloud() || region.is_some() {
            aws::set_region(region.as_deref().unwrap_or(aws::DEFAULT_REGION));
        }
        region.unwrap_or_else(|| aws::DEFAULT_REGION.into())
    }

    /// Each type of machine that may be used, with its price.
    pub fn machines(&self) -> Result<Vec<(String, Price)>, Error> {
        let (region, most) =
            (self.settle_region(), if self.provider == Kind::Ec2 { usize::MAX } else { 1 });
        let priced = |machine: &String| {
            let listed =
                || Price::listed(machine, &region).map_err(|e| Error::Input(e.to_string()));
            Ok((machine.clone(), self.price.map_or_else(listed, |usd| Ok(Price::given(usd)))?))
        };
        self.machine.iter().take(most).map(priced).collect()
    }

    /// Plans and budgets reckon with the dearest type, on demand.
    pub fn terms(&self) -> Result<Terms, Error> {
        let prices = self.machines()?.into_iter().map(|(_, price)| price);
        let price = prices.max_by(|a, b| a.usd_per_hour.0.total_cmp(&b.usd_per_hour.0));
        let price = price.ok_or(Error::Input("--machine names no type".into()))?;
        let own = Terms::own(price, MOST_WORKERS, matches!(self.provider, Kind::Hosts | Kind::Mpi));
        Ok(match self.provider {
            Kind::Ec2 => Terms { minimum_s: Terms::EC2_MINIMUM_S, notional: false, ..own },
            _ => own,
        })
    }
}
