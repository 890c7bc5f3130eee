//! Tables of origins and destinations, as rows or as a matrix.

use std::ops::Range;
use std::path::Path;

use tidewarp_sim_core::runtime::format_clock;
use tidewarp_traffic::{Network, VehicleClass, Warnings};

use super::flows::{Flows, Segment};
use super::places::Places;
use super::trip_list::ClassColumn;
use crate::table::{Column, Names, Row, Table, Windows, is_total, window_in};
use crate::{DemandOptions, Error, source};

pub(super) const ORIGIN: Names = &[
    "o_zone_id",
    "o_node_id",
    "orig_taz",
    "from_zone_id",
    "origin_zone",
    "o_zone",
    "from_zone",
    "origin",
    "from",
    "o",
];
pub(super) const DESTINATION: Names = &[
    "d_zone_id",
    "d_node_id",
    "dest_taz",
    "to_zone_id",
    "destination_zone",
    "d_zone",
    "to_zone",
    "destination",
    "to",
    "d",
];
pub(super) const VOLUME: Names = &["volume", "total", "trips", "demand", "flow", "count"];
pub(super) const COLUMNS: &[Names] = &[ORIGIN, DESTINATION, VOLUME];

/// What the name of a sheet or of a file says of the trips in it.
pub(super) struct Name {
    window_ms: Option<Range<u32>>,
    class: Option<VehicleClass>,
}

impl Name {
    pub fn of(path: &Path, table: &Table, options: &DemandOptions) -> Self {
        let file = source::plain_name(path);
        let names = || table.sheet.iter().map(|sheet| (&**sheet, false)).chain([(&*file, true)]);
        // The user's own word on when trips leave outranks a guess from a file's name.
        let is_timed =
            options.hours.is_some() || options.profile.is_some() || options.window_ms.is_some();
        let window = |(name, is_file): (&str, bool)| {
            options
                .periods
                .named(name)
                .or_else(|| window_in(name, is_file).filter(|_| !(is_file && is_timed)))
        };
        let words =
            names().flat_map(|(name, _)| name.split(|letter: char| !letter.is_alphanumeric()));
        let class = words
            .flat_map(|word| [word, word.trim_end_matches("es"), word.trim_end_matches('s')])
            .find_map(|word| word.parse().ok());
        Self { window_ms: names().find_map(window), class }
    }

    /// What it stands for. A name may mean something else, so the user is told.
    fn announce(self, table: &Table, warnings: &mut Warnings) -> Segment {
        let clock = |ms: u32| format_clock(u64::from(ms) / 1000);
        let when = self
            .window_ms
            .as_ref()
            .map(|ms| format!("leave from {} to {}", clock(ms.start), clock(ms.end)));
        let class = self.class.filter(|&class| class != VehicleClass::CAR);
        let what = class.map(|class| format!("are of the class {}", class.name()));
        let said = Vec::from_iter(when.into_iter().chain(what)).join(" and ");
        if !said.is_empty() {
            warnings.remark(format!("{}: by its name, its trips {said}", table.path.display()));
        }
        Segment { window_ms: self.window_ms, class: class.unwrap_or_default() }
    }
}

/// Looks for a header that is a corner and then two or more zones or nodes.
pub(super) fn find_header(table: &mut Table, network: &Network) -> bool {
    let places = Places::of(network);
    let known = |id: &&str| places.zone(id).or_else(|| places.node(id)).is_some();
    table.find_header(|table| {
        let (all, ids) = (table.headers().count(), || table.headers().skip(1));
        ids().take(2).filter(known).count() == 2
            || all > 3 && 2 * ids().filter(known).count() >= all
    })
}

pub(super) fn read_rows(
    table: &Table,
    (mut name, options): (Name, &DemandOptions),
    flows: &mut Flows,
    warnings: &mut Warnings,
) -> Result<(), Error> {
    let [origin, destination, volume] = table.required();
    let (classes, windows) = (
        ClassColumn::of(table),
        Windows::of(table, &[origin, destination], &options.periods, warnings)?,
    );
    name.window_ms.take_if(|_| windows.is_some());
    name.class.take_if(|_| classes.exists());
    let (whole, mut last) = (name.announce(table, warnings), None::<([String; 3], Option<u32>)>);
    flows.begin(&table.path, table.header_of(origin) == "onodeid");
    table.read_rows(|row| {
        // A zone may be called `All Saints`, but its row has a destination.
        let is_sum = |end| {
            row.optional(end).is_none_or(|id| {
                id.split(' ').count() < 3 && is_total(id) && !id.starts_with("All ")
            })
        };
        if (is_sum(origin) || is_sum(destination))
            && (row.is_total() || row.optional(destination).is_some_and(is_total))
        {
            warnings.add("rows of totals, which are left out", || format!("line {}", row.line));
            return Ok(());
        }
        let Some(volume) = row.maybe(volume, Row::amount)? else { return Ok(()) };
        // Rows mostly have the period and the class of the one before.
        let [from, until] = windows.as_ref().map_or([""; 2], |windows| windows.cells(row));
        let cells = [from, until, classes.cell(row)];
        if last.as_ref().is_none_or(|(known, _)| *known != cells) {
            let window_ms = windows
                .as_ref()
                .map_or(Ok(whole.window_ms.clone()), |windows| windows.read(row))?;
            if window_ms.is_none() && !from.is_empty() {
                flows.unknown_period.get_or_insert_with(|| from.into());
            }
            let class =
                if classes.exists() { classes.read(row, warnings)? } else { Some(whole.class) };
            last = Some((
                cells.map(String::from),
                class.map(|class| flows.segment(Segment { window_ms, class })),
            ));
        }
        if let Some((_, Some(segment))) = last {
            let ends = [flows.place(row.text(origin)?), flows.place(row.text(destination)?)];
            flows.add(ends, segment, volume, row.line);
        }
        Ok(())
    })?;
    table.warn_of_unread(&[], warnings);
    Ok(())
}

pub(super) fn read_matrix(
    table: &Table,
    name: Name,
    flows: &mut Flows,
    warnings: &mut Warnings,
) -> Result<(), Error> {
    if name.window_ms.is_none() {
        flows.unknown_period = flows.unknown_period.take().or(table.sheet.clone());
    }
    flows.begin(&table.path, false);
    let segment = flows.segment(name.announce(table, warnings));
    // A zone has both a row and a column, and so has its sum. It is the one whose name says no more than that.
    let is_sum = |id: &str| is_total(id) && !id.starts_with("All ");
    let headers = table.headers().enumerate().skip(1).filter(|(_, id)| !is_sum(id));
    let columns = Vec::from_iter(
        headers.map(|(place, id)| (Column::at(place, "volume"), id, flows.place(id))),
    );
    table.read_rows(|row| {
        let origin = row.text(Column::at(0, "origin"))?;
        if is_sum(origin) {
            return Ok(());
        }
        let origin = flows.place(origin);
        for &(column, id, destination) in &columns {
            let volume = row
                .maybe(column, Row::amount)
                .map_err(|cause| format!("in the column of zone `{id}`, {cause}"))?;
            flows.add([origin, destination], segment, volume.unwrap_or(0.0), row.line);
        }
        Ok(())
    })
}
