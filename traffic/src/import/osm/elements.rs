//! The elements of an OpenStreetMap file, the same from PBF and from XML.

use std::path::Path;

use crate::Error;
use crate::import::xml::{self, Tag};

pub(super) enum Element<'a> {
    Node { id: i64, point: [f64; 2], signal: bool },
    Way { id: i64, nodes: &'a [i64], tags: &'a [(&'a str, &'a str)] },
    Restriction { id: i64 },
}

const SIGNAL: (&str, &str) = ("highway", "traffic_signals");
const RESTRICTION: (&str, &str) = ("type", "restriction");

pub(super) fn for_each_element(
    path: &Path,
    is_pbf: bool,
    visit: impl FnMut(Element),
) -> Result<(), Error> {
    if is_pbf { from_pbf(path, visit) } else { from_xml(path, visit) }
}

/// Degrees to OpenStreetMap's seven decimals, so that both formats give the same bits.
fn point(longitude: f64, latitude: f64) -> [f64; 2] {
    [longitude, latitude].map(|degrees| (degrees * 1e7).round() / 1e7)
}

fn from_pbf(path: &Path, mut visit: impl FnMut(Element)) -> Result<(), Error> {
    let file = std::fs::File::open(path).map_err(|error| Error::unreadable(path, &error))?;
    let outcome =
        osmpbf::ElementReader::new(std::io::BufReader::new(file)).for_each(
            |element| match element {
                osmpbf::Element::Node(node) => {
                    let signal = node.tags().any(|tag| tag == SIGNAL);
                    visit(Element::Node {
                        id: node.id(),
                        point: point(node.lon(), node.lat()),
                        signal,
                    });
                }
                osmpbf::Element::DenseNode(node) => {
                    let signal = node.tags().any(|tag| tag == SIGNAL);
                    visit(Element::Node {
                        id: node.id(),
                        point: point(node.lon(), node.lat()),
                        signal,
                    });
                }
                osmpbf::Element::Way(way) => {
                    let (nodes, tags): (Vec<_>, Vec<_>) =
                        (way.refs().collect(), way.tags().collect());
                    visit(Element::Way { id: way.id(), nodes: &nodes, tags: &tags });
                }
                osmpbf::Element::Relation(relation) => {
                    if relation.tags().any(|tag| tag == RESTRICTION) {
                        visit(Element::Restriction { id: relation.id() });
                    }
                }
            },
        );
    outcome.map_err(|error| {
        Error::file(
            path,
            format!("it is no whole OpenStreetMap PBF file ({error}); fetch it again"),
        )
    })
}

fn from_xml(path: &Path, mut visit: impl FnMut(Element)) -> Result<(), Error> {
    // The id and point of the open element, unless an editor has deleted it.
    let mut open = None;
    let (mut nodes, mut tags) = (Vec::new(), Vec::<(String, String)>::new());
    xml::read(path, |tag| {
        match tag {
            Tag::Open(element) => match element.name() {
                name @ ("node" | "way" | "relation") => {
                    nodes.clear();
                    tags.clear();
                    let is = |key, value| {
                        element.optional(key).map(|text| text.is_some_and(|t| t == value))
                    };
                    if !is("action", "delete")? && !is("visible", "false")? {
                        let degrees =
                            |key| if name == "node" { element.number(key) } else { Ok(0.0) };
                        open =
                            Some((element.parse("id")?, point(degrees("lon")?, degrees("lat")?)));
                    }
                }
                "nd" => nodes.push(element.parse("ref")?),
                "tag" => tags.push((element.text("k")?.into(), element.text("v")?.into())),
                _ => {}
            },
            Tag::Close(name @ ("node" | "way" | "relation")) => {
                let Some((id, point)) = open.take() else { return Ok(()) };
                let tags: Vec<_> =
                    tags.iter().map(|(key, value)| (key.as_str(), value.as_str())).collect();
                match name {
                    "node" => visit(Element::Node { id, point, signal: tags.contains(&SIGNAL) }),
                    "way" => visit(Element::Way { id, nodes: &nodes, tags: &tags }),
                    _ if tags.contains(&RESTRICTION) => visit(Element::Restriction { id }),
                    _ => {}
                }
            }
            Tag::Close(_) => {}
        }
        Ok(())
    })
}
