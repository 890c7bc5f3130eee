//! A MATSim network, in metres and seconds, with capacities for each `capperiod`.

use std::collections::BTreeMap;
use std::path::Path;

use super::{ROAD_MODES, read_system};
use crate::Error;
use crate::crs::System;
use crate::crs::locate;
use crate::ids::{Ids, check_route};
use crate::units::median;
use crate::xml::{self, Element, Tag};
use crate::{CapacityPer, Imported, JunctionOptions, SpeedUnit, Units};
use tidewarp_traffic::input::{Rules, Uncontrolled};
use tidewarp_traffic::{
    Classes, Coordinates, Junction, Length, Link, Network, Road, Speed, VehicleClass, Warnings,
    clock,
};

/// The road that a queueing car takes, unless the network gives its `effectivecellsize`.
const CELL_M: f64 = 7.5;
/// What stands for a speed or a capacity of `Infinity`, in metres a second and vehicles an hour.
const UNLIMITED: [f64; 2] = [250.0, 3.6e6];

struct Reader<'a> {
    network: Network,
    nodes: Ids,
    links: Ids,
    period_s: f64,
    cell_m: f64,
    /// Those of the links, as they are written.
    lengths: Vec<f64>,
    /// Whether the last of the network's links is the open element.
    in_link: bool,
    /// The name of the open `<attribute>`.
    attribute: String,
    system: System,
    /// A link, and the ids of links that may not follow it in a row for a class.
    bans: Vec<(u32, Vec<String>, VehicleClass)>,
    /// The classes that each link names among its modes.
    modes: Vec<Classes>,
    warnings: &'a mut Warnings,
}

/// Its points are in some `system`, unless it names its own.
pub(super) fn read(
    path: &Path,
    system: System,
    options: &JunctionOptions,
    warnings: &mut Warnings,
) -> Result<Imported, Error> {
    let (network, nodes, links, in_link, attribute, bans, modes) = Default::default();
    let (period_s, cell_m) = (3600.0, CELL_M);
    let mut reader = Reader {
        network,
        nodes,
        links,
        period_s,
        cell_m,
        in_link,
        attribute,
        system,
        bans,
        modes,
        lengths: Vec::new(),
        warnings,
    };
    xml::read(path, |tag| match tag {
        Tag::Open(element) => reader.open(&element),
        Tag::Close("attribute", text) => reader.close_attribute(text),
        Tag::Close(name, _) => {
            reader.in_link &= name != "link";
            Ok(())
        }
    })?;
    let Reader { mut network, system, bans, modes, cell_m, lengths, .. } = reader;
    // A mode that no link names drives where cars do, and obeys their bans.
    let named = modes.iter().fold(Classes::NONE, |all, &modes| all | modes);
    let with_followers =
        |classes: Classes| if classes.has(VehicleClass::CAR) { classes | !named } else { classes };
    for (link, modes) in network.links.iter_mut().zip(modes).filter(|_| !options.simple) {
        link.access.barred = !with_followers(modes);
    }
    let links = Ids::of_links(&network);
    for (first, rest, class) in
        bans.into_iter().filter(|ban| !options.simple || ban.2 == VehicleClass::CAR)
    {
        let ban: Option<Vec<_>> =
            [Some(first)].into_iter().chain(rest.iter().map(|id| links.get(id))).collect();
        match ban.filter(|ban| ban.len() > 1 && check_route(&network, ban).is_ok()) {
            Some(ban) if options.simple => network.bans.push(ban),
            Some(ban) => network.ban(ban, with_followers([class].into_iter().collect())),
            None => warnings
                .add("turn restrictions left out because their links do not join", || {
                    format!("link `{}`", network.link(first).id())
                }),
        }
    }
    locate(&mut network, system);
    measure_if_in_degrees(&mut network, &lengths, warnings);
    let rules =
        Rules { storage_factor: CELL_M / cell_m, parks_on_link: true, ..Rules::by(Uncontrolled) };
    network.rules = (!options.simple).then_some(rules);
    Ok(Imported::new(
        network,
        "MATSim",
        Units { capacity_per: Some(CapacityPer::Link), ..Units::SI },
    ))
}

/// A network that has been made in longitude and latitude may have its links' lengths in those too.
fn measure_if_in_degrees(network: &mut Network, lengths: &[f64], warnings: &mut Warnings) {
    let Network { links, junctions, coordinates: Coordinates::Degrees, .. } = network else {
        return;
    };
    let straight_m = |link: &Link| {
        Coordinates::Degrees
            .distance(junctions[link.from as usize].point, junctions[link.to as usize].point)
    };
    let ratio = median(links.iter().zip(lengths).map(|(link, length)| straight_m(link) / length));
    if let Some(ratio @ 100.0..) = ratio {
        warnings.remark(format!("in metres, links are {ratio:.0} times shorter than on the map, so their lengths are measured on that"));
        links.iter_mut().for_each(|link| link.road.length = Length::from_m(straight_m(link)));
    }
}

impl Reader<'_> {
    fn open(&mut self, element: &Element) -> Result<(), String> {
        match element.name() {
            "node" => {
                let (id, point) = (element.text("id")?, element.point(["x", "y"])?);
                self.nodes.add("node", &id)?;
                self.network.junctions.push(Junction { id: id.into(), point });
            }
            "links" => {
                let period = element.optional("capperiod")?.map(|text| clock::parse_seconds(&text));
                self.period_s = period.transpose()?.unwrap_or(3600.0);
                self.cell_m =
                    element.maybe("effectivecellsize", Element::positive)?.unwrap_or(CELL_M);
                if self.period_s == 0.0 {
                    return Err("`capperiod` must be longer than 0".into());
                }
            }
            "link" => self.open_link(element)?,
            "attribute" => self.attribute = element.text("name")?.into(),
            _ => {}
        }
        Ok(())
    }

    fn open_link(&mut self, link: &Element) -> Result<(), String> {
        let id = link.text("id")?;
        self.links.add("link", &id)?;
        let modes = link.optional("modes")?.unwrap_or("car".into());
        let modes: Classes = modes.split([',', ' ']).filter_map(class_of).collect();
        if modes == Classes::NONE {
            self.warnings
                .add("links left out because cars may not use them", || format!("link `{id}`"));
            return Ok(());
        }
        let [from, to] = ["from", "to"].map(|end| self.nodes.find("node", &link.text(end)?));
        let limit = |key, most: f64| match link.parse::<f64>(key)? {
            f64::INFINITY => Ok(most),
            _ => link.amount(key),
        };
        let (speed, capacity) = (
            limit("freespeed", UNLIMITED[0])?,
            limit("capacity", UNLIMITED[1] * self.period_s / 3600.0)?,
        );
        let (length, lanes) =
            (link.amount("length")?, link.maybe("permlanes", Element::amount)?.unwrap_or(1.0));
        if speed == 0.0 || capacity == 0.0 {
            self.warnings
                .add("links left out because their freespeed or their capacity is 0", || {
                    format!("link `{id}`")
                });
            return Ok(());
        }
        let road = Road::new(
            Length::checked(length)?,
            Speed::from_kph(speed * SpeedUnit::MPS.kph),
            lanes.round() as u8,
            capacity * 3600.0 / self.period_s,
        );
        self.lengths.push(length);
        self.network.links.push(Link::new(id, from?, to?, road));
        self.modes.push(modes);
        self.in_link = true;
        Ok(())
    }

    fn close_attribute(&mut self, text: &str) -> Result<(), String> {
        let place = (self.network.links.len() as u32).wrapping_sub(1);
        match (self.attribute.as_str(), self.network.links.last_mut().filter(|_| self.in_link)) {
            ("coordinateReferenceSystem", _) => self.system = read_system(text, self.warnings),
            ("osm:way:name" | "name", Some(link)) => link.label.street = text.into(),
            ("disallowedNextLinks", Some(_)) => {
                let by_mode: BTreeMap<String, Vec<Vec<String>>> = serde_json::from_str(text)
                    .map_err(|error| format!("`disallowedNextLinks` cannot be read: {error}"))?;
                for (class, bans) in
                    by_mode.into_iter().filter_map(|(mode, bans)| Some((class_of(&mode)?, bans)))
                {
                    self.bans.extend(bans.into_iter().map(|ids| (place, ids, class)));
                }
            }
            _ => {}
        }
        Ok(())
    }
}

fn class_of(mode: &str) -> Option<VehicleClass> {
    mode.parse().ok().filter(|_| ROAD_MODES.contains(&mode))
}
