//! The options that say where workers come from, and so how they are billed.

use tidewarp_master::MOST_WORKERS;
use tidewarp_provisioner::{DEFAULT_MACHINE, DEFAULT_REGION, Price, Terms};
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
}

#[derive(clap::Args)]
#[command(next_help_heading = "Workers")]
pub struct Billing {
    /// Where workers come from
    #[arg(long, default_value = "local")]
    pub provider: Kind,
    /// Price each worker as this EC2 machine
    #[arg(long, value_name = "TYPE", default_value = DEFAULT_MACHINE)]
    machine: String,
    /// The region of that price
    #[arg(long, default_value = DEFAULT_REGION)]
    region: String,
    /// Price each worker at this instead
    #[arg(long, value_name = "USD_PER_HOUR", value_parser = amount, allow_negative_numbers = true)]
    price: Option<f64>,
}

impl Billing {
    pub fn terms(&self) -> Result<Terms, Error> {
        let listed = || Price::listed(&self.machine, &self.region);
        let price = self.price.map_or_else(listed, |usd| Ok(Price::given(usd)));
        let price = price.map_err(|error| Error::Input(error.to_string()))?;
        Ok(Terms::own(price, MOST_WORKERS, self.provider != Kind::Local))
    }
}
