//! The elements of an OpenStreetMap file, the same from PBF and from XML.

use std::io::BufRead;
use std::path::Path;

use osmpbf::{BlobDecode, PrimitiveBlock, RelMemberType};

use super::marks::Mark;
use super::tags::Tags;
use crate::Error;
use crate::format::Format;
use crate::limits::STREAM_BYTES;
use crate::source;
use crate::xml::{self, Tag};
use tidewarp_traffic::input::is_on_globe;

pub(super) enum Element<'a> {
    Node {
        id: i64,
        point: [f64; 2],
        mark: Option<Mark>,
    },
    /// Where a node is, as a way that names it says. Overpass's `out geom` has no more of most nodes.
    Place {
        id: i64,
        point: [f64; 2],
    },
    Way {
        id: i64,
        nodes: &'a [i64],
        tags: Tags<'a>,
    },
    Relation {
        id: i64,
        members: &'a [Member],
        tags: Tags<'a>,
    },
}

pub(super) struct Member {
    pub id: i64,
    pub is_way: bool,
    pub role: String,
}

/// What a reading is for. It may pass over the rest.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wanted {
    Nodes,
    WaysAndRelations,
}

const PBF_FEATURES: [&str; 3] = ["OsmSchema-V0.6", "DenseNodes", "LocationsOnWays"];

pub(super) fn for_each_element(
    path: &Path,
    format: Format,
    wanted: Wanted,
    mut visit: impl FnMut(Element),
) -> Result<(), Error> {
    if format != Format::OsmPbf {
        return from_xml(path, visit);
    }
    let damaged = |error: &dyn std::fmt::Display| {
        Error::file(path, format!("it is cut short or damaged ({error}); fetch it again"))
    };
    let unreadable = |error| Error::unreadable(path, &error);
    let mut file = source::open(path, STREAM_BYTES).map_err(unreadable)?;
    while !file.fill_buf().map_err(unreadable)?.is_empty() {
        let blob = super::blobs::next(&mut file).map_err(|error| damaged(&error))?;
        match blob.decode().map_err(|error| damaged(&error))? {
            BlobDecode::OsmHeader(header) => {
                if let Some(odd) =
                    header.required_features().iter().find(|f| !PBF_FEATURES.contains(&f.as_str()))
                {
                    return Err(Error::file(
                        path,
                        format!("it needs `{odd}`; give a plain extract"),
                    ));
                }
            }
            BlobDecode::OsmData(block) => from_block(&block, wanted, &mut visit),
            BlobDecode::Unknown(_) => {}
        }
    }
    Ok(())
}

/// Degrees to OpenStreetMap's seven decimals, so that both formats give the same bits.
fn rounded(point: [f64; 2]) -> [f64; 2] {
    point.map(|degrees| (degrees * 1e7).round() / 1e7)
}

fn from_block(block: &PrimitiveBlock, wanted: Wanted, visit: &mut impl FnMut(Element)) {
    let node = |id, point, mark| Element::Node { id, point: rounded(point), mark };
    for group in block.groups() {
        if wanted == Wanted::Nodes {
            group.nodes().for_each(|n| visit(node(n.id(), [n.lon(), n.lat()], Mark::of(n.tags()))));
            group
                .dense_nodes()
                .for_each(|n| visit(node(n.id(), [n.lon(), n.lat()], Mark::of(n.tags()))));
            for way in group.ways() {
                let points = way.node_locations().map(|place| rounded([place.lon(), place.lat()]));
                points.zip(way.refs()).for_each(|(point, id)| visit(Element::Place { id, point }));
            }
            continue;
        }
        for way in group.ways() {
            let (nodes, tags): (Vec<_>, Vec<_>) = (way.refs().collect(), way.tags().collect());
            visit(Element::Way { id: way.id(), nodes: &nodes, tags: Tags(&tags) });
        }
        for relation in group.relations() {
            let member = |member: osmpbf::RelMember| Member {
                id: member.member_id,
                is_way: member.member_type == RelMemberType::Way,
                role: member.role().unwrap_or_default().into(),
            };
            let (members, tags): (Vec<_>, Vec<_>) =
                (relation.members().map(member).collect(), relation.tags().collect());
            visit(Element::Relation { id: relation.id(), members: &members, tags: Tags(&tags) });
        }
    }
}

fn from_xml(path: &Path, mut visit: impl FnMut(Element)) -> Result<(), Error> {
    // The id and point of the open element, unless an editor has deleted it.
    let mut open = None;
    let (mut nodes, mut members, mut tags) =
        (Vec::new(), Vec::new(), Vec::<(String, String)>::new());
    xml::read(path, |tag| {
        match tag {
            Tag::Open(element) => match element.name() {
                name @ ("node" | "way" | "relation") => {
                    nodes.clear();
                    members.clear();
                    tags.clear();
                    if !element.is("action", "delete")? && !element.is("visible", "false")? {
                        let point =
                            if name == "node" { element.point(["lon", "lat"])? } else { [0.0; 2] };
                        let point = Some(point).filter(|&point| is_on_globe(point));
                        open =
                            Some((element.parse("id")?, point.ok_or("the node is off the globe")?));
                    }
                }
                "nd" if element.depth < 3 => {
                    let point =
                        element.maybe("lon", |node, lon| node.point([lon, "lat"]))?.map(rounded);
                    // With `out ids geom` and the like, a node is known only by where it is.
                    let id = match (element.optional("ref")?, point) {
                        (None, Some([lon, lat])) => {
                            -(((lon + 180.0) * 1e7) as i64 * 1_800_000_001
                                + ((lat + 90.0) * 1e7) as i64)
                        }
                        _ => element.parse("ref")?,
                    };
                    nodes.push(id);
                    point.into_iter().for_each(|point| visit(Element::Place { id, point }));
                }
                "member" => members.push(Member {
                    id: element.parse("ref")?,
                    is_way: element.is("type", "way")?,
                    role: element.optional("role")?.unwrap_or_default().into(),
                }),
                "tag" => tags.push((element.text("k")?.into(), element.text("v")?.into())),
                _ => {}
            },
            Tag::Close(name @ ("node" | "way" | "relation"), _) => {
                let Some((id, point)) = open.take() else { return Ok(()) };
                let tags: Vec<_> =
                    tags.iter().map(|(key, value)| (key.as_str(), value.as_str())).collect();
                visit(match name {
                    "node" => Element::Node {
                        id,
                        point: rounded(point),
                        mark: Mark::of(tags.iter().copied()),
                    },
                    "way" => Element::Way { id, nodes: &nodes, tags: Tags(&tags) },
                    _ => Element::Relation { id, members: &members, tags: Tags(&tags) },
                });
            }
            Tag::Close("remark", text) if text.contains("error") => {
                return Err(format!("the server cut the extract short: {text}"));
            }
            Tag::Close(..) => {}
        }
        Ok(())
    })
}
