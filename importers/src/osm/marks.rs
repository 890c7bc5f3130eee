//! Signals, signs and barriers: what a node's tags say, and which junction or link that is for.

use tidewarp_traffic::{Classes, Network, VehicleClass, Warnings};

use super::tags::Tags;
use crate::junctions::{Control, Controls, Sign};
use crate::signals::CROSSING_M;

/// No car passes these, unless their tags say so.
const BARRIERS: [&str; 7] =
    ["bollard", "block", "chain", "bus_trap", "sump_buster", "jersey_barrier", "planter"];
/// These are taken to be open, likewise.
const GATES: [&str; 3] = ["gate", "lift_gate", "swing_gate"];

/// What a node is, besides a point. A side says that it is only for traffic along its way, or against it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mark {
    Signal { side: Option<u8> },
    Sign { sign: Sign, side: Option<u8>, for_all: Option<bool> },
    MiniRoundabout,
    Barrier(Classes),
    BusStop,
}

impl Mark {
    pub fn of<'a>(tags: impl Iterator<Item = (&'a str, &'a str)>) -> Option<Self> {
        let tags: Vec<_> = tags.collect();
        let tags = Tags(&tags);
        let direction = tags.first(&["traffic_signals:direction", "direction"]);
        let side = ["forward", "backward"]
            .into_iter()
            .zip(0..)
            .find(|&(name, _)| direction == Some(name))
            .map(|(_, side)| side);
        match (tags.get("highway"), tags.get("barrier")) {
            (Some("traffic_signals"), _) => Some(Self::Signal { side }),
            (Some("stop"), _) => Some(Self::Sign {
                sign: Sign::Stop,
                side,
                for_all: tags.get("stop").map(|who| who == "all"),
            }),
            (Some("give_way"), _) => {
                Some(Self::Sign { sign: Sign::GiveWay, side, for_all: Some(false) })
            }
            (Some("mini_roundabout"), _) => Some(Self::MiniRoundabout),
            (_, Some(kind)) if BARRIERS.contains(&kind) || GATES.contains(&kind) => {
                let is_open = GATES.contains(&kind) && tags.get("locked") != Some("yes");
                let passes = |class| {
                    is_open
                        || class == VehicleClass::BUS && ["bus_trap", "sump_buster"].contains(&kind)
                };
                Some(Self::Barrier(tags.barred(None, passes)))
            }
            (Some("bus_stop"), _) => Some(Self::BusStop),
            _ => None,
        }
    }

    pub fn is_signal(self) -> bool {
        matches!(self, Self::Signal { .. })
    }
}

/// A marked node, as those on one link come to it.
#[derive(Clone, Copy)]
pub(super) struct Post {
    pub node: i64,
    pub mark: Mark,
    pub link: u32,
    /// Whether the link runs against its way.
    pub side: u8,
    /// How far on the link's head is, unless this is the head.
    pub to_head_m: Option<f64>,
}

/// Gives each mark to the junction or link that it is for. Mappers put a signal or a sign on its junction or at
/// its line, and may split the way there, so it counts for the next real junction within a short way.
pub(super) fn place(
    mut posts: Vec<Post>,
    network: &mut Network,
    controls: &mut Controls,
    warnings: &mut Warnings,
) {
    let exits = network.exits();
    let onward = network.continuations(&exits, &network.approaches());
    posts.sort_by_key(|post| post.node);
    for posts in posts.chunk_by(|a, b| a.node == b.node) {
        let Post { node, mark, link, to_head_m, .. } = posts[0];
        let (is_junction, head) = (
            to_head_m.is_none() && onward[link as usize].is_none(),
            network.link(link).to as usize,
        );
        let approach = |side: Option<u8>| {
            let facing = posts
                .iter()
                .filter(|post| is_junction || side.is_none_or(|side| side == post.side));
            let reached = facing.filter_map(|post| next_junction(network, &onward, post));
            reached
                .min_by(|a, b| a.1.total_cmp(&b.1))
                .map(|(link, _)| (link, network.link(link).to as usize))
        };
        let mut raise = |junction: usize, control| {
            let known = &mut controls.junctions[junction];
            *known = if *known == Control::Signal { *known } else { control };
        };
        let mut stray = |what| warnings.add(what, || format!("node {node}"));
        match mark {
            Mark::Signal { side } => match approach(side) {
                Some((_, junction)) => raise(junction, Control::Signal),
                None => stray("signals between junctions, which are not modelled"),
            },
            Mark::Sign { sign, side, for_all } => match approach(side) {
                Some((_, junction)) if for_all.unwrap_or(is_junction) => {
                    raise(junction, Control::AllWayStop)
                }
                Some((_, junction)) if is_junction => {
                    raise(junction, Control::Priority(Some(sign)))
                }
                Some((link, _)) => drop(controls.signs.insert(link, sign)),
                None => stray("stop and give-way signs between junctions, which are not modelled"),
            },
            Mark::MiniRoundabout if is_junction => raise(head, Control::Roundabout),
            Mark::Barrier(barred) if barred != Classes::NONE => {
                for post in posts {
                    let link = &mut network.links[post.link as usize];
                    if post.to_head_m.is_some() {
                        link.access.barred = link.access.barred | barred;
                        continue;
                    }
                    let (tail, head) = (link.from, link.to);
                    let past = exits
                        .of(head)
                        .iter()
                        .filter(|&&exit| network.links[exit as usize].to != tail);
                    network.class_bans.extend(past.map(|&exit| (vec![post.link, exit], barred)));
                }
            }
            Mark::MiniRoundabout | Mark::Barrier(_) | Mark::BusStop => {}
        }
    }
}

/// The link by which a post's street reaches its next junction, and how far that is, if it is near.
fn next_junction(network: &Network, onward: &[Option<u32>], post: &Post) -> Option<(u32, f64)> {
    let (mut link, mut distance_m) = (post.link, post.to_head_m.unwrap_or(0.0));
    while distance_m < CROSSING_M {
        let Some(next) = onward[link as usize] else { return Some((link, distance_m)) };
        (link, distance_m) = (next, distance_m + network.link(next).road.length.m());
    }
    None
}
