//! Settles the routes around a change, starting from those of its base.
//!
//! Two assignments differ all over town, since each stops short of equilibrium in a way of its own. So here a driver
//! moves only if the change has *raised* what he could save. `candidates` finds those of whom that may be true, and
//! `choice` says what each could save and where he would go. This file decides which routes to try next.

mod candidates;
mod choice;

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use tidewarp_sim_core::Random;
use tidewarp_traffic::choice::{Driver, Drivers, NewRoutes, TurnGraph};
use tidewarp_traffic::{Error, Traffic};

use self::candidates::Reach;
use self::choice::{Choice, Slack, keenest};
use crate::estimate::SummaryReader;
use crate::landmarks::LeastCosts;
use crate::queues::Queues;
use crate::{Prices, TimeDependentRouter, TimeTable};

/// The routes have settled when those whom the change touches could save no more than this share of their cost, beyond
/// what they could before.
const SETTLED: f64 = 0.002;

/// Up to this, what is left is within the noise that any moves make in a busy network.
const NEAR_ENOUGH: f64 = 0.02;

/// It gives up after this many passes, or when some have not cut the best by this share: so many once it is near enough,
/// and so many before.
const MOST_PASSES: u32 = 60;
const PATIENCE: [u32; 2] = [4, 12];
const PROGRESS: f64 = 0.1;

/// A pass is undone if it is this many times as bad as the best.
const UNDO_AT: f64 = 3.0;

/// What the share of drivers who may move is multiplied by after a worse pass and after a better one, and its least.
const AFTER_WORSE: f64 = 0.7;
const AFTER_BETTER: f64 = 1.1;
const LEAST_STEP: f64 = 0.1;

/// As in an assignment, each who joins a queue counts as this many, and only those move who hold this part of what could be
/// saved, since every move stirs the queues that it passes.
const CAUTION: f32 = 2.0;
const PART_OF_GAP: f64 = 0.85;

/// So many drivers look for a route on the same queues.
const ROUND: usize = 16;

/// In a pass this many candidates look, or one in so many of all drivers if that is more.
const MOST_LOOKING: usize = 10_000;
const LOOKING_PARTS: usize = 10;

/// Where there are more drivers, a sample of this many comes first. It tells whether the routes have settled, if it holds
/// this many candidates.
const FIRST_SAMPLE: f64 = 4_000.0;
const ENOUGH: usize = 200;

/// A base's times, for any number of changes that add the same links.
pub struct BaseTimes {
    graph: TurnGraph,
    table: TimeTable,
    costs: LeastCosts,
    router: TimeDependentRouter,
    iterations: Range<u32>,
}

impl BaseTimes {
    /// Those of some iterations. The `base` must have any links that the changes add, and have them closed.
    pub fn of(
        base: &Traffic,
        slot_ms: u32,
        iterations: Range<u32>,
        read: SummaryReader,
    ) -> Result<Self, Error> {
        let graph = TurnGraph::of(base)?;
        let (table, (costs, router)) = rayon::join(
            || TimeTable::of_run(&graph, slot_ms, iterations.clone(), read),
            || (LeastCosts::of(&[&graph]), TimeDependentRouter::by_landmarks(&[&graph])),
        );
        Ok(Self { table: table?, graph, costs, router, iterations })
    }
}

/// What has come of an adaptation.
pub struct Settled {
    /// The routes that differ from the base's.
    pub routes: NewRoutes,
    /// The days that were tried.
    pub passes: u32,
    /// What those whom the change touches could save beyond what they could before, over what they spend.
    pub gap: f64,
    /// Whether that is small.
    pub converged: bool,
}

/// Some routes, and what is known of the day that they lead to.
struct Pass {
    routes: NewRoutes,
    table: TimeTable,
    /// Those who would rather take another route, in order of departure.
    restless: Vec<Driver>,
    raised_ms: f64,
    spent_ms: f64,
}

impl Pass {
    fn gap(&self) -> f64 {
        self.raised_ms / self.spent_ms.max(1.0)
    }
}

/// The passes of one change.
pub struct Adaptation<'a> {
    base: &'a BaseTimes,
    graph: Arc<TurnGraph>,
    drivers: Drivers,
    keeps_given: bool,
    /// Where the change makes a link faster, the base's bounds do not hold.
    own_bounds: Option<(LeastCosts, TimeDependentRouter)>,
    /// The base's times, with no more of the change than can be known without a run.
    foreseen: TimeTable,
    slacks: FxHashMap<u32, Slack>,
    /// The routes to try next.
    routes: NewRoutes,
    best: Option<Arc<Pass>>,
    last_raised_ms: f64,
    /// The last pass that was clearly better than all before, and what could be saved in it.
    milestone: (u32, f64),
    passes: u32,
    step: f64,
}

impl<'a> Adaptation<'a> {
    /// Begins with the moves that drivers make who have heard of the change, and know the base's queues. A day on
    /// which a closure surprises them would say more about its own jams than about the roads.
    pub fn new(base: &'a BaseTimes, changed: Traffic, is_speeding: bool) -> Result<Self, Error> {
        let (graph, keeps_given) =
            (Arc::new(TurnGraph::of(&changed)?), changed.scenario().outline().keeps_given_routes());
        let both = [&base.graph, &*graph];
        let mut adaptation = Self {
            base,
            drivers: Drivers::of(changed, &graph),
            keeps_given,
            own_bounds: is_speeding
                .then(|| (LeastCosts::of(&both), TimeDependentRouter::by_landmarks(&both))),
            foreseen: base.table.moved(&base.graph, &graph),
            slacks: FxHashMap::default(),
            routes: NewRoutes::default(),
            best: None,
            last_raised_ms: f64::INFINITY,
            milestone: (0, f64::INFINITY),
            passes: 0,
            step: 1.0,
            graph,
        };
        let foreseen = adaptation.assess(adaptation.foreseen.clone(), &[])?;
        adaptation.routes = adaptation.moves_from(&foreseen, 1.0);
        Ok(adaptation)
    }

    /// The routes to try next.
    pub fn routes(&self) -> &NewRoutes {
        &self.routes
    }

    /// Takes in the summary of a day with those routes, as the base's and the differences from that. It says whether
    /// there are others to try.
    pub fn go_on(&mut self, summaries: [SummaryReader; 2]) -> Result<bool, Error> {
        let mut table = self.foreseen.clone();
        let revised = table.revise(&self.graph, &self.base.iterations, summaries)?;
        self.passes += 1;
        let pass = Arc::new(self.assess(table, &revised)?);
        tracing::info!(
            pass = self.passes,
            rerouted = pass.routes.len(),
            restless = pass.restless.len(),
            raised_s = pass.raised_ms / 1e3,
            gap = pass.gap(),
            "adapting"
        );
        // Steps shrink when they overshoot, and slowly grow again.
        let factor = if pass.raised_ms > self.last_raised_ms { AFTER_WORSE } else { AFTER_BETTER };
        self.step = (self.step * factor).clamp(LEAST_STEP, 1.0);
        if pass.raised_ms < self.milestone.1 * (1.0 - PROGRESS) {
            self.milestone = (self.passes, pass.raised_ms);
        }
        self.best.take_if(|best| pass.raised_ms < best.raised_ms);
        let best = Arc::clone(self.best.get_or_insert_with(|| Arc::clone(&pass)));
        let patience = PATIENCE[usize::from(best.gap() > NEAR_ENOUGH)];
        if best.gap() <= SETTLED || self.passes >= MOST_PASSES.min(self.milestone.0 + patience) {
            return Ok(false);
        }
        let from = if pass.raised_ms > UNDO_AT * best.raised_ms { &best } else { &pass };
        (self.routes, self.last_raised_ms) = (self.moves_from(from, CAUTION), from.raised_ms);
        Ok(!from.restless.is_empty())
    }

    /// The best of the passes.
    pub fn finish(self) -> Settled {
        let (routes, gap) =
            self.best.map_or_else(Default::default, |best| (best.routes.clone(), best.gap()));
        Settled { routes, passes: self.passes, gap, converged: gap <= NEAR_ENOUGH }
    }

    fn choice<'b>(&'b self, prices: Prices<'b>) -> Choice<'b> {
        let router = self.own_bounds.as_ref().map_or(&self.base.router, |own| &own.1);
        Choice { router, before: Prices::new(&self.base.graph, &self.base.table), now: prices }
    }

    fn is_drawn(&self, purpose: u64, trip: u32, share: f64) -> bool {
        Random::new(u64::from(self.passes) << 1 | purpose, trip.into()).chance(share)
    }

    /// Finds what the routes in hand leave to be saved, on times that have been `revised` at some junctions.
    fn assess(&mut self, table: TimeTable, revised: &[u32]) -> Result<Pass, Error> {
        let costs = self.own_bounds.as_ref().map_or(&self.base.costs, |own| &own.0);
        let reach = Reach::of(&self.choice(Prices::new(&self.graph, &table)), revised, costs)?;
        let count = self.drivers.count() as usize;
        if self.passes > 0 && count > MOST_LOOKING {
            let share = FIRST_SAMPLE / count as f64;
            let few = self.candidates(&reach, &table, share)?;
            let pass = (few.len() >= ENOUGH).then(|| self.ask(few, share, table.clone()));
            if let Some(pass) = pass.filter(|pass| pass.gap() <= SETTLED) {
                return Ok(pass);
            }
        }
        let mut candidates = self.candidates(&reach, &table, 1.0)?;
        let most = MOST_LOOKING.max(count / LOOKING_PARTS);
        let share =
            if self.passes == 0 { 1.0 } else { (most as f64 / candidates.len() as f64).min(1.0) };
        candidates.retain(|driver| self.is_drawn(0, driver.trip, share));
        Ok(self.ask(candidates, share, table))
    }

    /// Those among some share of the drivers who have moved, or may have reason to, in order of departure.
    fn candidates(
        &self,
        reach: &Reach,
        table: &TimeTable,
        share: f64,
    ) -> Result<Vec<Driver>, Error> {
        let choice = self.choice(Prices::new(&self.graph, table));
        let of_window = |window| {
            let mut drivers = self.drivers.leaving(window, |trip| self.is_drawn(0, trip, share))?;
            drivers.retain(|driver| {
                driver.is_free(self.keeps_given)
                    && (self.routes.contains_key(&driver.trip) || reach.touches(&choice, driver))
            });
            Ok(drivers)
        };
        let windows =
            self.base.iterations.start..self.base.iterations.end.min(self.drivers.windows());
        let windows: Vec<Vec<Driver>> =
            windows.into_par_iter().map(of_window).collect::<Result<_, Error>>()?;
        Ok(windows.into_iter().flatten().collect())
    }

    /// Has some candidates, who are a share of all, look for a better route.
    fn ask(&mut self, mut candidates: Vec<Driver>, share: f64, table: TimeTable) -> Pass {
        let (choice, routes) = (self.choice(Prices::new(&self.graph, &table)), &self.routes);
        let look = |driver: &mut Driver| {
            let slack =
                self.slacks.get(&driver.trip).copied().unwrap_or_else(|| choice.slack(driver));
            if let Some(route) = routes.get(&driver.trip) {
                driver.route = route.to_vec();
            }
            (slack, choice.prospect(driver, slack))
        };
        let prospects: Vec<_> = candidates.par_iter_mut().map(look).collect();
        let (mut raised_ms, mut spent_ms, mut restless) = (0, 0, Vec::new());
        for (driver, (slack, prospect)) in candidates.into_iter().zip(prospects) {
            self.slacks.insert(driver.trip, slack);
            raised_ms += prospect.raised_ms;
            spent_ms += u64::from(prospect.spent_ms);
            restless.extend(prospect.is_restless.then_some((driver, prospect)));
        }
        let restless = keenest(restless, if self.passes == 0 { 1.0 } else { PART_OF_GAP });
        // Noise raises some drivers' savings and lowers others', so the two are set against each other.
        let raised_ms = if restless.is_empty() { 0.0 } else { raised_ms.max(0) as f64 / share };
        Pass {
            routes: self.routes.clone(),
            table,
            restless,
            raised_ms,
            spent_ms: spent_ms as f64 / share,
        }
    }

    /// The routes of a pass, with some of its restless drivers moved. As in an assignment, they go in order of
    /// departure, and each sees the queues that those before have made.
    fn moves_from(&self, pass: &Pass, caution: f32) -> NewRoutes {
        let (mut routes, mut queues) = (pass.routes.clone(), Queues::new(&self.graph, caution));
        let (times, [mut old, mut new]) = ((&*self.graph, &pass.table), [Vec::new(), Vec::new()]);
        let movers = Vec::from_iter(
            pass.restless.iter().filter(|driver| self.is_drawn(1, driver.trip, self.step)),
        );
        for round in movers.chunks(ROUND) {
            let choice = self.choice(queues.prices(times));
            let propose = |driver: &&Driver| choice.better(driver, self.slacks[&driver.trip]);
            let proposals: Vec<_> = round.par_iter().map(propose).collect();
            for (driver, proposal) in round.iter().zip(proposals) {
                let (Some((route, margin_ms)), prices) = (proposal, queues.prices(times)) else {
                    continue;
                };
                let own_ms = prices.trace(driver, &driver.route, &mut old).cost_ms;
                if prices.trace(driver, &route, &mut new).cost_ms.saturating_add(margin_ms) < own_ms
                {
                    queues.shift(times, driver.departure_ms, [&old, &new]);
                    routes.insert(driver.trip, route.into());
                }
            }
        }
        routes
    }
}
