//! Classes of vehicle, which say where one may drive, and types, which say how it does.

use std::ops::{BitAnd, BitOr, Not};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// SUMO's classes of road vehicle, with `car` for its `passenger`. A place here is stored, so they only grow.
const NAMES: [&str; 18] = [
    "car",
    "bus",
    "truck",
    "taxi",
    "delivery",
    "motorcycle",
    "private",
    "hov",
    "coach",
    "trailer",
    "emergency",
    "authority",
    "army",
    "vip",
    "evehicle",
    "custom1",
    "custom2",
    "ignoring",
];

/// What other tools and tables call some of them.
const ALIASES: [(&str, VehicleClass); 11] = [
    ("passenger", VehicleClass::CAR),
    ("auto", VehicleClass::CAR),
    ("sov", VehicleClass::CAR),
    ("motorcar", VehicleClass::CAR),
    ("hgv", VehicleClass::TRUCK),
    ("lorry", VehicleClass::TRUCK),
    ("freight", VehicleClass::TRUCK),
    ("van", VehicleClass::DELIVERY),
    ("lgv", VehicleClass::DELIVERY),
    ("goods", VehicleClass::DELIVERY),
    ("motorbike", VehicleClass::MOTORCYCLE),
];

/// A kind of vehicle that a link, a lane or a turn can be barred to.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct VehicleClass(u8);

#[allow(missing_docs, reason = "each is the class of that name")]
impl VehicleClass {
    pub const CAR: Self = Self(0);
    pub const BUS: Self = Self(1);
    pub const TRUCK: Self = Self(2);
    pub const TAXI: Self = Self(3);
    pub const DELIVERY: Self = Self(4);
    pub const MOTORCYCLE: Self = Self(5);
    pub const HOV: Self = Self(7);
    pub const COACH: Self = Self(8);
    pub const TRAILER: Self = Self(9);
    pub const EMERGENCY: Self = Self(10);
    /// SUMO's class that may drive anywhere.
    pub const IGNORING: Self = Self(17);
}

impl VehicleClass {
    /// Every class, in order.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        (0..NAMES.len() as u8).map(Self)
    }

    /// As tables give it.
    pub fn name(self) -> &'static str {
        NAMES[usize::from(self.0)]
    }
}

impl FromStr for VehicleClass {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut names = Self::all().map(|class| (class.name(), class)).chain(ALIASES);
        names.find(|(name, _)| name.eq_ignore_ascii_case(text)).map(|(_, class)| class).ok_or_else(
            || format!("`{text}` is no class of vehicle; the classes are {}", NAMES.join(", ")),
        )
    }
}

/// A set of classes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Classes(u32);

impl Classes {
    /// The empty set.
    pub const NONE: Self = Self(0);
    /// Every class.
    pub const ALL: Self = Self((1 << NAMES.len()) - 1);

    /// A bit for each class that is not in it, so that all classes are zero.
    pub(crate) fn others(self) -> u32 {
        (!self).0
    }

    /// Whether a class is in it.
    #[inline(always)]
    pub fn has(self, class: VehicleClass) -> bool {
        self.0 >> class.0 & 1 == 1
    }
}

impl FromIterator<VehicleClass> for Classes {
    fn from_iter<I: IntoIterator<Item = VehicleClass>>(classes: I) -> Self {
        Self(classes.into_iter().fold(0, |set, class| set | 1 << class.0))
    }
}

impl BitOr for Classes {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for Classes {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Not for Classes {
    type Output = Self;

    fn not(self) -> Self {
        Self(!self.0 & Self::ALL.0)
    }
}

/// How a vehicle drives. The default is the car in whose units roads and junctions are measured.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct VehicleType {
    /// Where it may drive.
    pub class: VehicleClass,
    /// In metres a second.
    pub top_speed: f32,
    /// Its speed over the road's.
    pub speed_factor: f32,
    /// In traffic, the standard deviation of that factor among its drivers, as a share of it.
    pub speed_spread: f32,
    /// In traffic, the metres a second by which its drivers fall short of their speed.
    pub dawdling: f32,
    /// The room that it takes in a queue, in cars.
    pub size: f32,
    /// The headway behind it, in those of a car.
    pub headway: f32,
    /// The time that it loses in slowing and starting, over a car's.
    pub sluggishness: f32,
    /// What it needs of a gap, more than a car does.
    pub extra_gap_s: f32,
    /// Without this it enters the road at speed, as soon as there is room.
    pub sets_out: Option<SettingOut>,
}

/// How a vehicle gets onto its first link.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SettingOut {
    /// From a standstill, in m/s². It is infinite for one that enters at speed.
    pub acceleration: f32,
    /// The time before the next can enter the same lane.
    pub headway_s: f32,
    /// Whether it takes any lane, and not always the same.
    pub in_any_lane: bool,
}

impl Default for VehicleType {
    fn default() -> Self {
        Self::CAR
    }
}

impl VehicleType {
    pub(crate) const CAR: Self = Self {
        class: VehicleClass::CAR,
        top_speed: f32::INFINITY,
        speed_factor: 1.0,
        speed_spread: 0.0,
        dawdling: 0.0,
        size: 1.0,
        headway: 1.0,
        sluggishness: 1.0,
        extra_gap_s: 0.0,
        sets_out: None,
    };

    /// A driver's speed lies within this many standard deviations of the mean.
    const DEVIATIONS: f32 = 3.0;

    /// No driver is slower than this share of the mean, however wide the spread.
    const SLOWEST: f32 = 0.2;

    /// Whether it always drives at the road's speed.
    #[inline(always)]
    pub(crate) fn keeps_pace(&self) -> bool {
        self.top_speed == f32::INFINITY && self.speed_factor == 1.0 && !self.heeds_traffic()
    }

    #[inline(always)]
    pub(crate) fn heeds_traffic(&self) -> bool {
        self.speed_spread > 0.0 || self.dawdling > 0.0
    }

    /// The highest factor on a road's speed that any of its drivers has.
    pub(crate) fn fastest(&self) -> f32 {
        self.speed_factor * (1.0 + Self::DEVIATIONS * self.speed_spread)
    }

    /// Its speed on a road, in metres a second: alone, or as the `driver` of some trip in traffic.
    #[inline]
    pub(crate) fn speed_on(&self, road: f32, driver: Option<u32>) -> f32 {
        let Some(trip) = driver else { return (road * self.speed_factor).min(self.top_speed) };
        // Three bytes of a hash add up to a nearly normal draw, which is the same on every link.
        let [a, b, c, ..] =
            xxhash_rust::xxh3::xxh3_64(&trip.to_le_bytes()).to_le_bytes().map(f32::from);
        let deviations = Self::DEVIATIONS * ((a + b + c) / (1.5 * 255.0) - 1.0);
        let factor = self.speed_factor * (1.0 + deviations * self.speed_spread).max(Self::SLOWEST);
        let wished = (road * factor).min(self.top_speed);
        (wished - self.dawdling).max(wished / 2.0)
    }
}

/// A halt on the way, such as a bus makes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stop<L = u32> {
    /// The link that it is on.
    pub link: L,
    /// The share of the link that comes before it.
    pub position: f32,
    /// The least time that it costs, braking and starting included.
    pub dwell_ms: u32,
    /// The vehicle does not go on before this time.
    pub until_ms: u32,
    /// Whether the vehicle stands in its lane, and not in a bay.
    pub in_lane: bool,
}

impl<L> Stop<L> {
    /// The same, with another name for its link.
    pub(crate) fn on<K>(&self, link: K) -> Stop<K> {
        let Self { position, dwell_ms, until_ms, in_lane, .. } = *self;
        Stop { link, position, dwell_ms, until_ms, in_lane }
    }
}
