//! The mean time and distance of the trips between each pair of zones.

use std::collections::BTreeMap;

use tidewarp_traffic::{Error, Scenario, TripRow, TripTable, Warnings};

use super::sheet::Kind::{Real, Text, Whole};
use super::sheet::{Cell, Column, Row};

pub(super) const COLUMNS: [Column; 6] = [
    ("o_zone_id", Text),
    ("d_zone_id", Text),
    ("from_s", Whole),
    ("trips", Whole),
    ("travel_time_s", Real),
    ("distance_m", Real),
];

/// Those of the completed trips that are `picked`, and warnings of the rest.
pub(super) fn rows(
    table: &TripTable,
    scenario: &Scenario,
    picked: &dyn Fn(&TripRow) -> bool,
    interval_s: u32,
) -> Result<(impl Iterator<Item = Row> + use<>, Vec<String>), Error> {
    let (zones, mut sums, mut warnings) =
        (scenario.zones()?, BTreeMap::<_, [u64; 3]>::new(), Warnings::default());
    if !zones.exist() {
        warnings.remark("the scenario has no zones, so each junction stands for one; `import --zones` gives it some");
    }
    for trip in table.rows()?.filter(|trip| trip.as_ref().map_or(true, picked)) {
        let trip = trip?;
        let example = || format!("trip `{}`", trip.id);
        match (trip.travel_ms, zones.of(&trip)?) {
            (None, _) => warnings.add("trips left out because they did not arrive", example),
            (_, None) => warnings.add("trips left out because an end is in no zone", example),
            (Some(travel_ms), Some(pair)) => {
                let key = (pair.map(Box::<str>::from), trip.departure_ms / 1000 / interval_s);
                let [trips, ms, mm] = sums.entry(key).or_default();
                (*trips, *ms, *mm) =
                    (*trips + 1, *ms + u64::from(travel_ms), *mm + trip.distance_mm);
            }
        }
    }
    let rows = sums.into_iter().map(move |(([from, to], interval), [trips, ms, mm])| {
        let [time, distance] = [ms, mm].map(|sum| Cell::real(sum as f64 / 1e3 / trips as f64));
        let from_s = Cell::Whole(i64::from(interval) * i64::from(interval_s));
        Row {
            cells: vec![
                Cell::Text(from.into()),
                Cell::Text(to.into()),
                from_s,
                Cell::Whole(trips as i64),
                time,
                distance,
            ],
            links: Vec::new(),
        }
    });
    Ok((rows, warnings.lines()))
}
