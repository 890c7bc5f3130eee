//! What a route costs a driver: its time, its tolls, and some seconds more for what people avoid.

use tidewarp_sim_core::runtime::prefetch;
use tidewarp_traffic::choice::{Driver, GraphLink, TurnGraph};

use crate::queues::Queues;
use crate::times::TimeTable;

/// What turning round costs besides its time.
const U_TURN_MS: u32 = 30_000;

/// A back street costs one part in this many more than its free-flow time.
const BACK_STREET_PARTS: u32 = 5;

/// What it costs to enter streets that are for access only. A trip that ends there pays it on any route.
const GATEWAY_MS: u32 = 1_200_000;

/// What it costs to run into a link that is closed, or a turn that is banned, for this long or more.
const CLOSURE_MS: u32 = 3_600_000;

/// What a link costs besides its time, by whichever turn it is entered.
#[inline]
pub(crate) fn link_surcharge_ms(link: &GraphLink) -> u32 {
    u32::from(link.is_back_street) * (link.travel_ms / BACK_STREET_PARTS)
        + u32::from(link.is_gateway) * GATEWAY_MS
}

/// The cost of a turn or a route.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Price {
    /// The time that it takes.
    pub time_ms: u32,
    /// That, and all that it costs besides.
    pub cost_ms: u32,
    /// The part of the cost that stands for a ban or a closure, and for nothing that the driver spends.
    pub barriers_ms: u32,
}

/// How a driver gets onto a link.
struct Entry {
    ms: u32,
    travel_ms: u32,
    closure_ms: u32,
    toll_ms: u32,
}

impl Entry {
    #[cold]
    fn meet_changes(&mut self, graph: &TurnGraph, driver: &Driver, from: Option<u32>, to: u32) {
        let class = driver.class;
        self.wait_until(from.and_then(|from| graph.ban_lifted_ms([from, to], class, self.ms)));
        self.wait_until(graph.opens_ms(to, driver, self.ms));
        if let Some(change) = graph.change(to, class, self.ms) {
            (self.travel_ms, self.toll_ms) = (change.travel_ms, change.toll_ms);
        }
    }

    fn wait_until(&mut self, opens_ms: Option<u32>) {
        match opens_ms.map_or(0, |opens_ms| opens_ms - self.ms) {
            CLOSURE_MS.. => self.closure_ms = CLOSURE_MS,
            closed_ms => self.ms += closed_ms,
        }
    }
}

/// The costs on a table of times.
#[derive(Clone, Copy)]
pub struct Prices<'a> {
    pub(crate) graph: &'a TurnGraph,
    pub(crate) table: &'a TimeTable,
    pub(crate) queues: Option<&'a Queues>,
}

impl<'a> Prices<'a> {
    /// As a run has left them.
    pub fn new(graph: &'a TurnGraph, table: &'a TimeTable) -> Self {
        Self { graph, table, queues: None }
    }

    /// The turn from a link or from off the road, to a link or off the road, for a driver who comes to it at some time.
    #[inline]
    pub fn turn(&self, driver: &Driver, from: Option<u32>, to: Option<u32>, now_ms: u32) -> Price {
        self.turn_after(self.added_wait_ms(from, now_ms), driver, from, to, now_ms)
    }

    /// Starts to fetch what the turns from a link are priced by, which lies in several large tables.
    #[inline]
    pub(crate) fn prefetch(&self, link: u32) {
        let Self { graph, table, queues } = self;
        let from = &graph.links[link as usize];
        prefetch(&table.turns[from.first_turn as usize..][..from.exits.into()]);
        prefetch(&graph.links[from.first_exit as usize..][..from.exits.into()]);
        prefetch(graph.steps_from(link));
        queues.inspect(|queues| queues.prefetch(link));
    }

    /// What the moves so far add to all turns from a link.
    #[inline]
    pub(crate) fn added_wait_ms(&self, from: Option<u32>, now_ms: u32) -> i64 {
        self.queues.zip(from).map_or(0, |(queues, from)| {
            queues.wait_ms((self.graph, self.table), from, now_ms) as i64
        })
    }

    #[inline(always)]
    pub(crate) fn turn_after(
        &self,
        added_ms: i64,
        driver: &Driver,
        from: Option<u32>,
        to: Option<u32>,
        now_ms: u32,
    ) -> Price {
        let graph = self.graph;
        let ms = self.table.ms(graph.turn(from, to), now_ms) + added_ms;
        let Some((to, link)) = to.map(|to| (to, &graph.links[to as usize])) else {
            let time_ms = ms.clamp(0, u32::MAX.into()) as u32;
            return Price { time_ms, cost_ms: time_ms, barriers_ms: 0 };
        };
        let waiting_ms = (ms - i64::from(link.travel_ms)).clamp(0, u32::MAX.into()) as u32;
        let mut entry = Entry {
            ms: now_ms.saturating_add(waiting_ms),
            travel_ms: link.travel_ms,
            closure_ms: 0,
            toll_ms: 0,
        };
        if link.is_changed {
            entry.meet_changes(graph, driver, from, to);
        }
        let Entry { ms: entry_ms, travel_ms, closure_ms, toll_ms } = entry;
        let time_ms = (entry_ms - now_ms)
            .saturating_add(travel_ms.max((1000.0 * link.length_m / driver.top_speed) as u32));
        let turns_round =
            from.is_some_and(|from| graph.links[from as usize].ends[0] == link.ends[1]);
        let surcharge_ms =
            link_surcharge_ms(link) + u32::from(turns_round) * U_TURN_MS + closure_ms + toll_ms;
        let barriers_ms = u32::from(link.is_gateway) * GATEWAY_MS + closure_ms;
        Price { time_ms, cost_ms: time_ms.saturating_add(surcharge_ms), barriers_ms }
    }

    /// A route, given as the exits to take in turn.
    pub fn route(&self, driver: &Driver, exits: &[u8]) -> Price {
        self.follow(driver, exits, |_, _, _| {})
    }

    /// The same, but it also lists when the driver reaches the head of each link.
    pub(crate) fn trace(
        &self,
        driver: &Driver,
        exits: &[u8],
        arrivals: &mut Vec<(u32, u32)>,
    ) -> Price {
        arrivals.clear();
        self.follow(driver, exits, |[from, _], now_ms, _| {
            arrivals.extend(from.map(|link| (link, now_ms)))
        })
    }

    /// The same, but it shows `visit` each turn: the links that it joins, when the driver comes to it, and its price.
    pub(crate) fn follow(
        &self,
        driver: &Driver,
        exits: &[u8],
        mut visit: impl FnMut([Option<u32>; 2], u32, Price),
    ) -> Price {
        let (mut sum, mut from) = (Price::default(), None);
        for to in self
            .graph
            .follow(driver.ends[0], exits)
            .map(Some)
            .chain((!exits.is_empty()).then_some(None))
        {
            let now_ms = driver.departure_ms.saturating_add(sum.time_ms);
            let price = self.turn(driver, from, to, now_ms);
            visit([from, to], now_ms, price);
            sum.time_ms = sum.time_ms.saturating_add(price.time_ms);
            sum.cost_ms = sum.cost_ms.saturating_add(price.cost_ms);
            sum.barriers_ms = sum.barriers_ms.saturating_add(price.barriers_ms);
            from = to;
        }
        sum
    }
}
