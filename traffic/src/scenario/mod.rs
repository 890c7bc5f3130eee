//! A scenario as it is stored: tables of small pages, each read when it is first needed.
//!
//! | Table | A page holds |
//! |---|---|
//! | `roads` | one shard's junctions, with the links that leave and reach them |
//! | `rules` | their lanes, movements and signals, if the scenario has junction rules |
//! | `labels` | their ids, names and geometry |
//! | `link-kinds` | the class of each of those links, if the input gives any |
//! | `trips` | 256 trips with their routes, in order of departure window and origin |
//! | `vehicles` | their types and halts, unless all are cars that never halt |
//! | `itineraries` | what their input says of their way, if it says anything of any |
//! | `routes` | the routes that an assignment has given them instead; and one page of changes that are built in |
//! | `trip-ids` | their ids, unless the trips are made up |
//! | `directory` | where each page of trips begins; what ground each shard covers; the banned turns; the turns that are barred to some; the types of vehicle; the zones; the other names of streets |
//! | `ids` | one bucket of a hash table from ids and names to places |

pub(crate) mod alterations;
mod altered_rules;
pub(crate) mod ids;
pub(crate) mod input;
pub(crate) mod labels;
pub(crate) mod layer;
pub(crate) mod next_turns;
mod outline;
mod paged;
mod places;
pub(crate) mod roads;
pub(crate) mod rules;
mod tables;
pub(crate) mod trips;
pub(crate) mod zones;

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::de::DeserializeOwned;
pub use tables::{MemoryTables, TableReader, TableWriter};
use tidewarp_sim_core::Lp;

use self::alterations::Alterations;
use self::labels::LabelPage;
pub use self::outline::Outline;
pub(crate) use self::outline::{LayerOutline, RuleOutline};
use self::paged::Paged;
use self::roads::{Arms, Exit, LinkRef, RoadPage};
use self::rules::{JunctionRules, RulePage};
use self::trips::{PAGE_TRIPS, Plan, StoredTrips, StoredVehicles, TripPage};
use crate::network::LinkKind;
use crate::road::Extent;
use crate::turns::{Turns, Vertex};
use crate::{Edit, Error, Road, VehicleType};

/// The traffic model's iteration, and the window by which stored trips are ordered.
pub(crate) const ITERATION_MS: u32 = 300_000;

/// A network and its routed trips. It is read-only, and all what-ifs on it can share one.
pub struct Scenario {
    pub(crate) outline: Outline,
    /// That before the alterations.
    pub(crate) stored_outline: Outline,
    pub(crate) alterations: Alterations,
    tables: Arc<dyn TableReader>,
    roads: Paged<RoadPage>,
    rules: Paged<RulePage>,
    labels: Paged<LabelPage>,
    trips: Paged<TripPage>,
    trip_ids: Paged<Vec<Box<str>>>,
    /// One page: the departure window and origin with which each page of trips begins.
    trip_directory: Paged<Vec<(u32, Lp)>>,
    turns: Paged<Turns>,
    types: Paged<Vec<VehicleType>>,
    changes: Paged<Vec<Edit>>,
}

impl Scenario {
    /// Opens a scenario. It reads nothing yet.
    pub fn open(outline: Outline, tables: Box<dyn TableReader>) -> Self {
        Self::with(outline, tables.into(), Alterations::default())
    }

    fn with(
        stored_outline: Outline,
        tables: Arc<dyn TableReader>,
        alterations: Alterations,
    ) -> Self {
        let mut outline = stored_outline.clone();
        alterations.alter_outline(&mut outline);
        let shards = outline.shards() as usize;
        let trip_pages = outline.trips.div_ceil(PAGE_TRIPS) as usize;
        Self {
            tables,
            roads: Paged::new(shards),
            rules: Paged::new(if outline.rules.is_some() { shards } else { 0 }),
            labels: Paged::new(shards),
            trips: Paged::new(trip_pages),
            trip_ids: Paged::new(if outline.trips_have_ids { trip_pages } else { 0 }),
            trip_directory: Paged::new(1),
            turns: Paged::new(1),
            types: Paged::new(1),
            changes: Paged::new(1),
            outline,
            stored_outline,
            alterations,
        }
    }

    /// A stand-in for it with no junctions or trips.
    pub(crate) fn emptied(&self) -> Self {
        Self::open(
            Outline { lps: 0, trips: 0, ..self.outline.clone() },
            Box::new(MemoryTables::default()),
        )
    }

    /// The same scenario, but its runs keep the summaries that routes are chosen on.
    pub fn summed(&self) -> Self {
        let slot_ms = Some(self.stored_outline.slot_for_choice_ms());
        let outline = Outline { slot_ms, ..self.stored_outline.clone() };
        Self::with(outline, Arc::clone(&self.tables), self.alterations.clone())
    }

    /// Its size.
    pub fn outline(&self) -> &Outline {
        &self.outline
    }

    /// Drops the pages that nobody has used since the last call.
    pub fn trim(&mut self) {
        self.roads.trim();
        self.rules.trim();
        self.labels.trim();
        self.trips.trim();
        self.trip_ids.trim();
    }

    pub(crate) fn read<T: DeserializeOwned>(&self, table: &str, page: u32) -> Result<T, Error> {
        let bytes = self.tables.read(table, page.into()).map_err(Error::Tables)?;
        postcard::from_bytes(&bytes).map_err(|_| damaged(table))
    }

    /// A junction's shard, and its place in that.
    #[inline(always)]
    fn locate(&self, junction: Lp) -> (u32, usize) {
        let bits = self.outline.shard_bits;
        (junction.0 >> bits, (junction.0 & ((1 << bits) - 1)) as usize)
    }

    /// The links that leave and reach a junction.
    #[inline(always)]
    pub(crate) fn arms(&self, junction: Lp) -> Result<Arms<'_>, Error> {
        let (shard, place) = self.locate(junction);
        let first = Lp(shard << self.outline.shard_bits);
        let load =
            || Ok(RoadPage::new(first, self.alter_roads(shard, self.read(tables::ROADS, shard)?)));
        Ok(self.roads.get(shard, load)?.arms(place))
    }

    /// Starts to fetch one of a junction's approaches, and an exit or else the first few.
    #[inline(always)]
    pub(crate) fn prefetch_arms(&self, junction: Lp, approach: u8, exit: Option<u8>) {
        let (shard, place) = self.locate(junction);
        self.roads.peek(shard).inspect(|page| page.arms(place).prefetch(approach, exit));
    }

    /// Those of one junction. The scenario must have some.
    #[inline(always)]
    pub(crate) fn rules(&self, junction: Lp) -> Result<JunctionRules<'_>, Error> {
        let (shard, place) = self.locate(junction);
        let load = || self.alter_rules(shard, self.read(tables::RULES, shard)?);
        Ok(self.rules.get(shard, load)?.junction(place))
    }

    /// Starts to fetch a junction's rules for a vehicle that comes by an approach, or sets out.
    #[inline(always)]
    pub(crate) fn prefetch_rules(&self, junction: Lp, approach: Option<u8>) {
        let (shard, place) = self.locate(junction);
        if let Some(page) = self.rules.peek(shard) {
            page.prefetch(place, approach);
        }
    }

    /// How a trip's vehicle drives. One that is not the scenario's own is a car.
    #[inline(always)]
    pub(crate) fn type_of(&self, trip: u32) -> Result<&VehicleType, Error> {
        if !self.outline.has_vehicles() || trip >= self.outline.trips {
            return Ok(&VehicleType::CAR);
        }
        self.type_numbered(self.plan(trip)?.type_number())
    }

    #[inline(always)]
    pub(crate) fn type_numbered(&self, number: usize) -> Result<&VehicleType, Error> {
        if !self.outline.has_vehicles() {
            return Ok(&VehicleType::CAR);
        }
        self.vehicle_types()?.get(number).ok_or_else(|| damaged(tables::VEHICLES))
    }

    /// By their numbers.
    #[inline(always)]
    pub(crate) fn vehicle_types(&self) -> Result<&[VehicleType], Error> {
        if !self.outline.has_vehicles() {
            return Ok(&[VehicleType::CAR]);
        }
        Ok(self.types.get(0, || self.read(tables::DIRECTORY, 4))?)
    }

    /// Starts to fetch a trip's route.
    #[inline(always)]
    pub(crate) fn prefetch_route(&self, trip: u32) {
        self.trips.peek(trip / PAGE_TRIPS).inspect(|page| page.prefetch(trip % PAGE_TRIPS));
    }

    /// Starts to fetch a route's turns from some step on, once [`Self::prefetch_route`] has found where they are.
    #[inline(always)]
    pub(crate) fn prefetch_turn(&self, trip: u32, step: u16) {
        let page = self.trips.peek(trip / PAGE_TRIPS);
        page.inspect(|page| page.prefetch_turn(trip % PAGE_TRIPS, step));
    }

    pub(crate) fn exit(&self, link: LinkRef) -> Result<&Exit, Error> {
        self.arms(link.from)?
            .exits()
            .get(usize::from(link.exit))
            .ok_or_else(|| damaged(tables::TRIPS))
    }

    /// What a link is made of.
    pub fn road(&self, link: LinkRef) -> Result<Road, Error> {
        self.arms(link.from)?.road(link.exit).ok_or_else(|| damaged(tables::TRIPS))
    }

    /// The length and free-flow time of some links.
    pub(crate) fn extent(&self, links: &[LinkRef]) -> Result<Extent, Error> {
        let mut extent = Extent::default();
        for &link in links {
            extent += Extent::of(self.road(link)?.length, self.exit(link)?.travel_ms);
        }
        Ok(extent)
    }

    /// The kind of each link that has one.
    pub fn link_kinds(&self) -> Result<BTreeMap<LinkRef, LinkKind>, Error> {
        let shards = (0..self.outline.shards()).map(|shard| self.kinds_in(shard));
        Ok(shards.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
    }

    /// The kind of each of a shard's links that has one.
    pub(crate) fn kinds_in(&self, shard: u32) -> Result<Vec<(LinkRef, LinkKind)>, Error> {
        if !self.outline.has_link_kinds {
            return Ok(Vec::new());
        }
        let (bits, mut links) = (self.outline.shard_bits, Vec::new());
        for junction in shard << bits..(shard + 1) << bits {
            links.extend(self.exits_of(Lp(junction))?.filter(|&link| !self.is_added(link)));
        }
        Ok(links.into_iter().zip(self.read::<Vec<LinkKind>>(tables::KINDS, shard)?).collect())
    }

    /// Only detours need these, since stored routes have been made to fit them.
    pub(crate) fn turns(&self) -> Result<&Turns, Error> {
        self.turns.get(0, || match self.outline.has_bans {
            true => {
                let mut turns: Turns = self.read(tables::DIRECTORY, 2)?;
                if self.outline.has_rules() {
                    turns.barred = self.read(tables::DIRECTORY, 3)?;
                }
                Ok(turns)
            }
            false => Ok(Turns::free(self.outline.lps)),
        })
    }

    pub(crate) fn junction_at(&self, vertex: Vertex) -> Result<Lp, Error> {
        Ok(Lp(if vertex.0 < self.outline.lps { vertex.0 } else { self.turns()?.junction(vertex) }))
    }

    /// The links of a route, given as the exit to take at each junction.
    pub(crate) fn follow(
        &self,
        mut junction: Lp,
        exits: impl Iterator<Item = u8>,
    ) -> impl Iterator<Item = Result<LinkRef, Error>> {
        exits.map(move |exit| {
            let link = LinkRef { from: junction, exit };
            junction = self.exit(link)?.to;
            Ok(link)
        })
    }

    /// One of the scenario's own trips.
    #[inline(always)]
    pub(crate) fn plan(&self, trip: u32) -> Result<Plan<'_>, Error> {
        let page = trip / PAGE_TRIPS;
        Ok(self.trip_page(page)?.plan(trip % PAGE_TRIPS))
    }

    #[inline(always)]
    fn trip_page(&self, page: u32) -> Result<&TripPage, Error> {
        self.trips.get(page, || self.read_trips(page))
    }

    /// Shows `visit` a page of trips, which is not kept unless it was.
    pub(crate) fn with_trips<T>(
        &self,
        page: u32,
        visit: impl FnOnce(&TripPage) -> T,
    ) -> Result<T, Error> {
        Ok(match self.trips.peek(page) {
            Some(kept) => visit(kept),
            None => visit(&self.read_trips(page)?),
        })
    }

    /// A page of trips that is not kept.
    pub(crate) fn read_trips(&self, page: u32) -> Result<TripPage, Error> {
        let (mut trips, mut vehicles) = self.read_as_imported(page)?;
        if self.outline.is_assigned() {
            self.read::<layer::LayerPage>(tables::ROUTES, page)?
                .lay_over(&mut trips, &mut vehicles);
        }
        for (request, trip) in trips.requests.iter_mut().zip(page * PAGE_TRIPS..) {
            request.departure_ms = self.alterations.departure_ms(trip, request.departure_ms);
        }
        Ok(TripPage::new(trips, vehicles))
    }

    pub(crate) fn read_as_imported(
        &self,
        page: u32,
    ) -> Result<(StoredTrips, StoredVehicles), Error> {
        let vehicles = self.outline.has_vehicles().then(|| self.read(tables::VEHICLES, page));
        Ok((self.read(tables::TRIPS, page)?, vehicles.transpose()?.unwrap_or_default()))
    }

    /// Whether an assignment has built changes into it.
    pub fn has_changes(&self) -> bool {
        self.outline.layer.is_some_and(|layer| layer.has_changes)
    }

    /// The changes that are built into it.
    pub(crate) fn changes(&self) -> Result<&[Edit], Error> {
        if !self.has_changes() {
            return Ok(&[]);
        }
        Ok(self.changes.get(0, || self.read(tables::ROUTES, layer::CHANGES_PAGE))?)
    }

    /// The first trip that is stored at or after a departure window and an origin.
    pub(crate) fn first_trip_from(&self, window: u32, origin: Lp) -> Result<u32, Error> {
        let directory = self.trip_directory.get(0, || self.read(tables::DIRECTORY, 0))?;
        let Some(page) = directory.partition_point(|&key| key < (window, origin)).checked_sub(1)
        else {
            return Ok(0);
        };
        let trips = self.trip_page(page as u32)?;
        Ok(page as u32 * PAGE_TRIPS + trips.count_before(window, origin))
    }

    /// The user's id for one of the scenario's own trips.
    pub(crate) fn trip_id(&self, trip: u32) -> Result<String, Error> {
        if !self.outline.trips_have_ids {
            return Ok(trip.to_string());
        }
        let page = trip / PAGE_TRIPS;
        let ids = self.trip_ids.get(page, || self.read(tables::TRIP_IDS, page))?;
        Ok(ids[(trip % PAGE_TRIPS) as usize].to_string())
    }
}

fn damaged(table: &str) -> Error {
    Error::Invalid(format!("the scenario's `{table}` table is damaged; make the scenario again"))
}

pub(crate) use tables::{
    DIRECTORY, IDS, ITINERARIES, KINDS, LABELS, ROADS, ROUTES, RULES, TRIP_IDS, TRIPS, VEHICLES,
    write_page,
};
