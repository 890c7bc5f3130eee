//! What a change does to trips and links, worked out from the differences alone.

use rustc_hash::FxHashMap;
use serde::Serialize;
use tidewarp_sim_core::Lp;
use tidewarp_sim_core::runtime::{Message, Sum};

use super::losses::Losses;
use super::turn_sums::TurnSum;
use crate::model::Source;
use crate::scenario::roads::LinkRef;
use crate::{Error, Event, Output, Traffic};

/// How many of the worst-hit trips and links are named.
pub(super) const WORST: usize = 10;

/// Gathers the outputs and events that a changed run has more or less often than its base.
#[derive(Default)]
pub struct Impact {
    /// The trips that may have more outputs to come. Of the others only their delay is kept, so that the memory
    /// mostly follows the trips under way and not those of the whole day.
    trips: FxHashMap<u32, TripChange>,
    ended: Sums,
    /// For each approach, the change in arrivals.
    pub(super) arrivals: FxHashMap<(Lp, u8), i64>,
    /// For each link, the change in the time that its room was held.
    pub(super) waiting_ms: FxHashMap<LinkRef, i64>,
    /// In a run that keeps a summary, those count instead: for each approach, the change in waiting and in vehicles.
    pub(super) summed: FxHashMap<(Lp, u8), [i64; 2]>,
    /// And for each link, the change in the vehicles that enter it, in their driving, and in their waits off the road for it.
    pub(super) entered: FxHashMap<LinkRef, [i64; 3]>,
}

/// What the changes of some trips come to.
#[derive(Clone, Default)]
struct Sums {
    trips_changed: u64,
    travel_ms: i64,
    stranded: i64,
    extra_mm: i64,
    /// How many trips are slower and how many faster, and by how much in all.
    slower: [i64; 2],
    faster: [i64; 2],
    pulled_over_ms: i64,
    detour_ms: i64,
    /// The greatest losses, with their trips. A stranded trip's is the most there can be.
    losses: Vec<(i64, u32)>,
    /// Each trip that completes in both runs at another time, and what it loses.
    delays_ms: Vec<(u32, i32)>,
    added: AddedTrips,
    added_ms: i64,
}

/// The trips that only one of two runs has. They count in no sum of delay.
#[derive(Clone, Copy, Default, Serialize)]
pub struct AddedTrips {
    /// Those that a change adds.
    pub trips_added: u64,
    /// The time that they take.
    pub added_travel_time_s: f64,
    /// Those that it removes.
    pub trips_removed: u64,
}

impl Sums {
    fn add(&mut self, trip: u32, change: &TripChange) {
        let differs = change.travel_ms != 0 || change.extra_mm != 0 || change.route != 0;
        self.trips_changed += u64::from(differs || !change.is_comparable());
        self.stranded += change.stranded;
        match change.completed + change.stranded {
            1.. => {
                self.added.trips_added += 1;
                self.added_ms += change.travel_ms;
            }
            ..0 => self.added.trips_removed += 1,
            0 => {}
        }
        if change.is_comparable() {
            self.delays_ms
                .extend((change.travel_ms != 0).then_some((trip, change.travel_ms as i32)));
            self.travel_ms += change.travel_ms;
            if !change.strands {
                self.extra_mm += change.extra_mm;
                self.pulled_over_ms += change.pulled_over_ms;
                self.detour_ms += change.detour_ms;
            }
            let side = if change.travel_ms > 0 { &mut self.slower } else { &mut self.faster };
            *side = [side[0] + i64::from(change.travel_ms != 0), side[1] + change.travel_ms.abs()];
            self.losses.push((change.travel_ms, trip));
        } else if change.stranded > 0 {
            self.losses.push((i64::MAX, trip));
        }
        if self.losses.len() > 100 * WORST {
            self.losses = worst(std::mem::take(&mut self.losses)).collect();
        }
    }
}

#[derive(Clone, Copy, Default)]
struct TripChange {
    /// In how many of the two runs it has been seen to end.
    endings: u8,
    /// Whether it is known to be stranded in either.
    strands: bool,
    completed: i64,
    stranded: i64,
    travel_ms: i64,
    extra_mm: i64,
    pulled_over_ms: i64,
    /// What its routes take more at free flow.
    detour_ms: i64,
    /// A sum of hashes of its diversions, which is zero if they are the same.
    route: u32,
}

impl TripChange {
    /// Whether the trip completes in both runs or in neither, so that times can be compared.
    fn is_comparable(&self) -> bool {
        self.completed == 0 && self.stranded == 0
    }
}

/// The sums that a what-if is ranked by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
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

/// Who bears a change's delay, and what that is made of. It is of the trips that complete in both runs.
#[derive(Clone, Copy, Debug)]
pub struct Breakdown {
    /// The trips that take longer, and the seconds that they lose.
    pub losers: (u64, f64),
    /// Those that take less, and the seconds that they save.
    pub winners: (u64, f64),
    /// The seconds of waiting off the road at closures, of longer routes at free flow, and of all else. A scenario of
    /// format 1 does not tell them apart.
    pub causes_s: Option<[f64; 3]>,
}

/// A trip that a change hits hard.
#[derive(Debug, Serialize)]
pub struct HitTrip {
    /// The user's id.
    pub trip_id: String,
    /// Whether the change strands it.
    pub stranded: bool,
    /// The time that it loses, unless it is stranded.
    pub delta_travel_time_s: Option<f64>,
}

/// A link that a change hits hard.
#[derive(Debug, Serialize)]
pub struct HitLink {
    /// The user's id.
    pub link_id: String,
    /// The name of its street, which may be empty.
    pub street: String,
    /// How much longer vehicles wait at its head, all together.
    pub delta_waiting_s: f64,
    /// How many more vehicles drive it.
    pub delta_volume: i64,
}

impl Impact {
    /// Counts an output that the changed run has `more` times more. Each run's must come in order.
    pub fn add_output(&mut self, output: &Output, more: i64) {
        let trip = self.trips.entry(output.trip()).or_default();
        match *output {
            Output::Completed { travel_ms, .. } => {
                trip.completed += more;
                trip.travel_ms += more * i64::from(travel_ms);
            }
            Output::Stranded { .. } => (trip.stranded, trip.strands) = (trip.stranded + more, true),
            Output::Diverted { extra_mm, detour, .. } => {
                trip.extra_mm += more * extra_mm;
                let hash = detour.from.0.wrapping_mul(0x9E37_79B9) | 1;
                trip.route = trip.route.wrapping_add(hash.wrapping_mul(more as u32));
            }
            Output::Detoured { extra_ms, .. } => trip.detour_ms += more * extra_ms,
            Output::PulledOver { wait_ms, .. } => trip.pulled_over_ms += more * i64::from(wait_ms),
            Output::Released { .. }
            | Output::Entered { .. }
            | Output::Crossed { .. }
            | Output::Abandoned { .. } => {}
        }
        trip.endings +=
            u8::from(matches!(output, Output::Completed { .. } | Output::Stranded { .. }));
        if trip.endings == 2 {
            self.ended.add(output.trip(), trip);
            self.trips.remove(&output.trip());
        }
    }

    /// Whether some trip sets out on a route of another length, and yet ends just as it did. That may be by being
    /// stranded before the two routes part, and then its distance does not count.
    pub fn has_unseen_endings(&self) -> bool {
        self.trips.values().any(|trip| {
            trip.endings == 0 && [trip.extra_mm, trip.detour_ms, trip.pulled_over_ms] != [0; 3]
        })
    }

    /// Learns how such a trip ends, from an output of the base.
    pub fn add_base_output(&mut self, output: &Output) {
        if let Output::Stranded { trip, .. } = output {
            self.trips.entry(*trip).and_modify(|change| change.strands = true);
        }
    }

    /// Counts an event that the changed run has `more` times more.
    pub fn add_event(&mut self, message: &Message<Event>, more: i64) {
        let mut wait = |exit, sign: i64| {
            let link = LinkRef { from: message.lp, exit };
            *self.waiting_ms.entry(link).or_default() += sign * more * message.time.0 as i64;
        };
        match message.event {
            Event::Held(exit) => wait(exit, -1),
            Event::Room(exit) => wait(exit, 1),
            Event::Arrive(vehicle) => {
                if let Source::Approach(approach) = vehicle.source {
                    *self.arrivals.entry((message.lp, approach)).or_default() += more;
                }
            }
            Event::Wake(_) | Event::Depart(_) | Event::Occupy { .. } => {}
        }
    }

    /// Counts what the changed run adds to a sum of its base's summary.
    pub fn add_sum(&mut self, sum: &Sum) {
        let TurnSum { junction, approach, exit, volume, waiting_ms, driving_ms, .. } =
            TurnSum::of(sum, 0);
        if let Some(approach) = approach {
            add_to(self.summed.entry((junction, approach)).or_default(), [waiting_ms, volume]);
        }
        if let Some(link) = exit {
            let entering_ms = if approach.is_none() { waiting_ms } else { 0 };
            add_to(self.entered.entry(link).or_default(), [volume, driving_ms, entering_ms]);
        }
    }

    /// Adds the events and sums that another has counted.
    pub fn add_links_of(&mut self, other: Self) {
        other
            .summed
            .into_iter()
            .for_each(|(at, more)| add_to(self.summed.entry(at).or_default(), more));
        other
            .entered
            .into_iter()
            .for_each(|(at, more)| add_to(self.entered.entry(at).or_default(), more));
        other
            .arrivals
            .into_iter()
            .for_each(|(at, more)| *self.arrivals.entry(at).or_default() += more);
        other
            .waiting_ms
            .into_iter()
            .for_each(|(link, ms)| *self.waiting_ms.entry(link).or_default() += ms);
    }

    /// A copy that has counted the outputs alone.
    pub fn without_events(&self) -> Self {
        Self { trips: self.trips.clone(), ended: self.ended.clone(), ..Self::default() }
    }

    fn sums(&self) -> Sums {
        let mut sums = self.ended.clone();
        self.trips.iter().for_each(|(&trip, change)| sums.add(trip, change));
        sums
    }

    /// The sums over all trips.
    pub fn headline(&self) -> Headline {
        let sums = self.sums();
        Headline {
            trips_changed: sums.trips_changed,
            delta_travel_time_s: sums.travel_ms as f64 / 1000.0,
            delta_trips_stranded: sums.stranded,
            extra_distance_m: sums.extra_mm as f64 / 1000.0,
        }
    }

    /// The same in parts, for the changed model.
    pub fn breakdown(&self, traffic: &Traffic) -> Breakdown {
        let Sums { slower, faster, travel_ms, pulled_over_ms, detour_ms, .. } = self.sums();
        let [losers, winners] =
            [slower, faster].map(|[trips, ms]| (trips as u64, ms as f64 / 1000.0));
        let causes_ms = [pulled_over_ms, detour_ms, travel_ms - pulled_over_ms - detour_ms];
        let causes_s =
            traffic.scenario.outline.planned.map(|_| causes_ms.map(|ms| ms as f64 / 1000.0));
        Breakdown { losers, winners, causes_s }
    }

    /// The trips that it adds and removes.
    pub fn added_trips(&self) -> AddedTrips {
        let sums = self.sums();
        AddedTrips { added_travel_time_s: sums.added_ms as f64 / 1000.0, ..sums.added }
    }

    /// Its delay by when and where trips leave.
    pub fn losses(&self, traffic: &Traffic) -> Result<Losses, Error> {
        Losses::of(traffic, self.sums().delays_ms)
    }

    /// The trips that lose most, the stranded first.
    pub fn worst_trips(&self, traffic: &Traffic) -> Result<Vec<HitTrip>, Error> {
        let hit = |(loss_ms, trip)| {
            let stranded = loss_ms == i64::MAX;
            let delta_travel_time_s = (!stranded).then_some(loss_ms as f64 / 1000.0);
            Ok(HitTrip { trip_id: traffic.trip_id(trip)?, stranded, delta_travel_time_s })
        };
        worst(self.sums().losses).map(hit).collect()
    }

    /// The links on which waiting grows most.
    pub fn worst_links(&self, traffic: &Traffic) -> Result<Vec<HitLink>, Error> {
        let hit = |(waiting_ms, link)| {
            let (label, exit) = (traffic.scenario.label(link)?, traffic.scenario.exit(link)?);
            let head = (exit.to, exit.approach);
            Ok(HitLink {
                link_id: label.id.to_string(),
                street: label.street.to_string(),
                delta_waiting_s: waiting_ms as f64 / 1000.0,
                delta_volume: self
                    .summed
                    .get(&head)
                    .map(|sums| sums[1])
                    .or(self.arrivals.get(&head).copied())
                    .unwrap_or(0),
            })
        };
        let held = self.waiting_ms.iter().filter(|_| traffic.scenario.outline.slot_ms().is_none());
        let mut losses = Vec::from_iter(held.map(|(&link, &ms)| (ms, link)));
        for (ms, (junction, approach)) in
            worst(self.summed.iter().map(|(&at, &[ms, _])| (ms, at)).collect())
        {
            losses.push((ms, traffic.scenario.arms(junction)?.approach(approach).link()));
        }
        worst(losses).map(hit).collect()
    }
}

fn add_to<const N: usize>(sums: &mut [i64; N], more: [i64; N]) {
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
}

/// The greatest losses, if they are losses at all.
fn worst<T: Ord + Copy>(mut losses: Vec<(i64, T)>) -> impl Iterator<Item = (i64, T)> {
    losses.retain(|&(loss, _)| loss > 0);
    losses.sort_unstable_by_key(|&(loss, what)| (-loss, what));
    losses.into_iter().take(WORST)
}
