//! What a model must add to its handler to be stored, changed and reported on.

use std::ops::Range;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tidewarp_master::Forecast;
use tidewarp_sim_core::runtime::{Message, Settings, Sum};
use tidewarp_sim_core::{Lp, Model, Time};
use tidewarp_store::{History, StoredScenario};

use crate::{Adapted, Breakdown, Error, Trials};

pub(crate) type Event<P> = <<P as Plugin>::Model as Model>::Event;
pub(crate) type Output<P> = <<P as Plugin>::Model as Model>::Output;

/// A model's own figures by name, in the order in which they are reported.
pub type Figures = serde_json::Map<String, serde_json::Value>;

/// The fields of a struct or a `json!` object as figures.
pub fn figures(fields: impl Serialize) -> Figures {
    match serde_json::to_value(fields) {
        Ok(serde_json::Value::Object(figures)) => figures,
        _ => Figures::new(),
    }
}

/// What a model reports of a run with some totals, and some that were `planned`.
pub(crate) fn report_with<P: Plugin>(totals: &P::Totals, mut planned: P::Totals) -> Figures {
    P::merge(&mut planned, totals.clone());
    P::report(&planned)
}

/// Adds up two workers' totals.
pub(crate) fn merge_totals<P: Plugin>(
    ours: serde_json::Value,
    theirs: serde_json::Value,
) -> serde_json::Result<serde_json::Value> {
    let mut totals: P::Totals = serde_json::from_value(ours)?;
    P::merge(&mut totals, serde_json::from_value(theirs)?);
    serde_json::to_value(totals)
}

/// Checks the tables of a changes file in turn, each against those before. It adds to a list of warnings.
pub type Resolver<C> = Box<dyn FnMut(toml::Table, &mut Vec<String>) -> Result<Vec<C>, Error>>;

/// Wires a model to the commands. The defaults suit one that has no changes or outputs of its own.
pub trait Plugin: Sized + 'static {
    /// The name that its scenarios carry.
    const NAME: &str;
    /// Must go up whenever the handler's behaviour changes, since older history then cannot answer
    /// what-ifs.
    const VERSION: u32;
    /// Runs of the versions from this on can still be bases, if a full run shows them to be right.
    const OLDEST_VERSION: u32 = Self::VERSION;
    /// The ticks in a second, or in the model's own unit of time.
    const TICKS_PER_SECOND: u64;

    /// The model.
    type Model: Model + 'static;
    /// A change that has been checked, as runs store it.
    type Change: Clone + Send + Sync + Serialize + DeserializeOwned;
    /// Sums over a run's outputs.
    type Totals: Clone + Default + Send + Sync + Serialize + DeserializeOwned;
    /// Sums over a what-if's differences.
    type Impact: Default + Send;
    /// What one what-if in which drivers adapt leaves for the next on the same base.
    type Memo: Default + Send + Sync;

    /// The model of a scenario, with no changes.
    fn open(scenario: Arc<StoredScenario>) -> Result<Self::Model, Error>;

    /// The model of the same scenario with these changes, in place of any that `model` has.
    fn with_changes(model: &Self::Model, changes: &[Self::Change]) -> Result<Self::Model, Error>;

    /// The events that each shard will have, if the model can tell before it runs.
    fn forecast(_model: &Self::Model) -> Result<Option<Forecast>, Error> {
        Ok(None)
    }

    /// Loads the fixed data of the shard that holds an LP, which is about to come to this worker.
    fn preload(_model: &Self::Model, _lp: Lp) {}

    /// The oldest version that is sure to record the same for a model with these changes, in a full run
    /// or in a what-if. Runs store this one, so that a correction outdates only those that it concerns.
    fn version_for(_model: &Self::Model, _changes: &[Self::Change], _is_what_if: bool) -> u32 {
        Self::VERSION
    }

    /// What an event of a plain run costs, in those of light handlers. The heavier, the longer a difference is followed.
    fn event_weight(_model: &Self::Model) -> f64 {
        1.0
    }

    /// Drops the cached data that two models of one scenario share, and neither has used lately.
    fn trim_together(base: &mut Self::Model, changed: &mut Self::Model) {
        base.trim();
        changed.trim();
    }

    /// What checks the changes that come after some `earlier` ones.
    fn resolver(
        _model: &Self::Model,
        _earlier: &[Self::Change],
    ) -> Result<Resolver<Self::Change>, Error> {
        Ok(Box::new(|_, _| {
            Err(Error::Input(format!("the only kind of change to {} is \"reseed\"", Self::NAME)))
        }))
    }

    /// How its changes make a model differ from its scenario.
    fn settings(_model: &Self::Model) -> Result<Settings<Event<Self>>, Error> {
        Ok(Settings::default())
    }

    /// A quick guess at how many events differ from the base's, if the model can make one.
    fn predict_events(
        _model: &Self::Model,
        _base: &Self::Model,
        _past: &History<Self::Model>,
    ) -> Result<Option<u64>, Error> {
        Ok(None)
    }

    /// Shows `visit` the id of everything of one kind that a sweep can change.
    fn each_id(
        _model: &Self::Model,
        noun: &str,
        _visit: &mut dyn FnMut(&str),
    ) -> Result<(), Error> {
        Err(Error::Input(format!("{} has no {noun}s; sweep it with --changes", Self::NAME)))
    }

    /// What people call the thing that a change is made to, for a sweep's ranking.
    fn name_of(_model: &Self::Model, _change: &Self::Change) -> Result<String, Error> {
        Ok(String::new())
    }

    /// The change that makes a repeat of a run, if the model has repeats. They count from 1, after the run itself.
    fn repeat(_number: u32) -> Option<Self::Change> {
        None
    }

    /// The change of routes that settles those around some others, unless nobody moves. It also says how that went.
    fn adapt(_trials: &Trials<Self>) -> Result<(Option<Self::Change>, Adapted), Error> {
        Err(Error::Input(format!("only drivers can adapt, and {} has none", Self::NAME)))
    }

    /// A model whose runs keep the summaries that adapting needs, unless this one's do.
    fn summed(
        _model: &Self::Model,
        _changes: &[Self::Change],
    ) -> Result<Option<Self::Model>, Error> {
        Ok(None)
    }

    /// What the user should know of making some changes to a model, with or without drivers who adapt.
    fn remark(_model: &Self::Model, _changes: &[Self::Change], _adapts: bool) -> Option<String> {
        None
    }

    /// A warning if some changes are made at a time when nothing happens. `is_busy` says whether anything does in a span.
    fn idle(_changes: &[Self::Change], _is_busy: &dyn Fn(Range<Time>) -> bool) -> Option<String> {
        None
    }

    /// What one of a model's changes has matched.
    fn matched(_model: &Self::Model, _change: &Self::Change) -> Result<Figures, Error> {
        Ok(Figures::new())
    }

    /// How some changes to a model can bear on others, apart from where their difference goes.
    fn bearing(_model: &Self::Model, _changes: &[Self::Change]) -> Bearing {
        Bearing::Always
    }

    /// Whether a model's run is one day that stands for every day, so that a night wraps round.
    fn is_one_day(_model: &Self::Model) -> Result<bool, Error> {
        Ok(false)
    }

    /// If an output is of a trip that has completed, its number and the ticks that it took.
    fn arrival(_output: &Output<Self>) -> Option<(u32, u32)> {
        None
    }

    /// The part of a run's totals that no output reports. It is added to them for [`Self::report`].
    fn planned(_model: &Self::Model) -> Result<Self::Totals, Error> {
        Ok(Self::Totals::default())
    }

    /// Counts an output this many times, which may be negative.
    fn count(_totals: &mut Self::Totals, _output: &Output<Self>, _times: i64) {}

    /// Adds another worker's totals.
    fn merge(_totals: &mut Self::Totals, _other: Self::Totals) {}

    /// What a run reports besides the engine's figures.
    fn report(_totals: &Self::Totals) -> Figures {
        Figures::new()
    }

    /// How many trips set out. A model without trips has none.
    fn departures(_model: &Self::Model) -> i64 {
        0
    }

    /// How many have been completed or stranded, which must be all.
    fn endings(_totals: &Self::Totals) -> i64 {
        0
    }

    /// What a run with these totals is, such as "gridlocked", if that makes its figures doubtful.
    fn caveat(_totals: &Self::Totals) -> Option<String> {
        None
    }

    /// What the user might do about a run with these totals of a scenario, which is not as he would expect.
    fn advice(_scenario: &StoredScenario, _totals: &Self::Totals) -> Option<String> {
        None
    }

    /// Notes an output that a changed run has `more` times more than its base.
    fn note_output(_impact: &mut Self::Impact, _output: &Output<Self>, _more: i64) {}

    /// Whether the impact of a changed run with these totals also depends on outputs that have not changed.
    fn needs_base_outputs(_impact: &Self::Impact, _totals: &Self::Totals) -> bool {
        false
    }

    /// If so, notes each output of the base.
    fn note_base_output(_impact: &mut Self::Impact, _output: &Output<Self>) {}

    /// Notes an event that it has `more` times more.
    fn note_event(_impact: &mut Self::Impact, _message: &Message<Event<Self>>, _more: i64) {}

    /// Notes what it adds to a sum of its base's summary.
    fn note_sum(_impact: &mut Self::Impact, _sum: &Sum) {}

    /// A copy that has noted the outputs alone.
    fn without_events(_impact: &Self::Impact) -> Self::Impact {
        Self::Impact::default()
    }

    /// Notes the events and sums of a what-if that has fallen back, from its history and its base's.
    fn note_history(
        _impact: &mut Self::Impact,
        _model: &Self::Model,
        _runs: [&History<Self::Model>; 2],
        _threads: usize,
    ) -> Result<(), Error> {
        Ok(())
    }

    /// The parts of the headline, if the model has trips.
    fn breakdown(_impact: &Self::Impact, _changed: &Self::Model) -> Option<Breakdown> {
        None
    }

    /// What sweeps rank by.
    fn headline(_impact: &Self::Impact) -> Headline {
        Headline::default()
    }

    /// What a what-if reports besides.
    fn details(_impact: &Self::Impact, _changed: &Self::Model) -> Result<Figures, Error> {
        Ok(Figures::new())
    }

    /// Seconds as ticks.
    fn ticks(seconds: f64) -> Time {
        Time((seconds * Self::TICKS_PER_SECOND as f64).round() as u64)
    }
}

/// How a change bears on others that its own difference does not come near.
#[derive(Clone, Copy, PartialEq)]
pub enum Bearing {
    /// Only on those that are in force with it, and that lie where its difference goes at some time.
    Nearby,
    /// On any that is in force with it.
    Meanwhile,
    /// On any.
    Always,
}

/// What a change costs. A model without trips leaves all at zero.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Headline {
    /// The trips with another travel time, route or fate, and those added or removed.
    pub trips_changed: u64,
    /// The travel time added to the trips that complete in both runs.
    pub delta_travel_time_s: f64,
    /// How many more trips are stranded. They count in no sum of time or distance.
    pub delta_trips_stranded: i64,
    /// The distance added to the trips that complete in both runs.
    pub extra_distance_m: f64,
}
