//! The columns of the table of a network.

use tidewarp_traffic::{Error, Scenario};

use super::sheet::Kind::{Real, Text, Whole};
use super::sheet::{Cell, Column, Row};

pub(super) const COLUMNS: [Column; 10] = [
    ("link_id", Text),
    ("from_node_id", Text),
    ("to_node_id", Text),
    ("name", Text),
    ("road_class", Text),
    ("length_m", Real),
    ("speed_kph", Real),
    ("lanes", Whole),
    ("capacity", Real),
    ("osm_way_id", Text),
];

pub(super) fn rows(scenario: &Scenario) -> Result<impl Iterator<Item = Result<Row, Error>>, Error> {
    let mut kinds = scenario.link_kinds()?;
    Ok(scenario.all_links()?.into_iter().map(move |link| {
        let (street, kind) = (scenario.street(link)?, kinds.remove(&link).unwrap_or_default());
        let names =
            [street.id, &street.ends[0].id, &street.ends[1].id, street.name, &kind.road_class];
        let figures = [
            Cell::real(street.road.length.m()),
            Cell::real(street.road.speed.kph()),
            Cell::Whole(street.road.lanes.into()),
            Cell::real(street.road.lane_capacity()),
            street.way.map_or(Cell::Empty, |way| Cell::Text(way.to_string())),
        ];
        Ok(Row {
            cells: names.map(|name| Cell::Text(name.into())).into_iter().chain(figures).collect(),
            links: vec![link],
        })
    }))
}
