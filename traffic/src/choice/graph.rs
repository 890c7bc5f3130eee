//! A scenario's links and turns in flat tables, for searches that visit millions of them.
//!
//! A *turn* leads from the head of one link to the head of the next. Getting onto a first link is a turn too, and
//! so is leaving the road. A search goes from *node* to node: a link, with as much of the way there as begins some
//! ban. Where nothing more does than the link itself, the node has the link's number.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use tidewarp_sim_core::Lp;

use super::{Driver, Turn};
use crate::model::{Bans, Period, TimeVariantLinks};
use crate::turns::Vertex;
use crate::{Classes, Error, LinkRef, Scenario, Traffic, VehicleClass};

/// The links and turns of a scenario, with its changes.
pub struct TurnGraph {
    pub(super) scenario: Arc<Scenario>,
    variants: TimeVariantLinks,
    bans: Bans,
    /// For each junction the first of its exits, and then the number of links.
    first_links: Vec<u32>,
    /// In order of their tails.
    pub links: Vec<GraphLink>,
    /// First the one onto each link from off the road, and then each link's own.
    pub turns: Vec<Turn>,
    /// The link of each node that is not one, and where its steps begin.
    further: Vec<(u32, u32)>,
    /// First one for each turn, for the nodes that are links.
    steps: Vec<Step>,
}

/// A link, as a search needs it.
#[derive(Clone, Copy)]
pub struct GraphLink {
    /// The junctions that it leaves and reaches.
    pub ends: [u32; 2],
    /// Its turns are one for each exit at its head, and then the one off the road.
    pub first_turn: u32,
    /// The first of those exits.
    pub first_exit: u32,
    /// How many they are.
    pub exits: u8,
    /// Whether a change is made to it at some time, or bans a turn into it.
    pub is_changed: bool,
    /// Whether it is a residential street or the like.
    pub is_back_street: bool,
    /// Whether it leads from a through road into some that are for access only.
    pub is_gateway: bool,
    /// Its free-flow time without changes.
    pub travel_ms: u32,
    /// Its length.
    pub length_m: f32,
    /// The time between two vehicles leaving a long queue on it, reds included.
    pub headway_ms: f32,
}

impl GraphLink {
    /// The turns from it.
    pub fn turns(&self) -> Range<u32> {
        self.first_turn..self.first_turn + u32::from(self.exits) + 1
    }
}

/// Where a turn leads from some node.
#[derive(Clone, Copy)]
pub struct Step {
    /// The node.
    pub to: u32,
    /// Who may not take it.
    pub barred: Classes,
}

/// How a changed link is for a vehicle that enters it at some time.
#[derive(PartialEq)]
pub struct Change {
    /// The time that its toll is worth.
    pub toll_ms: u32,
    /// The time to its head.
    pub travel_ms: u32,
    /// Its headway, over its usual one.
    pub headway: f32,
}

impl TurnGraph {
    /// Reads all of a scenario's network.
    pub fn of(traffic: &Traffic) -> Result<Self, Error> {
        let (scenario, variants, bans) =
            (Arc::clone(&traffic.scenario), traffic.variant_links.clone(), traffic.bans.clone());
        let mut first_links = vec![0];
        for junction in 0..scenario.outline.lps {
            first_links.push(
                first_links[junction as usize] + scenario.arms(Lp(junction))?.exits().len() as u32,
            );
        }
        let (links, turns, further, steps) = Default::default();
        let mut graph =
            Self { scenario, variants, bans, first_links, links, turns, further, steps };
        graph.add_links()?;
        for ban in traffic.bans.all() {
            let link = graph.number(ban.to);
            graph.links[link as usize].is_changed = true;
        }
        graph.add_kinds()?;
        graph.add_turns()?;
        graph.add_steps().map(|()| graph)
    }

    fn add_links(&mut self) -> Result<(), Error> {
        let mut first_turn = self.first_links[self.junction_count() as usize];
        for junction in 0..self.junction_count() {
            for link in self.scenario.exits_of(Lp(junction))? {
                let exit = self.scenario.exit(link)?;
                let exits = self.exits_of(exit.to.0);
                self.links.push(GraphLink {
                    ends: [junction, exit.to.0],
                    first_turn,
                    first_exit: exits.start,
                    exits: exits.len() as u8,
                    is_changed: self.variants.of(link).is_some(),
                    is_back_street: false,
                    is_gateway: false,
                    travel_ms: exit.travel_ms,
                    length_m: self.scenario.road(link)?.length.m() as f32,
                    headway_ms: 0.0,
                });
                first_turn += exits.len() as u32 + 1;
            }
        }
        Ok(())
    }

    fn add_kinds(&mut self) -> Result<(), Error> {
        let mut meets_through_road = vec![false; self.junction_count() as usize];
        for shard in 0..self.scenario.outline.shards() {
            for (link, kind) in self.scenario.kinds_in(shard)? {
                let number = self.number(link);
                let link = &mut self.links[number as usize];
                (link.is_back_street, link.is_gateway) =
                    (kind.is_back_street(), kind.is_access_only);
                meets_through_road[link.ends[1] as usize] |= !kind.is_access_only;
            }
        }
        self.links
            .iter_mut()
            .for_each(|link| link.is_gateway &= meets_through_road[link.ends[0] as usize]);
        Ok(())
    }

    /// Follows the automaton of bans from every link, and adds nodes as it meets them.
    fn add_steps(&mut self) -> Result<(), Error> {
        let scenario = Arc::clone(&self.scenario);
        let bans = scenario.turns()?;
        let step = |from, link: u32| {
            bans.step_of_all(from, self.link_ref(link).exit, self.links[link as usize].ends[1])
        };
        let links = 0..self.links.len() as u32;
        let entries =
            links.clone().map(|link| step(Vertex(self.links[link as usize].ends[0]), link));
        let (vertices, barred): (Vec<_>, Vec<_>) = entries.unzip();
        let mut steps =
            Vec::from_iter(links.clone().zip(barred).map(|(to, barred)| Step { to, barred }));
        let mut nodes = Vec::from_iter(links.zip(vertices));
        let (mut numbers, mut further, mut place) = (FxHashMap::default(), Vec::new(), 0);
        while let Some(&(link, from)) = nodes.get(place) {
            further.extend((place >= self.links.len()).then_some((link, steps.len() as u32)));
            for exit in self.exits_of(self.links[link as usize].ends[1]) {
                let (vertex, barred) = step(from, exit);
                let new_node = || {
                    nodes.push((exit, vertex));
                    nodes.len() as u32 - 1
                };
                let is_link = barred == Classes::ALL
                    || vertex == step(Vertex(self.links[exit as usize].ends[0]), exit).0;
                let to = if is_link {
                    exit
                } else {
                    *numbers.entry((exit, vertex)).or_insert_with(new_node)
                };
                steps.push(Step { to, barred });
            }
            steps.push(Step { to: link, barred: Classes::NONE });
            place += 1;
        }
        (self.further, self.steps) = (further, steps);
        Ok(())
    }

    /// The number of junctions, some of which have no links.
    pub fn junction_count(&self) -> u32 {
        self.scenario.outline.lps
    }

    /// The number of shards.
    pub fn shard_count(&self) -> u32 {
        self.scenario.outline.shards()
    }

    /// The junctions of some shards.
    pub fn junctions_in(&self, shards: Range<u32>) -> Range<u32> {
        let bits = self.scenario.outline.shard_bits;
        shards.start << bits..self.junction_count().min(shards.end << bits)
    }

    /// The number of nodes.
    pub fn nodes(&self) -> usize {
        self.links.len() + self.further.len()
    }

    /// The links that leave a junction.
    #[inline]
    pub fn exits_of(&self, junction: u32) -> Range<u32> {
        self.first_links[junction as usize]..self.first_links[junction as usize + 1]
    }

    /// The links that reach a junction.
    pub fn approaches_of(&self, junction: u32) -> Result<impl Iterator<Item = u32>, Error> {
        Ok(self
            .scenario
            .arms(Lp(junction))?
            .approaches()
            .iter()
            .map(|road| self.number(road.link())))
    }

    /// The link of a node.
    #[inline]
    pub fn link_of(&self, node: u32) -> u32 {
        (node as usize).checked_sub(self.links.len()).map_or(node, |place| self.further[place].0)
    }

    /// Where each exit leads from a node.
    #[inline]
    pub fn steps_from(&self, node: u32) -> &[Step] {
        let link = &self.links[self.link_of(node) as usize];
        let further = (node as usize).checked_sub(self.links.len());
        let first = further.map_or(link.first_turn, |place| self.further[place].1);
        &self.steps[first as usize..][..link.exits.into()]
    }

    /// Whether a class may not even start on a link.
    #[inline]
    pub fn bars(&self, link: u32, class: VehicleClass) -> bool {
        self.steps[link as usize].barred.has(class)
    }

    /// The turn from a link or from off the road, to a link or off the road.
    #[inline]
    pub fn turn(&self, from: Option<u32>, to: Option<u32>) -> u32 {
        let Some(from) = from.map(|from| &self.links[from as usize]) else {
            return to.unwrap_or(0);
        };
        from.first_turn + to.map_or(from.exits.into(), |to| to - from.first_exit)
    }

    /// The links of a route, given as the exit to take at each junction.
    pub fn follow<'a>(
        &'a self,
        mut junction: u32,
        exits: &'a [u8],
    ) -> impl Iterator<Item = u32> + 'a {
        exits.iter().map(move |&exit| {
            let link = self.first_links[junction as usize] + u32::from(exit);
            junction = self.links[link as usize].ends[1];
            link
        })
    }

    /// Which exit of its tail a link is.
    pub fn exit(&self, link: u32) -> u8 {
        self.link_ref(link).exit
    }

    /// A link as its scenario knows it.
    pub fn link_ref(&self, link: u32) -> LinkRef {
        let tail = self.links[link as usize].ends[0];
        LinkRef { from: Lp(tail), exit: (link - self.first_links[tail as usize]) as u8 }
    }

    pub(super) fn number(&self, link: LinkRef) -> u32 {
        self.first_links[link.from.0 as usize] + u32::from(link.exit)
    }

    /// How a link is for a class at some time, if it is ever changed.
    #[inline]
    pub fn change(&self, link: u32, class: VehicleClass, ms: u32) -> Option<Change> {
        if !self.links[link as usize].is_changed {
            return None;
        }
        let variant = self.variants.for_class(self.link_ref(link), class)?;
        let period = variant.at(ms);
        Some(Change {
            toll_ms: period.toll_ms,
            travel_ms: variant.travel_ms(ms),
            headway: period.road.headway_ms as f32 / variant.plain.headway_ms as f32,
        })
    }

    /// When a link that is closed to a driver at some time opens. `u32::MAX` stands for never.
    pub fn opens_ms(&self, link: u32, driver: &Driver, ms: u32) -> Option<u32> {
        let variant = self.variants.for_class(self.link_ref(link), driver.class)?;
        let permits = self.variants.permits(driver.ends.map(Lp));
        let opening = || variant.runs(|period| period.closed).find(|(span, _)| span.contains(&ms));
        variant.is_closed_to(&permits, ms).then(|| opening().map_or(u32::MAX, |(span, _)| span.end))
    }

    /// When a turn that a change bans at some time may be made again. `u32::MAX` stands for never.
    pub fn ban_lifted_ms(&self, turn: [u32; 2], class: VehicleClass, ms: u32) -> Option<u32> {
        self.bans.lifted_ms(turn.map(|link| self.link_ref(link)), class, ms)
    }

    /// Whether a link is ever otherwise than in another graph with the same links, and whether it may be cheaper.
    pub fn differs_from(&self, other: &Self, link: u32) -> [bool; 2] {
        if !self.links[link as usize].is_changed && !other.links[link as usize].is_changed {
            return [false; 2];
        }
        let (link, mut found) = (self.link_ref(link), [false; 2]);
        let bans = |graph: &Self| graph.bans.all().filter(|ban| ban.to == link).count();
        found[0] = bans(self) != bans(other);
        for class in VehicleClass::all() {
            let variants = [self, other].map(|graph| graph.variants.for_class(link, class));
            let Some(plain) =
                variants.iter().flatten().next().map(|variant| Period::plain(variant.plain))
            else {
                break;
            };
            for (span, _) in variants.iter().flatten().flat_map(|variant| variant.spans()) {
                let [is, was] = variants
                    .map(|variant| variant.map_or(plain, |variant| *variant.at(span.start)));
                found[0] |= Period { from_ms: was.from_ms, ..is } != was;
                found[1] |= is.road.speed > was.road.speed || was.closed && !is.closed;
            }
        }
        found
    }

    /// The least time that any vehicle ever takes over a link.
    pub fn least_ms(&self, link: u32) -> u32 {
        let times_ms = self
            .variants
            .each_of(self.link_ref(link))
            .iter()
            .flat_map(|variant| variant.travel_times_ms());
        times_ms.min().unwrap_or(self.links[link as usize].travel_ms)
    }
}
