//! Tells, without a search, which drivers a change may have given more to save: those whose own route has become
//! dearer, and those whom a link that has become cheaper could serve.

use tidewarp_traffic::Error;
use tidewarp_traffic::choice::Driver;

use super::choice::{Choice, band_ms};
use crate::landmarks::LeastCosts;

/// A turn counts as relieved if it takes this much less, as a mean over this long. Any less is mostly the luck of those
/// who came a second sooner or later.
const RELIEF_MS: i64 = 10_000;
const RELIEF_SPAN_MS: u32 = 600_000;

pub(super) struct Reach {
    /// For each link, whether entering or leaving it may cost something else than in the base.
    differs: Vec<bool>,
    /// The least cost from each junction to some cheaper link, and from one to each junction.
    by_cheaper_ms: Option<[Vec<u32>; 2]>,
}

impl Reach {
    /// The times must be the base's but for its signals, except where they have been `revised`.
    pub fn of(choice: &Choice, revised: &[u32], costs: &LeastCosts) -> Result<Self, Error> {
        let (now, before) = (choice.now, choice.before);
        let (mut differs, mut cheaper) = (vec![false; now.graph.links.len()], Vec::new());
        for (link, number) in now.graph.links.iter().zip(0..) {
            let [is_changed, is_cheaper] = now.graph.differs_from(before.graph, number);
            let lone_ms =
                |turn: u32| [now, before].map(|prices| prices.graph.turns[turn as usize].ms);
            differs[number as usize] =
                is_changed || link.turns().map(lone_ms).any(|[is, was]| is != was);
            cheaper.extend(
                (is_cheaper || link.turns().map(lone_ms).any(|[is, was]| is < was))
                    .then_some(link.ends),
            );
        }
        let is_relieved =
            |turn| now.table.relief_ms(before.table, turn, RELIEF_SPAN_MS) >= RELIEF_MS;
        for &junction in revised {
            now.graph.exits_of(junction).for_each(|link| differs[link as usize] = true);
            for number in now.graph.approaches_of(junction)? {
                let link = &now.graph.links[number as usize];
                differs[number as usize] = true;
                cheaper.extend(link.turns().any(is_relieved).then_some(link.ends));
            }
        }
        let tails = || cheaper.iter().map(|ends| ends[0]);
        let by_cheaper_ms = (!cheaper.is_empty())
            .then(|| rayon::join(|| costs.to(tails()), || costs.from(tails())).into());
        Ok(Self { differs, by_cheaper_ms })
    }

    /// For a driver who is on the route that he had in the base.
    pub fn touches(&self, Choice { now, before, .. }: &Choice, driver: &Driver) -> bool {
        let differs =
            now.graph.follow(driver.ends[0], &driver.route).any(|link| self.differs[link as usize]);
        if !differs && self.by_cheaper_ms.is_none() {
            return false;
        }
        let (own, [origin, destination]) =
            (now.route(driver, &driver.route), driver.ends.map(|end| end as usize));
        let noticed_ms = own.cost_ms.saturating_sub(band_ms(own.time_ms));
        differs && before.route(driver, &driver.route).cost_ms < noticed_ms
            || self
                .by_cheaper_ms
                .as_ref()
                .is_some_and(|[to, from]| to[origin].saturating_add(from[destination]) < noticed_ms)
    }
}
