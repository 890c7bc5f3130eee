//! Designs junctions from what a map says of them, by the rules of the road and the Highway Capacity Manual.
//!
//! A reader notes what it knows in [`Controls`]. For each junction, `geometry` then finds the turns and which
//! cross, `lanes` says which lane serves which, `priority` who gives way, `plans` times any signal, and
//! `losses` what a turn takes. `defaults` holds the constants. SUMO's networks come designed, and use only the
//! last two.

mod defaults;
mod geometry;
mod lanes;
mod losses;
mod plans;
mod priority;
mod side;

use rustc_hash::{FxHashMap, FxHashSet};
use tidewarp_traffic::input::{Design, Designer, Movement, Rules, Site};
use tidewarp_traffic::{Network, Signal, Warnings};

pub use self::defaults::JunctionDefaults;
pub(crate) use self::defaults::Manoeuvre;
use self::geometry::{Arms, Turn};
pub(crate) use self::lanes::{Marking, Serves, fork_exclusive_lanes};
pub(crate) use self::losses::{Driving, Passage};
use self::plans::{Plans, clearing_s};
pub use self::side::Side;

/// What a user asks of an import's junctions.
#[derive(Clone, Debug, Default)]
pub struct JunctionOptions {
    /// One queue and one green for each link, no priorities, and only cars.
    pub simple: bool,
    /// Whether to leave all signals out.
    pub no_signals: bool,
    /// By default it follows from where the network is.
    pub drive_on: Option<Side>,
    /// Gaps, losses and vehicles.
    pub defaults: JunctionDefaults,
}

/// What stands before a junction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sign {
    GiveWay,
    Stop,
}

/// How a junction is run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Control {
    /// Nobody gives way, and no turn takes time.
    #[default]
    None,
    /// The lesser roads give way, perhaps all at some sign.
    Priority(Option<Sign>),
    AllWayStop,
    /// A roundabout that is drawn as one node.
    Roundabout,
    Signal,
}

/// What an input says of one turn.
#[derive(Clone, Debug, Default)]
pub(crate) struct TurnRule {
    pub sign: Option<Sign>,
    pub penalty_s: f64,
    /// Vehicles an hour, over all its lanes.
    pub capacity: Option<f64>,
    pub signal: Option<Signal>,
    /// Whether it may go on red, after a stop.
    pub on_red: bool,
}

/// All that an input says of its junctions.
#[derive(Debug, Default)]
pub(crate) struct Controls {
    /// For each junction.
    pub junctions: Vec<Control>,
    /// For each link. The higher has the way.
    pub ranks: Vec<u32>,
    /// By the link at whose head they stand.
    pub signs: FxHashMap<u32, Sign>,
    /// The lanes at the heads of some links, from left to right.
    pub markings: FxHashMap<u32, Vec<Marking>>,
    /// By approach and exit.
    pub turns: FxHashMap<[u32; 2], TurnRule>,
}

impl Controls {
    /// Ranks links by how much they carry how fast, for an input that has no classes of road.
    pub fn rank_by_size(&mut self, network: &Network) {
        let size = |link: &tidewarp_traffic::Link| {
            1e6 * link.road.speed.kph() / f64::from(link.road.headway_ms)
        };
        self.ranks = network.links.iter().map(|link| size(link) as u32).collect();
    }

    /// Gives a network, whose bans must be complete, its junction rules. Returns the side that it drives on.
    pub fn apply(
        mut self,
        network: &mut Network,
        options: &JunctionOptions,
        warnings: &mut Warnings,
    ) -> Side {
        if options.no_signals {
            let signals = self.junctions.iter_mut().filter(|control| **control == Control::Signal);
            signals.for_each(|control| *control = Control::Priority(None));
            self.turns.values_mut().for_each(|turn| turn.signal = None);
        }
        let side = options.drive_on.unwrap_or_else(|| Side::of(network, &self, warnings));
        let continuations = network.continuations(&network.exits(), &network.approaches());
        let plans = Plans::new(network, &self, &continuations, warnings);
        let banned = network.bans.iter().filter_map(|ban| ban[..].try_into().ok()).collect();
        network.ban_turning_in_mid_street();
        let goes_on = continuations.iter().map(Option::is_some).collect();
        let defaults = options.defaults.clone();
        network.rules =
            Some(Rules::by(ByTheBook { controls: self, side, defaults, plans, banned, goes_on }));
        side
    }
}

#[derive(Debug)]
struct ByTheBook {
    controls: Controls,
    side: Side,
    defaults: JunctionDefaults,
    plans: Plans,
    banned: FxHashSet<[u32; 2]>,
    /// For each link, whether its street merely goes on at its head.
    goes_on: Vec<bool>,
}

/// A movement while its junction is being designed.
struct Way<'a> {
    turn: Turn,
    lane: usize,
    /// The lane of its exit that it takes, from the kerb.
    target: usize,
    rule: Option<&'a TurnRule>,
    sign: Option<Sign>,
}

impl Designer for ByTheBook {
    fn design(&self, site: &Site, junction: u32) -> Design {
        let (control, approaches) =
            (self.controls.junctions[junction as usize], site.approaches.of(junction));
        let is_plain = |&link: &u32| self.is_plain(link);
        if (control == Control::None || approaches.iter().all(is_plain))
            && self.controls.turns.is_empty()
            && !approaches
                .iter()
                .any(|link| !is_plain(link) && self.controls.markings.contains_key(link))
        {
            return Design::default();
        }
        let (arms, mut design, mut ways) =
            (Arms::new(site, junction, self.side), Design::default(), Vec::new());
        for approach in &arms.approaches {
            let turns: Vec<_> =
                arms.turns(approach).filter(|turn| !self.banned.contains(&turn.links())).collect();
            let markings = self.controls.markings.get(&approach.link);
            let is_one_queue =
                control == Control::None && markings.is_none() || is_plain(&approach.link);
            let served = match is_one_queue {
                true => lanes::one_queue(&mut design, approach.link, &turns),
                false => {
                    lanes::lay_out(&mut design, site, (approach.link, &turns), markings, self.side)
                }
            };
            for (lane, turn, target) in served {
                let rule = self.controls.turns.get(&turn.links());
                let sign = rule.and_then(|rule| rule.sign).or(self
                    .controls
                    .signs
                    .get(&approach.link)
                    .copied());
                design.movements.push(Movement { lane, exit: turn.to.link, ..Movement::default() });
                ways.push(Way { turn, lane, target, rule, sign });
            }
        }
        let duties = priority::duties(self, site, control, &ways);
        for ((way, duty), place) in ways.iter().zip(duties).zip(0..) {
            let same_turn = ways.iter().filter(|other| other.turn.links() == way.turn.links());
            let share: f64 = same_turn.map(|other| design.lanes[other.lane].share).sum();
            let lanes_per_h =
                share * 3.6e6 / f64::from(site.network.link(way.turn.from.link).road.headway_ms);
            let movement = &mut design.movements[place];
            movement.capacity_factor =
                way.rule.and_then(|rule| rule.capacity).map(|per_h| per_h / lanes_per_h);
            self.complete(site, (control, way), duty, movement);
        }
        design
    }

    fn controls(&self, link: u32) -> bool {
        self.controls.signs.contains_key(&link) || self.plans.has_signal(link)
    }
}

impl ByTheBook {
    /// Whether a link's street merely goes on at its head, with nothing to stop for.
    fn is_plain(&self, link: u32) -> bool {
        self.goes_on[link as usize] && !self.controls(link)
    }

    /// Gives a movement its signal, its gaps and its times.
    fn complete(
        &self,
        site: &Site,
        (control, way): (Control, &Way),
        duty: priority::Duty,
        movement: &mut Movement,
    ) {
        movement.gaps =
            duty.manoeuvre.map(|manoeuvre| self.defaults.gaps(manoeuvre)).unwrap_or_default();
        let clearing_s = if duty.yields_to.is_empty() { 0.0 } else { clearing_s(movement.gaps) };
        let signal = way
            .rule
            .and_then(|rule| rule.signal.clone())
            .or_else(|| self.plans.signal(site, way.turn.from.link));
        movement.signal = signal.map(|signal| signal.clearing_for(clearing_s));
        if self.plans.is_inside(way.turn.from.link) {
            // Within a crossing of several junctions, a queue leaves as fast as it came.
            movement.gaps.follow_up_s = 0.0;
        }
        movement.yields_to = duty.yields_to;
        if control != Control::None && !self.is_plain(way.turn.from.link) {
            let speed = duty.speed.min(self.defaults.turning_speed(way.turn.angle));
            let passage = Passage {
                links: way.turn.links(),
                length_m: 0.0,
                turning_speed: speed,
                entry_speed: speed,
            };
            movement.times = self.defaults.driving().times(site, passage);
            if control != Control::Signal && duty.manoeuvre.is_some() {
                // The manual counts the same loss for all who give way, however long they wait.
                movement.times.starting_s = movement.times.slowing_s;
            }
        }
        movement.times.crossing_s += way.rule.map_or(0.0, |rule| rule.penalty_s);
    }
}
