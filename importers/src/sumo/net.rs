//! A SUMO network. Each edge becomes a link, and a turn without a connection is banned.

use std::collections::BTreeMap;
use std::path::Path;

use rustc_hash::FxHashMap;

use super::connections::{AsBuilt, Connection, Insides, Logic};
use super::lanes::{Access, Lane, Lanes};
use super::programs::{Movement, Programs};
use super::{NAME, Setting, includes};
use crate::crs::{System, locate};
use crate::error::Problems;
use crate::ids::Ids;
use crate::xml::{Element, Tag};
use crate::{Error, Imported, JunctionOptions, Side, Units};
use tidewarp_traffic::input::LinkKind;
use tidewarp_traffic::input::{Label, Rules, is_sane};
use tidewarp_traffic::{Classes, Junction, Link, Network, Warnings};

struct Edge {
    label: Label,
    kind: LinkKind,
    ends: [String; 2],
    lanes: Lanes,
    line: u64,
    /// In the order of the file.
    connections: Vec<Connection>,
    roundabout: bool,
}

/// The element whose children are being read.
#[derive(Clone, Copy, Default, PartialEq)]
enum Within {
    #[default]
    Other,
    Edge,
    InternalEdge,
    Junction,
}

#[derive(Default)]
struct Reader {
    network: Network,
    junctions: Ids,
    logics: Vec<Logic>,
    edges: Vec<Edge>,
    edge_ids: Ids,
    insides: Insides,
    within: Within,
    has_connections: bool,
    has_class_speeds: bool,
    keeps_left: bool,
    projection: Option<(String, [f64; 2])>,
    programs: Programs,
}

pub(super) fn read(
    path: &Path,
    setting: Setting,
    options: &JunctionOptions,
    warnings: &mut Warnings,
) -> Result<Imported, Error> {
    let mut reader = Reader::default();
    reader.programs.all_off = setting.signals_off || options.no_signals;
    for file in [path].into_iter().chain(setting.additional.iter().map(|file| file.as_path())) {
        includes::read(file, &mut |_, tag| match tag {
            Tag::Open(element) if file == path => reader.open(&element),
            Tag::Open(element) => reader.programs.open(&element),
            Tag::Close("tlLogic", _) => {
                reader.programs.close();
                Ok(())
            }
            Tag::Close("edge" | "junction", _) => {
                reader.within = Within::Other;
                Ok(())
            }
            Tag::Close(..) => Ok(()),
        })?;
    }
    reader.finish(path, setting, options, warnings)
}

pub(super) fn point(text: &str) -> Option<[f64; 2]> {
    let mut numbers = text.split(',').map(|number| number.trim().parse().ok());
    Some([numbers.next()??, numbers.next()??]).filter(|&point| is_sane(point))
}

impl Reader {
    fn open(&mut self, element: &Element) -> Result<(), String> {
        match (element.name(), self.within) {
            ("net", _) => {
                self.keeps_left = element.is("lefthand", "true")? || element.is("lefthand", "1")?
            }
            ("restriction", _) => self.has_class_speeds = true,
            ("edge", _) => self.open_edge(element)?,
            ("lane", Within::Edge) => {
                let lane = Lane::read(element)?;
                self.edges.last_mut().into_iter().for_each(|edge| edge.lanes.0.push(lane));
            }
            // One that has no length or speed takes no time.
            ("lane", Within::InternalEdge) => {
                self.insides.lanes.extend(
                    element.optional("id")?.map(String::from).zip(Lane::read(element).ok()),
                );
            }
            ("junction", _) if !element.is("type", "internal")? => {
                let (id, point) = (element.text("id")?, element.point(["x", "y"])?);
                let lanes = element.optional("incLanes")?.unwrap_or_default().into();
                self.junctions.add("junction", &id)?;
                self.network.junctions.push(Junction { id: id.into(), point });
                self.logics.push(Logic { lanes, ..Logic::default() });
                self.within = Within::Junction;
            }
            ("request", Within::Junction) => {
                let response = (element.parse("index")?, element.text("response")?.into());
                self.logics
                    .last_mut()
                    .into_iter()
                    .for_each(|logic| logic.responses.extend([response.clone()]));
            }
            ("roundabout", _) => {
                for edge in element.optional("edges")?.unwrap_or_default().split_whitespace() {
                    self.edge_ids
                        .get(edge)
                        .into_iter()
                        .for_each(|edge| self.edges[edge as usize].roundabout = true);
                }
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
            self.within = Within::InternalEdge;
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
        // `netconvert` names the types of a map's edges such as `highway.residential|railway.tram`.
        let types = edge.optional("type")?.unwrap_or_default();
        let kind = LinkKind::of(
            types.split('|').find_map(|name| name.strip_prefix("highway.")).unwrap_or(&types),
        );
        let (lanes, connections, roundabout) = Default::default();
        self.edges.push(Edge {
            label,
            kind,
            ends,
            lanes,
            line: edge.line,
            connections,
            roundabout,
        });
        self.within = Within::Edge;
        Ok(())
    }

    fn connect(&mut self, connection: &Element) -> Result<(), String> {
        self.has_connections = true;
        let (from, to) = (connection.text("from")?, connection.text("to")?);
        if from.starts_with(':') || to.starts_with(':') {
            let first =
                format!("{from}_{}", connection.optional("fromLane")?.unwrap_or("0".into()));
            self.insides
                .onward
                .extend(connection.optional("via")?.map(|second| (first, second.into())));
            return Ok(());
        }
        let ends = [self.edge_ids.find("edge", &from)?, self.edge_ids.find("edge", &to)?];
        self.edges[ends[0] as usize].connections.push(Connection::read(connection, ends)?);
        Ok(())
    }

    /// An edge's connections that a simple junction takes note of: those that are open to most.
    fn main_connections<'a>(&'a self, edge: &'a Edge) -> impl Iterator<Item = &'a Connection> {
        edge.connections.iter().filter(|connection| {
            let ([lane, to_lane], head) =
                (connection.lanes, &self.edges[connection.ends[1] as usize].lanes);
            let access = edge.lanes.access_of(lane).min(head.access_of(to_lane));
            access != Access::NoRoad && access == edge.lanes.access().min(head.access())
        })
    }

    /// The link of each edge that is a road.
    fn add_links(
        &mut self,
        path: &Path,
        is_simple: bool,
        warnings: &mut Warnings,
    ) -> Result<Vec<Option<u32>>, Error> {
        let (mut problems, mut places) = (Problems::of(path), Vec::new());
        for edge in &self.edges {
            let (place, road) = (self.network.links.len() as u32, edge.lanes.road(is_simple));
            places.push(road.map(|_| place));
            let mut warn = |what| warnings.add(what, || format!("edge `{}`", edge.label.id));
            let Some(road) = road else {
                warn("edges left out because no road vehicle may use them");
                continue;
            };
            if is_simple && edge.lanes.access() == Access::Reserved {
                warn("edges closed to cars, which only trips that name them drive");
                self.network.bans.push(vec![place]);
            } else if is_simple && edge.lanes.has_reserved_lane() {
                warn("edges whose bus lanes are left out, so that buses queue with cars");
            }
            let [from, to] = edge.ends.each_ref().map(|end| self.junctions.find("junction", end));
            let Some((from, to)) = problems.note(edge.line, from.and_then(|from| Ok((from, to?))))
            else {
                continue;
            };
            let counted = self
                .main_connections(edge)
                .filter(|way| edge.lanes.access_of(way.lanes[0]) == edge.lanes.access());
            let mut movements: Vec<_> = counted
                .map(|way| Movement { lane: way.lanes[0], head: way.head.clone() })
                .collect();
            movements.sort_by_key(|movement| movement.lane);
            self.network.links.push(Link {
                from,
                to,
                road,
                green: self.programs.green(&movements),
                access: if is_simple { Default::default() } else { edge.lanes.who_may_use() },
                roundabout: edge.roundabout,
                expressway: false,
                kind: edge.kind.clone(),
                label: edge.label.clone(),
            });
        }
        problems.finish().map(|()| places)
    }

    /// Each junction's connections as SUMO numbers them, in terms of links, with all whom their lanes bar.
    fn numbered(&mut self, places: &[Option<u32>]) -> Vec<(Logic, Vec<Option<Connection>>)> {
        let order =
            |logic: &Logic| logic.lanes.split_whitespace().map(String::from).zip(0..).collect();
        let orders: Vec<FxHashMap<String, usize>> = self.logics.iter().map(order).collect();
        let mut all: Vec<Vec<_>> = self.logics.iter().map(|_| Vec::new()).collect();
        for place in 0..self.edges.len() {
            for connection in std::mem::take(&mut self.edges[place].connections) {
                let (edge, edges) = (&self.edges[place], connection.ends.map(|edge| edge as usize));
                let Some(junction) =
                    self.junctions.get(&edge.ends[1]).map(|junction| junction as usize)
                else {
                    continue;
                };
                let rank =
                    orders[junction].get(&format!("{}_{}", edge.label.id, connection.lanes[0]));
                let lane = |side: usize| {
                    self.edges[edges[side]]
                        .lanes
                        .0
                        .get(connection.lanes[side])
                        .filter(|lane| lane.access != Access::NoRoad)
                };
                let barred = lane(0)
                    .zip(lane(1))
                    .map(|(from, to)| from.barred | to.barred | connection.barred);
                let joins = edge.ends[1] == self.edges[edges[1]].ends[0];
                let ends = places[edges[0]].zip(places[edges[1]]).filter(|_| joins);
                let on_roads =
                    ends.zip(barred).map(|(ends, barred)| connection.between(ends.into(), barred));
                all[junction].push((rank.copied().unwrap_or(usize::MAX), on_roads));
            }
        }
        all.iter_mut().for_each(|connections| connections.sort_by_key(|&(rank, _)| rank));
        let in_order = all
            .into_iter()
            .map(|connections| connections.into_iter().map(|(_, connection)| connection).collect());
        std::mem::take(&mut self.logics).into_iter().zip(in_order).collect()
    }

    /// Gives the network its rules, and returns the turns that anyone may take.
    fn add_rules(
        &mut self,
        places: &[Option<u32>],
        options: &JunctionOptions,
        warnings: &mut Warnings,
    ) -> Vec<[u32; 2]> {
        let (numbered, mut turns) = (self.numbered(places), BTreeMap::new());
        for connection in numbered.iter().flat_map(|(_, connections)| connections).flatten() {
            let barred = turns.entry(connection.ends).or_insert(Classes::ALL);
            *barred = *barred & connection.barred;
        }
        let designer = AsBuilt::new(
            &self.network,
            numbered,
            (&self.insides, &self.programs),
            &options.defaults,
        );
        for turn in designer.never_green().filter(|turn| turns.remove(turn).is_some()) {
            warnings.add("turns banned because their signal stays red", || {
                format!("from edge `{}`", self.network.link(turn[0]).id())
            });
        }
        for (turn, &barred) in &turns {
            let [from, to] = turn.map(|link| self.network.link(link).access.barred);
            self.network.ban(turn.into(), barred & !(from | to));
        }
        self.network.rules = Some(Rules::by(designer));
        turns.into_keys().collect()
    }

    fn finish(
        mut self,
        path: &Path,
        mut sumo: Setting,
        options: &JunctionOptions,
        warnings: &mut Warnings,
    ) -> Result<Imported, Error> {
        let places = self.add_links(path, options.simple, warnings)?;
        let left_out = self.edges.iter().zip(&places).filter(|(_, place)| place.is_none());
        sumo.left_out = left_out.map(|(edge, _)| edge.label.id.clone()).collect();
        let allowed = if options.simple {
            let main = self.edges.iter().flat_map(|edge| self.main_connections(edge));
            main.filter_map(|way| {
                Some([places[way.ends[0] as usize]?, places[way.ends[1] as usize]?])
            })
            .collect()
        } else {
            self.add_rules(&places, options, warnings)
        };
        let mut network = self.network;
        if self.has_connections {
            network.ban_turns_except(0..network.links.len() as u32, &allowed.into_iter().collect());
        }
        self.programs.warn(options.simple, warnings);
        if self.has_class_speeds {
            warnings.remark("the speed restrictions that types of edge have for classes of vehicle are not modelled");
        }
        sumo.keeps_left = self.keeps_left;
        let side = if self.keeps_left { Side::Left } else { Side::Right };
        if options.drive_on.is_some_and(|given| given != side) {
            warnings.remark(
                "--drive-on is not used: a SUMO network's junctions are built for its own side",
            );
        }
        let system =
            self.projection.map(|(definition, offset)| System::read(&definition, offset, warnings));
        locate(&mut network, system.unwrap_or(System::Unknown));
        Ok(Imported {
            sumo,
            drive_on: (!options.simple).then_some(side),
            ..Imported::new(network, NAME, Units::SI)
        })
    }
}
