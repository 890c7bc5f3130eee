//! Where SUMO's vehicles go: routes, distributions of routes, and the ends of trips. A vehicle drives
//! the whole of its first and last edge.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use tidewarp_sim_core::Random;

use crate::ids::{Ids, check_route};
use crate::xml::Element;
use tidewarp_traffic::Network;
use tidewarp_traffic::input::MOST_LINKS;
use tidewarp_traffic::input::Route;

/// The links of a route, or nothing if it leaves the roads.
pub(super) type Links = Option<Arc<[u32]>>;

/// Things to draw from, each with its weight.
pub(super) type Weighted<T> = Vec<(T, f64)>;

fn draw<'a, T>(options: &'a Weighted<T>, random: &mut Random) -> Result<&'a T, String> {
    let mut rest = random.uniform() * options.iter().map(|option| option.1).sum::<f64>();
    let drawn = options.iter().find(|(_, weight)| {
        rest -= weight;
        rest < 0.0
    });
    drawn.map(|option| &option.0).ok_or("it has no route or edge with a probability above 0".into())
}

#[derive(Clone, Copy)]
pub(super) enum End {
    Edge(u32),
    Junction(u32),
    OffRoad,
}

pub(super) enum Itinerary {
    Routes(Weighted<Links>),
    Trip { ends: [Weighted<End>; 2], via: Links },
}

/// All that has been given an id.
pub(super) struct Definitions<'a> {
    network: &'a Network,
    left_out: &'a FxHashSet<Box<str>>,
    links: Ids,
    junctions: Ids,
    pub routes: FxHashMap<String, Weighted<Links>>,
    /// The sources and the sinks of each district.
    pub districts: FxHashMap<String, [Weighted<End>; 2]>,
}

impl<'a> Definitions<'a> {
    pub fn of(network: &'a Network, left_out: &'a FxHashSet<Box<str>>) -> Self {
        let (links, junctions) = (Ids::of_links(network), Ids::of_junctions(network));
        Self {
            network,
            left_out,
            links,
            junctions,
            routes: Default::default(),
            districts: Default::default(),
        }
    }

    pub fn end(&self, edge: &str) -> Result<End, String> {
        if self.left_out.contains(edge) {
            Ok(End::OffRoad)
        } else {
            self.links.find("edge", edge).map(End::Edge)
        }
    }

    fn edges(&self, list: &str) -> Result<Option<Vec<u32>>, String> {
        let link = |end| if let End::Edge(link) = end { Some(link) } else { None };
        list.split_ascii_whitespace().map(|edge| self.end(edge).map(link)).collect()
    }

    pub fn named(&self, id: &str) -> Result<&Weighted<Links>, String> {
        self.routes.get(id).ok_or_else(|| format!("there is no route `{id}` before this"))
    }

    /// A `<route>`, which may refer to another.
    pub fn route(&self, route: &Element) -> Result<Weighted<Links>, String> {
        let weight = route.maybe("probability", Element::amount)?.unwrap_or(1.0);
        if let Some(id) = route.optional("refId")? {
            return Ok(reweighted(self.named(&id)?, weight));
        }
        let Some(links) = self.edges(&route.text("edges")?)? else {
            return Ok(vec![(None, weight)]);
        };
        let rounds = usize::from(route.maybe("repeat", Element::parse::<u16>)?.unwrap_or(0)) + 1;
        if links.is_empty() || links.len() * rounds > MOST_LINKS {
            return Err(format!("a route must have from 1 to {MOST_LINKS} edges"));
        }
        let links = links.repeat(rounds);
        check_route(self.network, &links).map(|()| vec![(Some(links.into()), weight)])
    }

    /// What the attributes of a vehicle, trip or flow say of its way, if anything.
    pub fn itinerary(&self, element: &Element) -> Result<Option<Itinerary>, String> {
        if let Some(id) = element.optional("route")? {
            return Ok(Some(Itinerary::Routes(self.named(&id)?.clone())));
        }
        let end = |side: usize, [edge, junction, district]: [&str; 3]| {
            if let Some(edge) = element.optional(edge)? {
                return Ok(Some(vec![(self.end(&edge)?, 1.0)]));
            }
            if let Some(id) = element.optional(junction)? {
                return Ok(Some(vec![(End::Junction(self.junctions.find("junction", &id)?), 1.0)]));
            }
            let Some(id) = element.optional(district)? else { return Ok(None) };
            let ends = self.districts.get(&*id).map(|ends| ends[side].clone());
            Ok::<_, String>(
                ends.or_else(|| Some(vec![(End::Junction(self.junctions.get(&id)?), 1.0)])),
            )
        };
        let ends = end(0, ["from", "fromJunction", "fromTaz"])?
            .zip(end(1, ["to", "toJunction", "toTaz"])?);
        let via = self.edges(&element.optional("via")?.unwrap_or_default())?.map(Arc::from);
        Ok(ends.map(|ends| Itinerary::Trip { ends: ends.into(), via }))
    }

    /// The ends and the route of one vehicle, unless it leaves the roads.
    pub fn draw(
        &self,
        itinerary: &Itinerary,
        random: &mut Random,
    ) -> Result<Option<([u32; 2], Route)>, String> {
        let link = |link: u32| self.network.link(link);
        let (ends, via) = match itinerary {
            Itinerary::Trip { ends, via } => (ends, via),
            Itinerary::Routes(routes) => {
                let ends = |links: &[u32]| [link(links[0]).from, link(links[links.len() - 1]).to];
                return Ok(draw(routes, random)?
                    .clone()
                    .map(|links| (ends(&links), Route::Given(links))));
            }
        };
        let resolve = |end: End, side: usize| match end {
            End::Edge(edge) => Some(([link(edge).from, link(edge).to][side], Some(edge))),
            End::Junction(junction) => Some((junction, None)),
            End::OffRoad => None,
        };
        let ends = resolve(*draw(&ends[0], random)?, 0).zip(resolve(*draw(&ends[1], random)?, 1));
        Ok(ends.zip(via.as_ref()).map(|(((origin, first), (destination, last)), via)| {
            let mut via: Vec<_> =
                first.into_iter().chain(via.iter().copied()).chain(last).collect();
            via.dedup();
            ([origin, destination], Route::Via(via.into()))
        }))
    }
}

/// The same routes, which together weigh so much.
pub(super) fn reweighted(routes: &Weighted<Links>, weight: f64) -> Weighted<Links> {
    let sum = routes.iter().map(|route| route.1).sum::<f64>().max(f64::MIN_POSITIVE);
    routes.iter().map(|(links, share)| (links.clone(), weight * share / sum)).collect()
}
