//! Every answer of a junction's [view](super::view) that differs from the plain scenario's, with
//! where and when it can be asked for. What-ifs and branches compare these lists. Listing too much
//! only costs time, and their check mode finds an answer that is missing.

use std::ops::Range;

use tidewarp_sim_core::runtime::{Message, Setting, Settings, Topics};
use tidewarp_sim_core::{Lp, Time};

use super::keys::{hash_of, hash_of_value};
use super::time_variant::TimeVariantLink;
use super::view::Topic;
use super::{Event, Traffic};
use crate::road::scaled_ms;
use crate::scenario::ITERATION_MS;
use crate::scenario::alterations::AddedLink;
use crate::scenario::trips::TripRequest;
use crate::{Error, Road};

/// The kinds of fact, so that no two have the same hash.
#[derive(Clone, Copy)]
enum Fact {
    Closed,
    Storage,
    Speed,
    Headway,
    Recovery,
    Detours,
    Departure,
    Departures,
    FirstRoute,
    Banned,
    Lanes,
    NewExit,
    NewApproach,
    Signal,
    VehicleType,
}

#[derive(Default)]
struct List(Settings<Event>);

impl List {
    /// Says what some numbers stand for. Should two names collide, that only keeps two models apart.
    fn name(&mut self, fact: Fact, [one, other]: [u32; 2], meaning: u128) {
        self.0.names.push((hash_of(fact as u64, [one.into(), other.into(), 0, 0]) as u64, meaning));
    }

    fn add(
        &mut self,
        (lp, ms): (Lp, Range<u32>),
        topic: impl Into<Topics>,
        fact: Fact,
        numbers: [u128; 4],
    ) {
        let end = if ms.end == u32::MAX { Time::NEVER } else { Time(ms.end.into()) };
        let (span, value) = (Time(ms.start.into())..end, hash_of(fact as u64, numbers));
        self.0.local.push(Setting { lp, span, topic: topic.into(), value });
    }
}

impl Traffic {
    /// How its changes make it differ from its scenario.
    pub fn settings(&self) -> Result<Settings<Event>, Error> {
        let mut list = List::default();
        self.variant_links.all().try_for_each(|variant| self.list_link(variant, &mut list))?;
        self.list_sections_and_bans(&mut list);
        self.list_departures(&mut list)?;
        self.list_first_routes(&mut list)?;
        self.list_layouts(&mut list)?;
        list.0.names.extend(self.keys.names());
        // Added trips are numbered in turn, so a number can mean different trips in two branches.
        // Only at a closure does a vehicle's way depend on which it is, but how it drives always may.
        let added = self.routes.edited().filter(|&(trip, _)| trip >= self.scenario.outline.trips);
        for (trip, edited) in added.filter(|_| !self.epochs.is_empty()) {
            let ends = |wish: TripRequest| {
                u128::from(wish.origin.0) << 32 | u128::from(wish.destination.0)
            };
            list.0.names.extend(edited.request.map(|wish| (u64::from(trip) << 32, ends(wish))));
        }
        let trips = self.scenario.outline.trips..self.trip_count();
        for trip in trips.filter(|_| self.scenario.outline.has_vehicles()) {
            list.name(Fact::VehicleType, [trip, 0], hash_of_value(self.type_of(trip)?)?);
        }
        Ok(list.0)
    }

    fn list_layouts(&self, list: &mut List) -> Result<(), Error> {
        let alterations = &self.scenario.alterations;
        for added in &alterations.links {
            let (&AddedLink { link, to, approach, .. }, value) = (added, hash_of_value(added)?);
            // What a junction makes of a new link depends on those that it has got before.
            let before = alterations.links.iter().take_while(|other| other.link != link);
            for (junction, port, fact) in
                [(link.from, link.exit, Fact::NewExit), (to, approach, Fact::NewApproach)]
            {
                let place = before
                    .clone()
                    .filter(|other| [other.link.from, other.to].contains(&junction))
                    .count();
                list.add(
                    (junction, 0..u32::MAX),
                    Topic::Layout,
                    fact,
                    [value, place as u128, 0, 0],
                );
                list.name(fact, [junction.0, port.into()], value);
            }
        }
        // A vehicle at a red light looks ahead to the next green, which may be any time away.
        for (plan, place) in alterations.signals.iter().zip(0..) {
            let asked = (plan.junction, 0..plan.window_ms.end);
            list.add(asked, Topic::Layout, Fact::Signal, [hash_of_value(plan)?, place, 0, 0]);
        }
        Ok(())
    }

    fn list_sections_and_bans(&self, list: &mut List) {
        for (first, TimeVariantLink { link, plain, .. }, span, lanes) in
            self.variant_links.resized().flat_map(|(first, piece)| {
                piece
                    .runs(|period| period.road.lanes)
                    .map(move |(span, lanes)| (first, piece, span, lanes))
            })
        {
            if lanes != plain.lanes {
                let numbers = [link.from.0, link.exit.into(), lanes.into(), 0].map(u128::from);
                list.add((first.from, span), Topic::Exit(first.exit), Fact::Lanes, numbers);
            }
        }
        for ban in self.bans.all() {
            let (asked, detours) = (
                (ban.to.from, ban.window_ms.clone()),
                self.epochs.hash_during(ban.window_ms.clone()),
            );
            let numbers =
                [ban.from.from.0, ban.from.exit.into(), ban.to.exit.into(), ban.classes.others()];
            list.add(
                asked.clone(),
                Topic::Exit(ban.to.exit),
                Fact::Banned,
                numbers.map(u128::from),
            );
            list.add(asked, Topic::Detours, Fact::Detours, [detours, 0, 0, 0]);
        }
    }

    fn list_link(&self, variant: &TimeVariantLink, list: &mut List) -> Result<(), Error> {
        let TimeVariantLink { link, classes, head, plain, .. } = *variant;
        let approach = self.scenario.exit(link)?.approach;
        let (tail, entering, leaving) =
            (link.from, Topic::Exit(link.exit), Topic::Approach(approach));
        let [exit, port] =
            [link.exit, approach].map(|port| u128::from(classes.others()) << 8 | u128::from(port));

        for (span, access) in variant.runs(|period| period.closed.then_some(period.access)) {
            let Some(access) = access else { continue };
            list.add((tail, span.clone()), entering, Fact::Closed, [exit, access, 0, 0]);
            let detours = self.epochs.hash_during(span.clone());
            list.add((tail, span), Topic::Detours, Fact::Detours, [detours, 0, 0, 0]);
        }
        let rules = self.scenario.outline.rules;
        let room = |road: Road| {
            let usual_ms = plain.with_lanes(road.lanes).headway_ms;
            rules.map_or([road.storage().into(), 0], |_| [road.headway_ms.min(usual_ms), usual_ms])
        };
        for (span, storage) in variant.runs(|period| room(period.road)) {
            if storage != room(plain) {
                list.add(
                    (tail, span),
                    entering,
                    Fact::Storage,
                    [exit, storage[0].into(), storage[1].into(), 0],
                );
            }
        }
        // A vehicle's arrival is settled as it enters, by all the speeds that it will meet.
        let drive_ms = variant.longest_drive_ms();
        for (span, speed) in variant.runs(|period| period.road.speed) {
            if speed != plain.speed {
                let numbers = [exit, speed.m_per_h.into(), span.start.into(), span.end.into()];
                let asked = span.start.saturating_sub(drive_ms)..span.end;
                list.add((tail, asked), entering, Fact::Speed, numbers);
            }
        }
        // Likewise a wait, for a headway and then for green, is cut short by a capacity to come.
        let green = self.scenario.arms(head)?.approach(approach).green;
        let longest_ms = scaled_ms(
            variant.longest_headway_ms(),
            rules.map_or(1.0, |rules| rules.longest_headway * 1.001),
        );
        let is_retimed = self.scenario.alterations.signals.iter().any(|plan| plan.junction == head);
        let wait_ms = if is_retimed {
            u32::MAX
        } else {
            longest_ms + green.map_or(0, |green| green.cycle_ms())
        };
        let mut before_ms = 0;
        for (span, headway_ms) in variant.runs(|period| period.road.headway_ms) {
            if headway_ms < std::mem::replace(&mut before_ms, headway_ms) {
                let numbers = [port, headway_ms.into(), span.start.into(), 0];
                let asked = span.start.saturating_sub(wait_ms)..span.start;
                list.add((head, asked), leaving, Fact::Recovery, numbers);
            }
            if headway_ms != plain.headway_ms {
                list.add((head, span), leaving, Fact::Headway, [port, headway_ms.into(), 0, 0]);
            }
        }
        Ok(())
    }

    fn list_departures(&self, list: &mut List) -> Result<(), Error> {
        let mut all = None;
        for (trip, edited) in self.routes.edited().filter(|(_, trip)| trip.request != trip.stored) {
            let input = |request: TripRequest| {
                Message::input(
                    request.origin,
                    Time(request.departure_ms.into()),
                    Event::Depart(trip),
                )
            };
            list.0.inputs.extend(edited.stored.map(|request| (input(request), -1)));
            let Some(request) = edited.request else { continue };
            list.0.inputs.push((input(request), 1));
            // It may wait to enter, or be on its way, for any length of time.
            let numbers = [trip.into(), request.departure_ms.into(), 0, 0];
            for end in [request.origin, request.destination] {
                list.add(
                    (end, request.departure_ms..u32::MAX),
                    Topic::Departure(trip),
                    Fact::Departure,
                    numbers,
                );
            }
            all = Some(hash_of(
                Fact::Departures as u64,
                [all.unwrap_or(0), numbers[0], numbers[1], 0],
            ));
        }
        // Any of them may pull off the road at a closure, and is then timed as it enters again.
        let Some(all) = all else { return Ok(()) };
        let closures = self.variant_links.all().filter_map(|variant| {
            variant
                .spans()
                .find(|(_, period)| period.closed)
                .map(|(span, _)| (variant.link, span.start))
        });
        for (link, from_ms) in
            closures.chain(self.bans.all().map(|ban| (ban.to, ban.window_ms.start)))
        {
            list.add(
                (link.from, from_ms..u32::MAX),
                Topic::departures(),
                Fact::Departures,
                [all, 0, 0, 0],
            );
        }
        Ok(())
    }

    fn list_first_routes(&self, list: &mut List) -> Result<(), Error> {
        let unedited =
            self.trips_near_planned_closures()?.filter(|&trip| !self.routes.is_edited(trip));
        for trip in unedited.chain(self.routes.edited().map(|(trip, _)| trip)) {
            let Some(request) = self.request_if_any(trip)? else { continue };
            let given = self.given_route(trip);
            let planned = self.meets_planned_closure(trip, given)?.map(|ms| self.epochs.key_at(ms));
            let keys = [given.map(|given| given.key), planned];
            if keys != [None; 2] {
                let [given, planned] = keys.map(|key| key.map_or(0, |key| key.get().into()));
                let asked = (request.origin, request.departure_ms..request.departure_ms + 1);
                list.add(
                    asked,
                    Topic::FirstRoute(trip),
                    Fact::FirstRoute,
                    [trip.into(), given, planned, 0],
                );
            }
        }
        Ok(())
    }

    /// The stored trips that leave before the last planned closure ends, and late enough for the
    /// longest to reach the first.
    fn trips_near_planned_closures(&self) -> Result<Range<u32>, Error> {
        let spans = self.variant_links.all().flat_map(TimeVariantLink::spans);
        let planned = spans.filter(|(_, period)| period.planned).map(|(span, _)| span);
        let Some(span) = planned.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)) else {
            return Ok(0..0);
        };
        let earliest_ms = span.start.saturating_sub(self.scenario.outline.longest_trip_ms);
        let first = self.scenario.first_trip_from(earliest_ms / ITERATION_MS, Lp(0))?;
        Ok(first..self.scenario.first_trip_from(span.end / ITERATION_MS + 1, Lp(0))?)
    }
}
