//! The columns of the table of trips.

use tidewarp_traffic::{Error, Scenario, TripRow, TripTable};

use super::sheet::Kind::{Real, Text};
use super::sheet::{Cell, Column, Row};

const OWN: [Column; 8] = [
    ("trip_id", Text),
    ("departure_s", Real),
    ("arrival_s", Real),
    ("travel_time_s", Real),
    ("free_flow_s", Real),
    ("distance_m", Real),
    ("status", Text),
    ("entry_wait_s", Real),
];

const DIFFERENCES: [Column; 4] = [
    ("base_status", Text),
    ("base_travel_time_s", Real),
    ("delta_travel_time_s", Real),
    ("delta_distance_m", Real),
];

/// With the route that may follow, the table can be imported again.
const PARTICULARS: [Column; 3] =
    [("vehicle_class", Text), ("o_node_id", Text), ("d_node_id", Text)];

/// Which rows and cells are wanted.
pub(super) struct Picks<'a> {
    pub passes: &'a dyn Fn(&TripRow) -> bool,
    pub changed: bool,
    pub routes: bool,
    pub scenario: &'a Scenario,
}

pub(super) fn columns(differences: bool, routes: bool) -> Vec<Column> {
    // Newer columns come last, so that programs which count columns find the others where they were.
    let differences = DIFFERENCES.into_iter().filter(|_| differences);
    OWN.into_iter()
        .chain(differences)
        .chain(PARTICULARS)
        .chain(routes.then_some(("link_sequence", Text)))
        .collect()
}

fn status(trip: &TripRow) -> Cell {
    Cell::Text(String::from(match trip {
        TripRow { travel_ms: Some(_), .. } => "completed",
        TripRow { ended: true, .. } => "stranded",
        _ => "lost",
    }))
}

pub(super) fn rows(
    table: &TripTable,
    base: Option<&TripTable>,
    picks: Picks,
) -> Result<impl Iterator<Item = Result<Row, Error>>, Error> {
    let row = move |trip: TripRow| {
        let before = base.map(|base| base.row(trip.number)).transpose()?;
        let is_same = |before: &TripRow| {
            (before.departure_ms, before.travel_ms, &before.links)
                == (trip.departure_ms, trip.travel_ms, &trip.links)
        };
        if !(picks.passes)(&trip) || picks.changed && before.iter().flatten().any(is_same) {
            return Ok(None);
        }
        let (departure_s, travel_s) = (f64::from(trip.departure_ms) / 1e3, trip.travel_s());
        let mut cells = vec![
            Cell::Text(trip.id.clone()),
            Cell::real(departure_s),
            Cell::real(travel_s.map(|travel_s| departure_s + travel_s)),
            Cell::real(travel_s),
            Cell::real(trip.free_flow_ms as f64 / 1e3),
            Cell::real(trip.distance_mm as f64 / 1e3),
            status(&trip),
            Cell::real(f64::from(trip.entry_wait_ms) / 1e3),
        ];
        if let Some(before) = before {
            let before_s = before.as_ref().and_then(TripRow::travel_s);
            let delta_s = travel_s.zip(before_s).map(|(now, before)| now - before);
            let further_m =
                |before: &TripRow| (trip.distance_mm as f64 - before.distance_mm as f64) / 1e3;
            cells.extend([
                before.as_ref().map_or(Cell::Text("absent".into()), status),
                Cell::real(before_s),
                Cell::real(delta_s),
                Cell::real(delta_s.and(before.as_ref().map(further_m))),
            ]);
        }
        cells.push(Cell::Text(trip.class.name().into()));
        let scenario = picks.scenario;
        cells.extend(scenario.ends_of(&trip)?.map(|id| Cell::Text(id.into())));
        if picks.routes {
            let ids = trip.links.iter().map(|&link| Ok(scenario.street(link)?.id));
            cells.push(Cell::Text(ids.collect::<Result<Vec<_>, Error>>()?.join(";")));
        }
        Ok(Some(Row { cells, links: trip.links }))
    };
    Ok(table.rows()?.filter_map(move |trip| trip.and_then(&row).transpose()))
}
