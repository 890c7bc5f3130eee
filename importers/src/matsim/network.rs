//! A MATSim network, in metres and seconds, with capacities for each `capperiod`.

use std::collections::BTreeMap;
use std::path::Path;

use super::{ROAD_MODES, read_system};
use crate::Error;
use crate::crs::System;
use crate::crs::locate;
use crate::ids::{Ids, check_route};
use crate::xml::{self, Element, Tag};
use crate::{CapacityPer, Imported, JunctionOptions, SpeedUnit, Units};
use tidewarp_traffic::{
    Classes, Junction, Length, Link, Network, Road, Speed, VehicleClass, Warnings, clock,
};

struct Reader<'a> {
    network: Network,
    nodes: Ids,
    links: Ids,
    period_s: f64,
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

pub(crate) fn read(
    path: &Path,
    options: &JunctionOptions,
    warnings: &mut Warnings,
) -> Result<Imported, Error> {
    let (network, nodes, links, in_link, attribute, bans, modes) = Default::default();
    let (period_s, system) = (3600.0, System::Unknown);
    let mut reader = Reader {
        network,
        nodes,
        links,
        period_s,
        in_link,
        attribute,
        system,
        bans,
        modes,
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
    let Reader { mut network, system, bans, modes, .. } = reader;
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
    Ok(Imported::new(
        network,
        "MATSim",
        Units { capacity_per: Some(CapacityPer::Link), ..Units::SI },
    ))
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
        let road = Road::new(
            Length::checked(link.positive("length")?)?,
            Speed::from_kph(link.positive("freespeed")? * SpeedUnit::MPS.kph),
            link.positive("permlanes")?.round() as u8,
            link.positive("capacity")? * 3600.0 / self.period_s,
        );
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
