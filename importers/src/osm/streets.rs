//! Cuts ways into links at the nodes that they share, and puts signals at their junctions.

use std::ops::Range;

use super::nodes::{Node, Nodes};
use super::tags::Street;
use crate::signals::{self, CROSSING_M};
use tidewarp_traffic::input::Label;
use tidewarp_traffic::{Coordinates, Junction, Length, Link, Network, Road, Warnings};

pub(super) struct Way {
    pub id: i64,
    /// Where its nodes are in the list of all ways' nodes.
    pub nodes: Range<usize>,
    pub street: Street,
}

/// A node of a way, with its place among all nodes.
type Stop = (usize, Node);

/// Makes the network of some ways.
pub(super) fn connect(ways: &[Way], all: &Nodes, warnings: &mut Warnings) -> Network {
    let Nodes { ids, nodes, .. } = all;
    let mut uses = vec![0u8; ids.len()];
    for way in ways {
        let pieces = pieces(way, all);
        if pieces.iter().map(Vec::len).sum::<usize>() < way.nodes.len() {
            warnings.add("roads cut short because the file lacks some of their nodes", || {
                format!("way {}", way.id)
            });
        }
        for piece in pieces {
            for &(place, _) in piece.iter().chain([&piece[0], &piece[piece.len() - 1]]) {
                uses[place] = uses[place].saturating_add(1);
            }
        }
    }

    let mut map = Map {
        network: Network { coordinates: Coordinates::Degrees, ..Network::default() },
        signalled: Vec::new(),
    };
    let mut junctions = vec![None; ids.len()];
    for (place, node) in nodes.iter().enumerate() {
        if let Some(node) = node.filter(|_| uses[place] > 1) {
            junctions[place] = Some(map.network.junctions.len() as u32);
            map.network
                .junctions
                .push(Junction { id: ids[place].to_string().into(), point: node.point });
            map.signalled.push(node.signal);
        }
    }
    for way in ways {
        let mut number = 0;
        for piece in pieces(way, all) {
            let cuts: Vec<_> = piece
                .iter()
                .enumerate()
                .filter_map(|(at, stop)| Some((at, junctions[stop.0]?)))
                .collect();
            for pair in cuts.windows(2) {
                let stops = &piece[pair[0].0..=pair[1].0];
                if pair[0].1 == pair[1].1 {
                    let what = "loops left out because they lead back to the same junction";
                    warnings.add(what, || format!("way {}", way.id));
                }
                if let Some(place) = map.add_stretch(way, number, [pair[0].1, pair[1].1], stops) {
                    warnings.add("signals between junctions, which are not modelled", || {
                        format!("node {}", ids[place])
                    });
                }
                number += 1;
            }
        }
    }
    signals::assume(&mut map.network, &map.signalled, warnings);
    map.network
}

/// The runs of a way's nodes that the file holds.
fn pieces(way: &Way, all: &Nodes) -> Vec<Vec<Stop>> {
    let stops: Vec<_> = all.places[way.nodes.clone()]
        .iter()
        .map(|&place| Some((place as usize, all.nodes[place as usize]?)))
        .collect();
    let runs = stops.split(Option::is_none).filter(|run| run.len() > 1);
    runs.map(|run| run.iter().flatten().copied().collect()).collect()
}

struct Map {
    network: Network,
    signalled: Vec<bool>,
}

impl Map {
    /// Adds the links of a way's `number`th stretch. Mappers often put a signal at its stop line,
    /// so one near the head of a link counts for that junction. Returns a signal that is near none.
    fn add_stretch(
        &mut self,
        way: &Way,
        number: usize,
        ends: [u32; 2],
        stops: &[Stop],
    ) -> Option<usize> {
        let mut along_m = vec![0.0];
        for pair in stops.windows(2) {
            along_m.push(
                along_m[along_m.len() - 1]
                    + Coordinates::Degrees.distance(pair[0].1.point, pair[1].1.point),
            );
        }
        let length_m = along_m[stops.len() - 1];
        let (street, inner) = (&way.street, 1..stops.len() - 1);

        let mut stray = None;
        for at in inner.clone().filter(|&at| stops[at].1.signal) {
            let to_head_m = [length_m - along_m[at], along_m[at]];
            let sides = [0, 1].into_iter().filter(|&side| street.directions[side].is_some());
            match sides.min_by(|&a, &b| to_head_m[a].total_cmp(&to_head_m[b])) {
                Some(side) if to_head_m[side] < CROSSING_M => {
                    self.signalled[ends[1 - side] as usize] = true
                }
                _ => stray = Some(stops[at].0),
            }
        }

        for (side, direction) in street.directions.iter().enumerate().filter(|_| ends[0] != ends[1])
        {
            let Some((speed, lanes)) = *direction else { continue };
            let mut bends: Box<[_]> =
                stops[inner.clone()].iter().map(|(_, node)| node.point).collect();
            if side == 1 {
                bends.reverse();
            }
            let id = format!("{}_{number}{}", way.id, ["", "r"][side]).into();
            self.network.links.push(Link {
                from: ends[side],
                to: ends[1 - side],
                road: Road::new(
                    Length::from_m(length_m),
                    speed,
                    lanes,
                    f64::from(lanes) * street.capacity_per_lane,
                ),
                green: None,
                expressway: street.expressway,
                label: Label { id, street: street.name.clone(), way: Some(way.id), bends },
            });
        }
        stray
    }
}
