//! Chord (Stoica et al., "Chord: A Scalable Peer-to-peer Lookup Service for Internet Applications"),
//! in the scenario of chapter 2 of Hanai's thesis: nodes join a ring of 30, it settles, and they put
//! and get values. Ticks are milliseconds.

mod node;
mod script;

use serde::{Deserialize, Serialize};
use tidewarp_sim_core::{Context, Lp, Model, Shape, Time};

use self::node::{Node, Purpose, Search};
use self::script::Script;
use crate::{BadSetting, require};

/// A message takes from the first of these to the second, evenly spread.
const LATENCY: [u64; 2] = [100, 1000];
/// A node checks its successor and one finger this often.
const PERIOD: Time = Time(10_000);

/// The ring. Its LPs are its nodes, in the order of their ids.
#[derive(Debug, Serialize, Deserialize)]
pub struct Chord {
    nodes: u32,
    queries: u32,
    #[serde(skip)]
    script: Script,
}

/// What nodes send each other and themselves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the variants explain their fields")]
pub enum Packet {
    /// It is time to join.
    Join,
    /// It is time to stabilise.
    Tick,
    /// It is time to ask this query.
    Ask(u32),
    /// Passes a search on towards its key.
    Forward(Search),
    /// Hands a query to the node that seems to own its key.
    Deliver(Search),
    /// The answer to a search for a node.
    Found(Purpose, Lp),
    /// The answer to a query.
    Answer(Lookup),
    /// The sender may be this node's predecessor.
    Notify(Lp),
    /// This node lies between the receiver and its successor.
    Closer(Lp),
}

/// How a put or a get went.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Lookup {
    /// How often it was passed on before it reached the node that knows the key's owner.
    pub hops: u16,
    /// Whether it ended at the wrong node, or a get did not find what was put.
    pub failed: bool,
}

impl Chord {
    /// A ring that needs [`Self::prepare`] before it runs. Half of the queries are puts.
    pub fn new(nodes: u32, queries: u32) -> Self {
        Self { nodes, queries, script: Script::default() }
    }

    /// Checks the settings, and draws the nodes' ids.
    pub fn prepare(&mut self) -> Result<(), BadSetting> {
        require((1..=10_000_000).contains(&self.nodes), "nodes", "from 1 to 10^7")?;
        require(self.queries <= 1_000_000_000, "queries", "at most 10^9")?;
        self.script = Script::new(self.nodes, self.queries);
        Ok(())
    }

    fn post(&self, to: Lp, packet: Packet, cx: &mut Context<Self>) {
        let latency = LATENCY[0] + cx.random().below(LATENCY[1] - LATENCY[0] + 1);
        cx.send(to, Time(latency), packet);
    }

    fn schedule_query(&self, query: u32, cx: &mut Context<Self>) {
        if query < self.queries {
            cx.send(cx.lp(), self.script.time_of(query) - cx.now(), Packet::Ask(query));
        }
    }

    /// Passes a search to the known node that is closest before its key, or ends it.
    fn route(&self, node: &Node, search: Search, cx: &mut Context<Self>) {
        let Some(successor) = node.successor else { return };
        let key = self.script.key_of(search);
        let ahead = |id: u64| id.wrapping_sub(self.script.id(cx.lp())).wrapping_sub(1);
        let known = node.fingers.iter().copied().chain([successor]);
        let before =
            known.map(|lp| (ahead(self.script.id(lp)), lp)).filter(|&(far, _)| far < ahead(key));
        match (before.max(), search.purpose) {
            (Some((_, next)), _) => {
                self.post(next, Packet::Forward(Search { hops: search.hops + 1, ..search }), cx)
            }
            (None, Purpose::Query(_)) => self.post(successor, Packet::Deliver(search), cx),
            (None, purpose) => self.post(search.origin, Packet::Found(purpose, successor), cx),
        }
    }

    fn serve(&self, node: &mut Node, search: Search, cx: &mut Context<Self>) {
        let (Purpose::Query(query), key) = (search.purpose, self.script.key_of(search)) else {
            return;
        };
        let value = self.script.put_of(query);
        if value == query {
            node.store.insert(key, value);
        }
        let failed = self.script.owner_of(key) != cx.lp() || node.store.get(&key) != Some(&value);
        self.post(search.origin, Packet::Answer(Lookup { hops: search.hops, failed }), cx);
    }

    /// Takes a successor, and asks it at once whether it is the right one.
    fn follow(&self, node: &mut Node, successor: Lp, cx: &mut Context<Self>) {
        node.successor = Some(successor);
        self.post(successor, Packet::Notify(cx.lp()), cx);
    }

    /// Whether one node lies strictly between two others, going round. LPs are in order of id.
    fn is_between(&self, from: Lp, node: Lp, to: Lp) -> bool {
        let ahead = |lp: Lp| (lp.0 + self.nodes - from.0 - 1) % self.nodes;
        ahead(node) < ahead(to)
    }
}

impl Model for Chord {
    type State = Node;
    type Event = Packet;
    type Output = Lookup;

    fn shape(&self) -> Shape {
        Shape::new(self.nodes, PERIOD).lookahead(Time(LATENCY[0])).end(self.script.end())
    }

    fn start(&self, node: &mut Node, cx: &mut Context<Self>) {
        let lp = cx.lp();
        match self.script.founding_neighbours(lp) {
            Some([predecessor, successor]) => {
                (node.predecessor, node.successor) = (Some(predecessor), Some(successor));
                let phase = Time(cx.random().below(PERIOD.0));
                cx.send(lp, phase, Packet::Tick);
            }
            None => cx.send(lp, self.script.joining_time(lp), Packet::Join),
        }
        self.schedule_query(lp.0, cx);
    }

    fn handle(&self, node: &mut Node, packet: Packet, cx: &mut Context<Self>) {
        let here = cx.lp();
        let search = |purpose| Search { origin: here, purpose, hops: 0 };
        match packet {
            Packet::Join => {
                let founder = self.script.any_founder(cx.random());
                self.post(founder, Packet::Forward(search(Purpose::Successor)), cx);
            }
            Packet::Tick => {
                node.successor.into_iter().for_each(|successor| self.follow(node, successor, cx));
                let finger = cx.now().0 / PERIOD.0 % u64::from(self.script.fingers);
                self.route(node, search(Purpose::Finger(finger as u8)), cx);
                cx.send(here, PERIOD, Packet::Tick);
            }
            Packet::Ask(query) => {
                self.route(node, search(Purpose::Query(query)), cx);
                self.schedule_query(query + self.nodes, cx);
            }
            Packet::Forward(search) => self.route(node, search, cx),
            Packet::Deliver(search) => self.serve(node, search, cx),
            Packet::Answer(lookup) => cx.output(lookup),
            Packet::Found(Purpose::Finger(finger), lp) => {
                node.fingers.resize(self.script.fingers.into(), here);
                node.fingers[usize::from(finger)] = lp;
            }
            Packet::Found(_, successor) => {
                self.follow(node, successor, cx);
                cx.send(here, PERIOD, Packet::Tick);
            }
            Packet::Notify(sender) => match node.predecessor {
                Some(known) if known == sender => {}
                Some(known) if !self.is_between(known, sender, here) => {
                    self.post(sender, Packet::Closer(known), cx)
                }
                _ => node.predecessor = Some(sender),
            },
            Packet::Closer(lp)
                if node.successor.is_some_and(|old| self.is_between(here, lp, old)) =>
            {
                self.follow(node, lp, cx);
            }
            Packet::Closer(_) => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use tidewarp_sim_core::Simulation;

    use super::*;

    #[test]
    fn on_a_settled_ring_no_lookup_fails_and_one_takes_half_the_logarithm() {
        for nodes in [1, 2, 31, 1024] {
            let mut chord = Chord::new(nodes, 4000);
            chord.prepare().unwrap();
            let lookups = Simulation::new(chord).check().unwrap().outputs;
            assert!(lookups.len() == 4000 && lookups.iter().all(|lookup| !lookup.output.failed));
            let hops =
                lookups.iter().map(|lookup| f64::from(lookup.output.hops)).sum::<f64>() / 4000.0;
            assert!((hops - f64::from(nodes).log2() / 2.0).abs() < 0.5, "{hops} among {nodes}");
        }
    }
}
