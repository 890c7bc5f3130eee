//! A MATSim network, in metres and seconds, with capacities for each `capperiod`.

use std::collections::BTreeMap;
use std::path::Path;

use super::{ROAD_MODES, read_system};
use crate::Error;
use crate::crs::System;
use crate::crs::locate;
use crate::ids::{Ids, check_route};
use crate::xml::{self, Element, Tag};
use crate::{CapacityPer, Imported, SpeedUnit, Units};
use tidewarp_traffic::{Junction, Length, Link, Network, Road, Speed, Warnings, clock};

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
    /// A link, and the ids of links that may not follow it in a row.
    bans: Vec<(u32, Vec<String>)>,
    warnings: &'a mut Warnings,
}

pub(crate) fn read(path: &Path, warnings: &mut Warnings) -> Result<Imported, Error> {
    let (network, nodes, links, in_link, attribute, bans) = Default::default();
    let (period_s, system) = (3600.0, System::Unknown);
    let mut reader =
        Reader { network, nodes, links, period_s, in_link, attribute, system, bans, warnings };
    xml::read(path, |tag| match tag {
        Tag::Open(element) => reader.open(&element),
        Tag::Close("attribute", text) => reader.close_attribute(text),
        Tag::Close(name, _) => {
            reader.in_link &= name != "link";
            Ok(())
        }
    })?;
    let Reader { mut network, system, bans, .. } = reader;
    let links = Ids::of_links(&network);
    for (first, rest) in bans {
        let ban: Option<Vec<_>> =
            [Some(first)].into_iter().chain(rest.iter().map(|id| links.get(id))).collect();
        match ban.filter(|ban| ban.len() > 1 && check_route(&network, ban).is_ok()) {
            Some(ban) => network.bans.push(ban),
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
        let drives = |modes: &str| modes.split([',', ' ']).any(|mode| ROAD_MODES.contains(&mode));
        if link.optional("modes")?.is_some_and(|modes| !drives(&modes)) {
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
        self.in_link = true;
        Ok(())
    }

    fn close_attribute(&mut self, text: &str) -> Result<(), String> {
        let place = (self.network.links.len() as u32).wrapping_sub(1);
        match (self.attribute.as_str(), self.network.links.last_mut().filter(|_| self.in_link)) {
            ("coordinateReferenceSystem", _) => self.system = read_system(text, self.warnings),
            ("osm:way:name" | "name", Some(link)) => link.label.street = text.into(),
            ("disallowedNextLinks", Some(_)) => {
                let mut by_mode: BTreeMap<String, Vec<Vec<String>>> = serde_json::from_str(text)
                    .map_err(|error| format!("`disallowedNextLinks` cannot be read: {error}"))?;
                self.bans
                    .extend(by_mode.remove("car").into_iter().flatten().map(|ids| (place, ids)));
            }
            _ => {}
        }
        Ok(())
    }
}
