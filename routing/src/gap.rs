//! How far drivers are from equilibrium: what they could save, over what they spend.

use std::collections::BTreeMap;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tidewarp_traffic::choice::Driver;

use crate::prices::Prices;
use crate::search::{Query, TimeDependentRouter};

/// A driver whose best route has this much queueing on it has no way round.
const LONG_QUEUE_MS: u32 = 300_000;

/// The classes of saving, each of which begins at this share of the one before.
const CLASSES: usize = 32;
const CLASS_STEP: f32 = 0.8;

/// The share of a driver's cost at which each class begins.
fn class_floors() -> impl Iterator<Item = f32> {
    std::iter::successors(Some(0.5), |floor| Some(floor * CLASS_STEP)).take(CLASSES)
}

/// Sums over some drivers, each priced on his own route and on his best. They are whole numbers, so it does not
/// matter how the drivers are shared out.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Gap {
    /// How many.
    pub drivers: u64,
    /// What their own routes cost them.
    pub spent_ms: u64,
    /// How much less their best would.
    pub saved_ms: u64,
    /// The same, by how much of his cost each could save: from a half on, and then in steps down from that.
    saved_by_class_ms: [u64; CLASSES],
    /// The nodes that it took to find those.
    pub effort: u64,
    /// Those who queue for long even on their best route, by the link at which they wait longest.
    pub queueing: BTreeMap<u32, Queueing>,
}

/// Some drivers who have no way round a queue.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Queueing {
    /// How many.
    pub drivers: u64,
    /// The longest that any of them waits there, and when he comes.
    pub worst_ms: (u32, u32),
}

impl Gap {
    /// Prices some drivers.
    pub fn of(router: &TimeDependentRouter, prices: Prices, drivers: &[Driver]) -> Self {
        drivers
            .par_iter()
            .map(|driver| Self::of_one(router, prices, driver))
            .reduce(Self::default, Self::and)
    }

    fn of_one(router: &TimeDependentRouter, prices: Prices, driver: &Driver) -> Self {
        let own = prices.route(driver, &driver.route);
        let (better, effort) = router.search(&Query::exact(prices, driver, own.cost_ms));
        let (mut queued_ms, mut worst) = (0u32, (0, 0, 0));
        let best = prices.follow(
            driver,
            better.as_ref().unwrap_or(&driver.route),
            |[from, to], now_ms, _| {
                let turn = prices.graph.turn(from, to);
                let wait_ms = (prices.table.ms(turn, now_ms)
                    - i64::from(prices.graph.turns[turn as usize].ms))
                .max(0) as u32;
                queued_ms = queued_ms.saturating_add(wait_ms);
                worst = worst.max((wait_ms, now_ms, from.or(to).unwrap_or(0)));
            },
        );
        let queueing = (queued_ms >= LONG_QUEUE_MS)
            .then_some((worst.2, Queueing { drivers: 1, worst_ms: (worst.0, worst.1) }));
        // A barrier that his best route has too is no part of what he spends, or it would water the gap down.
        let spent_ms = own.cost_ms.saturating_sub(own.barriers_ms.min(best.barriers_ms)).into();
        let (saved_ms, mut saved_by_class_ms) =
            (u64::from(own.cost_ms.saturating_sub(best.cost_ms)), [0; CLASSES]);
        saved_by_class_ms[class_floors()
            .position(|floor| saved_ms as f32 >= floor * own.cost_ms as f32)
            .unwrap_or(CLASSES - 1)] = saved_ms;
        Self {
            drivers: 1,
            spent_ms,
            saved_ms,
            saved_by_class_ms,
            effort,
            queueing: queueing.into_iter().collect(),
        }
    }

    /// Together with other drivers'.
    pub fn and(mut self, other: Self) -> Self {
        self.drivers += other.drivers;
        self.spent_ms += other.spent_ms;
        self.saved_ms += other.saved_ms;
        self.effort += other.effort;
        self.saved_by_class_ms
            .iter_mut()
            .zip(other.saved_by_class_ms)
            .for_each(|(ours, theirs)| *ours += theirs);
        for (link, theirs) in other.queueing {
            let ours = self.queueing.entry(link).or_default();
            *ours = Queueing {
                drivers: ours.drivers + theirs.drivers,
                worst_ms: ours.worst_ms.max(theirs.worst_ms),
            };
        }
        self
    }

    /// The highest share of a driver's cost for which those who could save it hold some `part` of the gap.
    pub fn band_for(&self, part: f64) -> f32 {
        let mut held_ms = 0;
        let holds_enough = |(_, saved_ms): &(f32, u64)| {
            held_ms += saved_ms;
            held_ms as f64 >= part * self.saved_ms as f64
        };
        class_floors()
            .zip(self.saved_by_class_ms)
            .find(holds_enough)
            .map_or(0.0, |(floor, _)| floor)
    }

    /// What they could save, over what they spend.
    pub fn relative(&self) -> f64 {
        self.saved_ms as f64 / self.spent_ms.max(1) as f64
    }
}
