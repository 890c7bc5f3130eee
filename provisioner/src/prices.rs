//! What an hour of a machine costs, and what is billed besides.

use serde::{Deserialize, Serialize};

/// The machine whose price is used if none is named.
pub const DEFAULT_MACHINE: &str = "c7i.large";

/// Where the prices of us-east-1 come from, and those of other regions.
const SOURCES: [&str; 2] =
    ["Karpenter's table of 2026-07-20", "skypilot-catalog, as read on 2026-12-25"];

/// For each family and region, the on-demand dollars an hour of its size `large`. Others cost in proportion to their vCPUs.
const FAMILIES: [(&str, &[(&str, f64)]); 5] = [
    ("c6i", &[("us-east-1", 0.085)]),
    (
        "c7a",
        &[
            ("ap-northeast-1", 0.1292),
            ("eu-central-1", 0.11713),
            ("eu-north-1", 0.10988),
            ("eu-west-1", 0.11012),
            ("eu-west-2", 0.12196),
            ("us-east-1", 0.10264),
            ("us-east-2", 0.10264),
            ("us-west-2", 0.10264),
        ],
    ),
    (
        "c7g",
        &[
            ("ap-northeast-1", 0.09095833),
            ("ap-northeast-2", 0.0816),
            ("ap-northeast-3", 0.09095),
            ("ap-south-1", 0.04907917),
            ("ap-southeast-1", 0.0833),
            ("ap-southeast-2", 0.09435833),
            ("ca-central-1", 0.07905833),
            ("eu-central-1", 0.08245),
            ("eu-north-1", 0.07735833),
            ("eu-west-1", 0.07752083),
            ("eu-west-2", 0.08585833),
            ("eu-west-3", 0.08585833),
            ("us-east-1", 0.0725),
            ("us-east-2", 0.07225833),
            ("us-west-1", 0.0901),
            ("us-west-2", 0.0725),
        ],
    ),
    (
        "c7i",
        &[
            ("ap-northeast-1", 0.11235),
            ("ap-northeast-2", 0.1008),
            ("ap-northeast-3", 0.11235),
            ("ap-south-1", 0.08925),
            ("ap-southeast-1", 0.1029),
            ("ap-southeast-2", 0.11655),
            ("ca-central-1", 0.09765),
            ("eu-central-1", 0.10185),
            ("eu-north-1", 0.09555),
            ("eu-west-1", 0.09576),
            ("eu-west-2", 0.10605),
            ("eu-west-3", 0.10605),
            ("us-east-1", 0.08925),
            ("us-east-2", 0.08925),
            ("us-west-1", 0.1113),
            ("us-west-2", 0.08925),
        ],
    ),
    ("m7i", &[("us-east-1", 0.1008)]),
];

/// The sizes that are priced.
const SIZES: [&str; 11] = [
    "medium", "large", "xlarge", "2xlarge", "4xlarge", "8xlarge", "12xlarge", "16xlarge",
    "24xlarge", "32xlarge", "48xlarge",
];

/// An instance's disk: room for the system, and for the cache of what it reads from S3.
pub const DISK_GIB: i32 = 12;

/// The vCPUs of an EC2 type, as its size says.
pub fn vcpus(machine: &str) -> Option<u32> {
    match machine.split_once('.')?.1 {
        "medium" => Some(1),
        "large" => Some(2),
        "xlarge" => Some(4),
        size => size.strip_suffix("xlarge")?.parse::<u32>().ok()?.checked_mul(4),
    }
}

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
        let (family, size) = machine.split_once('.').unwrap_or_default();
        let listed = FAMILIES.iter().find(|listed| listed.0 == family && SIZES.contains(&size));
        let ((_, regions), vcpus) = listed
            .zip(vcpus(machine))
            .ok_or_else(|| unknown(machine, FAMILIES.map(|listed| listed.0).into()))?;
        let large = regions.iter().find(|listed| listed.0 == region);
        let (_, usd) = large.ok_or_else(|| {
            unknown(
                &format!("{machine} in {region}"),
                regions.iter().map(|listed| listed.0).collect(),
            )
        })?;
        let source = SOURCES[usize::from(region != "us-east-1")];
        Ok(Self {
            usd_per_hour: Usd((usd * f64::from(vcpus) / 2.0 * 1e5).round() / 1e5),
            source: format!("{machine} on demand in {region}, from {source}"),
        })
    }
}

/// The prices of all that AWS bills besides instances.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rates {
    /// Of one instance's disk.
    pub disk_per_hour: Usd,
    /// Of its public address.
    pub address_per_hour: Usd,
    /// Of what S3 holds.
    pub per_gib_month: Usd,
    /// Of a request that reads an object.
    pub per_read: Usd,
    /// Of one that writes, copies or lists.
    pub per_write: Usd,
    /// Where these come from.
    pub source: String,
}

impl Rates {
    /// For instances that have public addresses, or do not. They are small beside an instance's price, so those of one
    /// region stand for all.
    pub fn of_aws(has_addresses: bool) -> Self {
        Self {
            disk_per_hour: Usd(f64::from(DISK_GIB) * 0.08 / 730.0),
            address_per_hour: Usd(if has_addresses { 0.005 } else { 0.0 }),
            per_gib_month: Usd(0.023),
            per_read: Usd(0.0004 / 1000.0),
            per_write: Usd(0.005 / 1000.0),
            source: "list prices of 2024 for gp3, public IPv4 and S3 Standard in us-east-1".into(),
        }
    }

    /// What the disk and the address of one instance cost for some seconds.
    pub fn for_seconds(&self, seconds: f64) -> Usd {
        Usd((self.disk_per_hour.0 + self.address_per_hour.0) * seconds / 3600.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn other_sizes_come_to_their_published_prices() {
        for (machine, region, usd) in [
            ("c7i.8xlarge", "ap-northeast-1", 1.7976),
            ("c7i.48xlarge", "eu-west-1", 9.19296),
            ("c7a.4xlarge", "us-east-1", 0.82112),
            ("c7a.medium", "eu-west-2", 0.06098),
            ("c7g.12xlarge", "ap-northeast-1", 2.183),
            ("c7g.16xlarge", "eu-central-1", 2.6384),
            ("m7i.4xlarge", "us-east-1", 0.8064),
        ] {
            assert_eq!(Price::listed(machine, region).unwrap().usd_per_hour, Usd(usd), "{machine}");
        }
        for (machine, region) in
            [("c7i.3xlarge", "us-east-1"), ("x9.large", "us-east-1"), ("c7i.large", "mars-1")]
        {
            assert!(Price::listed(machine, region).unwrap_err().to_string().contains("--price"));
        }
    }
}
