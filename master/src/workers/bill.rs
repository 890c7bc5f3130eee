//! What a ledger comes to, line by line.

use serde::{Deserialize, Serialize};
use tidewarp_provisioner::{Price, Rates, Terms, Usd};

use super::{Ledger, Life, Times};

/// AWS reckons with months of 730 hours.
const MONTH_S: f64 = 730.0 * 3600.0;

/// The cost of some work. Without workers it counts its own process as one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cost {
    /// The sum of its lines.
    pub total_usd: Usd,
    /// The time that workers were alive, summed, before any minimum billing.
    pub worker_seconds: f64,
    /// The most at one time.
    pub peak_workers: usize,
    /// What one costs.
    pub price: Price,
    /// Whether nobody bills this, because the machines are the user's own.
    pub notional: bool,
    /// What is not in the total.
    pub leaves_out: String,
    /// How often the work was started.
    pub attempts: u32,
    /// When it first was, in RFC 3339.
    #[serde(default)]
    pub date: Option<String>,
    /// The most that it was allowed to cost.
    #[serde(default)]
    pub budget_usd: Option<Usd>,
    /// The time within which its last attempt was to end.
    #[serde(default)]
    pub deadline_s: Option<f64>,
    /// What is paid for.
    #[serde(default)]
    pub lines: Vec<Line>,
    /// Summed over the workers.
    #[serde(flatten)]
    pub times: Times,
    /// Each worker's bill.
    pub workers: Vec<Life>,
}

/// One thing that is paid for.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Line {
    /// `workers`, `master`, `disks`, `addresses`, `storage` or `requests`.
    pub item: String,
    /// How much of it.
    pub quantity: f64,
    /// What that counts.
    pub unit: String,
    /// What it costs.
    pub usd: Usd,
    /// Where its price comes from.
    pub source: String,
}

/// A line's item, quantity, unit, dollars and source. A budget sums these many times a second.
type Entry<'a> = (&'static str, f64, &'static str, f64, &'a str);

impl Ledger {
    fn sum(&self, of: impl Fn(&Life) -> f64) -> f64 {
        self.lives.iter().map(of).fold(0.0, |sum, part| sum + part)
    }

    fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        let source = self.lives.last().map_or("", |life| &life.price.source);
        let workers =
            ("workers", self.sum(|life| life.billed_s), "s", self.sum(|life| life.usd.0), source);
        let master = self.masters.as_ref().map(|(seconds, price)| {
            ("master", *seconds, "s", price.for_seconds(*seconds).0, &*price.source)
        });
        [workers]
            .into_iter()
            .chain(master)
            .chain(self.rates.iter().flat_map(|rates| self.extras(rates)))
    }

    fn extras<'a>(&self, rates: &'a Rates) -> [Entry<'a>; 4] {
        let masters_s = self.masters.as_ref().map_or(0.0, |masters| masters.0);
        let machines_s = masters_s + self.sum(|life| if life.rented { life.billed_s } else { 0.0 });
        let [reads, writes] = [0, 1]
            .map(|kind| self.requests[kind] as f64 + self.sum(|life| life.requests[kind] as f64));
        // The folder is taken to have had its last size from the start.
        let (gib, source) = (self.stored_bytes as f64 / f64::from(1 << 30), &*rates.source);
        [
            ("disks", machines_s, "s", rates.disk_per_hour.0 * machines_s / 3600.0, source),
            ("addresses", machines_s, "s", rates.address_per_hour.0 * machines_s / 3600.0, source),
            ("storage", gib, "GiB", rates.per_gib_month.0 * gib * self.elapsed_s / MONTH_S, source),
            (
                "requests",
                reads + writes,
                "requests",
                rates.per_read.0 * reads + rates.per_write.0 * writes,
                source,
            ),
        ]
    }

    /// What all its lines come to.
    pub fn spent(&self) -> Usd {
        Usd(self.entries().fold(0.0, |sum, entry| sum + entry.3))
    }

    /// The lines, the sums, and every worker's bill.
    pub fn cost(&self, terms: &Terms) -> Cost {
        let line = |(item, quantity, unit, usd, source): Entry| Line {
            item: item.into(),
            quantity,
            unit: unit.into(),
            usd: Usd(usd),
            source: source.into(),
        };
        let leaves_out = match (&self.rates, &self.masters) {
            (Some(_), _) => "data transfer, taxes, and storage after the end",
            (None, Some(_)) => "storage, disks, addresses and data transfer",
            (None, None) => "storage, disks, addresses, data transfer and the master's own machine",
        };
        Cost {
            total_usd: self.spent(),
            worker_seconds: self.sum(|life| life.alive_s),
            peak_workers: self.peak_workers,
            price: terms.price.clone(),
            notional: terms.notional,
            leaves_out: leaves_out.into(),
            attempts: self.attempts,
            date: self.date.clone(),
            budget_usd: self.budget,
            deadline_s: self.deadline_s,
            lines: self.entries().map(line).collect(),
            times: Times {
                boot_s: self.sum(|life| life.times.boot_s),
                work_s: self.sum(|life| life.times.work_s),
                migration_s: self.sum(|life| life.times.migration_s),
                checkpoint_s: self.sum(|life| life.times.checkpoint_s),
                waiting_s: self.sum(|life| life.times.waiting_s),
            },
            workers: self
                .lives
                .iter()
                .filter(|life| life.fate != super::Fate::OverQuota)
                .cloned()
                .collect(),
        }
    }
}
