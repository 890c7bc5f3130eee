//! Where workers come from, and so how they are billed.

use serde::{Deserialize, Serialize};
use tidewarp_master::MOST_WORKERS;
use tidewarp_provisioner::{DEFAULT_MACHINE, Price, Terms, Usd, vcpus};
use tidewarp_store::aws::{DEFAULT_REGION, Region};
use tidewarp_study::Error;

use super::Provider;
use crate::limits;

/// A provider, and the price of its machines.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Billing {
    /// Where workers come from.
    pub provider: Provider,
    /// The EC2 types to launch, in order of preference. Other providers are priced as the first.
    pub machines: Vec<String>,
    /// Of AWS. By default that of the AWS tools, and us-east-1 for notional prices.
    pub region: Option<String>,
    /// What each worker costs, in place of its list price.
    pub usd_per_hour: Option<f64>,
}

impl Default for Billing {
    fn default() -> Self {
        Self {
            provider: Provider::Local,
            machines: vec![DEFAULT_MACHINE.into()],
            region: None,
            usd_per_hour: None,
        }
    }
}

impl Billing {
    /// The region of the prices, and of any machines.
    pub(crate) fn region_name(&self) -> String {
        let usual = || self.provider.is_cloud().then(|| Region::default().name());
        self.region.clone().or_else(usual).unwrap_or_else(|| DEFAULT_REGION.into())
    }

    /// The region of the request's calls to AWS. With machines in the cloud it is always named, so that
    /// they start where they were priced.
    pub(crate) fn region(&self) -> Region {
        Region(if self.provider.is_cloud() {
            Some(self.region_name())
        } else {
            self.region.clone()
        })
    }

    /// Each type of machine that may be used, with its price.
    pub(super) fn machines(&self) -> Result<Vec<(String, Price)>, Error> {
        limits::amount("usd_per_hour", self.usd_per_hour)?;
        let (region, most) =
            (self.region_name(), if self.provider == Provider::Ec2 { usize::MAX } else { 1 });
        let priced = |machine: &String| {
            let listed =
                || Price::listed(machine, &region).map_err(|e| Error::Input(e.to_string()));
            Ok((
                machine.clone(),
                self.usd_per_hour.map_or_else(listed, |usd| Ok(Price::given(usd)))?,
            ))
        };
        self.machines.iter().take(most).map(priced).collect()
    }

    /// The price of a machine that is no worker. Without a list price it is reckoned from the workers', by its vCPUs.
    pub(super) fn price_of(&self, machine: &str) -> Result<Price, Error> {
        let each = self.terms()?.price;
        let share = vcpus(machine)
            .zip(vcpus(&self.machines[0]))
            .map_or(1.0, |(own, theirs)| f64::from(own) / f64::from(theirs));
        let reckoned = |_| Price {
            usd_per_hour: Usd(each.usd_per_hour.0 * share),
            source: format!("{machine}, reckoned from a worker's price"),
        };
        Ok(Price::listed(machine, &self.region_name()).unwrap_or_else(reckoned))
    }

    /// Plans and budgets reckon with the dearest type, on demand.
    pub(crate) fn terms(&self) -> Result<Terms, Error> {
        let prices = self.machines()?.into_iter().map(|(_, price)| price);
        let price = prices.max_by(|a, b| a.usd_per_hour.0.total_cmp(&b.usd_per_hour.0));
        let price = price.ok_or(Error::Input("--machine names no type".into()))?;
        Ok(self.provider.terms(Terms::own(price, MOST_WORKERS, false)))
    }
}
