//! The cheapest route for a driver at the times that he would drive it, by A*.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Mutex;

use tidewarp_system::lock;
use tidewarp_traffic::choice::{Driver, TurnGraph};
use tidewarp_traffic::input::MOST_LINKS;

use crate::landmarks::{Landmarks, LeastCosts};
use crate::potentials::{Guide, Hierarchy, Potentials, UNREACHABLE, least_cost_ms, lone_cost_ms};
use crate::prices::Prices;

/// To spread drivers over equal routes, each finds a link dearer by a whim of up to this much.
pub(crate) const WHIM_MS: u32 = 15;

/// A driver with more delay than this many times his free-flow time stands in some jam, which says little of the rest.
const MOST_DELAY: f32 = 1.0;

/// Stands for being off the road.
const NO_NODE: u32 = u32::MAX;

/// Finds routes on one network, for any number of threads at once.
pub struct TimeDependentRouter {
    guide: Guide,
    idle: Mutex<Vec<Workspace>>,
}

/// How a node is reached most cheaply so far.
#[derive(Clone, Copy)]
struct Label {
    cost_ms: u32,
    /// When the driver is then at its head.
    now_ms: u32,
    from: u32,
}

const UNREACHED: Label = Label { cost_ms: u32::MAX, now_ms: 0, from: NO_NODE };

struct Workspace {
    potentials: Potentials,
    labels: Vec<Label>,
    touched: Vec<u32>,
    /// The least cost of a whole route in the high half, and the node in the low.
    frontier: BinaryHeap<Reverse<u64>>,
}

/// What to search for.
pub(crate) struct Query<'a> {
    pub prices: Prices<'a>,
    pub driver: &'a Driver,
    /// Routes that cost this much or more are of no interest.
    pub bound_ms: u32,
    /// What the driver's whims follow from, if he has any.
    pub whims: Option<u64>,
    /// The share of the delay that the bound allows for which the rest of any route is taken to have. Any but zero
    /// makes a search much shorter, and lets it miss a route whose delays all come early.
    pub haste: f32,
    /// The links that he is used to, in order, and the share of its free-flow time by which any other seems dearer.
    pub habit: Option<(&'a [u32], f32)>,
}

impl<'a> Query<'a> {
    /// For the cheapest route that there is below a bound.
    pub fn exact(prices: Prices<'a>, driver: &'a Driver, bound_ms: u32) -> Self {
        Self { prices, driver, bound_ms, whims: None, haste: 0.0, habit: None }
    }
}

impl TimeDependentRouter {
    /// Contracts a network, which takes a while.
    pub fn new(graph: &TurnGraph) -> Self {
        let hierarchy = Hierarchy::of(graph, |link| least_cost_ms(graph, link));
        Self { guide: Guide::Hierarchy(hierarchy), idle: Mutex::default() }
    }

    /// One for hasty searches. It expects a lone driver's waits at junctions, and so looks at far fewer nodes, but may
    /// miss a route on which those are shorter, as in a green wave.
    pub fn expecting_waits(graph: &TurnGraph) -> Self {
        let hierarchy = Hierarchy::of(graph, |link| lone_cost_ms(graph, link));
        Self { guide: Guide::Hierarchy(hierarchy), idle: Mutex::default() }
    }

    /// One that is ready at once, and searches more slowly. It serves any of some graphs with the same links.
    pub fn by_landmarks(graphs: &[&TurnGraph]) -> Self {
        Self {
            guide: Guide::Landmarks(Landmarks::of(&LeastCosts::of(graphs))),
            idle: Mutex::default(),
        }
    }

    /// The exits of a driver's cheapest route, if he has any.
    pub fn route(&self, prices: Prices, driver: &Driver) -> Option<Vec<u8>> {
        self.search(&Query::exact(prices, driver, u32::MAX)).0
    }

    /// Also counts the nodes that it has looked at.
    pub(crate) fn search(&self, query: &Query) -> (Option<Vec<u8>>, u64) {
        let graph = query.prices.graph;
        let fresh = || Workspace {
            potentials: Potentials::new(graph.junction_count()),
            labels: vec![UNREACHED; graph.nodes()],
            touched: Vec::new(),
            frontier: BinaryHeap::new(),
        };
        let idle = lock(&self.idle).pop();
        let mut space = idle.unwrap_or_else(fresh);
        let mut search = Search {
            guide: &self.guide,
            query,
            space: &mut space,
            via: None,
            best: None,
            inflation: 0,
            effort: 0,
        };
        let found = (search.run(), search.effort);
        lock(&self.idle).push(space);
        found
    }
}

struct Search<'a> {
    guide: &'a Guide,
    query: &'a Query<'a>,
    space: &'a mut Workspace,
    /// The link at which this leg of the route ends, unless it is the last.
    via: Option<u32>,
    /// The best end of the leg so far.
    best: Option<(u32, Label)>,
    /// What is added to the potentials, in 1,024ths.
    inflation: u64,
    effort: u64,
}

impl Search<'_> {
    /// Goes leg by leg. Nobody gains by being later at a link, so the best legs make the best route.
    fn run(&mut self) -> Option<Vec<u8>> {
        let Query { prices: Prices { graph, .. }, driver, .. } = *self.query;
        let (mut start, mut exits) = (
            (NO_NODE, Label { cost_ms: 0, now_ms: driver.departure_ms, from: NO_NODE }),
            Vec::new(),
        );
        for via in driver.via.iter().copied().map(Some).chain([None]) {
            let Workspace { labels, touched, frontier, potentials } = &mut *self.space;
            touched.drain(..).for_each(|node| labels[node as usize] = UNREACHED);
            frontier.clear();
            potentials.aim_at(
                self.guide,
                via.map_or(driver.ends[1], |via| graph.links[via as usize].ends[0]),
                self.query.bound_ms,
            );
            if via.is_none() && self.query.haste > 0.0 {
                let junction = if start.0 == NO_NODE {
                    driver.ends[0]
                } else {
                    graph.links[graph.link_of(start.0) as usize].ends[1]
                };
                let (least_ms, left_ms) = (
                    potentials.least_ms(self.guide, junction),
                    self.query.bound_ms.saturating_sub(start.1.cost_ms),
                );
                self.inflation = (1024.0
                    * self.query.haste
                    * (left_ms as f32 / least_ms.max(1) as f32 - 1.0).min(MOST_DELAY))
                    as u64;
            }
            (self.via, self.best) = (via, None);
            let (end, label) = self.leg(start)?;
            let before = std::iter::successors(Some(label.from), |&node| {
                Some(self.space.labels.get(node as usize)?.from)
            });
            let nodes =
                Vec::from_iter([end].into_iter().chain(before).filter(|&node| node != NO_NODE));
            exits.extend(nodes.into_iter().rev().map(|node| graph.exit(graph.link_of(node))));
            start = (end, label);
        }
        (exits.len() <= MOST_LINKS).then_some(exits)
    }

    fn leg(&mut self, (node, label): (u32, Label)) -> Option<(u32, Label)> {
        // The leg may pass its own start again, so that has no label.
        self.expand(node, Label { from: NO_NODE, ..label });
        while let Some(Reverse(next)) = self.space.frontier.pop() {
            let (least_ms, node) = ((next >> 32) as u32, next as u32);
            if least_ms >= self.bound_ms() {
                break;
            }
            let label = self.space.labels[node as usize];
            // A node is listed again whenever it is reached more cheaply, and only the last entry counts.
            if least_ms
                == label
                    .cost_ms
                    .saturating_add(self.onward_ms(self.query.prices.graph.link_of(node)))
            {
                // With inflated bounds a node is often reached more cheaply later, and to follow that up each time takes
                // longer than all the rest. So it is closed, by a cost that nothing beats.
                if self.inflation > 0 {
                    self.space.labels[node as usize].cost_ms = 0;
                }
                self.expand(node, Label { from: node, ..label });
            }
        }
        self.best
    }

    fn bound_ms(&self) -> u32 {
        self.best.map_or(self.query.bound_ms, |(_, best)| best.cost_ms)
    }

    #[inline]
    fn onward_ms(&mut self, link: u32) -> u32 {
        let least_ms = u64::from(
            self.space
                .potentials
                .least_ms(self.guide, self.query.prices.graph.links[link as usize].ends[1]),
        );
        (least_ms + ((least_ms * self.inflation) >> 10)).min(UNREACHABLE.into()) as u32
    }

    /// Takes every turn from a node. Those that it reaches get `label.from`.
    fn expand(&mut self, node: u32, label: Label) {
        let Query { prices, driver, whims, habit, .. } = *self.query;
        let (graph, from) = (prices.graph, (node != NO_NODE).then(|| prices.graph.link_of(node)));
        let junction = from.map_or(driver.ends[0], |from| graph.links[from as usize].ends[1]);
        let added_ms = prices.added_wait_ms(from, label.now_ms);
        let after = |to: Option<u32>| {
            let price = prices.turn_after(added_ms, driver, from, to, label.now_ms);
            let whim_ms = whims.zip(to).map_or(0, |(whims, to)| whim_ms(whims, to));
            let strange = habit.zip(to).filter(|((links, _), to)| links.binary_search(to).is_err());
            let strange_ms = strange
                .map_or(0.0, |((_, share), to)| share * graph.links[to as usize].travel_ms as f32);
            let cost_ms = label
                .cost_ms
                .saturating_add(price.cost_ms)
                .saturating_add(whim_ms + strange_ms.min(1e9) as u32);
            Label { cost_ms, now_ms: label.now_ms.saturating_add(price.time_ms), from: label.from }
        };
        self.effort += 1;
        if self.via.is_none() && junction == driver.ends[1] {
            self.end(NO_NODE, if from.is_some() { after(None) } else { label });
        }
        let steps = from.map(|_| graph.steps_from(node));
        for (exit, link) in graph.exits_of(junction).enumerate() {
            let (to, is_barred) = steps.map_or_else(
                || (link, graph.bars(link, driver.class)),
                |steps| (steps[exit].to, steps[exit].barred.has(driver.class)),
            );
            // A link that is barred to the class is still driven by a trip that names it.
            if self.via == Some(link) && (!is_barred || graph.bars(link, driver.class)) {
                self.end(to, after(Some(link)));
            } else if !is_barred {
                self.reach(to, link, after(Some(link)));
            }
        }
    }

    fn end(&mut self, node: u32, label: Label) {
        if label.cost_ms < self.bound_ms() {
            self.best = Some((node, label));
        }
    }

    #[inline]
    fn reach(&mut self, node: u32, link: u32, label: Label) {
        if label.cost_ms >= self.space.labels[node as usize].cost_ms {
            return;
        }
        let least_ms = label.cost_ms.saturating_add(self.onward_ms(link));
        if least_ms < self.bound_ms().min(UNREACHABLE) {
            self.space.labels[node as usize] = label;
            self.space.touched.push(node);
            self.query.prices.prefetch(link);
            self.space.frontier.push(Reverse(u64::from(least_ms) << 32 | u64::from(node)));
        }
    }
}

#[inline]
fn whim_ms(whims: u64, link: u32) -> u32 {
    let mixed = (whims ^ u64::from(link)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    ((mixed ^ mixed >> 32).wrapping_mul(0xD6E8_FEB8_6659_FD93) >> 32) as u32 & WHIM_MS
}
