//! Where SUMO's vehicles go: routes, distributions of routes, and the ends of trips. A vehicle drives
//! the whole of its first and last edge.

use std::cell::OnceCell;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use tidewarp_sim_core::Random;

use super::Setting;
use super::net::point;
use super::stops::Halt;
use crate::ids::{Ids, check_route};
use crate::nearest::NearestLink;
use crate::xml::Element;
use tidewarp_traffic::input::MOST_LINKS;
use tidewarp_traffic::input::Route;
use tidewarp_traffic::{Network, VehicleClass};

/// The links of a route, or nothing if it leaves the roads.
pub(super) type Links = Option<Arc<[u32]>>;

/// A `<route>`, with the stops that all who take it make.
pub(super) type Path = (Links, Arc<[Halt]>);

/// Things to draw from, each with its weight.
pub(super) type Weighted<T> = Vec<(T, f64)>;

/// The numbers of a list of `probabilities`.
pub(super) fn weights(list: &str) -> impl Iterator<Item = Result<f64, &'static str>> {
    let weight = |text: &str| text.parse().ok().filter(|weight| (0.0..1e18).contains(weight));
    list.split_whitespace()
        .map(move |text| weight(text).ok_or("`probabilities` must be numbers from 0 on"))
}

pub(super) fn draw<'a, T>(options: &'a Weighted<T>, random: &mut Random) -> Result<&'a T, String> {
    let mut rest = random.uniform() * options.iter().map(|option| option.1).sum::<f64>();
    let drawn = options.iter().find(|(_, weight)| {
        rest -= weight;
        rest < 0.0
    });
    drawn
        .map(|option| &option.0)
        .ok_or("it has no type, route or edge with a probability above 0".into())
}

#[derive(Clone, Copy)]
pub(super) enum End {
    Edge(u32),
    Junction(u32),
    OffRoad,
}

pub(super) enum Itinerary {
    Routes(Weighted<Path>),
    /// An end that it does not give is at its first or its last stop.
    Trip {
        ends: [Option<Weighted<End>>; 2],
        via: Links,
    },
}

pub(super) const NO_WAY: &str =
    "needs a route, or known edges, junctions or districts to go from and to";

/// Where one vehicle goes.
pub(super) struct Way {
    pub ends: [u32; 2],
    pub route: Route,
    /// Those of its route.
    pub halts: Arc<[Halt]>,
}

/// All that has been given an id.
pub(super) struct Definitions<'a> {
    pub network: &'a Network,
    setting: &'a Setting,
    nearest: OnceCell<NearestLink>,
    links: Ids,
    junctions: Ids,
    pub routes: FxHashMap<String, Weighted<Path>>,
    /// The sources and the sinks of each district.
    pub districts: FxHashMap<String, [Weighted<End>; 2]>,
}

impl<'a> Definitions<'a> {
    pub fn of(network: &'a Network, setting: &'a Setting) -> Self {
        let (links, junctions) = (Ids::of_links(network), Ids::of_junctions(network));
        Self {
            network,
            setting,
            nearest: OnceCell::new(),
            links,
            junctions,
            routes: Default::default(),
            districts: Default::default(),
        }
    }

    pub fn end(&self, edge: &str) -> Result<End, String> {
        let edge = edge.trim();
        if self.setting.left_out.contains(edge) {
            Ok(End::OffRoad)
        } else {
            self.links.find("edge", edge).map(End::Edge)
        }
    }

    fn edges(&self, list: &str) -> Result<Option<Vec<u32>>, String> {
        let link = |end| if let End::Edge(link) = end { Some(link) } else { None };
        list.split_ascii_whitespace().map(|edge| self.end(edge).map(link)).collect()
    }

    /// The links that are nearest to the points that an attribute such as `fromXY` or `fromLonLat` lists, if there is one.
    fn nearest(
        &self,
        element: &Element,
        role: &str,
        class: VehicleClass,
    ) -> Result<Vec<u32>, String> {
        let [on_plane, on_globe] =
            ["XY", "LonLat"].map(|ending| element.optional(&format!("{role}{ending}")));
        let on_globe = on_globe?;
        let globe = on_globe
            .as_ref()
            .map(|_| self.network.globe().ok_or("the network names no coordinate system"))
            .transpose()?;
        let link = |text: &str| {
            let point = point(text)
                .and_then(|point| globe.as_ref().map_or(Some(point), |globe| globe.point(point)));
            let is_open = |link| !self.network.link(link).access.barred.has(class);
            let nearest = self.nearest.get_or_init(|| NearestLink::of(self.network));
            point
                .and_then(|point| nearest.to(point, self.setting.keeps_left, is_open))
                .ok_or_else(|| format!("`{text}` is no point on the map"))
        };
        on_globe
            .or(on_plane?)
            .unwrap_or_default()
            .replace(", ", ",")
            .split_whitespace()
            .map(link)
            .collect()
    }

    pub fn named(&self, id: &str) -> Result<&Weighted<Path>, String> {
        self.routes.get(id.trim()).ok_or_else(|| format!("there is no route `{id}` before this"))
    }

    /// A `<route>`, which may refer to another.
    pub fn route(&self, route: &Element) -> Result<Weighted<Path>, String> {
        let weight = route.maybe("probability", Element::amount)?.unwrap_or(1.0);
        if let Some(id) = route.optional("refId")? {
            return Ok(reweighted(self.named(&id)?, weight));
        }
        let Some(links) = self.edges(&route.text("edges")?)? else {
            return Ok(vec![((None, Arc::default()), weight)]);
        };
        let rounds = usize::from(route.maybe("repeat", Element::parse::<u16>)?.unwrap_or(0)) + 1;
        if links.is_empty() || links.len() * rounds > MOST_LINKS {
            return Err(format!("a route must have from 1 to {MOST_LINKS} edges"));
        }
        let links = links.repeat(rounds);
        check_route(self.network, &links)
            .map(|()| vec![((Some(links.into()), Arc::default()), weight)])
    }

    /// What the attributes of a vehicle, trip or flow of some class say of its way.
    pub fn itinerary(&self, element: &Element, class: VehicleClass) -> Result<Itinerary, String> {
        if let Some(id) = element.optional("route")? {
            return Ok(Itinerary::Routes(self.named(&id)?.clone()));
        }
        let end = |side: usize, [edge, junction, district]: [&str; 3]| {
            if let Some(edge) = element.optional(edge)? {
                return Ok(Some(vec![(self.end(&edge)?, 1.0)]));
            }
            if let Some(id) = element.optional(junction)? {
                return Ok(Some(vec![(
                    End::Junction(self.junctions.find("junction", id.trim())?),
                    1.0,
                )]));
            }
            let Some(id) = element.optional(district)? else {
                return Ok(self
                    .nearest(element, edge, class)?
                    .first()
                    .map(|&link| vec![(End::Edge(link), 1.0)]));
            };
            let ends = self.districts.get(id.trim()).map(|ends| self.open_to(class, &ends[side]));
            Ok::<_, String>(
                ends.or_else(|| Some(vec![(End::Junction(self.junctions.get(id.trim())?), 1.0)])),
            )
        };
        let ends =
            [end(0, ["from", "fromJunction", "fromTaz"])?, end(1, ["to", "toJunction", "toTaz"])?];
        let (named, placed) = (
            self.edges(&element.optional("via")?.unwrap_or_default())?,
            self.nearest(element, "via", class)?,
        );
        Ok(Itinerary::Trip { ends, via: named.map(|named| [named, placed].concat().into()) })
    }

    /// The edges of a district that a class may drive on, if it has any.
    fn open_to(&self, class: VehicleClass, ends: &Weighted<End>) -> Weighted<End> {
        let is_open = |(end, weight): &(End, f64)| {
            *weight > 0.0
                && matches!(*end, End::Edge(link) if !self.network.link(link).access.barred.has(class))
        };
        if ends.iter().any(is_open) {
            ends.iter().copied().filter(is_open).collect()
        } else {
            ends.clone()
        }
    }

    /// The way of one vehicle that makes some `halts`, unless it leaves the roads.
    pub fn draw(
        &self,
        itinerary: &Itinerary,
        halts: &[Halt],
        random: &mut Random,
    ) -> Result<Option<Way>, String> {
        let link = |link: u32| self.network.link(link);
        let (ends, via) = match itinerary {
            Itinerary::Trip { ends, via } => (ends, via),
            Itinerary::Routes(routes) => {
                let (links, halts) = draw(routes, random)?.clone();
                let ends = |links: &[u32]| [link(links[0]).from, link(links[links.len() - 1]).to];
                return Ok(links.map(|links| Way {
                    ends: ends(&links),
                    route: Route::Given(links),
                    halts,
                }));
            }
        };
        let mut end = |side: usize, halt: Option<&Halt>| match &ends[side] {
            Some(options) => draw(options, random).copied(),
            None => halt.map(|halt| End::Edge(halt.link)).ok_or(NO_WAY.into()),
        };
        let (first, last) = (end(0, halts.first())?, end(1, halts.last())?);
        let resolve = |end: End, side: usize| match end {
            End::Edge(edge) => Some(([link(edge).from, link(edge).to][side], Some(edge))),
            End::Junction(junction) => Some((junction, None)),
            End::OffRoad => None,
        };
        let ends = resolve(first, 0).zip(resolve(last, 1));
        Ok(ends.zip(via.as_ref()).map(|(((origin, first), (destination, last)), via)| {
            // As in SUMO, stops lead the way unless `via` does.
            let halted = halts.iter().map(|halt| halt.link).filter(|_| via.is_empty());
            let mut via: Vec<_> =
                first.into_iter().chain(via.iter().copied()).chain(halted).chain(last).collect();
            via.dedup();
            Way {
                ends: [origin, destination],
                route: Route::Via(via.into()),
                halts: Arc::default(),
            }
        }))
    }
}

/// The same routes, which together weigh so much.
pub(super) fn reweighted(routes: &Weighted<Path>, weight: f64) -> Weighted<Path> {
    let sum = routes.iter().map(|route| route.1).sum::<f64>().max(f64::MIN_POSITIVE);
    routes.iter().map(|(links, share)| (links.clone(), weight * share / sum)).collect()
}
