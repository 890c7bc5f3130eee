//! What SUMO's drivers do on a link and at a junction, in the terms of a queueing model.
//!
//! Each constant comes from an experiment on one lane or one junction in SUMO 1.15's microscopic model, with
//! its default car. `docs/validation.md` lists them. None is fitted to a city.

use tidewarp_traffic::input::Gaps;

use crate::junctions::Driving;

/// A queue's first vehicles are slow, so the green that it can use begins this many seconds late.
pub(super) const START_UP_S: f64 = 2.3;
/// And it lasts this many into the amber.
pub(super) const AMBER_S: f64 = 1.0;
/// The part of the time for starting that a signal's late green and first half headway already count.
pub(super) const COUNTED_IN_GREEN_S: f64 = 3.0;
/// One vehicle waits within a junction, and turns in this time after the green.
pub(super) const CLEARING_S: f64 = 1.0;
/// A driver stands for this long at a stop sign.
pub(super) const STANDING_S: f64 = 2.0;
/// What merging leaves of the capacity of the lanes that go on, where one ends.
pub(super) const AFTER_LANE_DROP: f64 = 0.9;
/// The time before another vehicle can set out on a lane, in headways: from a standstill, and at speed.
pub(super) const SETTING_OUT: [f64; 2] = [1.55, 1.1];

/// The parameters of a `vType` that decide its headways and gaps.
#[derive(Clone, Copy)]
pub(super) struct Driver {
    /// Its length and its least gap together.
    pub spacing_m: f64,
    pub acceleration: f64,
    /// Krauss's imperfection, from 0 to 1.
    pub sigma: f64,
    /// The time gap that it keeps.
    pub tau_s: f64,
}

pub(super) const DEFAULT_CAR: Driver =
    Driver { spacing_m: 7.5, acceleration: 2.6, sigma: 0.5, tau_s: 1.0 };

/// The speed at which types are compared with the default car, in metres a second.
pub(super) const TOWN_SPEED: f64 = 13.89;

impl Driver {
    /// In each step of a second it falls short by a random part of `sigma` times its acceleration.
    pub fn dawdling(self) -> f64 {
        self.sigma * self.acceleration / 2.0
    }

    /// The speed that it keeps where it may drive some `limit`.
    pub fn mean_speed(self, limit: f64) -> f64 {
        (limit - self.dawdling()).max(limit / 2.0)
    }

    /// What is left of its acceleration.
    pub fn net_acceleration(self) -> f64 {
        self.acceleration - self.dawdling()
    }

    /// The headway in a queue that leaves at some speed. It shrinks no further above 16 m/s, which a queue
    /// does not reach at the line.
    pub fn headway_s(self, speed: f64) -> f64 {
        self.tau_s + 0.1 + 0.56 * self.sigma + self.spacing_m / self.mean_speed(speed).min(16.0)
    }

    /// The time that it needs to cover some distance from a standstill.
    pub fn clearing_s(self, metres: f64) -> f64 {
        (2.0 * metres / self.net_acceleration()).sqrt()
    }
}

pub(super) fn car() -> Driving {
    Driving { acceleration: DEFAULT_CAR.net_acceleration(), deceleration: 4.5 }
}

/// Vehicles an hour.
pub(super) fn lane_capacity(speed: f64) -> f64 {
    3600.0 / DEFAULT_CAR.headway_s(speed)
}

/// The speed at the line of a driver who must give way, and sees the other roads from so far before it.
pub(super) fn give_way_speed(visibility_m: f64) -> f64 {
    (2.0 * car().deceleration * visibility_m).sqrt() * 0.8
}

/// Where a driver waits to give way.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Line {
    GiveWay,
    Stop,
    AllWayStop,
    /// At priority to the right.
    Equal,
    Roundabout,
    /// Within the junction, to turn across oncoming traffic.
    Inside,
}

/// A movement that has the way.
pub(super) struct Foe {
    pub speed: f64,
    /// Whether it takes the same lane.
    pub merges: bool,
}

/// The gaps at a line from which the way to the exit is so long.
pub(super) fn gaps(line: Line, length_m: f64, foes: &[Foe]) -> Gaps {
    let across_s = DEFAULT_CAR.clearing_s(length_m + 5.0);
    // A fast foe is soon out of the way of one who crosses, but needs a long way to brake behind one who merges.
    let crossing_s = |foe: &Foe| across_s - 0.08 * foe.speed.min(20.0);
    let minor_s =
        |foe: &Foe| if foe.merges { 7.0 + 0.15 * foe.speed } else { crossing_s(foe) + 2.7 };
    let gap_s = |foe: &Foe| match line {
        Line::GiveWay | Line::Stop => minor_s(foe),
        Line::Equal => minor_s(foe) + 0.5,
        Line::AllWayStop => 3.25,
        Line::Roundabout => 4.6 + 0.1 * foe.speed,
        Line::Inside => crossing_s(foe) + 3.1,
    };
    let follow_up_s = match line {
        Line::Stop | Line::AllWayStop => 6.3,
        Line::Equal => 2.75,
        Line::GiveWay | Line::Roundabout | Line::Inside => 2.55,
    };
    Gaps { critical_s: foes.iter().map(gap_s).sum::<f64>() / foes.len().max(1) as f64, follow_up_s }
}
