//! Orders and routes the trips, and writes their tables.

use rayon::prelude::*;
use tidewarp_sim_core::Lp;

use super::Router;
use super::given_routes::BanFinder;
use super::hops::Hops;
use super::layout::Layout;
use super::load::{HOUR_MS, Load};
use crate::demand::Route;
use crate::road::Extent;
use crate::scenario::ids::{Entry, Kind};
use crate::scenario::trips::{
    Itinerary, MOST_LINKS, PAGE_TRIPS, StoredStop, StoredTrips, StoredVehicles, TripRequest,
};
use crate::scenario::{ITERATION_MS, ITINERARIES, TRIP_IDS, TRIPS, VEHICLES, write_page};
use crate::{Demand, Error, TableWriter, Warnings};

/// Trips are routed this many at a time, so that only so many routes are ever unpacked.
const BATCH: usize = 1 << 19;

const UNREACHABLE: &str = "trips dropped because no route leads to their destination";
const TOO_LONG: &str = "trips dropped because their route has over 65,535 links";
const OFF_ROUTE: &str = "trips that pass over a stop, because it is not on the rest of their route";
const BANNED: &str =
    "routes kept as given, though their vehicles may not take some turn or link of them";

/// What was written.
#[derive(Default)]
pub(super) struct Written {
    pub count: u32,
    pub traversals: u64,
    pub last_departure_ms: u32,
    pub free_flow_ms: u64,
    pub planned: Extent,
    pub longest_ms: u32,
    /// The key of the first trip of each page.
    pub directory: Vec<(u32, Lp)>,
    /// The vehicles on each link in its busiest hour.
    pub peak_volumes: Vec<u32>,
}

#[derive(Clone)]
struct Routed {
    exits: Vec<u8>,
    free_flow_ms: u32,
    extent: Extent,
    /// Whether it was given, and holds a ban.
    is_banned: bool,
}

/// Also adds the trips' ids to `names`.
pub(super) fn write(
    (layout, router): (&Layout, &dyn Router),
    demand: &Demand,
    tables: &mut dyn TableWriter,
    names: &mut Vec<Entry>,
    warnings: &mut Warnings,
    routed: &mut dyn FnMut(u64, u64),
) -> Result<Written, Error> {
    let request = |place: u32| {
        let trip = demand.trips[place as usize];
        let (origin, destination) = (layout.lp(trip.origin), layout.lp(trip.destination));
        TripRequest { origin, destination, departure_ms: trip.departure_ms }
    };
    let mut order: Vec<_> =
        (0..demand.trips.len() as u32).map(|place| (request(place).key(), place)).collect();
    order.par_sort_unstable();
    let bans = BanFinder::of(layout);
    let route = |place: u32, hops: &Hops| {
        let (trip, class) = (demand.trips[place as usize], demand.class_of(place));
        let exits: Vec<u8> = match demand.route(place) {
            Route::Given(links) => links.iter().map(|&link| layout.exit(link)).collect(),
            Route::Via(links) => router.route(trip, class, links)?,
            Route::Fastest => router.route(trip, class, &[])?,
        };
        let is_banned =
            matches!(demand.route(place), Route::Given(links) if bans.is_in(links, class));
        let (free_flow_ms, extent) = hops.drive(trip.origin, &exits);
        Some(Routed { exits, free_flow_ms, extent, is_banned })
    };

    let (trips, ids, vehicles, written) = Default::default();
    let vehicles = layout.network.rules.as_ref().map(|_| vehicles);
    let itineraries = demand.has_itineraries().then(Vec::new);
    let mut pages = Pages { tables, names, trips, ids, vehicles, itineraries, written };
    let (mut load, mut hops, mut done) = (Load::on(layout.network), Hops::of(layout), 0);
    let hour = |&((window, _), _): &((u32, Lp), u32)| window / (HOUR_MS / ITERATION_MS);
    for trips in order.chunk_by(|a, b| hour(a) == hour(b)) {
        for batch in trips.chunks(BATCH) {
            routed(done, order.len() as u64);
            done += batch.len() as u64;
            let mut routes = vec![None; batch.len()];
            // Trips from one district are routed together, whenever they leave, so its roads stay in the cache.
            let mut by_origin = Vec::from_iter(batch.iter().zip(&mut routes));
            by_origin.par_sort_unstable_by_key(|&(&((_, origin), _), _)| origin);
            by_origin.into_par_iter().for_each(|(&(_, place), found)| *found = route(place, &hops));
            for (&(_, place), route) in batch.iter().zip(routes) {
                let id = demand.ids.get(place as usize).map(AsRef::as_ref);
                let example = || id.map_or("a made-up trip".into(), |id| format!("trip `{id}`"));
                if route.as_ref().is_some_and(|route| route.is_banned) {
                    warnings.add(BANNED, example);
                }
                match route {
                    None => warnings.add(UNREACHABLE, example),
                    Some(route) if route.exits.len() > MOST_LINKS => {
                        warnings.add(TOO_LONG, example)
                    }
                    Some(Routed { exits, free_flow_ms, extent, .. }) => {
                        pages.written.planned += extent;
                        if !pages.add_vehicle((layout, demand), place, &exits) {
                            warnings.add(OFF_ROUTE, example);
                        }
                        pages.add_itinerary((layout, demand), place, &exits);
                        pages.push(request(place), exits, free_flow_ms, id)?
                    }
                }
            }
        }
        load.end_hour(hour(&trips[0]), hops.take_volumes());
    }
    load.judge(pages.written.free_flow_ms, demand.scale.unwrap_or(1.0), warnings);
    pages.flush()?;
    Ok(Written { peak_volumes: load.peaks, ..pages.written })
}

/// Fills pages of trips, and writes each when it is full.
struct Pages<'a> {
    tables: &'a mut dyn TableWriter,
    names: &'a mut Vec<Entry>,
    trips: Vec<(TripRequest, Vec<u8>)>,
    ids: Vec<&'a str>,
    /// Nothing if the junctions are simple.
    vehicles: Option<StoredVehicles>,
    /// Nothing if no trip has one.
    itineraries: Option<Vec<Itinerary>>,
    written: Written,
}

impl<'a> Pages<'a> {
    /// Notes the vehicle of the trip that is pushed next, and says whether all its stops are on its route.
    fn add_vehicle(
        &mut self,
        (layout, demand): (&Layout, &Demand),
        place: u32,
        route: &[u8],
    ) -> bool {
        let Some(vehicles) = &mut self.vehicles else { return true };
        let trip = self.trips.len();
        if demand.type_of(place) != 0 {
            vehicles.types.resize(trip, 0);
            vehicles.types.push(demand.type_of(place));
        }
        let (mut reached, mut makes_all) = ((0, 0.0), true);
        for stop in demand.stops_of(place) {
            let links = layout.follow(demand.trips[place as usize].origin, route);
            let mut ahead =
                (0..=u16::MAX).zip(links).filter(|&(step, _)| (step, stop.position) >= reached);
            let Some((step, link)) = ahead.find(|&(_, link)| link == stop.link) else {
                makes_all = false;
                continue;
            };
            reached = (step, stop.position);
            vehicles.stops.push(StoredStop {
                trip: trip as u8,
                step,
                stop: stop.on(layout.link_ref(link)),
            });
        }
        makes_all
    }

    /// Notes what any other route for that trip must keep: the links that it names, and those that it halts on.
    fn add_itinerary(&mut self, (layout, demand): (&Layout, &Demand), place: u32, route: &[u8]) {
        let Some(itineraries) = &mut self.itineraries else { return };
        let links = match demand.route(place) {
            Route::Given(links) => links.to_vec(),
            _ => layout.follow(demand.trips[place as usize].origin, route).collect(),
        };
        let (mut steps, mut next) = (Vec::new(), 0);
        match demand.route(place) {
            Route::Fastest => {}
            Route::Via(via) => steps.extend(via.iter().filter_map(|via| {
                next += 1 + links[next..].iter().position(|link| link == via)?;
                Some(next - 1)
            })),
            Route::Given(_) => {
                let ends = [0, links.len().wrapping_sub(1)].into_iter().zip(demand.keeps_ends);
                steps.extend(
                    ends.filter(|&(step, is_kept)| is_kept && step < links.len()).map(|end| end.0),
                );
            }
        }
        let stops = self.vehicles.iter().flat_map(|vehicles| vehicles.stops.iter().rev());
        let own = stops.take_while(|stop| usize::from(stop.trip) == self.trips.len());
        steps.extend(own.map(|stop| usize::from(stop.step)));
        steps.sort_unstable();
        steps.dedup();
        itineraries.push(Itinerary {
            is_given: matches!(demand.route(place), Route::Given(_)),
            via: steps.into_iter().map(|step| layout.link_ref(links[step])).collect(),
        });
    }

    fn push(
        &mut self,
        request: TripRequest,
        route: Vec<u8>,
        free_flow_ms: u32,
        id: Option<&'a str>,
    ) -> Result<(), Error> {
        let (kind, place) = (Kind::Trip, self.written.count);
        self.names.extend(id.map(|id| Entry {
            hash: kind.hash(id),
            kind: kind as u8,
            place,
            exit: 0,
        }));
        self.written.free_flow_ms += u64::from(free_flow_ms);
        self.written.longest_ms = self.written.longest_ms.max(free_flow_ms);
        self.written.count += 1;
        self.written.traversals += route.len() as u64;
        self.written.last_departure_ms = self.written.last_departure_ms.max(request.departure_ms);
        self.trips.push((request, route));
        self.ids.extend(id);
        if self.trips.len() == PAGE_TRIPS as usize { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<(), Error> {
        let Some((first, _)) = self.trips.first() else { return Ok(()) };
        let page = self.written.directory.len();
        self.written.directory.push(first.key());
        write_page(self.tables, TRIPS, page, &StoredTrips::new(&self.trips))?;
        if let Some(vehicles) = &mut self.vehicles {
            write_page(self.tables, VEHICLES, page, &std::mem::take(vehicles))?;
        }
        if let Some(itineraries) = &mut self.itineraries {
            write_page(self.tables, ITINERARIES, page, &std::mem::take(itineraries))?;
        }
        if !self.ids.is_empty() {
            write_page(self.tables, TRIP_IDS, page, &self.ids)?;
        }
        self.trips.clear();
        self.ids.clear();
        Ok(())
    }
}
