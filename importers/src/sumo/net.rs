//! A SUMO network. Each edge becomes a link, and a turn without a connection is banned. The lanes
//! inside junctions are left out.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use super::lanes::{Access, Lane, Lanes};
use super::programs::{Movement, Programs};
use crate::Error;
use crate::crs::System;
use crate::crs::locate;
use crate::error::Problems;
use crate::ids::Ids;
use crate::xml::{self, Element, Tag};
use tidewarp_traffic::input::Label;
use tidewarp_traffic::input::is_sane;
use tidewarp_traffic::{Junction, Link, Network, Warnings};

struct Edge {
    label: Label,
    ends: [String; 2],
    lanes: Lanes,
    line: u64,
    /// The edges that it leads to.
    onward: Vec<u32>,
    movements: Vec<Movement>,
}

#[derive(Default)]
struct Reader {
    network: Network,
    junctions: Ids,
    edges: Vec<Edge>,
    edge_ids: Ids,
    in_edge: bool,
    has_connections: bool,
    projection: Option<(String, [f64; 2])>,
    programs: Programs,
}

/// Also returns the ids of the edges that are no roads.
pub(super) fn read(
    path: &Path,
    additional: &[PathBuf],
    warnings: &mut Warnings,
) -> Result<(Network, FxHashSet<Box<str>>), Error> {
    let mut reader = Reader::default();
    for file in [path].into_iter().chain(additional.iter().map(PathBuf::as_path)) {
        xml::read(file, |tag| match tag {
            Tag::Open(element) if file == path => reader.open(&element),
            Tag::Open(element) => reader.programs.open(&element),
            Tag::Close("tlLogic", _) => {
                reader.programs.close();
                Ok(())
            }
            Tag::Close(name, _) => {
                reader.in_edge &= name != "edge";
                Ok(())
            }
        })?;
    }
    reader.finish(path, warnings)
}

fn point(text: &str) -> Option<[f64; 2]> {
    let mut numbers = text.split(',').map(|number| number.trim().parse().ok());
    Some([numbers.next()??, numbers.next()??]).filter(|&point| is_sane(point))
}

impl Reader {
    fn open(&mut self, element: &Element) -> Result<(), String> {
        match (element.name(), self.edges.last_mut().filter(|_| self.in_edge)) {
            ("edge", _) => self.open_edge(element)?,
            ("lane", Some(edge)) => edge.lanes.0.push(Lane::read(element)?),
            ("junction", _) if !element.is("type", "internal")? => {
                let (id, point) = (element.text("id")?, element.point(["x", "y"])?);
                self.junctions.add("junction", &id)?;
                self.network.junctions.push(Junction { id: id.into(), point });
            }
            ("connection", _) => self.connect(element)?,
            ("location", _) => {
                let offset = element.optional("netOffset")?.and_then(|text| point(&text));
                let definition = element.optional("projParameter")?.filter(|text| text != "!");
                self.projection = definition.map(|text| (text.into(), offset.unwrap_or_default()));
            }
            _ => self.programs.open(element)?,
        }
        Ok(())
    }

    fn open_edge(&mut self, edge: &Element) -> Result<(), String> {
        if edge.optional("function")?.is_some_and(|kind| kind != "normal" && kind != "connector") {
            return Ok(());
        }
        let shape = edge.optional("shape")?.unwrap_or_default();
        let points: Option<Vec<_>> = shape.split_whitespace().map(point).collect();
        let points = points.ok_or("`shape` must be points such as 1.5,2")?;
        let label = Label {
            id: edge.text("id")?.into(),
            street: edge.optional("name")?.unwrap_or_default().into(),
            way: None,
            bends: points.get(1..points.len().saturating_sub(1)).unwrap_or_default().into(),
        };
        let ends = [edge.text("from")?.into(), edge.text("to")?.into()];
        self.edge_ids.add("edge", &label.id)?;
        let (lanes, onward, movements) = Default::default();
        self.edges.push(Edge { label, ends, lanes, line: edge.line, onward, movements });
        self.in_edge = true;
        Ok(())
    }

    fn connect(&mut self, connection: &Element) -> Result<(), String> {
        self.has_connections = true;
        let (from, to) = (connection.text("from")?, connection.text("to")?);
        if from.starts_with(':') || to.starts_with(':') {
            return Ok(());
        }
        let (from, to) = (self.edge_ids.find("edge", &from)?, self.edge_ids.find("edge", &to)?);
        let [lane, to_lane] =
            ["fromLane", "toLane"].map(|key| connection.maybe(key, Element::parse));
        let (lane, to_lane) = (lane?.unwrap_or(0), to_lane?.unwrap_or(0));
        let [tail, head] = [from, to].map(|edge| &self.edges[edge as usize].lanes);
        let access = tail.access_of(lane).min(head.access_of(to_lane));
        if access != Access::NoRoad && access == tail.access().min(head.access()) {
            let counts = tail.access_of(lane) == tail.access();
            let head = connection
                .optional("tl")?
                .map(String::from)
                .zip(connection.parse("linkIndex").ok());
            let edge = &mut self.edges[from as usize];
            edge.onward.push(to);
            edge.movements.extend(counts.then_some(Movement { lane, head }));
        }
        Ok(())
    }

    fn finish(
        self,
        path: &Path,
        warnings: &mut Warnings,
    ) -> Result<(Network, FxHashSet<Box<str>>), Error> {
        let (mut network, mut problems) = (self.network, Problems::of(path));
        let (mut left_out, mut places, mut turns) = (FxHashSet::default(), Vec::new(), Vec::new());
        for mut edge in self.edges {
            let place = network.links.len() as u32;
            places.push(place);
            let mut warn = |what| warnings.add(what, || format!("edge `{}`", edge.label.id));
            let Some(road) = edge.lanes.road() else {
                warn("edges left out because no road vehicle may use them");
                left_out.insert(edge.label.id);
                continue;
            };
            if edge.lanes.access() == Access::Reserved {
                warn("edges closed to cars, which only trips that name them drive");
                network.bans.push(vec![place]);
            } else if edge.lanes.has_reserved_lane() {
                warn("edges whose bus lanes are left out, so that buses queue with cars");
            }
            let [from, to] = edge.ends.each_ref().map(|end| self.junctions.find("junction", end));
            let Some((from, to)) = problems.note(edge.line, from.and_then(|from| Ok((from, to?))))
            else {
                continue;
            };
            edge.movements.sort_by_key(|movement| movement.lane);
            let green = self.programs.green(&edge.movements);
            network.links.push(Link {
                from,
                to,
                road,
                green,
                expressway: false,
                label: edge.label,
            });
            turns.extend(edge.onward.into_iter().map(|edge| (place, edge)));
        }
        problems.finish()?;
        if self.has_connections {
            let allowed =
                turns.into_iter().map(|(link, edge)| [link, places[edge as usize]]).collect();
            network.ban_turns_except(0..network.links.len() as u32, &allowed);
        }
        self.programs.warn(warnings);
        let system =
            self.projection.map(|(definition, offset)| System::read(&definition, offset, warnings));
        locate(&mut network, system.unwrap_or(System::Unknown));
        Ok((network, left_out))
    }
}
