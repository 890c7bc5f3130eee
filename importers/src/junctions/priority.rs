//! Who gives way to whom.

use std::f64::consts::FRAC_PI_4;

use tidewarp_traffic::input::Site;

use super::{ByTheBook, Control, Manoeuvre, Sign, Way};

/// What a movement owes to others.
pub(super) struct Duty {
    pub yields_to: Vec<usize>,
    /// Which gaps it needs, if any.
    pub manoeuvre: Option<Manoeuvre>,
    /// The speed to which it slows at the line, in metres a second.
    pub speed: f64,
}

struct Rules<'a> {
    book: &'a ByTheBook,
    site: &'a Site<'a>,
    control: Control,
    ways: &'a [Way<'a>],
}

/// Those of all movements of a junction.
pub(super) fn duties(book: &ByTheBook, site: &Site, control: Control, ways: &[Way]) -> Vec<Duty> {
    let rules = Rules { book, site, control, ways };
    ways.iter().map(|way| rules.duty(way)).collect()
}

fn is_opposite(way: &Way, other: &Way) -> bool {
    way.turn.side_of(&other.turn).abs() > 3.0 * FRAC_PI_4
}

impl Rules<'_> {
    fn duty(&self, way: &Way) -> Duty {
        let foes = (0..self.ways.len())
            .filter(|&foe| self.meet(way, &self.ways[foe]) && self.yields(way, &self.ways[foe]));
        let yields_to: Vec<_> = foes.collect();
        let sign = self.sign(way);
        let is_minor = |&foe: &usize| {
            self.standing(way) < self.standing(&self.ways[foe])
                || !is_opposite(way, &self.ways[foe])
        };
        let is_minor = sign.is_some() || yields_to.iter().any(is_minor);
        let enters_ring = self.site.network.link(way.turn.to.link).roundabout
            || self.control == Control::Roundabout;
        let manoeuvre = match self.control {
            Control::None => None,
            Control::AllWayStop => Some(Manoeuvre::AllWayStop),
            _ if yields_to.is_empty() && sign != Some(Sign::Stop) => None,
            Control::Signal if way.rule.is_some_and(|rule| rule.on_red) => {
                Some(Manoeuvre::NearSide)
            }
            Control::Signal => Some(Manoeuvre::Permitted),
            _ if enters_ring => Some(Manoeuvre::Roundabout),
            _ if !is_minor => Some(Manoeuvre::MajorTurn),
            _ if way.turn.is_straight() => Some(Manoeuvre::Straight),
            _ if way.turn.is_far() => Some(Manoeuvre::FarSide),
            _ => Some(Manoeuvre::NearSide),
        };
        let speed = match manoeuvre {
            None | Some(Manoeuvre::MajorTurn) => f64::INFINITY,
            _ if self.control == Control::Signal => f64::INFINITY,
            _ if self.control == Control::AllWayStop || sign == Some(Sign::Stop) => 0.0,
            _ => self.book.defaults.give_way_speed(),
        };
        Duty { yields_to, manoeuvre, speed }
    }

    fn rank(&self, way: &Way) -> u32 {
        self.book.controls.ranks[way.turn.from.link as usize]
    }

    /// Its own sign, or the one that a junction has for all its lesser roads.
    fn sign(&self, way: &Way) -> Option<Sign> {
        let Control::Priority(for_lesser) = self.control else { return None };
        let is_lesser = self.ways.iter().any(|other| self.rank(other) > self.rank(way));
        way.sign
            .or(for_lesser
                .filter(|_| is_lesser && self.ways.iter().all(|other| other.sign.is_none())))
    }

    /// The higher has the way: a ring, then a road without a sign, then the greater road.
    fn standing(&self, way: &Way) -> (bool, bool, u32) {
        (
            self.site.network.link(way.turn.from.link).roundabout,
            self.sign(way).is_none(),
            self.rank(way),
        )
    }

    /// Whether two need the same piece of road.
    fn meet(&self, way: &Way, other: &Way) -> bool {
        if way.turn.from.link == other.turn.from.link {
            return false;
        } else if way.turn.to.link != other.turn.to.link {
            return way.turn.crosses(&other.turn);
        }
        // On a slip road drivers merge in turn, and do not wait for a gap: the exit's room decides.
        let exit = self.site.network.link(way.turn.to.link);
        let is_alongside = way.turn.side_of(&other.turn).abs() < FRAC_PI_4
            && way.turn.is_straight()
            && other.turn.is_straight();
        let zips =
            (exit.expressway || is_alongside) && !exit.roundabout && self.sign(way).is_none();
        !zips && (way.target == other.target || exit.roundabout)
    }

    fn yields(&self, way: &Way, other: &Way) -> bool {
        let turns_across = way.turn.is_far()
            && (!other.turn.is_far() || way.turn.turns_round() && !other.turn.turns_round());
        match self.control {
            Control::None => false,
            Control::AllWayStop => true,
            Control::Roundabout => {
                way.turn.side_of(&other.turn) > 0.0 || turns_across && is_opposite(way, other)
            }
            Control::Signal => {
                let is_inside = |way: &Way| self.book.plans.is_inside(way.turn.from.link);
                let waits_inside = is_inside(way) && !is_inside(other) && !other.turn.is_far();
                turns_across || waits_inside || way.rule.is_some_and(|rule| rule.on_red)
            }
            Control::Priority(_) => self.gives_priority(way, other, turns_across),
        }
    }

    fn gives_priority(&self, way: &Way, other: &Way, turns_across: bool) -> bool {
        let [own, theirs] = [way, other].map(|way| self.standing(way));
        let goes_through = |way: &Way| {
            self.ways
                .iter()
                .any(|other| other.turn.from.link == way.turn.from.link && other.turn.is_straight())
        };
        if (own.0, own.1) != (theirs.0, theirs.1) {
            own < theirs
        } else if is_opposite(way, other) {
            // The two sides of one road are equals, though one may be the wider.
            turns_across
        } else if own != theirs {
            own < theirs
        } else if goes_through(way) != goes_through(other) {
            goes_through(other)
        } else {
            // Priority to the right, or where traffic keeps left, to the left.
            way.turn.side_of(&other.turn) < 0.0
        }
    }
}
