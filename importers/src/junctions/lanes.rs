//! Which lanes of an approach serve which turns, and where they fork.

use std::f64::consts::FRAC_PI_3;

use tidewarp_traffic::input::{Design, Lane, Pocket, Site};
use tidewarp_traffic::{Classes, VehicleClass};

use super::Side;
use super::geometry::Turn;

/// One lane at the head of a link.
#[derive(Clone, Debug, Default)]
pub(crate) struct Marking {
    pub serves: Serves,
    pub barred: Classes,
    /// Its length, if it is added to the link's lanes before the junction.
    pub pocket_m: Option<f64>,
}

#[derive(Clone, Debug, Default)]
pub(crate) enum Serves {
    /// What its place among the lanes suggests.
    #[default]
    Unmarked,
    /// The exits nearest to some angles, in degrees to the left.
    Arrows(Vec<f64>),
    Exits(Vec<u32>),
}

/// A lane of the design, a turn from it, and the lane of the exit that it takes.
pub(super) type Served = (usize, Turn, usize);

/// Adds an approach whose lanes are all one queue.
pub(super) fn one_queue(design: &mut Design, link: u32, turns: &[Turn]) -> Vec<Served> {
    design.lanes.push(Lane::new(link, 1.0));
    turns.iter().map(|&turn| (design.lanes.len() - 1, turn, 0)).collect()
}

/// Adds an approach's lanes, for its turns from the near side to the far.
pub(super) fn lay_out(
    design: &mut Design,
    site: &Site,
    (link, turns): (u32, &[Turn]),
    markings: Option<&Vec<Marking>>,
    side: Side,
) -> Vec<Served> {
    let count = site.network.link(link).road.lanes;
    let mut lanes = markings.cloned().unwrap_or_else(|| vec![Marking::default(); count.into()]);
    if side == Side::Right {
        lanes.reverse();
    }
    let general: Vec<_> =
        (0..lanes.len()).filter(|&lane| !lanes[lane].barred.has(VehicleClass::CAR)).collect();
    let general = if general.is_empty() { (0..lanes.len()).collect() } else { general };
    let usual = |lane: usize, turn: usize| match general.iter().position(|&other| other == lane) {
        Some(place) => usually_serves(site, turns, turn, [place, general.len()]),
        None => {
            usually_serves(site, turns, turn, [0, 1])
                && !(turns[turn].is_far() && lane == 0 && turns.len() > 1)
        }
    };
    let mut serves: Vec<Vec<usize>> = Vec::new();
    for (lane, marking) in lanes.iter().enumerate() {
        let marked = marked_turns(&marking.serves, turns, side);
        let is_unused = marked.is_empty() && !matches!(marking.serves, Serves::Exits(_));
        serves.push(if is_unused {
            (0..turns.len()).filter(|&turn| usual(lane, turn)).collect()
        } else {
            marked
        });
    }
    // Markings often leave a lesser turn out, which is then made from where it would be without them.
    for turn in 0..turns.len() {
        if general.iter().all(|&lane| !serves[lane].contains(&turn)) {
            general
                .iter()
                .filter(|&&lane| usual(lane, turn))
                .for_each(|&lane| serves[lane].push(turn));
        }
    }

    let first = design.lanes.len();
    design.lanes.extend(
        lanes
            .iter()
            .map(|lane| Lane { barred: lane.barred, ..Lane::new(link, 1.0 / f64::from(count)) }),
    );
    add_pockets(design, first, &lanes, &general);
    let exits = |lane: usize| {
        serves[lane]
            .iter()
            .filter(|&&turn| !turns[turn].turns_round())
            .map(|&turn| turns[turn].to.link)
    };
    let full_length: Vec<_> =
        general.iter().map(|&lane| (first + lane, exits(lane).collect())).collect();
    fork_exclusive_lanes(design, &full_length, (site.section_m)(link));

    let mut served = Vec::new();
    for (place, &turn) in turns.iter().enumerate() {
        let from: Vec<_> = (0..lanes.len()).filter(|&lane| serves[lane].contains(&place)).collect();
        let last = usize::from(site.network.link(turn.to.link).road.lanes) - 1;
        for (nth, &lane) in from.iter().enumerate() {
            let target = if turn.is_far() {
                last.saturating_sub(from.len() - 1 - nth)
            } else {
                nth.min(last)
            };
            served.push((first + lane, turn, target));
        }
    }
    served
}

fn marked_turns(serves: &Serves, turns: &[Turn], side: Side) -> Vec<usize> {
    let nearest = |&degrees: &f64| {
        let angle =
            if side == Side::Left && degrees != 180.0 { -degrees } else { degrees }.to_radians();
        let off = |&turn: &usize| (turns[turn].angle - angle).abs();
        // An arrow that points at no exit here is for a junction further on.
        (0..turns.len())
            .min_by(|a, b| off(a).total_cmp(&off(b)))
            .filter(|turn| off(turn) <= FRAC_PI_3)
    };
    match serves {
        Serves::Unmarked => Vec::new(),
        Serves::Arrows(arrows) => arrows.iter().filter_map(nearest).collect(),
        Serves::Exits(exits) => {
            (0..turns.len()).filter(|&turn| exits.contains(&turns[turn].to.link)).collect()
        }
    }
}

/// Whether a turn is made from one of some unmarked lanes. The main exits share all lanes by their own widths,
/// and any other is reached from the outermost lane on its side.
fn usually_serves(site: &Site, turns: &[Turn], turn: usize, [lane, lanes]: [usize; 2]) -> bool {
    let exit = |turn: usize| site.network.link(turns[turn].to.link);
    let is_open = |turn: usize| {
        !turns[turn].turns_round() && !exit(turn).access.barred.has(VehicleClass::CAR)
    };
    let any_straight = (0..turns.len()).any(|turn| is_open(turn) && turns[turn].is_straight());
    let is_main = |&turn: &usize| is_open(turn) && (turns[turn].is_straight() || !any_straight);
    let width = |turns: std::ops::Range<usize>| {
        turns.filter(is_main).map(|turn| usize::from(exit(turn).road.lanes)).sum::<usize>()
    };
    let (before, through, all) = (width(0..turn), width(0..turn + 1), width(0..turns.len()));
    match is_main(&turn) {
        true => before * lanes < (lane + 1) * all && lane * all < through * lanes,
        false if all == 0 => true,
        false => lane == if before == 0 { 0 } else { lanes - 1 },
    }
}

/// Has each pocket fork off the nearest lane that runs the whole way.
fn add_pockets(design: &mut Design, first: usize, lanes: &[Marking], general: &[usize]) {
    for (pocket, length_m) in
        lanes.iter().enumerate().filter_map(|(lane, marking)| Some((lane, marking.pocket_m?)))
    {
        let whole = general.iter().filter(|&&lane| lanes[lane].pocket_m.is_none());
        let Some(beside) = whole.min_by_key(|lane| lane.abs_diff(pocket)).map(|lane| first + lane)
        else {
            continue;
        };
        let fork = design.lanes[beside].pocket.unwrap_or_else(|| {
            design.lanes.push(design.lanes[beside]);
            Pocket { feeder: design.lanes.len() - 1, length_m }
        });
        design.lanes[beside].pocket =
            Some(Pocket { length_m: fork.length_m.min(length_m), ..fork });
        design.lanes[first + pocket].pocket = Some(Pocket { length_m, ..fork });
    }
}

/// Treats neighbouring lanes that share no exit as pockets as long as their link. A link's room is counted as
/// one, so the queue for one turn could otherwise fill the other's lane without being in its way.
pub(crate) fn fork_exclusive_lanes(
    design: &mut Design,
    lanes: &[(usize, Vec<u32>)],
    length_m: f64,
) {
    let is_plain =
        |lane: &(usize, Vec<u32>)| design.lanes[lane.0].pocket.is_none() && !lane.1.is_empty();
    let fork = |a: &(usize, Vec<u32>), b: &(usize, Vec<u32>)| {
        is_plain(a) && is_plain(b) && a.1.iter().all(|exit| !b.1.contains(exit))
    };
    let forks: Vec<_> = lanes.chunk_by(fork).filter(|lanes| lanes.len() > 1).collect();
    for lanes in forks {
        let share = lanes.iter().map(|lane| design.lanes[lane.0].share).sum();
        design.lanes.push(Lane { share, ..design.lanes[lanes[0].0] });
        let pocket = Some(Pocket { feeder: design.lanes.len() - 1, length_m });
        lanes.iter().for_each(|lane| design.lanes[lane.0].pocket = pocket);
    }
}
