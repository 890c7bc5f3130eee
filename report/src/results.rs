//! A run of traffic, opened for reading.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use tidewarp_plugins::traffic::{TrafficPlugin, sort};
use tidewarp_sim_core::{Model, Simulation};
use tidewarp_store::{History, StoredRun};
use tidewarp_study::{ChangesFile, Error, Experiment, Plugin};
use tidewarp_traffic::{
    ChangeRequest, Edit, Impact, LinkChange, LinkChanges, LinkRef, LinkTable, Resolver, Scenario,
    Traffic, TripRow, TripTable,
};

/// The model of a run or a what-if, with all that it recorded.
pub struct Results {
    simulation: Simulation<Traffic>,
    edits: Vec<Edit>,
    history: History<Traffic>,
}

/// How a what-if differs from its base, on the map.
pub(crate) struct Difference {
    /// Its own changes.
    pub changes: Vec<Described>,
    pub links: BTreeMap<LinkRef, LinkChange>,
}

/// A change in words, and the links that it concerns.
pub(crate) type Described = (String, Vec<LinkRef>);

impl Difference {
    /// The links that its changes concern.
    pub fn marked(&self) -> impl Iterator<Item = LinkRef> {
        self.changes.iter().flat_map(|(_, links)| links).copied()
    }
}

impl Results {
    /// Opens a run, which must be of traffic.
    pub fn open(run: &Arc<StoredRun>) -> Result<Self, Error> {
        let model = run.scenario.model();
        if model != TrafficPlugin::NAME {
            return Err(Error::Input(format!(
                "{} is a run of {model}, which has no trips or links",
                run.folder
            )));
        }
        let experiment = Experiment::<TrafficPlugin>::of(run)?;
        let (edits, traffic) = (experiment.changes().to_vec(), experiment.simulation.model());
        let traffic = Traffic::recorded_by(
            run.manifest.model_version,
            Arc::clone(traffic.scenario()),
            &edits,
        )
        .map_err(sort)?;
        let history = History::open(run, &traffic.shape(), 0);
        Ok(Self { simulation: Simulation::new(traffic), edits, history })
    }

    pub(crate) fn traffic(&self) -> &Traffic {
        self.simulation.model()
    }

    pub(crate) fn history(&self) -> &History<Traffic> {
        &self.history
    }

    pub(crate) fn iterations(&self) -> u32 {
        self.run().manifest.iterations.len() as u32
    }

    pub(crate) fn run(&self) -> &Arc<StoredRun> {
        self.history.run()
    }

    pub(crate) fn trips(&self) -> Result<TripTable<'_>, Error> {
        let mut table = TripTable::new(self.traffic());
        for iteration in 0..self.iterations() {
            self.history.outputs(iteration)?.iter().for_each(|emitted| table.add(&emitted.output));
        }
        Ok(table)
    }

    pub(crate) fn links(&self, interval_s: u32) -> Result<LinkTable<'_>, Error> {
        let Some(mut table) = LinkTable::for_summary(self.traffic(), interval_s * 1000) else {
            self.run().require_history()?;
            return LinkTable::from_history(
                &self.simulation,
                &self.history,
                interval_s * 1000,
                None,
            )
            .map_err(sort);
        };
        for iteration in 0..self.iterations() {
            let sums = self.run().sums(iteration)?;
            sums.iter().try_for_each(|sum| table.add_sum(sum, iteration)).map_err(sort)?;
        }
        Ok(table)
    }

    /// The same of only some trips.
    pub(crate) fn links_of(
        &self,
        picked: &dyn Fn(&TripRow) -> bool,
        interval_s: u32,
    ) -> Result<LinkTable<'_>, Error> {
        self.run().require_history()?;
        let mut chosen = Vec::new();
        for trip in self.trips()?.rows().map_err(sort)? {
            let trip = trip.map_err(sort)?;
            chosen.resize(chosen.len().max(trip.number as usize + 1), false);
            chosen[trip.number as usize] = picked(&trip);
        }
        LinkTable::from_history(&self.simulation, &self.history, interval_s * 1000, Some(chosen))
            .map_err(sort)
    }

    /// Its network and its trips, with any links that its changes add.
    pub fn scenario(&self) -> &Arc<Scenario> {
        self.traffic().scenario()
    }

    /// All its changes, in words.
    pub fn changes_in_words(&self) -> Result<Vec<String>, Error> {
        Ok(self.changes(0)?.into_iter().map(|(words, _)| words).collect())
    }

    /// The links that one more change would concern, and what its author should know.
    pub(crate) fn matched(
        &self,
        request: &ChangeRequest,
    ) -> Result<(Vec<LinkRef>, Vec<String>), Error> {
        let mut warnings = Vec::new();
        let mut resolver = Resolver::new(self.scenario(), &self.edits).map_err(sort)?;
        let edits = resolver.resolve(request, &mut warnings).map_err(sort)?;
        let links = edits.into_iter().flat_map(|edit| match edit {
            Edit::Links { links, .. } => links,
            _ => Vec::new(),
        });
        Ok((links.collect(), warnings))
    }

    fn has_summaries(&self) -> bool {
        self.traffic().scenario().outline().slot_ms().is_some()
    }

    /// Whether it has what a table of links is made from.
    pub(crate) fn has_links(&self) -> bool {
        self.run().manifest.has_history || self.has_summaries()
    }

    /// Its changes from the `first` on.
    pub(crate) fn changes(&self, first: usize) -> Result<Vec<Described>, Error> {
        describe(self.traffic(), &self.edits[first..])
    }

    pub(crate) fn difference_from(&self, base: &Self) -> Result<Difference, Error> {
        let (mut impact, histories) = (Impact::default(), [&self.history, &base.history]);
        TrafficPlugin::note_history(
            &mut impact,
            self.traffic(),
            histories,
            tidewarp_system::cores(),
        )?;
        self.difference_by(&impact, base)
    }

    /// The same, of a what-if whose impact is still at hand. That saves a pass over both histories.
    pub(crate) fn difference_by(&self, impact: &Impact, base: &Self) -> Result<Difference, Error> {
        let mut links =
            LinkChanges::between(base.traffic(), self.traffic(), impact).map_err(sort)?;
        let shape = self.simulation.shape();
        for iteration in 0..self.iterations().max(base.iterations()) {
            let add = |emitted: &_, more| links.add_output(emitted, more);
            self.history.each_differing_output(&base.history, iteration, add)?;
            let watched = links.watched(shape.span_of(iteration).end.0).map_err(sort)?;
            let shards = BTreeSet::from_iter(watched.into_iter().map(|lp| shape.shard_of(lp)));
            let add = |message: &_, more| links.add_event(message, more).map_err(sort);
            self.history.each_differing_event(
                &base.history,
                iteration,
                |own| shards.contains(&own),
                add,
            )?;
        }
        let changes = self.changes(base.edits.len())?;
        Ok(Difference { changes, links: links.finish().map_err(sort)? })
    }
}

pub(crate) fn describe(traffic: &Traffic, edits: &[Edit]) -> Result<Vec<Described>, Error> {
    edits.iter().map(|edit| traffic.describe(edit).map_err(sort)).collect()
}

/// The links that a file of changes concerns, if it can be made to a base.
pub(crate) fn links_of(base: &Experiment<TrafficPlugin>, file: &ChangesFile) -> Vec<LinkRef> {
    let described = base.changed(file).and_then(|changed| {
        describe(changed.simulation.model(), &changed.changes()[base.changes().len()..])
    });
    described.into_iter().flatten().flat_map(|(_, links)| links).collect()
}
