//! Orders and routes the trips, and writes their tables.

use rayon::prelude::*;
use tidewarp_sim_core::Lp;

use super::layout::Layout;
use super::router::Router;
use crate::scenario::ids::{Entry, Kind};
use crate::scenario::trips::{MOST_LINKS, PAGE_TRIPS, StoredTrips, Wish};
use crate::scenario::{TRIP_IDS, TRIPS, write_page};
use crate::{Demand, Error, TableWriter, Warnings};

/// Trips are routed this many at a time, so that only so many routes are ever unpacked.
const BATCH: usize = 1 << 16;

/// What was written.
#[derive(Default)]
pub(super) struct Written {
    pub count: u32,
    pub traversals: u64,
    pub last_departure_ms: u32,
    pub free_flow_ms: u64,
    pub longest_ms: u32,
    /// The key of the first trip of each page.
    pub directory: Vec<(u32, Lp)>,
}

/// Also adds the trips' ids to `names`.
pub(super) fn write(
    layout: &Layout,
    demand: &Demand,
    tables: &mut dyn TableWriter,
    names: &mut Vec<Entry>,
    warnings: &mut Warnings,
    routed: &mut dyn FnMut(u64, u64),
) -> Result<Written, Error> {
    let wish = |place: u32| {
        let trip = demand.trips[place as usize];
        let (origin, destination) = (layout.lp(trip.origin), layout.lp(trip.destination));
        Wish { origin, destination, departure_ms: trip.departure_ms }
    };
    let mut order: Vec<_> =
        (0..demand.trips.len() as u32).map(|place| (wish(place).key(), place)).collect();
    order.par_sort_unstable();
    let given = |place: u32| demand.routes.get(place as usize).filter(|route| !route.is_empty());
    let router =
        order.iter().any(|&(_, place)| given(place).is_none()).then(|| Router::new(layout));

    let mut pages =
        Pages { tables, trips: Vec::new(), ids: Vec::new(), written: Written::default() };
    for (batch, done) in order.chunks(BATCH).zip((0..).step_by(BATCH)) {
        routed(done, order.len() as u64);
        let route = |&(_, place): &(_, u32)| match given(place) {
            Some(links) => Some(links.iter().map(|&link| layout.exit(link)).collect()),
            None => router.as_ref()?.route(demand.trips[place as usize]),
        };
        let timed = |trip: &(_, u32)| {
            let route: Vec<u8> = route(trip)?;
            Some((layout.free_flow_ms(demand.trips[trip.1 as usize].origin, &route), route))
        };
        let routes: Vec<_> = batch.par_iter().map(timed).collect();
        for (&(_, place), route) in batch.iter().zip(routes) {
            let id = demand.ids.get(place as usize);
            let example = || id.map_or("a made-up trip".into(), |id| format!("trip `{id}`"));
            match route {
                None => warnings
                    .add("trips dropped because no route leads to their destination", example),
                Some((_, route)) if route.len() > MOST_LINKS => {
                    warnings
                        .add("trips dropped because their route has over 65,535 links", example);
                }
                Some((free_flow_ms, route)) => {
                    pages.written.free_flow_ms += u64::from(free_flow_ms);
                    pages.written.longest_ms = pages.written.longest_ms.max(free_flow_ms);
                    let (kind, trip) = (Kind::Trip, pages.written.count);
                    let entry =
                        |id| Entry { hash: kind.hash(id), kind: kind as u8, place: trip, exit: 0 };
                    names.extend(id.map(AsRef::as_ref).map(entry));
                    pages.push(wish(place), route, id.map(AsRef::as_ref))?;
                }
            }
        }
    }
    pages.flush()?;
    Ok(pages.written)
}

/// Fills pages of trips, and writes each when it is full.
struct Pages<'a> {
    tables: &'a mut dyn TableWriter,
    trips: Vec<(Wish, Vec<u8>)>,
    ids: Vec<&'a str>,
    written: Written,
}

impl<'a> Pages<'a> {
    fn push(&mut self, wish: Wish, route: Vec<u8>, id: Option<&'a str>) -> Result<(), Error> {
        self.written.count += 1;
        self.written.traversals += route.len() as u64;
        self.written.last_departure_ms = self.written.last_departure_ms.max(wish.departure_ms);
        self.trips.push((wish, route));
        self.ids.extend(id);
        if self.trips.len() == PAGE_TRIPS as usize { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<(), Error> {
        let Some((first, _)) = self.trips.first() else { return Ok(()) };
        let page = self.written.directory.len();
        self.written.directory.push(first.key());
        write_page(self.tables, TRIPS, page, &StoredTrips::new(&self.trips))?;
        if !self.ids.is_empty() {
            write_page(self.tables, TRIP_IDS, page, &self.ids)?;
        }
        self.trips.clear();
        self.ids.clear();
        Ok(())
    }
}
