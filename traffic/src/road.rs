//! What a link is made of, and how that makes vehicles behave on it.

use serde::{Deserialize, Serialize};

/// The road that one queueing car takes up.
pub(crate) const JAM_SPACING: Length = Length { mm: 7_500 };

/// How fast the room freed at the head of a queue travels back.
const BACKWARD_WAVE: Speed = Speed { m_per_h: 20_000 };

/// No link takes longer than a day, however it is slowed.
pub(crate) const LONGEST_MS: u64 = 86_400_000;

/// A length, exact to the millimetre.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Length {
    pub(crate) mm: u32,
}

impl Length {
    /// The road that one queueing car takes up, in metres.
    pub const OF_A_CAR_M: f64 = JAM_SPACING.mm as f64 / 1000.0;

    /// The longest link, in metres.
    pub const MOST_M: f64 = 4_000_000.0;

    /// The nearest length that is not zero.
    pub fn from_m(metres: f64) -> Self {
        Self { mm: ((metres * 1000.0).round() as u32).max(1) }
    }

    /// A length from a file.
    pub fn checked(metres: f64) -> Result<Self, String> {
        match metres <= Self::MOST_M {
            true => Ok(Self::from_m(metres)),
            false => Err(format!(
                "the link is {metres:.3e} m long, over the limit of 4,000 km; check its unit"
            )),
        }
    }

    /// In metres.
    pub fn m(self) -> f64 {
        f64::from(self.mm) / 1000.0
    }
}

/// The length of some links, and the time that a car takes over them at free flow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Extent {
    pub(crate) mm: i64,
    pub(crate) ms: i64,
}

impl Extent {
    pub(crate) fn of(length: Length, travel_ms: u32) -> Self {
        Self { mm: length.mm.into(), ms: travel_ms.into() }
    }

    pub(crate) fn times(self, times: i64) -> Self {
        Self { mm: times * self.mm, ms: times * self.ms }
    }
}

impl std::ops::AddAssign for Extent {
    fn add_assign(&mut self, other: Self) {
        (self.mm, self.ms) = (self.mm + other.mm, self.ms + other.ms);
    }
}

/// A speed, exact to a metre an hour.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Speed {
    pub(crate) m_per_h: u32,
}

impl Speed {
    /// The nearest speed that is not zero.
    pub fn from_kph(kph: f64) -> Self {
        Self { m_per_h: ((kph * 1000.0).round() as u32).max(1) }
    }

    /// In kilometres an hour.
    pub fn kph(self) -> f64 {
        f64::from(self.m_per_h) / 1000.0
    }
}

/// One direction of a street between two junctions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Road {
    /// Its length.
    pub length: Length,
    /// The speed on it when it is empty.
    pub speed: Speed,
    /// Its lanes, which decide how many vehicles it holds.
    pub lanes: u8,
    /// The least time between two vehicles leaving it, over all its lanes.
    pub headway_ms: u32,
}

impl Road {
    /// A road whose lanes together discharge `capacity_per_h` vehicles an hour.
    pub fn new(length: Length, speed: Speed, lanes: u8, capacity_per_h: f64) -> Self {
        Self { length, speed, lanes: lanes.max(1), headway_ms: whole_ms(3.6e6 / capacity_per_h) }
    }

    /// The road at the speed that gives it this free-flow time. Speeds are whole metres an hour, so
    /// the length gives way by the few millionths that make the time exact.
    pub fn taking(self, seconds: f64) -> Self {
        let speed = Speed::from_kph(3.6 * self.length.m() / seconds);
        let exact_m = speed.kph() / 3.6 * seconds;
        let is_close = (exact_m / self.length.m() - 1.0).abs() < 1e-3;
        Self { speed, length: if is_close { Length::from_m(exact_m) } else { self.length }, ..self }
    }

    /// The vehicles that one of its lanes lets out in an hour.
    pub fn lane_capacity(self) -> f64 {
        3.6e6 / f64::from(self.headway_ms) / f64::from(self.lanes)
    }

    /// The road with its speed and its capacity multiplied.
    pub fn scaled(self, speed: f64, capacity: f64) -> Self {
        let headway_ms = whole_ms(f64::from(self.headway_ms) / capacity);
        Self { speed: Speed::from_kph(self.speed.kph() * speed), headway_ms, ..self }
    }

    /// The road with another number of lanes, each of which carries as much as before.
    pub(crate) fn with_lanes(self, lanes: u8) -> Self {
        Self { lanes, ..self.scaled(1.0, f64::from(lanes) / f64::from(self.lanes)) }
    }

    /// The free-flow time, in 65,536ths of a millisecond.
    pub fn exact_time(self) -> u64 {
        ((u64::from(self.length.mm) * 3600) << 16) / u64::from(self.speed.m_per_h)
    }

    /// The free-flow time. Rounding to the nearest millisecond would bias a chain of very short
    /// links by a percent or more, so each link rounds up or down by a `dither` of its own.
    pub fn travel_ms(self, dither: u16) -> u32 {
        ((self.exact_time() + u64::from(dither)) >> 16).clamp(1, LONGEST_MS) as u32
    }

    /// How long the room that a leaving vehicle frees takes to reach the tail.
    pub(crate) fn wave_ms(self) -> u32 {
        Self { speed: BACKWARD_WAVE, ..self }.travel_ms(0)
    }

    /// How many vehicles may be on the link or have their room on its way back. It is never fewer
    /// than flow at capacity needs, or a short link would choke the road that it is part of.
    pub(crate) fn storage(self) -> u16 {
        let jammed = u64::from(self.length.mm) * u64::from(self.lanes) / u64::from(JAM_SPACING.mm);
        let flowing = (self.travel_ms(u16::MAX) + self.wave_ms()).div_ceil(self.headway_ms);
        jammed.max(flowing.into()).try_into().unwrap_or(u16::MAX)
    }
}

/// A time multiplied, and no longer than the longest.
#[inline(always)]
pub(crate) fn scaled_ms(ms: u32, factor: f32) -> u32 {
    ((f64::from(ms) * f64::from(factor) + 0.5) as u32).min(LONGEST_MS as u32)
}

fn whole_ms(ms: f64) -> u32 {
    (ms.round() as u64).clamp(1, LONGEST_MS) as u32
}

/// The green window of a fixed-time signal, in tenths of a second.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Green {
    cycle_ds: std::num::NonZeroU16,
    start_ds: u16,
    length_ds: u16,
}

impl Green {
    /// Green for `length_s` from `start_s` on, again every `cycle_s`.
    pub fn new(cycle_s: f64, start_s: f64, length_s: f64) -> Self {
        let tenths = |seconds: f64| (seconds * 10.0).round() as u16;
        let cycle_ds = tenths(cycle_s).try_into().unwrap_or(std::num::NonZeroU16::MIN);
        let start_ds = tenths(start_s.rem_euclid(cycle_s)) % cycle_ds;
        Self { cycle_ds, start_ds, length_ds: tenths(length_s).clamp(1, cycle_ds.get()) }
    }

    pub(crate) fn cycle_ms(self) -> u32 {
        u32::from(self.cycle_ds.get()) * 100
    }

    /// Its cycle, and the start and length of its green.
    pub(crate) fn seconds(self) -> [f64; 3] {
        [self.cycle_ds.get(), self.start_ds, self.length_ds].map(|ds| f64::from(ds) / 10.0)
    }

    /// Whether two of one cycle are ever green together.
    pub(crate) fn overlaps(self, other: Self) -> bool {
        let begins_in = |one: Self, other: Self| {
            let later_ds = i32::from(one.start_ds) - i32::from(other.start_ds);
            later_ds.rem_euclid(one.cycle_ds.get().into()) < other.length_ds.into()
        };
        begins_in(self, other) || begins_in(other, self)
    }

    /// How long its cycle is, and the share of that which is green.
    pub(crate) fn cycle_ms_and_share(self) -> (f32, f32) {
        let cycle_ds = f32::from(self.cycle_ds.get());
        (cycle_ds * 100.0, f32::from(self.length_ds) / cycle_ds)
    }

    /// The first time from `ms` on at which a vehicle may cross. The first of a queue crosses half
    /// a headway into the green, the middle of its slot, so that delays are those of a steady flow.
    #[inline]
    pub(crate) fn next(self, ms: u32, headway_ms: u32) -> u32 {
        let [cycle, start, length] =
            [self.cycle_ds.get(), self.start_ds, self.length_ds].map(|ds| u32::from(ds) * 100);
        let start_up = headway_ms.min(length) / 2;
        let phase = (ms + 2 * cycle - start - start_up % cycle) % cycle;
        if phase < length - start_up || length == cycle { ms } else { ms + cycle - phase }
    }
}
