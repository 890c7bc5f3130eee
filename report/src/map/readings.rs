//! The traffic on one link in one step of time, in four bytes, and a day of those as the text that `web/roads.js` reads.

use tidewarp_traffic::{Length, Road, Usage};

use super::Legend;

/// The free speed is this many parts. The last number of eight bits says that there is no traffic.
const SPEED_PARTS: f64 = 125.0;
const IDLE: u32 = 255;

/// A link's length is this many parts. The page knows that too.
const QUEUE_PARTS: f64 = 40.0;

const MOST_VEHICLES: u32 = (1 << 18) - 1;

/// The vehicles, their speed and the mean length of their queue, in 18, 8 and 6 bits.
#[derive(Clone, Copy)]
pub(super) struct Reading(u32);

impl Reading {
    pub fn of(usage: Usage, road: &Road, step_s: u32) -> Self {
        if usage.volume == 0 && usage.waiting_ms == 0 {
            return Self(IDLE << 6);
        }
        // Where vehicles have waited and none has come, all stands still.
        let time_s = usage.travel_time_s().unwrap_or(f64::INFINITY);
        let speed = SPEED_PARTS * 3.6 * road.length.m() / road.speed.kph() / time_s;
        let waiting = usage.waiting_ms as f64 / 1e3 / f64::from(step_s);
        let queue = waiting * Length::OF_A_CAR_M / f64::from(road.lanes) / road.length.m();
        let (speed, queue) = (speed.round() as u32, (QUEUE_PARTS * queue.min(1.0)).round() as u32);
        Self(usage.volume.min(MOST_VEHICLES) << 14 | speed.min(IDLE - 1) << 6 | queue)
    }

    pub fn volume(self) -> u32 {
        self.0 >> 14
    }

    /// As a share of the free speed, if there is any traffic.
    pub fn speed(self) -> Option<f64> {
        let parts = self.0 >> 6 & IDLE;
        (parts != IDLE).then(|| f64::from(parts) / SPEED_PARTS)
    }
}

/// A link's speeds, queues and volumes. Each text leaves out its last steps if they have nothing.
///
/// A speed is the digit of its class, or a dot. A queue is one letter, counted from `0`. A volume is in base 32, with
/// its last digit counted from `0` and any others from `]`.
pub(super) fn as_text(day: impl Iterator<Item = Reading>) -> [String; 3] {
    let [mut speeds, mut queues, mut volumes] = [(); 3].map(|()| String::new());
    let letter = |first: u8, number: u32| char::from(first + number as u8);
    for reading in day {
        let class = reading.speed().map(Legend::class_of_speed);
        speeds.push(class.map_or('.', |class| letter(b'0', class.into())));
        queues.push(letter(b'0', reading.0 & 63));
        let higher = [15, 10, 5].map(|bits| reading.volume() >> bits);
        volumes.extend(
            higher.into_iter().filter(|&rest| rest > 0).map(|rest| letter(b']', rest & 31)),
        );
        volumes.push(letter(b'0', reading.volume() & 31));
    }
    [(speeds, '.'), (queues, '0'), (volumes, '0')]
        .map(|(text, none)| text.trim_end_matches(none).into())
}
