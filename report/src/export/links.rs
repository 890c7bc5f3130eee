//! The columns of the table of links.

use tidewarp_traffic::{Error, LinkTable, Scenario, Usage};

use super::sheet::Kind::{Real, Text, Whole};
use super::sheet::{Cell, Column, Row};

const OWN: [Column; 9] = [
    ("link_id", Text),
    ("from_node_id", Text),
    ("to_node_id", Text),
    ("from_s", Whole),
    ("volume", Whole),
    ("travel_time_s", Real),
    ("speed_kph", Real),
    ("mean_queue", Real),
    ("name", Text),
];

const DIFFERENCES: [Column; 6] = [
    ("base_volume", Whole),
    ("delta_volume", Whole),
    ("base_travel_time_s", Real),
    ("delta_travel_time_s", Real),
    ("delta_speed_kph", Real),
    ("delta_mean_queue", Real),
];

pub(super) fn columns(differences: bool) -> Vec<Column> {
    OWN.into_iter().chain(DIFFERENCES.into_iter().filter(|_| differences)).collect()
}

/// With a base, a link that has traffic only there has a row too.
pub(super) fn rows(
    table: &LinkTable,
    base: Option<&LinkTable>,
    scenario: &Scenario,
    only_changed: bool,
) -> impl Iterator<Item = Result<Row, Error>> {
    let mut keys: Vec<_> = table.used().chain(base.into_iter().flat_map(LinkTable::used)).collect();
    keys.sort_unstable();
    keys.dedup();
    keys.retain(|&(link, interval)| {
        !only_changed
            || base.is_none_or(|base| base.usage(link, interval) != table.usage(link, interval))
    });
    keys.into_iter().map(move |(link, interval)| {
        let street = scenario.street(link)?;
        let kph = |usage: Usage| {
            usage.travel_time_s().map(|seconds| 3.6 * street.road.length.m() / seconds)
        };
        let queue = |usage: Usage| usage.waiting_ms as f64 / 1e3 / f64::from(table.interval_s());
        let (now, [tail, head]) = (table.usage(link, interval), street.ends);
        let mut cells = vec![
            Cell::Text(street.id.into()),
            Cell::Text(tail.id.to_string()),
            Cell::Text(head.id.to_string()),
            Cell::Whole(i64::from(interval) * i64::from(table.interval_s())),
            Cell::Whole(now.volume.into()),
            Cell::real(now.travel_time_s()),
            Cell::real(kph(now)),
            Cell::real(queue(now)),
            Cell::Text(street.name.into()),
        ];
        if let Some(before) = base.map(|base| base.usage(link, interval)) {
            let change = |of: &dyn Fn(Usage) -> Option<f64>| {
                Cell::real(of(now).zip(of(before)).map(|(a, b)| a - b))
            };
            cells.extend([
                Cell::Whole(before.volume.into()),
                Cell::Whole(i64::from(now.volume) - i64::from(before.volume)),
                Cell::real(before.travel_time_s()),
                change(&Usage::travel_time_s),
                change(&kph),
                Cell::real(queue(now) - queue(before)),
            ]);
        }
        Ok(Row { cells, links: vec![link] })
    })
}
