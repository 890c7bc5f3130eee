//! The work between two runs, as one process does it: all of it, or its part among several.

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};

use rayon::ThreadPool;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tidewarp_plugins::thread_pool;
use tidewarp_plugins::traffic::{open_scenario, sort};
use tidewarp_routing::{
    Gap, Prices, Proposal, Rerouting, Strategy, TimeDependentRouter, TimeTable,
};
use tidewarp_sim_core::Random;
use tidewarp_store::{Folder, Layer, Records, StoredScenario};
use tidewarp_study::{Error, SeriesRun};
use tidewarp_traffic::choice::{Driver, Drivers, TurnGraph};
use tidewarp_traffic::{self as traffic, Outline, Scenario, Traffic};

/// The gap is estimated from a sample of trips whose routes have about this many links together, and of at least this
/// many trips. That leaves an error of a twentieth of it, or so.
const SAMPLE_LINKS: f64 = 150_000.0;
const LEAST_SAMPLE: f64 = 2_000.0;

/// The drivers who leave in one iteration make this many rounds, unless those would be smaller than this.
const ROUNDS_AN_ITERATION: usize = 16;
const LEAST_ROUND: usize = 32;

/// One of several equal parts of some work.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Part {
    pub number: u32,
    pub of: u32,
}

impl Part {
    pub const WHOLE: Self = Self { number: 0, of: 1 };

    fn has(self, place: u32) -> bool {
        place % self.of == self.number
    }
}

/// Whose gap is measured.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Sample {
    pub seed: u64,
    pub keeps_given: bool,
    pub share: f64,
}

impl Sample {
    /// The same for all passes from one source.
    pub fn of(source: &Outline, seed: u64, keeps_given: bool) -> Self {
        let share =
            (SAMPLE_LINKS / source.traversals as f64).max(LEAST_SAMPLE / f64::from(source.trips));
        Self { seed, keeps_given, share: share.min(1.0) }
    }
}

/// What stays the same through all passes.
pub(crate) struct Chooser {
    source: Folder,
    out: Folder,
    pub graph: Arc<TurnGraph>,
    slot_ms: u32,
    /// A master whose workers search has no need of these.
    router: OnceLock<TimeDependentRouter>,
    rough_router: OnceLock<TimeDependentRouter>,
    pool: ThreadPool,
}

/// Which of a run's times drivers go by.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Times {
    Measured,
    /// With the waits for gaps in its traffic, but none of its queues.
    Calm,
    Empty,
}

impl Times {
    /// On empty roads it costs nothing to cross a main road from a side street, so a reload sends too many that way.
    /// A small day soon makes up for that, but one on which only a share look in each pass does not.
    pub fn of(strategy: Strategy) -> Self {
        match (strategy.reloads, strategy.turns_taken) {
            (false, _) => Self::Measured,
            (true, Some(_)) => Self::Calm,
            (true, None) => Self::Empty,
        }
    }
}

/// One pass's drivers, with their routes and the times that those have led to.
pub(crate) struct Day {
    drivers: Drivers,
    table: TimeTable,
}

/// The scenario in one folder, under a layer in another.
pub(crate) fn layered(
    source: &Folder,
    out: &Folder,
    layer: &Layer,
) -> Result<Arc<Scenario>, Error> {
    open_scenario(Arc::new(StoredScenario::open(source.clone())?.with_layer(out, layer)?))
}

impl Chooser {
    /// For the passes of a `source` that are written to `out`. Any of their layers has the changes to its links.
    pub fn new(
        source: &StoredScenario,
        out: &Folder,
        layer: &Layer,
        threads: usize,
    ) -> Result<Self, Error> {
        let traffic = Traffic::new(layered(source.folder(), out, layer)?, &[]).map_err(sort)?;
        let graph = Arc::new(TurnGraph::of(&traffic).map_err(sort)?);
        Ok(Self {
            source: source.folder().clone(),
            out: out.clone(),
            graph,
            slot_ms: traffic.scenario().outline().slot_for_choice_ms(),
            router: OnceLock::new(),
            rough_router: OnceLock::new(),
            pool: thread_pool(threads)?,
        })
    }

    /// Contracts the network, unless that has been done.
    pub fn router(&self) -> &TimeDependentRouter {
        self.router.get_or_init(|| TimeDependentRouter::new(&self.graph))
    }

    /// The same for drivers who take turns. It misses some routes in every pass, so no smaller day uses it.
    pub fn rough_router(&self) -> &TimeDependentRouter {
        self.rough_router.get_or_init(|| TimeDependentRouter::expecting_waits(&self.graph))
    }

    /// Begins one of those, which takes one thread and need not wait for the first run. Nobody joins that thread, so
    /// that an assignment which is stopped ends at once.
    pub fn contract_aside(self: &Arc<Self>, router: fn(&Self) -> &TimeDependentRouter) {
        let chooser = Arc::clone(self);
        // If the system has no room for a thread, whoever first needs the router makes it.
        let _ = std::thread::Builder::new().spawn(move || _ = router(&chooser));
    }

    pub fn scenario(&self, layer: &Layer) -> Result<Arc<Scenario>, Error> {
        layered(&self.source, &self.out, layer)
    }

    /// Reads a run's summary, unless its drivers are to fill empty roads.
    pub fn day(&self, run: &SeriesRun, times: Times) -> Result<Day, Error> {
        let _span = tracing::info_span!("times").entered();
        let (scenario, records) =
            (self.scenario(&run.layer)?, Records::open(&self.out, &run.packs)?);
        let read = |iteration, shards| {
            records.sums(iteration, shards).map_err(|error| traffic::Error::Tables(error.into()))
        };

        let measured = || {
            self.pool
                .install(|| TimeTable::of_run(&self.graph, self.slot_ms, 0..run.iterations, &read))
                .map_err(sort)
        };
        let table = match times {
            Times::Measured => measured()?,
            Times::Calm => measured()?.calm(),
            Times::Empty => TimeTable::empty(&self.graph, self.slot_ms),
        };
        Ok(Day {
            drivers: Drivers::of(Traffic::new(scenario, &[]).map_err(sort)?, &self.graph),
            table,
        })
    }

    /// The gap of those among a sample who are free to choose.
    pub fn gap(&self, day: &Day, sample: Sample, part: Part) -> Result<Gap, Error> {
        let (router, share) = (self.router(), sample.share);
        let is_drawn =
            |trip: u32| part.has(trip) && Random::new(!sample.seed, trip.into()).chance(share);
        let of_window = |window| {
            let mut drivers = day.drivers.leaving(window, is_drawn)?;
            drivers.retain(|driver| driver.is_free(sample.keeps_given));
            Ok(Gap::of(router, Prices::new(&self.graph, &day.table), &drivers))
        };
        let windows = (0..day.drivers.windows()).into_par_iter();
        self.pool
            .install(|| windows.map(of_window).try_reduce(Gap::default, |a, b| Ok(a.and(b))))
            .map_err(sort)
    }
}

impl Day {
    pub fn windows(&self) -> u32 {
        self.drivers.windows()
    }
}

/// The moves from one day, round by round. Every process that takes part has the same.
pub(crate) struct Rounds {
    pub strategy: Strategy,
    rerouting: Rerouting,
    /// The iterations whose drivers have been listed.
    pub windows: u32,
    /// The first is the round in hand.
    listed: VecDeque<Vec<Driver>>,
    pub settled: u32,
}

impl Rounds {
    pub fn new(chooser: &Chooser, strategy: Strategy) -> Self {
        Self {
            strategy,
            rerouting: Rerouting::new(&chooser.graph, strategy),
            windows: 0,
            listed: VecDeque::new(),
            settled: 0,
        }
    }

    /// Takes the next round in hand, and says whether there is one.
    pub fn open(&mut self, day: &Day) -> Result<bool, Error> {
        while self.listed.is_empty() && self.windows < day.windows() {
            let takes_part = |trip| self.strategy.reloads || self.strategy.looks(trip);
            let mut drivers =
                day.drivers.leaving(self.windows, takes_part).map_err(sort)?.into_iter();
            let size = drivers.len().div_ceil(ROUNDS_AN_ITERATION).max(LEAST_ROUND);
            while drivers.len() > 0 {
                self.listed.push_back(drivers.by_ref().take(size).collect());
            }
            self.windows += 1;
        }
        Ok(!self.listed.is_empty())
    }

    pub fn propose(&self, chooser: &Chooser, day: &Day, part: Part) -> Vec<Proposal> {
        let router = match self.strategy.turns_taken {
            Some(_) => chooser.rough_router(),
            None => chooser.router(),
        };
        let round = self.listed.front().map_or(&[][..], Vec::as_slice);
        chooser.pool.install(|| {
            self.rerouting
                .propose(router, (&chooser.graph, &day.table), round, |place| part.has(place))
        })
    }

    /// Ends the round in hand with all its proposals, and shows `moved` each trip that takes its own.
    pub fn settle(
        &mut self,
        chooser: &Chooser,
        day: &Day,
        proposals: &[Proposal],
        moved: impl FnMut(u32, &[u8]),
    ) {
        self.rerouting.settle(
            (&chooser.graph, &day.table),
            &self.listed.pop_front().unwrap_or_default(),
            proposals,
            moved,
        );
        self.settled += 1;
    }
}
