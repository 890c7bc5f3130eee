//! SUMO's types of vehicle, and distributions of them.

use rustc_hash::FxHashMap;
use tidewarp_sim_core::Random;
use tidewarp_traffic::input::Rounding;
use tidewarp_traffic::{SettingOut, VehicleClass, VehicleType};

use super::driving::{DEFAULT_CAR, Driver, SETTING_OUT, TOWN_SPEED};
use super::lanes::road_class;
use super::routes::{Weighted, draw, weights};
use crate::xml::Element;

const DEFAULT: &str = "DEFAULT_VEHTYPE";

/// A `vType` of the road.
struct Type {
    vehicle: VehicleType,
    driver: Driver,
    /// What the number of its vehicles is multiplied by.
    scale: f64,
    rounding: Rounding,
}

/// The length, the acceleration, the top speed and the spread of speeds that SUMO gives a class.
fn usual(class: VehicleClass) -> [f64; 4] {
    match class {
        VehicleClass::BUS => [12.0, 1.2, 27.78, 0.0],
        VehicleClass::COACH => [14.0, 2.0, 27.78, 0.05],
        VehicleClass::TRUCK => [7.1, 1.3, 36.11, 0.05],
        VehicleClass::TRAILER => [16.5, 1.1, 36.11, 0.05],
        VehicleClass::DELIVERY => [6.5, 2.6, 55.56, 0.05],
        VehicleClass::EMERGENCY => [6.5, 2.6, 55.56, 0.0],
        VehicleClass::TAXI => [5.0, 2.6, 55.56, 0.05],
        VehicleClass::MOTORCYCLE => [2.2, 6.0, 55.56, 0.1],
        _ => [5.0, 2.6, 55.56, 0.1],
    }
}

/// The mean of a `speedFactor`, and its deviation if it is a distribution such as `norm(1,0.1)`.
fn speed_factor(element: &Element, key: &str) -> Result<(f64, Option<f64>), String> {
    let text = element.text(key)?;
    let list = text.split_once('(').map_or(&*text, |(_, list)| list.trim_end_matches(')'));
    let mut numbers = list
        .split(',')
        .map(|number| number.trim().parse().ok().filter(|n| (0.0..=100.0).contains(n)));
    let mean = numbers.next().flatten().filter(|&mean| mean >= 0.01);
    mean.map(|mean| (mean, numbers.next().flatten()))
        .ok_or_else(|| format!("`{key}` must be a factor, or such as norm(1,0.1), not `{text}`"))
}

impl Type {
    /// From what an element gives, and from the defaults for the rest.
    fn new(class: VehicleClass, element: Option<&Element>) -> Result<Self, String> {
        let given = |key, otherwise| {
            element
                .map_or(Ok(None), |element| element.maybe(key, Element::amount))
                .map(|given| given.unwrap_or(otherwise))
        };
        let [length_m, acceleration, top_speed, spread] = usual(class);
        let driver = Driver {
            spacing_m: given("length", length_m)? + given("minGap", 2.5)?,
            acceleration: given("accel", acceleration)?.max(0.1),
            sigma: given("sigma", DEFAULT_CAR.sigma)?.min(1.0),
            tau_s: given("tau", DEFAULT_CAR.tau_s)?,
        };
        let factor =
            element.map_or(Ok(None), |element| element.maybe("speedFactor", speed_factor))?;
        let (speed_factor, deviation) = factor.unwrap_or((1.0, None));
        let own_way_m = |driver: Driver| driver.spacing_m + 10.0;
        let vehicle = VehicleType {
            class,
            top_speed: given("maxSpeed", top_speed)?
                .min(given("desiredMaxSpeed", f64::MAX)?)
                .max(0.01) as f32,
            speed_factor: speed_factor as f32,
            speed_spread: (given("speedDev", deviation.unwrap_or(spread))? / speed_factor).min(0.3)
                as f32,
            dawdling: driver.dawdling() as f32,
            size: (driver.spacing_m / DEFAULT_CAR.spacing_m) as f32,
            headway: (driver.headway_s(TOWN_SPEED) / DEFAULT_CAR.headway_s(TOWN_SPEED)).min(100.0)
                as f32,
            sluggishness: (DEFAULT_CAR.net_acceleration() / driver.net_acceleration()) as f32,
            extra_gap_s: (driver.clearing_s(own_way_m(driver))
                - DEFAULT_CAR.clearing_s(own_way_m(DEFAULT_CAR))) as f32,
            sets_out: None,
        };
        Ok(Self { vehicle, driver, scale: given("scale", 1.0)?, rounding: Rounding::default() })
    }
}

/// What a vehicle or a flow says of itself.
#[derive(Clone, Copy)]
pub(super) struct Own {
    is_at_rest: bool,
    in_any_lane: bool,
    speed_factor: Option<f64>,
}

impl Own {
    pub fn read(element: &Element) -> Result<Self, String> {
        let (speed, lane) = (element.optional("departSpeed")?, element.optional("departLane")?);
        Ok(Self {
            is_at_rest: speed
                .is_none_or(|speed| speed.parse().is_ok_and(|speed: f64| speed < TOWN_SPEED / 4.0)),
            in_any_lane: lane.is_some_and(|lane| lane != "first"),
            speed_factor: element.maybe("speedFactor", speed_factor)?.map(|(mean, _)| mean),
        })
    }
}

pub(super) struct Types {
    all: Vec<Type>,
    /// What each id stands for: places among those, or nothing for what is no road vehicle.
    named: FxHashMap<String, Weighted<Option<usize>>>,
    /// The distribution that is being read.
    open: Option<String>,
}

impl Types {
    pub fn new() -> Result<Self, String> {
        let all = vec![Type::new(VehicleClass::CAR, None)?, Type::new(VehicleClass::TAXI, None)?];
        let defaults = [
            (DEFAULT, Some(0)),
            ("DEFAULT_TAXITYPE", Some(1)),
            ("DEFAULT_BIKETYPE", None),
            ("DEFAULT_PEDTYPE", None),
            ("DEFAULT_RAILTYPE", None),
        ];
        Ok(Self {
            all,
            named: defaults
                .map(|(id, place)| (id.into(), vec![(place, 1.0)]))
                .into_iter()
                .collect(),
            open: None,
        })
    }

    pub fn add(&mut self, element: &Element) -> Result<(), String> {
        let class =
            element.optional("vClass")?.map_or(Some(VehicleClass::CAR), |name| road_class(&name));
        self.all.extend(class.map(|class| Type::new(class, Some(element))).transpose()?);
        let member = (
            class.map(|_| self.all.len() - 1),
            element.maybe("probability", Element::amount)?.unwrap_or(1.0),
        );
        self.named.insert(element.text("id")?.into(), vec![member]);
        self.open.iter().for_each(|id| self.named.entry(id.clone()).or_default().push(member));
        Ok(())
    }

    pub fn open_distribution(&mut self, element: &Element) -> Result<(), String> {
        let (id, mut members) = (element.text("id")?.into_owned(), Vec::new());
        let probabilities = element.optional("probabilities")?.unwrap_or_default();
        let mut weights = weights(&probabilities);
        for name in element.optional("vTypes")?.unwrap_or_default().split_whitespace() {
            let known = self
                .named
                .get(name)
                .ok_or_else(|| format!("there is no vType `{name}` before this"))?;
            let sum: f64 = known.iter().map(|member| member.1).sum();
            let weight = weights.next().transpose()?.unwrap_or(sum);
            members.extend(known.iter().map(|&(place, share)| {
                (place, weight * if sum > 0.0 { share / sum } else { 1.0 })
            }));
            if members.len() > self.all.len().max(1 << 16) {
                return Err("the distribution names its types too many times over".into());
            }
        }
        self.named.insert(id.clone(), members);
        self.open = Some(id);
        Ok(())
    }

    pub fn close_distribution(&mut self) {
        self.open = None;
    }

    pub fn knows(&self, id: &str) -> bool {
        self.named.contains_key(id)
    }

    /// Whether an id stands for any road vehicle. One that is not known is taken for the default.
    pub fn drives(&self, id: &str) -> bool {
        self.named.get(id).is_none_or(|members| members.iter().any(|member| member.0.is_some()))
    }

    /// The class that an id stands for: of a distribution, that of its first road vehicle.
    pub fn class(&self, id: &str) -> VehicleClass {
        let first =
            self.named.get(id).and_then(|members| members.iter().find_map(|member| member.0));
        first.map_or(VehicleClass::CAR, |place| self.all[place].vehicle.class)
    }

    /// The type of one vehicle and how many of it its `scale` makes, unless it is not of the road.
    pub fn draw(
        &mut self,
        id: &str,
        own: Own,
        random: &mut Random,
    ) -> Result<Option<(VehicleType, u64)>, String> {
        let members = self.named.get(id).unwrap_or(&self.named[DEFAULT]);
        let place = if let [(only, _)] = members[..] { only } else { *draw(members, random)? };
        let Some(Type { vehicle, driver, scale, rounding }) =
            place.map(|place| &mut self.all[place])
        else {
            return Ok(None);
        };
        let sets_out = SettingOut {
            acceleration: if own.is_at_rest { driver.acceleration as f32 } else { f32::INFINITY },
            headway_s: (driver.headway_s(TOWN_SPEED) * SETTING_OUT[usize::from(!own.is_at_rest)])
                as f32,
            in_any_lane: own.in_any_lane,
        };
        let (speed_factor, speed_spread) = own
            .speed_factor
            .map_or((vehicle.speed_factor, vehicle.speed_spread), |own| (own as f32, 0.0));
        Ok(Some((
            VehicleType { speed_factor, speed_spread, sets_out: Some(sets_out), ..*vehicle },
            rounding.take(*scale),
        )))
    }
}
