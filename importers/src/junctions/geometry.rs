//! The angles of a junction's turns, and which of them cross.
//!
//! Where traffic keeps left the map is mirrored first, so that everything else can think of keeping right.

use std::f64::consts::{FRAC_PI_4, PI, TAU};

use tidewarp_traffic::input::Site;

use super::Side;

/// A link at a junction.
#[derive(Clone, Copy)]
pub(super) struct Arm {
    pub link: u32,
    /// The junction at its other end.
    beyond: u32,
    /// The direction in which it lies from the junction, anticlockwise in radians. NaN if there is no map.
    bearing: f64,
}

pub(super) struct Arms {
    pub approaches: Vec<Arm>,
    exits: Vec<Arm>,
}

#[derive(Clone, Copy)]
pub(super) struct Turn {
    pub from: Arm,
    pub to: Arm,
    /// In radians: below zero to the near side, above to the far side, and π for turning round.
    pub angle: f64,
}

/// An angle as one from -π to π.
fn normal(angle: f64) -> f64 {
    angle - TAU * (angle / TAU).round()
}

impl Arms {
    pub fn new(site: &Site, junction: u32, side: Side) -> Self {
        let (network, mirror) = (site.network, if side == Side::Left { -1.0 } else { 1.0 });
        let arm = |link: u32, beyond: u32, bends: &mut dyn Iterator<Item = &[f64; 2]>| {
            let points = bends.copied().chain([network.point(beyond)]);
            let mut steps =
                points.map(|point| network.coordinates.step(network.point(junction), point));
            let [east, north] = steps.find(|&step| step != [0.0; 2]).unwrap_or([f64::NAN; 2]);
            Arm { link, beyond, bearing: mirror * libm::atan2(north, east) }
        };
        let approach = |&link: &u32| {
            arm(link, network.link(link).from, &mut network.link(link).label.bends.iter().rev())
        };
        let exit = |&link: &u32| {
            arm(link, network.link(link).to, &mut network.link(link).label.bends.iter())
        };
        Self {
            approaches: site.approaches.of(junction).iter().map(approach).collect(),
            exits: site.exits.of(junction).iter().map(exit).collect(),
        }
    }

    /// Those of one approach, from the near side to the far.
    pub fn turns(&self, from: &Arm) -> impl Iterator<Item = Turn> {
        let turn = |&to: &Arm| {
            let angle = match normal(to.bearing - from.bearing - PI) {
                angle if angle.abs() > PI - 1e-6 => PI,
                angle if angle.is_nan() => PI * f64::from(to.beyond == from.beyond),
                angle => angle,
            };
            Turn { from: *from, to, angle }
        };
        let mut turns: Vec<_> = self.exits.iter().map(turn).collect();
        turns.sort_by(|a, b| a.angle.total_cmp(&b.angle));
        turns.into_iter()
    }
}

impl Turn {
    pub fn links(&self) -> [u32; 2] {
        [self.from.link, self.to.link]
    }

    pub fn is_straight(&self) -> bool {
        self.angle.abs() <= FRAC_PI_4
    }

    /// Whether it goes across the oncoming traffic.
    pub fn is_far(&self) -> bool {
        self.angle > FRAC_PI_4
    }

    pub fn turns_round(&self) -> bool {
        self.angle == PI
    }

    /// The side from which another comes: below zero the near side, and about ±π from ahead.
    pub fn side_of(&self, other: &Self) -> f64 {
        normal(self.from.bearing - other.from.bearing)
    }

    /// Whether the paths of two that share no link cross. Each is a chord of a circle round the junction, and
    /// on a two-way arm those who come are just anticlockwise of those who go.
    pub fn crosses(&self, other: &Self) -> bool {
        let ends = |turn: &Self| [turn.from.bearing + 1e-4, turn.to.bearing - 1e-4];
        let ([start, end], theirs) = (ends(self), ends(other));
        let is_within =
            |bearing: f64| (bearing - start).rem_euclid(TAU) < (end - start).rem_euclid(TAU);
        (start + end + theirs[0] + theirs[1]).is_nan()
            || is_within(theirs[0]) != is_within(theirs[1])
    }
}
