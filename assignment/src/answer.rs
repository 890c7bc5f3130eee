//! What an assignment reports.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tidewarp_plugins::traffic::sort;
use tidewarp_sim_core::Digest;
use tidewarp_sim_core::runtime::format_clock;
use tidewarp_store::{Folder, Records};
use tidewarp_study::{Error, RunCost};
use tidewarp_traffic::{Output, Scenario, Traffic, TripTable};

use crate::choosing::Chooser;
use crate::policy::{Goal, Pass, Progress, Stop};

/// So many bottlenecks are named.
const BOTTLENECKS: usize = 5;

/// They are warned of if they hold up this share of the drivers.
const MANY: f64 = 0.01;

/// An assignment that has ended. Its figures are of its best pass, whose routes its scenario has.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AssignAnswer {
    /// How many it has made.
    pub passes: u32,
    /// Which was best, from 1.
    pub best_pass: u32,
    /// What drivers could save by other routes, over what they spend.
    pub gap: f64,
    /// The drivers that this is of: all who may choose, or a random sample of them.
    pub gap_drivers: u64,
    /// Whether the gap is as small as was asked, with next to no stuck releases.
    pub converged: bool,
    /// Over the completed trips.
    pub mean_travel_time_s: f64,
    /// The trips that reached their destination.
    pub trips_completed: i64,
    /// The trips that a closure stopped for good.
    pub trips_stranded: i64,
    /// How often a stuck vehicle was pushed on.
    pub stuck_releases: i64,
    /// If trips belong to persons, those that leave before the person's last has arrived.
    pub trips_overlapping: Option<u64>,
    /// That of a run of the scenario.
    pub digest: Digest,
    /// Where even drivers on their best routes queue for long, the worst first.
    pub bottlenecks: Vec<Bottleneck>,
    /// In order.
    pub by_pass: Vec<PassAnswer>,
    /// How long each took, with the choice of its routes.
    pub pass_times_s: Vec<f64>,
    /// The most that the master has taken, where the system tells.
    pub peak_memory_bytes: Option<u64>,
    /// How long this attempt took.
    pub wall_s: f64,
    /// What all attempts cost.
    pub cost: RunCost,
    /// What its reader should know.
    pub warnings: Vec<String>,
}

/// One pass.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PassAnswer {
    /// What drivers could save, over what they spend.
    pub gap: f64,
    /// Over the completed trips.
    pub mean_travel_time_s: f64,
    /// Those that had another route than in the pass that it went on from.
    pub trips_moved: u64,
    /// The trips that a closure stopped for good.
    pub trips_stranded: i64,
    /// How often a stuck vehicle was pushed on.
    pub stuck_releases: i64,
    /// Whether it was so bad that the next went on from the best instead.
    pub undone: bool,
}

/// A link that drivers have no way round.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bottleneck {
    /// The user's id.
    pub link_id: String,
    /// The name of its street, which may be empty.
    pub street: String,
    /// About how many queue for five minutes or more on their best route, and longest here.
    pub trips: u64,
    /// The longest wait here.
    pub wait_s: f64,
    /// When that begins.
    pub at_s: f64,
}

impl PassAnswer {
    pub(crate) fn of(Pass { gap, totals, .. }: &Pass, trips_moved: u64, undone: bool) -> Self {
        let (trips_stranded, stuck_releases) = (totals.trips_stranded, totals.stuck_releases);
        Self {
            gap: gap.relative(),
            mean_travel_time_s: totals.mean_travel_time_s(),
            trips_moved,
            trips_stranded,
            stuck_releases,
            undone,
        }
    }

    pub(crate) fn line(&self, number: usize) -> String {
        let Self { gap, mean_travel_time_s: mean_s, trips_moved: moved, .. } = self;
        let some =
            |count: i64, what| if count > 0 { format!(", {count} {what}") } else { String::new() };
        let (stuck, stranded) =
            (some(self.stuck_releases, "stuck releases"), some(self.trips_stranded, "stranded"));
        let undone = if self.undone { "; undone" } else { "" };
        format!(
            "pass {number}: gap {:.2}%, mean trip {mean_s:.1} s, {moved} trips moved{stuck}{stranded}{undone}",
            100.0 * gap
        )
    }
}

impl AssignAnswer {
    pub(crate) fn of(
        (chooser, out): (&Chooser, &Folder),
        progress: &Progress,
        (goal, stop): (Goal, Stop),
        (cost, wall_s): (RunCost, f64),
    ) -> Result<Self, Error> {
        let (best, scenario) = (&progress.best, chooser.scenario(&progress.best.run.layer)?);
        let mut answer = Self {
            passes: progress.by_pass.len() as u32,
            best_pass: best.number,
            gap: best.gap.relative(),
            gap_drivers: best.gap.drivers,
            converged: best.has_converged(goal.gap),
            mean_travel_time_s: best.totals.mean_travel_time_s(),
            trips_completed: best.totals.trips_completed,
            trips_stranded: best.totals.trips_stranded,
            stuck_releases: best.totals.stuck_releases,
            trips_overlapping: best
                .outline
                .has_persons
                .then(|| overlapping(&scenario, out, best))
                .transpose()?,
            digest: best.run.tally.digest,
            bottlenecks: bottlenecks(chooser, &scenario, best)?,
            by_pass: progress.by_pass.clone(),
            pass_times_s: progress.times_s.clone(),
            peak_memory_bytes: tidewarp_system::peak_memory_bytes(),
            wall_s,
            cost,
            warnings: Vec::new(),
        };
        answer.warn(best, goal, stop);
        Ok(answer)
    }

    fn warn(&mut self, best: &Pass, goal: Goal, stop: Stop) {
        let Self { passes, stuck_releases: stuck, .. } = *self;
        if !self.converged {
            let fault = match self.gap > goal.gap {
                true => format!(
                    "the gap is {:.2}%, and not {}% or less",
                    100.0 * self.gap,
                    (1e6 * goal.gap).round() / 1e4
                ),
                false => format!("the gap is small, but roads lock, with {stuck} stuck releases"),
            };
            let why = match stop {
                Stop::OutOfPasses => "Allow more --passes, or assign the result again",
                Stop::OutOfTime => "Another would have overrun the deadline",
                Stop::NoProgress | Stop::Converged => "More passes no longer helped",
            };
            self.warnings
                .push(format!("the routes have not converged by pass {passes}: {fault}. {why}"));
        }
        let queueing: u64 = best.gap.queueing.values().map(|queueing| queueing.drivers).sum();
        if let Some(worst) =
            self.bottlenecks.first().filter(|_| queueing as f64 >= MANY * best.gap.drivers as f64)
        {
            self.warnings.push(format!(
                "demand exceeds what the roads can carry: {:.0}% of drivers queue for five minutes or more even on their best \
                 route, most of them at link `{}`, for up to {:.0} s around {}",
                100.0 * queueing as f64 / best.gap.drivers as f64,
                worst.link_id,
                worst.wait_s,
                format_clock(worst.at_s as u64 / 60 * 60)
            ));
        }
        let counted = [
            (self.trips_stranded as u64, "trips are stranded by closures, and count in no mean"),
            (
                self.trips_overlapping.unwrap_or(0),
                "trips leave as planned, though their person has not yet arrived from the one before",
            ),
        ];
        self.warnings.extend(
            counted
                .into_iter()
                .filter(|(count, _)| *count > 0)
                .map(|(count, what)| format!("{count} {what}")),
        );
        if self.gap_drivers == 0 {
            self.warnings
                .push("no trip is free to choose its route, so all are as they were".into());
        }
    }
}

fn bottlenecks(
    chooser: &Chooser,
    scenario: &Scenario,
    pass: &Pass,
) -> Result<Vec<Bottleneck>, Error> {
    let mut worst = Vec::from_iter(&pass.gap.queueing);
    worst.sort_by_key(|(_, queueing)| Reverse(queueing.drivers));
    let bottleneck = |(&link, queueing): (&u32, &tidewarp_routing::Queueing)| {
        let street = scenario.street(chooser.graph.link_ref(link)).map_err(sort)?;
        let [wait_s, at_s] =
            [queueing.worst_ms.0, queueing.worst_ms.1].map(|ms| f64::from(ms / 1000));
        Ok(Bottleneck {
            link_id: street.id.into(),
            street: street.name.into(),
            trips: (queueing.drivers as f64 / pass.sampled).round() as u64,
            wait_s,
            at_s,
        })
    };
    worst.into_iter().take(BOTTLENECKS).map(bottleneck).collect()
}

/// Departures are fixed, so a person can set out while still on the road.
fn overlapping(scenario: &Arc<Scenario>, out: &Folder, pass: &Pass) -> Result<u64, Error> {
    let (traffic, records) = (
        Traffic::new(Arc::clone(scenario), &[]).map_err(sort)?,
        Records::open(out, &pass.run.packs)?,
    );
    let mut trips = TripTable::new(&traffic);
    for iteration in 0..pass.run.iterations {
        let mut outputs = records.outputs::<Output>(iteration)?;
        outputs.sort_by_key(|emitted| emitted.time);
        outputs.iter().for_each(|emitted| trips.add(&emitted.output));
    }
    let (mut arrivals_ms, mut count) = (HashMap::<String, u32>::new(), 0);
    for trip in trips.rows().map_err(sort)? {
        let trip = trip.map_err(sort)?;
        let Some((person, leg)) = trip.id.rsplit_once('#') else { continue };
        // The copies that scaling makes, such as `ann#2~1`, are persons of their own.
        let person = format!("{person}#{}", leg.trim_start_matches(|c: char| c.is_ascii_digit()));
        let before_ms = arrivals_ms
            .insert(person, trip.travel_ms.map_or(u32::MAX, |ms| trip.departure_ms + ms));
        count += u64::from(before_ms > Some(trip.departure_ms));
    }
    Ok(count)
}
