//! A SUMO network. Each edge becomes a link; the lanes inside junctions are left out.

use std::path::Path;

use crate::import::xml::{self, Element, Tag};
use crate::import::{Ids, SpeedUnit};
use crate::{Error, Junction, Length, Link, Network, Road, Speed, Warnings, signals};

/// SUMO has no capacities, only drivers. This is the usual saturation flow of a lane.
const CAPACITY_PER_LANE: f64 = 1800.0;

/// Classes of vehicle that queue on the road.
const ROAD_CLASSES: [&str; 9] =
    ["all", "passenger", "private", "taxi", "hov", "bus", "coach", "delivery", "truck"];

/// An edge whose lanes are still being read.
struct Edge {
    id: String,
    ends: [String; 2],
    street: String,
    lanes: u8,
    length_m: f64,
    speed_mps: f64,
}

pub(in crate::import) fn read_network(
    path: &Path,
    warnings: &mut Warnings,
) -> Result<Network, Error> {
    let (mut network, mut signalled) = (Network::default(), Vec::new());
    let (mut junctions, mut edge_ids) = (Ids::default(), Ids::default());
    let (mut edges, mut open) = (Vec::new(), None::<Edge>);
    xml::read(path, |tag| {
        match tag {
            Tag::Open(edge) if edge.name() == "edge" => {
                open = open_edge(&edge)?;
                open.as_ref().map_or(Ok(()), |edge| edge_ids.add("edge", &edge.id))?;
            }
            Tag::Open(lane) if lane.name() == "lane" => {
                open.as_mut().map_or(Ok(()), |e| e.add(&lane))?
            }
            Tag::Close("edge") => edges.extend(open.take()),
            Tag::Open(junction) if junction.name() == "junction" => {
                let kind = junction.optional("type")?.unwrap_or_default();
                if kind != "internal" {
                    let (id, point) =
                        (junction.text("id")?, [junction.number("x")?, junction.number("y")?]);
                    junctions.add("junction", &id)?;
                    network.junctions.push(Junction { id: id.into(), point });
                    signalled.push(kind.starts_with("traffic_light"));
                }
            }
            _ => {}
        }
        Ok(())
    })?;

    for edge in edges {
        if edge.lanes == 0 {
            warnings.add("edges left out because no road vehicle may use them", || {
                format!("`{}`", edge.id)
            });
            continue;
        }
        let end = |end: usize| {
            junctions
                .find("junction", &edge.ends[end])
                .map_err(|cause| Error::file(path, format!("edge `{}`: {cause}", edge.id)))
        };
        let (length, speed) =
            (Length::from_m(edge.length_m), Speed::from_kph(edge.speed_mps * SpeedUnit::MPS.kph));
        let road = Road::new(length, speed, edge.lanes, f64::from(edge.lanes) * CAPACITY_PER_LANE);
        let mut link = Link::new(edge.id.as_str(), end(0)?, end(1)?, road);
        link.label.street = edge.street.into();
        network.links.push(link);
    }
    if signalled.contains(&true) {
        warnings
            .remark("SUMO's signal programs are not read; signals get a default two-phase plan");
    }
    signals::plan(&mut network, &signalled);
    Ok(network)
}

/// Nothing for the edges inside junctions, and for crossings and walking areas.
fn open_edge(edge: &Element) -> Result<Option<Edge>, String> {
    if edge
        .optional("function")?
        .is_some_and(|function| function != "normal" && function != "connector")
    {
        return Ok(None);
    }
    Ok(Some(Edge {
        id: edge.text("id")?.into(),
        ends: [edge.text("from")?.into(), edge.text("to")?.into()],
        street: edge.optional("name")?.unwrap_or_default().into(),
        lanes: 0,
        length_m: 0.0,
        speed_mps: 0.0,
    }))
}

impl Edge {
    fn add(&mut self, lane: &Element) -> Result<(), String> {
        let names = |list: &str, class: &str| list.split_whitespace().any(|name| name == class);
        let on_road = match (lane.optional("allow")?, lane.optional("disallow")?) {
            (Some(allowed), _) => ROAD_CLASSES.iter().any(|class| names(&allowed, class)),
            (None, Some(banned)) => {
                !names(&banned, "all")
                    && ROAD_CLASSES[1..].iter().any(|class| !names(&banned, class))
            }
            (None, None) => true,
        };
        if on_road {
            self.lanes = self.lanes.saturating_add(1);
            self.length_m = self.length_m.max(lane.positive("length")?);
            self.speed_mps = self.speed_mps.max(lane.positive("speed")?);
        }
        Ok(())
    }
}
