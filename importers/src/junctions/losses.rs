//! The time that a turn takes beyond its links' free-flow times, by plain kinematics.

use tidewarp_traffic::input::{Site, Times};

/// How a car changes its speed, in m/s².
#[derive(Clone, Copy, Debug)]
pub(crate) struct Driving {
    pub acceleration: f64,
    pub deceleration: f64,
}

/// A way across a junction. Speeds are in metres a second.
#[derive(Clone, Copy)]
pub(crate) struct Passage {
    /// The approach and the exit.
    pub links: [u32; 2],
    /// From the end of one to the start of the other.
    pub length_m: f64,
    /// The most that its bend allows.
    pub turning_speed: f64,
    /// The most at the line, for a driver who must be ready to stop there.
    pub entry_speed: f64,
}

/// The time to cover a distance from a speed on, gaining at a rate up to a limit, and the speed then.
fn gain(speed: f64, rate: f64, limit: f64, distance_m: f64) -> (f64, f64) {
    let speed = speed.min(limit);
    let reached = (speed * speed + 2.0 * rate * distance_m).sqrt().min(limit);
    let gaining_m = (reached * reached - speed * speed) / (2.0 * rate);
    ((reached - speed) / rate + (distance_m - gaining_m) / limit, reached)
}

impl Driving {
    pub fn times(self, site: &Site, passage: Passage) -> Times {
        let Self { acceleration, deceleration } = self;
        let [before, after] =
            passage.links.map(|link| site.network.link(link).road.speed.kph() / 3.6);
        let turning = passage.turning_speed.min(before.max(after)).max(0.1);
        let entry = passage.entry_speed.min(passage.turning_speed).min(before).min(after);
        // On a short street a driver never gets up to speed, and each of its ends has only its share of it.
        let gaining_share = deceleration / (acceleration + deceleration);
        let [braking_m, gaining_m] = [(0, 1.0 - gaining_share), (1, gaining_share)]
            .map(|(side, share)| share * (site.section_m)(passage.links[side]));
        let lost_s = |speed, rate, limit: f64, metres: f64| {
            gain(speed, rate, limit, metres).0 - metres / limit
        };
        let crossing_s = passage.length_m / turning;
        let from_line_s = |speed: f64| {
            let (across_s, speed) = if passage.length_m > 0.0 {
                gain(speed, acceleration, turning, passage.length_m)
            } else {
                (0.0, speed)
            };
            across_s - crossing_s + lost_s(speed, acceleration, after, gaining_m)
        };
        // Braking is gaining speed, seen backwards.
        let slowing_s = lost_s(entry, deceleration, before, braking_m) + from_line_s(entry);
        Times { crossing_s, slowing_s, starting_s: from_line_s(0.0) }
    }
}
