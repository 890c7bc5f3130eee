//! What an hour of a worker costs.

use serde::{Deserialize, Serialize};

/// The machine whose price is used if none is named.
pub const DEFAULT_MACHINE: &str = "c7i.large";

/// A region, where its prices come from, and each machine's on-demand dollars an hour.
type PriceList = (&'static str, &'static str, &'static [(&'static str, f64)]);

const LISTS: [PriceList; 2] = [
    (
        "us-east-1",
        "Karpenter's table of 2026-07-20",
        &[
            ("c6i.4xlarge", 0.68),
            ("c7a.4xlarge", 0.82112),
            ("c7g.4xlarge", 0.58),
            ("c7g.12xlarge", 1.74),
            ("c7i.large", 0.08925),
            ("c7i.xlarge", 0.1785),
            ("c7i.4xlarge", 0.714),
            ("c7i.8xlarge", 1.428),
            ("m7i.4xlarge", 0.8064),
        ],
    ),
    (
        "ap-northeast-1",
        "skypilot-catalog, undated",
        &[
            ("c7a.4xlarge", 1.0336),
            ("c7g.12xlarge", 2.183),
            ("c7i.large", 0.11235),
            ("c7i.xlarge", 0.2247),
            ("c7i.4xlarge", 0.8988),
            ("c7i.8xlarge", 1.7976),
        ],
    ),
];

/// US dollars.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
pub struct Usd(pub f64);

/// The price of one worker.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Price {
    /// For an hour.
    pub usd_per_hour: Usd,
    /// Where the figure comes from.
    pub source: String,
}

/// A machine or a region that no built-in list has.
#[derive(Debug, thiserror::Error)]
#[error("there is no list price for `{name}`, only for {known}; give one with --price")]
pub struct UnknownMachine {
    name: String,
    known: String,
}

impl Price {
    /// A price that the user has given.
    pub fn given(usd_per_hour: f64) -> Self {
        Self { usd_per_hour: Usd(usd_per_hour), source: "given with --price".into() }
    }

    /// What some seconds cost.
    pub fn for_seconds(&self, seconds: f64) -> Usd {
        Usd(self.usd_per_hour.0 * seconds / 3600.0)
    }

    /// The on-demand list price of an EC2 machine.
    pub fn listed(machine: &str, region: &str) -> Result<Self, UnknownMachine> {
        let unknown = |name: &str, known: Vec<&str>| UnknownMachine {
            name: name.into(),
            known: known.join(", "),
        };
        let list = LISTS.iter().find(|list| list.0 == region);
        let (_, source, machines) =
            list.ok_or_else(|| unknown(region, LISTS.map(|list| list.0).into()))?;
        let price = machines.iter().find(|(name, _)| *name == machine);
        let (_, usd) =
            price.ok_or_else(|| unknown(machine, machines.iter().map(|m| m.0).collect()))?;
        Ok(Self {
            usd_per_hour: Usd(*usd),
            source: format!("{machine} on demand in {region}, from {source}"),
        })
    }
}
