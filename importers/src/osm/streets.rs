//! Cuts ways into links at the nodes that they share, and notes what controls their junctions.

use std::ops::Range;

use super::lanes::bus_lane_classes;
use super::marks::{self, Mark, Post};
use super::nodes::{Node, Nodes};
use super::tags::{Direction, Street};
use crate::Side;
use crate::junctions::{Control, Controls};
use crate::signals::{self, CROSSING_M};
use tidewarp_traffic::input::{Access, Label};
use tidewarp_traffic::{Classes, Coordinates, Junction, Length, Link, Network, Road, Warnings};

pub(super) struct Way {
    pub id: i64,
    /// Where its nodes are in the list of all ways' nodes.
    pub nodes: Range<usize>,
    pub street: Street,
}

/// A node of a way, with its place among all nodes.
type Stop = (usize, Node);

/// Says whether a point is in the study area.
type IsInside<'a> = &'a dyn Fn([f64; 2]) -> bool;

/// Makes the network of some ways. Without a `side` its junctions are simple, and have no controls.
pub(super) fn connect(
    ways: &[Way],
    (all, clip): (&Nodes, Option<IsInside>),
    side: Option<Side>,
    warnings: &mut Warnings,
) -> (Network, Option<Controls>) {
    let Nodes { ids, nodes, .. } = all;
    let mut uses = vec![0u8; ids.len()];
    for way in ways {
        let pieces = pieces(way, all);
        if pieces.iter().map(Vec::len).sum::<usize>() < way.nodes.len() && clip.is_none() {
            warnings.add("roads cut short because the file lacks some of their nodes", || {
                format!("way {}", way.id)
            });
        }
        for piece in pieces {
            // A way's last node within the study area is a junction, so that the road is kept up to there.
            let at_edge = piece.windows(2).filter_map(|pair| {
                let [first, second] = [clip?(pair[0].1.point), clip?(pair[1].1.point)];
                (first != second).then(|| &pair[usize::from(second)])
            });
            for &(place, _) in
                piece.iter().chain([&piece[0], &piece[piece.len() - 1]]).chain(at_edge)
            {
                uses[place] = uses[place].saturating_add(1);
            }
        }
    }

    let mut map = Map {
        network: Network { coordinates: Coordinates::Degrees, ..Network::default() },
        signalled: Vec::new(),
        side,
        ids,
        controls: Controls::default(),
        posts: Vec::new(),
    };
    let mut junctions = vec![None; ids.len()];
    for (place, node) in nodes.iter().enumerate() {
        if let Some(node) = node.filter(|_| uses[place] > 1) {
            junctions[place] = Some(map.network.junctions.len() as u32);
            map.network
                .junctions
                .push(Junction { id: ids[place].to_string().into(), point: node.point });
            map.signalled.push(node.mark.is_some_and(Mark::is_signal));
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
                map.add_stretch(way, number, [pair[0].1, pair[1].1], stops, warnings);
                number += 1;
            }
        }
    }
    let Map { mut network, signalled, mut controls, posts, .. } = map;
    if side.is_none() {
        signals::assume(&mut network, &signalled, warnings);
        return (network, None);
    }
    controls.junctions = vec![Control::Priority(None); network.junctions.len()];
    marks::place(posts, &mut network, &mut controls, warnings);
    (network, Some(controls))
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

struct Map<'a> {
    network: Network,
    ids: &'a [i64],
    /// For simple junctions.
    signalled: Vec<bool>,
    /// For those with rules.
    side: Option<Side>,
    controls: Controls,
    posts: Vec<Post>,
}

impl Map<'_> {
    /// Adds the links of a way's `number`th stretch.
    fn add_stretch(
        &mut self,
        way: &Way,
        number: usize,
        ends: [u32; 2],
        stops: &[Stop],
        warnings: &mut Warnings,
    ) {
        let mut along_m = vec![0.0];
        for pair in stops.windows(2) {
            along_m.push(
                along_m[along_m.len() - 1]
                    + Coordinates::Degrees.distance(pair[0].1.point, pair[1].1.point),
            );
        }
        let (street, length_m, last) = (&way.street, along_m[stops.len() - 1], stops.len() - 1);
        if self.side.is_none()
            && let Some(stray) = self.note_signals(street, ends, stops, &along_m)
        {
            warnings.add("signals between junctions, which are not modelled", || {
                format!("node {}", self.ids[stray])
            });
        }

        for (side, direction) in street.directions.iter().enumerate().filter(|_| ends[0] != ends[1])
        {
            let Some(Direction { speed, lanes, barred }) = direction else { continue };
            let mut bends: Box<[_]> = stops[1..last].iter().map(|(_, node)| node.point).collect();
            if side == 1 {
                bends.reverse();
            }
            let (id, place) = (
                format!("{}_{number}{}", way.id, ["", "r"][side]),
                self.network.links.len() as u32,
            );
            let [general, buses] =
                lanes.split(street.usual_lanes, self.side.unwrap_or(Side::Right));
            let road = Road::new(
                Length::from_m(length_m),
                *speed,
                general,
                f64::from(general) * street.capacity_per_lane,
            );
            self.network.links.push(Link {
                from: ends[side],
                to: ends[1 - side],
                road,
                green: None,
                access: Access {
                    barred: *barred,
                    own_lane: if buses > 0 { bus_lane_classes() } else { Classes::NONE },
                },
                roundabout: street.roundabout,
                expressway: street.expressway,
                kind: street.kind.clone(),
                label: Label {
                    id: id.into(),
                    street: street.name.clone(),
                    way: Some(way.id),
                    bends,
                },
            });

            let Some(drive_on) = self.side else { continue };
            self.controls.ranks.push(street.rank);
            match lanes.markings([general, buses], drive_on) {
                Ok(markings) => {
                    self.controls.markings.extend(markings.map(|markings| (place, markings)))
                }
                Err(()) => warnings.add(
                    "roads whose `turn:lanes` are not one for each lane, and so ignored",
                    || format!("way {}", way.id),
                ),
            }
            let (head, passed) = [(last, 1..=last), (0, 0..=last - 1)][side].clone();
            for (at, mark) in passed.filter_map(|at| Some((at, stops[at].1.mark?))) {
                let to_head_m = (at != head).then(|| (along_m[head] - along_m[at]).abs());
                self.posts.push(Post {
                    node: self.ids[stops[at].0],
                    mark,
                    link: place,
                    side: side as u8,
                    to_head_m,
                });
            }
        }
    }

    /// Mappers often put a signal at its stop line, so one near the head of a link counts for that junction.
    /// Returns a signal that is near none.
    fn note_signals(
        &mut self,
        street: &Street,
        ends: [u32; 2],
        stops: &[Stop],
        along_m: &[f64],
    ) -> Option<usize> {
        let mut stray = None;
        for at in (1..stops.len() - 1).filter(|&at| stops[at].1.mark.is_some_and(Mark::is_signal)) {
            let to_head_m = [along_m[stops.len() - 1] - along_m[at], along_m[at]];
            let sides = [0, 1].into_iter().filter(|&side| street.directions[side].is_some());
            match sides.min_by(|&a, &b| to_head_m[a].total_cmp(&to_head_m[b])) {
                Some(side) if to_head_m[side] < CROSSING_M => {
                    self.signalled[ends[1 - side] as usize] = true
                }
                _ => stray = Some(stops[at].0),
            }
        }
        stray
    }
}
