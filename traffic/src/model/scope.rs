//! Where and when one set of changes to a scenario behaves differently from another. A what-if is
//! exact only if nothing is missed here; naming too much merely costs time.

use std::collections::BTreeSet;
use std::ops::Range;

use tidewarp_sim_core::runtime::{Change, Message, Past};
use tidewarp_sim_core::{Lp, Model, Time};

use super::events::Vehicle;
use super::timetable::{Period, Timetable};
use super::{Event, Source, Traffic};
use crate::Error;
use crate::scenario::ITERATION_MS;
use crate::scenario::roads::{Exit, LinkRef};
use crate::scenario::trips::Wish;

fn times(ms: Range<u32>) -> Range<Time> {
    Time(ms.start.into())..if ms.end == u32::MAX { Time::NEVER } else { Time(ms.end.into()) }
}

fn setting_out(wish: Wish) -> (Lp, Range<Time>) {
    (wish.origin, times(wish.departure_ms..wish.departure_ms + 1))
}

impl Traffic {
    /// How this model differs from `base`, whose edits are the first of its own and whose run, if
    /// there has been one, is `past`.
    pub fn change_from(
        &self,
        base: &Self,
        past: Option<&impl Past<Self>>,
    ) -> Result<Change<Event>, Error> {
        let mut change = Change::default();
        for timetable in self.timetables.all() {
            let scope = link_scope(timetable, base.timetables.of(timetable.link));
            let Some(from) = scope.iter().map(|(_, window)| window.start).min() else { continue };
            // Where nothing is closed, whoever wants a link drives it sooner or later.
            let is_driven = |past| {
                Ok::<_, Error>(
                    self.drivers(timetable.link, from..Time::NEVER, past)?
                        .next()
                        .transpose()?
                        .is_some(),
                )
            };
            if !base.timetables.epochs.is_empty() || past.map_or(Ok(true), is_driven)? {
                change.scope.extend(scope);
            }
        }
        // Any closure or speed can alter the way round any other closure, or when one ends.
        if self.timetables.all().any(|new| base.timetables.of(new.link) != Some(new)) {
            for timetable in base.timetables.all() {
                let closures = timetable.spans().filter(|(_, period)| period.closed);
                change.scope.extend(closures.map(|(span, _)| (timetable.link.from, times(span))));
            }
            change
                .scope
                .extend(self.trips_meeting_planned_closures()?.into_iter().map(setting_out));
        }

        for (trip, edited) in self.courses.edited() {
            let (was, is) = (base.wish_if_any(trip)?, edited.wish);
            if was == is && base.given_route(trip) == edited.route {
                continue;
            }
            let departure = |wish: Wish| {
                Message::input(wish.origin, Time(wish.departure_ms.into()), Event::Depart(trip))
            };
            change.removed.extend(was.map(departure));
            change.added.extend(is.map(departure));
            change.scope.extend(is.map(setting_out));
            // The destination works out the travel time from the departure.
            let retimed = is.filter(|_| was != is);
            change
                .scope
                .extend(retimed.map(|is| (is.destination, times(is.departure_ms..u32::MAX))));
        }
        Ok(change)
    }

    /// Added trips are numbered in turn, so one number can mean different trips in two sets of edits.
    /// Their vehicles differ as long as each is on its given route, but not on a detour. These are the
    /// destinations that must agree for such a vehicle to mean the same.
    pub fn added_destinations(&self) -> Vec<Lp> {
        let can_divert = !self.timetables.epochs.is_empty();
        let added = self
            .courses
            .edited()
            .filter(|&(trip, _)| can_divert && trip >= self.scenario.outline.trips);
        added.map(|(_, trip)| trip.wish.map_or(Lp(u32::MAX), |wish| wish.destination)).collect()
    }

    /// A guess at the events that differ from `base`'s: one for each link of the rest of the journey of every vehicle
    /// that meets a changed link, and the whole of every changed trip.
    pub fn predict_events(&self, base: &Self, past: &impl Past<Self>) -> Result<u64, Error> {
        let mut links = 0;
        for timetable in self.timetables.all() {
            let mut windows = link_scope(timetable, base.timetables.of(timetable.link));
            windows.dedup_by_key(|(_, window)| window.end);
            for (_, window) in windows {
                for vehicle in self.drivers(timetable.link, window, past)? {
                    links += base.links_ahead(&vehicle?)? + 1;
                }
            }
        }
        for (trip, edited) in self.courses.edited() {
            if base.wish_if_any(trip)? != edited.wish || base.given_route(trip) != edited.route {
                links += self.links_of(trip, edited.route)?.len() + 1;
            }
        }
        Ok(links as u64)
    }

    /// The vehicles that reached the head of a link in a span of a past run.
    fn drivers(
        &self,
        link: LinkRef,
        span: Range<Time>,
        past: &impl Past<Self>,
    ) -> Result<impl Iterator<Item = Result<Vehicle, Error>>, Error> {
        let (shape, &Exit { to, approach, .. }) = (self.shape(), self.scenario.exit(link)?);
        let end = shape.iteration_at(span.end).saturating_add(1).min(past.iterations());
        Ok((shape.iteration_at(span.start)..end).flat_map(move |iteration| {
            let driver = |message: &Message<Event>| match message.event {
                Event::Arrive(vehicle) if vehicle.source == Source::Approach(approach) => {
                    span.contains(&message.time).then_some(Ok(vehicle))
                }
                _ => None,
            };
            match past.block(iteration, shape.shard_of(to)) {
                Ok(block) => block.events_of(to).iter().filter_map(driver).collect(),
                Err(error) => vec![Err(Error::Tables(error.into()))],
            }
        }))
    }

    /// Reads the routes of all trips that leave before the last planned closure ends, and after the
    /// longest trip could have reached the first.
    fn trips_meeting_planned_closures(&self) -> Result<Vec<Wish>, Error> {
        let spans = self.timetables.all().flat_map(Timetable::spans);
        let planned = spans.filter(|(_, period)| period.planned).map(|(span, _)| span);
        let Some(span) = planned.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)) else {
            return Ok(Vec::new());
        };
        let earliest_ms = span.start.saturating_sub(self.scenario.outline.longest_trip_ms);
        let first = self.scenario.first_trip_from(earliest_ms / ITERATION_MS, Lp(0))?;
        let end = self.scenario.first_trip_from(span.end / ITERATION_MS + 1, Lp(0))?;
        let edited = self.courses.edited().map(|(trip, _)| trip);
        let mut wishes = Vec::new();
        for trip in (first..end).chain(edited) {
            if let Some(wish) = self.wish_if_any(trip)?
                && self.meets_planned_closure(trip, self.given_route(trip))?.is_some()
            {
                wishes.push(wish);
            }
        }
        Ok(wishes)
    }
}

/// When the two ends of a link can tell its `new` timetable from its `old` one.
fn link_scope(new: &Timetable, old: Option<&Timetable>) -> Vec<(Lp, Range<Time>)> {
    let plain = Period { from_ms: 0, road: new.plain, closed: false, planned: false };
    let both = || [Some(new), old].into_iter().flatten();
    let bounds: BTreeSet<u32> =
        both().flat_map(Timetable::spans).flat_map(|(s, _)| [s.start, s.end]).collect();
    let plain_ms = new.plain.travel_ms(new.link.dither());
    let slowest_ms = both().flat_map(Timetable::travel_times_ms).fold(plain_ms, u32::max);

    let mut scope = Vec::new();
    for (&from_ms, &until_ms) in bounds.iter().zip(bounds.iter().skip(1)) {
        let was = Period { from_ms, ..*old.map_or(&plain, |old| old.at(from_ms)) };
        let is = Period { from_ms, ..*new.at(from_ms) };
        if was != is {
            // A vehicle that is on the link when its speed changes was sent off before.
            let early_ms = if was.road.speed == is.road.speed { 0 } else { slowest_ms };
            scope.push((new.link.from, times(from_ms.saturating_sub(early_ms)..until_ms)));
        }
        if was.road.headway_ms != is.road.headway_ms {
            scope.push((new.head, times(from_ms..until_ms)));
        }
    }
    scope
}
