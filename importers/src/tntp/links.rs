//! A network's links. Their free-flow times are kept exactly; lengths only decide how much they hold.

use std::path::Path;

use rustc_hash::FxHashMap;

use super::columns::Header;
use super::scale::Evidence;
use super::{Document, amount, fields, node, nodes, sibling};
use crate::Error;
use crate::crs::{System, locate};
use crate::error::Problems;
use crate::units::median;
use crate::{CapacityPer, Units};
use tidewarp_traffic::{Coordinates, Junction, Length, Link, Network, Road, Speed, Warnings};

/// The files give no lanes, so a link gets one for each this many vehicles an hour.
const CAPACITY_PER_LANE: f64 = 1800.0;
/// Capacities that are all this small only scale a formula for delay.
const PLACEHOLDER: f64 = 10.0;
const UNLIMITED: f64 = 3.6e6;
/// A link without a length is as long as its time at this speed makes it.
const ASSUMED_MPS: f64 = 14.0;

struct Row {
    ends: [u32; 2],
    capacity: f64,
    length: f64,
    time: f64,
    /// These two are not a number where the file gives none.
    speed: f64,
    toll: f64,
    line: u64,
}

pub(super) fn read(
    path: &Path,
    document: &Document,
    named: Units,
    warnings: &mut Warnings,
) -> Result<(Network, Units), Error> {
    let is_data = |line: &str| fields(line).next().is_some_and(|first| node(first).is_ok());
    let (above, body) =
        document.lines.split_at(document.lines.iter().take_while(|l| !is_data(l.0)).count());
    let headers = above.iter().rev().map(|line| line.0).chain(document.text("ORIGINAL HEADER"));
    let headers: Vec<_> = headers.map(Header::of).collect();
    let header = headers.iter().find(|header| header.places().is_some());
    let further =
        header.map_or([Some(7), Some(8)], |header| [5, 6].map(|column| header.place(column)));
    let rows =
        read_rows(path, body, header.and_then(Header::places).unwrap_or([0, 1, 2, 3, 4]), further)?;
    match document.number("NUMBER OF LINKS", path)?.map(|count| count as usize) {
        Some(promised) if promised > rows.len() => {
            let cause = format!(
                "it promises {promised} links and has {}; it has been cut short",
                rows.len()
            );
            return Err(Error::file(path, cause));
        }
        Some(promised) if promised < rows.len() => {
            warnings.remark(format!("the file promises only {promised} links; all are read"));
        }
        _ => {}
    }
    let length = named.length.or_else(|| headers.iter().find_map(|header| header.unit(3)));
    let time = named.time.or_else(|| headers.iter().find_map(|header| header.unit(4)));

    let mut numbers: Vec<_> = rows.iter().flat_map(|row| row.ends).collect();
    // A zone that no link reaches is still one, whose trips are then dropped with a warning.
    let zones = document.number("NUMBER OF ZONES", path)?.unwrap_or(0.0) as u32;
    numbers.extend(1..=zones.min(numbers.len() as u32));
    numbers.sort_unstable();
    numbers.dedup();
    let junction = |number: &u32| Junction { id: number.to_string().into(), point: [f64::NAN; 2] };
    let mut network =
        Network { junctions: numbers.iter().map(junction).collect(), ..Network::default() };
    match sibling(path, "node") {
        Some(file) => nodes::place(&file, &mut network, warnings)?,
        None => warnings.remark("no file of nodes lies beside the network, so it has no map"),
    }
    locate(&mut network, System::Unknown);
    let ends_of =
        |row: &Row| row.ends.map(|end| numbers.partition_point(|&other| other < end) as u32);
    let straight = |row: &Row| {
        let [from, to] = ends_of(row).map(|end| network.point(end));
        network.coordinates.distance(from, to)
    };
    let (length, time) =
        evidence(&rows, straight, network.coordinates).settle(length, time, warnings);

    let placeholders = rows.iter().all(|row| row.capacity <= PLACEHOLDER);
    if placeholders {
        warnings.remark(
            "every capacity is a placeholder, such as 1, which is useless for queues: the links get \
             no limit, so all times are those of free flow",
        );
    }
    let (mut problems, mut parallel) = (Problems::of(path), FxHashMap::<_, u32>::default());
    for row in &rows {
        let ([tail, head], seconds) = (row.ends, row.time * time.seconds);
        let id = match *parallel.entry(row.ends).and_modify(|count| *count += 1).or_insert(1) {
            1 => format!("{tail}-{head}"),
            count => format!("{tail}-{head}#{count}"),
        };
        let mut warn = |what, applies: bool| {
            warnings.add_many(what, applies.into(), || format!("link `{id}`"))
        };
        if row.capacity == 0.0 && !placeholders {
            warn("links left out because their capacity is 0", true);
            continue;
        }
        warn("tolls, which are not read", row.toll > 0.0);
        warn("links with a free-flow time of 0, driven in a millisecond or so", seconds == 0.0);
        warn("links with a length of 0, given one to fit their time", row.length == 0.0);
        let metres = if row.length > 0.0 {
            row.length * length.metres
        } else {
            (seconds * ASSUMED_MPS).max(1.0)
        };
        let Some(length) = problems.note(row.line, Length::checked(metres)) else { continue };
        let capacity = if placeholders { UNLIMITED } else { row.capacity };
        let lanes = (capacity / CAPACITY_PER_LANE).round() as u8;
        let road = Road::new(length, Speed::from_kph(1.0), lanes, capacity).taking(seconds);
        let [from, to] = ends_of(row);
        network.links.push(Link::new(id, from, to, road));
    }
    problems.finish()?;
    let first_through = document.number("FIRST THRU NODE", path)?.unwrap_or(1.0) as u32;
    network.ban_passages(0..numbers.partition_point(|&number| number < first_through) as u32);
    let capacity_per = Some(CapacityPer::Link);
    Ok((network, Units { length: Some(length), speed: None, time: Some(time), capacity_per }))
}

fn read_rows(
    path: &Path,
    lines: &[(&str, u64)],
    places: [usize; 5],
    further: [Option<usize>; 2],
) -> Result<Vec<Row>, Error> {
    let parse = |cells: Vec<&str>, line| {
        let [tail, head, capacity, length, time] = places.map(|place| {
            cells.get(place).ok_or("the row lacks a column; the file may have been cut short")
        });
        let [speed, toll] = further
            .map(|place| cells.get(place?)?.parse().ok())
            .map(|cell| cell.unwrap_or(f64::NAN));
        Ok(Row {
            ends: [node(tail?)?, node(head?)?],
            capacity: amount("capacity", capacity?)?,
            length: amount("length", length?)?,
            time: amount("free-flow time", time?)?,
            speed,
            toll,
            line,
        })
    };
    let mut problems = Problems::of(path);
    let lines = lines.iter().map(|&(line, number)| (fields(line).collect::<Vec<_>>(), number));
    let filled = lines.filter(|(cells, _)| !cells.is_empty());
    let rows = filled.filter_map(|(cells, line)| problems.note(line, parse(cells, line))).collect();
    problems.finish().map(|()| rows)
}

fn evidence(rows: &[Row], straight: impl Fn(&Row) -> f64, coordinates: Coordinates) -> Evidence {
    let typical = |of: &dyn Fn(&Row) -> f64| median(rows.iter().map(of));
    Evidence {
        length: typical(&|row| row.length),
        longest: rows.iter().map(|row| row.length).fold(0.0, f64::max),
        length_per_time: typical(&|row| row.length / row.time).unwrap_or(1.0),
        speed_ratio: typical(&|row| row.speed * row.time / row.length),
        map: typical(&|row| straight(row) / row.length)
            .map(|ratio| (ratio, coordinates == Coordinates::Degrees)),
    }
}
