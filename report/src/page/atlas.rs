//! A page's map, and the places on it that the ids in its tables lead to.

use std::cell::RefCell;

use maud::{Markup, html};
use serde_json::{Value, json};
use tidewarp_study::Error;
use tidewarp_traffic::LinkRef;

use super::table::Cell;
use crate::map::{Background, NO_MAP, RoadMap};
use crate::sort;

/// A report's map has at most this many roads. Of a larger network the minor ones are left out.
const MOST_ROADS: usize = 300_000;

/// Some links for each, numbered as they are asked for.
#[derive(Default)]
pub(super) struct Places(RefCell<Vec<Vec<LinkRef>>>);

/// What makes the cells that lead to a map.
#[derive(Clone, Copy)]
pub(super) struct Pointer<'a> {
    pub road_map: &'a RoadMap,
    pub places: &'a Places,
}

impl Pointer<'_> {
    pub fn to(self, text: impl Into<String>, links: Vec<LinkRef>) -> Cell {
        let mut places = self.places.0.borrow_mut();
        let place = (self.road_map.has_map() && !links.is_empty()).then_some(places.len());
        places.extend(place.map(|_| links));
        Cell { text: text.into(), place }
    }

    /// A link's id, and its street.
    pub fn to_link(self, link: LinkRef) -> Result<[Cell; 2], Error> {
        let street = self.road_map.street(link)?;
        Ok([self.to(street.id, vec![link]), street.name.into()])
    }

    /// A link's id, which leads nowhere if this map lacks that link.
    pub fn to_id(self, id: &str) -> Result<Cell, Error> {
        Ok(self.to(id, self.road_map.scenario().any_links_with_id(id).map_err(sort)?))
    }

    /// All their roads in a row, and how many each has.
    pub fn data(self) -> Result<Value, Error> {
        let places = self.places.0.borrow();
        let roads = self.road_map.shapes(places.iter().flatten().copied())?;
        Ok(json!({ "roads": roads, "sizes": Vec::from_iter(places.iter().map(Vec::len)) }))
    }
}

/// The map of a report.
pub(super) struct Atlas {
    pub road_map: RoadMap,
    /// What `web/report.js` draws over the roads, by name.
    pub layers: Value,
    places: Places,
}

impl Atlas {
    pub fn new(road_map: RoadMap) -> Self {
        Self { road_map, layers: json!({}), places: Places::default() }
    }

    pub fn pointer(&self) -> Pointer<'_> {
        Pointer { road_map: &self.road_map, places: &self.places }
    }

    /// The section that it is drawn in.
    pub fn section(&self, title: &str) -> Markup {
        html! {
            section.whole {
                @if self.road_map.has_map() {
                    h2 { (title) }
                    div #map {}
                    @if self.road_map.volumes().len() > MOST_ROADS {
                        p.note { "Minor roads are left out. " code { "tidewarp serve" } " shows them on zooming in." }
                    }
                } @else {
                    p.note { (NO_MAP) }
                }
            }
        }
    }

    /// All that the script needs, unless there is no map.
    pub fn data(self, background: Option<&Background>) -> Result<Option<Value>, Error> {
        if !self.road_map.has_map() {
            return Ok(None);
        }
        let (places, mut data) = (self.pointer().data()?, self.layers);
        data["places"] = places;
        data["frame"] = self.road_map.frame(background)?;
        data["roads"] = serde_json::to_value(self.road_map.view(None, MOST_ROADS)?)?;
        Ok(Some(data))
    }
}
