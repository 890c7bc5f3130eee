//! Checks the changes that rebuild or regulate a road: new links, lanes, tolls, bans and signals.

use std::ops::RangeInclusive;

use tidewarp_sim_core::Lp;

use super::request::{ChangeRequest, Text};
use super::resolve::{Resolver, invalid};
use super::{Edit, Effect};
use crate::scenario::alterations::{AddedLink, SignalPlan};
use crate::scenario::ids::Kind;
use crate::{Error, Green, Length, LinkRef, Road, Speed};

/// What a new lane carries in an hour, unless it is said.
const USUAL_CAPACITY: f64 = 1800.0;
const MOST_LANES: f64 = 32.0;

/// A toll that is worth more time counts as this much, so that the cost of a route fits in 32 bits.
const DEAREST_TOLL_MS: f64 = 86_400_000.0;

fn within(key: &str, value: f64, range: RangeInclusive<f64>) -> Result<f64, Error> {
    if range.contains(&value) {
        return Ok(value);
    }
    invalid(format!(
        "`{key}` must lie from {} to {}, and {value} does not",
        range.start(),
        range.end()
    ))
}

fn lanes(count: f64) -> Result<u8, Error> {
    match count {
        0.0 => invalid("a link needs a lane; to stop all traffic, use kind = \"close\""),
        _ if count.fract() != 0.0 => {
            invalid(format!("`lanes` must be a whole number, not {count}"))
        }
        _ => within("lanes", count, 1.0..=MOST_LANES).map(|count| count as u8),
    }
}

impl Resolver {
    pub(super) fn set_lanes(&self, request: &ChangeRequest) -> Result<Edit, Error> {
        let effect = Effect::Lanes(lanes(*request.needs("lanes", &request.lanes)?)?);
        self.edit_links(request, &["lanes"], effect)
    }

    pub(super) fn charge(&self, request: &ChangeRequest) -> Result<Edit, Error> {
        let amount = within("amount", *request.needs("amount", &request.amount)?, 0.0..=1e12)?;
        let an_hour = *request.needs("value_of_time", &request.value_of_time)?;
        if !(an_hour > 0.0 && an_hour.is_finite()) {
            return invalid(format!(
                "`value_of_time` is the money that an hour is worth to a driver, and must be over 0, not {an_hour}"
            ));
        }
        let ms = (3.6e6 * amount / an_hour).min(DEAREST_TOLL_MS).round() as u32;
        let effect = Effect::Toll { amount, ms, classes: request.classes()? };
        self.edit_links(request, &["amount", "value_of_time", "vehicle_class"], effect)
    }

    pub(super) fn add_link(&self, request: &ChangeRequest) -> Result<Edit, Error> {
        request.takes_only(&[
            "link",
            "from_node",
            "to_node",
            "length_m",
            "speed_kph",
            "lanes",
            "capacity",
            "both_ways",
        ])?;
        let (scenario, ids) =
            (&self.traffic.scenario, request.needs("link", &request.link)?.names("link")?);
        let [id] = &ids[..] else { return invalid("a new link has one id, and not a list") };
        if id.trim().is_empty() {
            return invalid("a new link needs an id");
        } else if !scenario.links_named(Kind::Link, id)?.is_empty() {
            return invalid(format!("there is a link `{id}` already; give the new one another id"));
        }
        let from = self.junction_named(request.needs("from_node", &request.from_node)?)?;
        let to = self.junction_named(request.needs("to_node", &request.to_node)?)?;
        if from == to {
            return invalid("`from_node` and `to_node` are the same junction");
        }
        let lanes = lanes(request.lanes.unwrap_or(1.0))?;
        let road = Road::new(
            Length::from_m(within(
                "length_m",
                *request.needs("length_m", &request.length_m)?,
                0.1..=Length::MOST_M,
            )?),
            Speed::from_kph(within(
                "speed_kph",
                *request.needs("speed_kph", &request.speed_kph)?,
                1.0..=1000.0,
            )?),
            lanes,
            f64::from(lanes)
                * within("capacity", request.capacity.unwrap_or(USUAL_CAPACITY), 1.0..=1e6)?,
        );
        let direction = |[from, to]: [Lp; 2]| {
            let (exit, approach) =
                (scenario.arms(from)?.exits().len(), scenario.arms(to)?.approaches().len());
            if exit.max(approach) >= u8::MAX.into() {
                return invalid("255 links leave or reach one of these junctions already");
            }
            let (link, beside) = (LinkRef { from, exit: exit as u8 }, self.exit_towards(from, to)?);
            Ok(AddedLink { id: id.clone(), link, to, approach: approach as u8, road, beside })
        };
        let back = (request.both_ways == Some(true)).then_some([to, from]);
        [[from, to]]
            .into_iter()
            .chain(back)
            .map(direction)
            .collect::<Result<_, _>>()
            .map(Edit::AddLinks)
    }

    /// The exit of a junction that sets out most nearly towards another.
    fn exit_towards(&self, from: Lp, to: Lp) -> Result<u8, Error> {
        let (scenario, mut best) = (&self.traffic.scenario, (f64::MIN, 0));
        let (start, coordinates) = (scenario.junction(from)?.point, scenario.outline.coordinates);
        let [east, north] = coordinates.step(start, scenario.junction(to)?.point);
        for link in scenario.exits_of(from)? {
            let next = scenario.street(link)?.line().nth(1).unwrap_or(start);
            let [x, y] = coordinates.step(start, next);
            let alike = (x * east + y * north) / coordinates.distance(start, next);
            best = if alike > best.0 { (alike, link.exit) } else { best };
        }
        Ok(best.1)
    }

    pub(super) fn ban_turn(&self, request: &ChangeRequest) -> Result<Edit, Error> {
        request.takes_only(&["from_link", "to_link", "vehicle_class", "from", "until"])?;
        let scenario = &self.traffic.scenario;
        let (from_id, to_id) = (
            request.needs("from_link", &request.from_link)?,
            request.needs("to_link", &request.to_link)?,
        );
        let [froms, tos] =
            [from_id, to_id].map(|id: &Text| scenario.find_links(Kind::Link, &id.to_string()));
        // Both directions of a street may have one id. Only one of them leads to the other link.
        let (tos, mut turns) = (tos?, Vec::new());
        for from in froms? {
            let head = scenario.exit(from)?.to;
            turns.extend(tos.iter().filter(|to| to.from == head).map(|&to| (from, to)));
        }
        match turns[..] {
            [(from, to)] => Ok(Edit::BanTurn {
                from,
                to,
                window_ms: request.window_ms()?,
                classes: request.classes()?,
            }),
            [] => invalid(format!(
                "link `{to_id}` does not begin where link `{from_id}` ends, so there is no such turn"
            )),
            _ => invalid(format!(
                "link `{from_id}` leads to link `{to_id}` at both its ends, so it is not clear which turn is meant"
            )),
        }
    }

    pub(super) fn retime_signal(&self, request: &ChangeRequest) -> Result<Edit, Error> {
        let is_off = request.off == Some(true);
        let timing: &[_] = if is_off { &[] } else { &["cycle_s", "offset_s", "green"] };
        request.takes_only(&[&["junction", "off", "from", "until"], timing].concat())?;
        let (scenario, id) =
            (&self.traffic.scenario, request.needs("junction", &request.junction)?);
        let (junction, window_ms) = (self.junction_named(id)?, request.window_ms()?);
        let approaches = scenario.arms(junction)?.approaches().iter();
        let ids = approaches
            .map(|road| Ok(&*scenario.label(road.link())?.id))
            .collect::<Result<Vec<_>, Error>>()?;
        if is_off {
            let greens = (0..ids.len() as u8).map(|approach| (approach, None)).collect();
            return Ok(Edit::Signal(SignalPlan { junction, window_ms, greens }));
        }
        let cycle_s =
            within("cycle_s", *request.needs("cycle_s", &request.cycle_s)?, 1.0..=3600.0)?;
        let (offset_s, mut greens) =
            (within("offset_s", request.offset_s.unwrap_or(0.0), -1e6..=1e6)?, Vec::new());
        for (link, &[from_s, until_s]) in request.needs("green", &request.green)? {
            // A green may run on over the end of the cycle.
            let length_s =
                if until_s < from_s { until_s + cycle_s - from_s } else { until_s - from_s };
            if !ids.contains(&link.as_str()) {
                return invalid(format!(
                    "link `{link}` does not end at junction `{id}`; those that do are `{}`",
                    ids.join("`, `")
                ));
            } else if [from_s, until_s].iter().any(|s| !(0.0..=cycle_s).contains(s))
                || length_s < 0.1
            {
                return invalid(format!(
                    "the green of link `{link}` must be [from_s, until_s], two different times within the cycle of {cycle_s} s"
                ));
            }
            let own = ids.iter().zip(0..=u8::MAX).filter(|(id, _)| **id == link);
            greens.extend(own.map(|(_, approach)| {
                (approach, Some(Green::new(cycle_s, offset_s + from_s, length_s)))
            }));
        }
        if greens.is_empty() {
            return invalid(format!(
                "`green` names no link; those that end here are `{}`",
                ids.join("`, `")
            ));
        }
        Ok(Edit::Signal(SignalPlan { junction, window_ms, greens }))
    }
}
