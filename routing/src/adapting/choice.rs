//! What a change gives one driver to save, and which way he then goes.

use tidewarp_traffic::choice::Driver;

use crate::search::Query;
use crate::{Prices, TimeDependentRouter};

/// A driver does not notice less than this, nor less than one part in so many of his cost.
const LEAST_BAND_MS: u32 = 2_000;
const BAND_PARTS: u32 = 100;

/// One who could save this share of his cost always may.
const WIDEST_BAND: f64 = 0.15;

/// How strongly a driver clings to his own links, in turn. At 1, the route that he had passed up would seem just as good.
const HABITS: [f32; 2] = [5.0, 1.25];

/// What a driver does not notice, on a route of some cost.
pub(super) fn band_ms(cost_ms: u32) -> u32 {
    LEAST_BAND_MS.max(cost_ms / BAND_PARTS)
}

/// What a driver could have saved in the base, and did not.
#[derive(Clone, Copy, Default)]
pub(super) struct Slack {
    ms: u32,
    /// That, over the free-flow time of the links that would have been new to him.
    habit: f32,
}

/// How a driver stands after a change.
pub(super) struct Prospect {
    pub spent_ms: u32,
    /// How much more he could save than in the base.
    pub raised_ms: i64,
    /// Whether that is enough for him to notice.
    pub is_restless: bool,
}

/// Those of some drivers who could save the highest shares of their cost, and hold a `part` of all that could be saved.
pub(super) fn keenest(drivers: Vec<(Driver, Prospect)>, part: f64) -> Vec<Driver> {
    let share =
        |prospect: &Prospect| prospect.raised_ms as f64 / f64::from(prospect.spent_ms.max(1));
    let mut ranked = Vec::from_iter(
        drivers.iter().map(|(_, prospect)| (share(prospect), prospect.raised_ms as f64)),
    );
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut left_ms = part * ranked.iter().map(|&(_, ms)| ms).sum::<f64>();
    let last = ranked.iter().find(|(_, ms)| {
        left_ms -= ms;
        left_ms <= 0.0
    });
    let least = last.map_or(0.0, |&(share, _)| share.min(WIDEST_BAND));
    drivers
        .into_iter()
        .filter(|(_, prospect)| share(prospect) >= least)
        .map(|(driver, _)| driver)
        .collect()
}

/// The prices before a change and after it.
pub(super) struct Choice<'a> {
    pub router: &'a TimeDependentRouter,
    pub before: Prices<'a>,
    pub now: Prices<'a>,
}

impl Choice<'_> {
    fn links_of(&self, driver: &Driver) -> Vec<u32> {
        let mut links = Vec::from_iter(self.now.graph.follow(driver.ends[0], &driver.route));
        links.sort_unstable();
        links
    }

    /// That of a driver who is on the route that he had in the base.
    pub fn slack(&self, driver: &Driver) -> Slack {
        let (prices, own_ms) = (self.before, self.before.route(driver, &driver.route).cost_ms);
        let Some(best) = self.router.search(&Query::exact(prices, driver, own_ms)).0 else {
            return Slack::default();
        };
        let (ms, own) =
            (own_ms.saturating_sub(prices.route(driver, &best).cost_ms), self.links_of(driver));
        let new = prices
            .graph
            .follow(driver.ends[0], &best)
            .filter(|link| own.binary_search(link).is_err());
        let new_ms: f32 = new.map(|link| prices.graph.links[link as usize].travel_ms as f32).sum();
        Slack { ms, habit: ms as f32 / new_ms.max(1.0) }
    }

    pub fn prospect(&self, driver: &Driver, slack: Slack) -> Prospect {
        let own = self.now.route(driver, &driver.route);
        let better = self.router.search(&Query::exact(self.now, driver, own.cost_ms)).0;
        let best = better.map_or(own, |route| self.now.route(driver, &route));
        let raised_ms = i64::from(own.cost_ms) - i64::from(best.cost_ms) - i64::from(slack.ms);
        // As in an assignment's gap, a barrier that his best route has too is no part of what he spends.
        let spent_ms = own.cost_ms.saturating_sub(own.barriers_ms.min(best.barriers_ms));
        Prospect { spent_ms, raised_ms, is_restless: raised_ms > band_ms(best.time_ms).into() }
    }

    /// The route that a driver would move to, and what it must save for that.
    pub fn better(&self, driver: &Driver, slack: Slack) -> Option<(Vec<u8>, u32)> {
        let (prices, own) = (self.now, self.now.route(driver, &driver.route));
        let bound_ms = own.cost_ms.saturating_sub(slack.ms);
        let best = self.router.search(&Query::exact(prices, driver, bound_ms)).0?;
        let best_price = prices.route(driver, &best);
        // On his best route he would also gain what he had passed up before, and the change would get the credit. So he
        // keeps as near to his own as he can without being further from the best than he was.
        let (links, band_ms) = (self.links_of(driver), band_ms(best_price.time_ms));
        let near = HABITS.into_iter().filter(|_| slack.ms > 0).find_map(|strength| {
            let habit = Some((&links[..], strength * slack.habit));
            let route = self
                .router
                .search(&Query { habit, ..Query::exact(prices, driver, own.cost_ms) })
                .0?;
            let more_ms = prices.route(driver, &route).cost_ms.saturating_sub(best_price.cost_ms);
            (more_ms <= slack.ms + band_ms).then_some((more_ms, route))
        });
        let (kept_ms, route) = near.unwrap_or((0, best));
        Some((route, slack.ms.saturating_sub(kept_ms) + band_ms))
    }
}
