//! The options that say where workers come from, and so how they are billed.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use tidewarp_app::Provider;
use tidewarp_provisioner::DEFAULT_MACHINE;

use crate::values::amount;

#[derive(clap::Args)]
#[command(next_help_heading = "Workers")]
pub struct Billing {
    /// Where workers come from
    #[arg(long, default_value = "local", value_parser = provider())]
    provider: Provider,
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

fn provider() -> impl TypedValueParser<Value = Provider> {
    let names = Provider::ALL.map(|(_, name, about)| PossibleValue::new(name).help(about));
    PossibleValuesParser::new(names).try_map(|name| serde_json::from_value::<Provider>(name.into()))
}

impl From<Billing> for tidewarp_app::Billing {
    fn from(Billing { provider, machine, region, price }: Billing) -> Self {
        Self { provider, machines: machine, region, usd_per_hour: price }
    }
}
