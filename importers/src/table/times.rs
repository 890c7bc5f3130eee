//! Times and periods in a table. One cell such as `0805` or `8` could mean several things, so a whole column is looked
//! at before any of it is read.

use std::collections::BTreeSet;
use std::ops::Range;
use std::str::FromStr;

use tidewarp_traffic::{Warnings, clock};
use unicode_normalization::UnicodeNormalization;

use super::{Column, Names, Row, Table};
use crate::Error;

const HOUR_S: f64 = 3600.0;
const DAY_S: f64 = 86_400.0;
/// The days that spreadsheets count for the years from 1982 to 2064.
const SERIAL_DAYS: Range<f64> = 30_000.0..60_000.0;

/// What the bare numbers of a column stand for.
#[derive(Clone, Copy, PartialEq)]
enum Numbers {
    /// So many seconds each, from some number on.
    Units(f64, f64),
    /// Hours and minutes, and perhaps seconds, without their colons.
    Digits,
}

/// How the times of some columns are written.
pub(crate) struct Times {
    numbers: Numbers,
    /// Where there are dates, each as it is written with the days since the first.
    days: Vec<(String, u32)>,
}

/// All that has been seen of a column's cells.
#[derive(Default)]
struct Survey {
    dates: BTreeSet<String>,
    /// The least and the greatest bare number, and the latter as it is written.
    range: Option<(f64, f64, String)>,
    longest_fraction: usize,
    /// Whether some number is no time without its colons, and whether one is padded as such a time is.
    any_not_digits: bool,
    any_padded: bool,
    any_short: bool,
}

/// The date of a cell, if it has one, and its time without any zone.
fn split_date(cell: &str) -> (Option<&str>, &str) {
    let (date, time) = cell.split_once([' ', 'T']).unwrap_or((cell, "0:00"));
    if parts_of(date).is_none() {
        return (None, cell);
    }
    (Some(date), time.split(['Z', '+', '-']).next().unwrap_or(time).trim())
}

fn parts_of(date: &str) -> Option<[u32; 3]> {
    let mut parts = date.split(['-', '/', '.']).map(|part| part.parse::<u16>().ok().map(u32::from));
    Some([parts.next()??, parts.next()??, parts.next()??]).filter(|_| parts.next().is_none())
}

/// The seconds of `0805` or `080500`.
fn of_digits(cell: &str) -> Option<f64> {
    let number: u32 = cell.parse().ok().filter(|_| cell.len() <= 6)?;
    let number = if cell.len() > 4 { number } else { number * 100 };
    let [hours, minutes, seconds] = [number / 10_000, number / 100 % 100, number % 100];
    (hours < 48 && minutes < 60 && seconds < 60)
        .then(|| f64::from(hours * 3600 + minutes * 60 + seconds))
}

/// The seconds of a time with colons, or with what stands for them in Japanese and in French.
fn of_clock(text: &str) -> Result<f64, String> {
    if !text.contains(['時', 'h']) {
        return clock::parse_seconds(text);
    }
    let parts = text.replace(['時', '分', '秒', 'h'], ":");
    let parts = parts.trim_end_matches(':');
    clock::parse_seconds(&format!("{parts}{}", if parts.contains(':') { "" } else { ":00" }))
        .or_else(|_| clock::parse_seconds(text))
}

impl Survey {
    fn see(&mut self, cell: &str) {
        if let (Some(date), _) = split_date(cell) {
            self.dates.insert(date.into());
        } else if let Ok(number) = cell.parse::<f64>() {
            let range = self.range.get_or_insert_with(|| (number, number, cell.into()));
            range.0 = range.0.min(number);
            if number > range.1 {
                (range.1, range.2) = (number, cell.into());
            }
            self.longest_fraction =
                self.longest_fraction.max(cell.split_once('.').map_or(0, |parts| parts.1.len()));
            self.any_not_digits |= of_digits(cell).is_none();
            self.any_padded |= cell.starts_with('0') && matches!(cell.len(), 4 | 6);
            self.any_short |= cell.len() < 3;
        }
    }

    /// What the numbers are, and what the user should be told of that.
    fn numbers(&self, may_be_hours: bool) -> (Numbers, Option<&'static str>) {
        let (seconds, is_fine) = (Numbers::Units(1.0, 0.0), self.longest_fraction >= 3);
        let Some((least, most, _)) = self.range else { return (seconds, None) };
        match () {
            _ if self.any_padded && !self.any_not_digits => {
                (Numbers::Digits, Some("times of day without their colon"))
            }
            _ if most <= 1.0 && is_fine => (
                Numbers::Units(DAY_S, 0.0),
                Some("fractions of a day, as a spreadsheet keeps times"),
            ),
            _ if SERIAL_DAYS.contains(&least)
                && most - least < 2.0
                && self.longest_fraction > 3 =>
            {
                (Numbers::Units(DAY_S, least.floor()), Some("days, as a spreadsheet keeps dates"))
            }
            _ if may_be_hours && most <= 48.0 => (Numbers::Units(HOUR_S, 0.0), None),
            _ if least > 0.0 && (5.0..=30.0).contains(&most) => {
                (seconds, Some("seconds; if they are hours, write them as 8:05"))
            }
            _ if !self.any_not_digits && !self.any_short && (600.0..=2400.0).contains(&most) => {
                (seconds, Some("seconds; if they are times of day, write them as 8:05"))
            }
            _ => (seconds, None),
        }
    }

    /// The days since the first of each date. Of day and month, the one that keeps all dates near each other is first.
    fn days(&self) -> Option<Vec<(String, u32)>> {
        let count = |[year, month, day]: [u32; 3]| {
            // A year that begins in March has its leap day last.
            let (year, since_march) =
                if month < 3 { (year + 399, month + 9) } else { (year + 400, month - 3) };
            let days =
                year * 365 + year / 4 - year / 100 + year / 400 + (153 * since_march + 2) / 5 + day;
            ((1..=12).contains(&month) && (1..=31).contains(&day)).then_some(days)
        };
        let in_order = |order: [usize; 3]| {
            let days = self
                .dates
                .iter()
                .map(|date| count(order.map(|part| parts_of(date).unwrap_or_default()[part])));
            let days: Vec<_> = days.collect::<Option<_>>()?;
            let first = days.iter().copied().min().unwrap_or(0);
            Some(Vec::from_iter(self.dates.iter().cloned().zip(days.iter().map(|day| day - first))))
        };
        let readings = [[0, 1, 2], [2, 1, 0], [2, 0, 1]].into_iter().filter_map(in_order);
        readings.min_by_key(|days| days.iter().map(|day| day.1).max())
    }
}

impl Times {
    /// Looks at some columns. Small numbers are seconds, unless they `may_be_hours`.
    pub fn of(
        table: &Table,
        columns: &[Column],
        may_be_hours: bool,
        warnings: &mut Warnings,
    ) -> Result<Self, Error> {
        let mut survey = Survey::default();
        if columns.iter().any(|column| column.exists()) {
            // Faulty rows are reported by the second reading.
            let _ = table.read_rows(|row| {
                columns.iter().for_each(|&column| {
                    row.decimal(column).iter().for_each(|cell| survey.see(cell))
                });
                Ok(())
            });
        }
        let (header, name) = (table.header_of(columns[0]), columns[0].name);
        let (numbers, remark) = match &*header {
            "departures" | "froms" | "starts" => (Numbers::Units(1.0, 0.0), None),
            _ if header.ends_with("min") => (Numbers::Units(60.0, 0.0), None),
            _ => survey.numbers(may_be_hours),
        };
        if let Some((remark, (.., example))) = remark.zip(survey.range.as_ref()) {
            warnings.remark(format!(
                "the numbers in `{name}`, such as {example}, are taken for {remark}"
            ));
        }
        let days = survey.days().ok_or_else(|| {
            Error::file(&table.path, format!("`{name}` has a date that no calendar has"))
        })?;
        if let Some((first, _)) = days.iter().find(|day| day.1 == 0).filter(|_| days.len() > 1) {
            warnings.remark(format!(
                "`{name}` has {} dates, and its times count from the start of {first}",
                days.len()
            ));
        }
        Ok(Self { numbers, days })
    }

    pub fn ms(&self, row: &Row, column: Column) -> Result<u32, String> {
        clock::to_ms(self.seconds(&row.decimal(column)?)?)
    }

    fn seconds(&self, cell: &str) -> Result<f64, String> {
        if let (Some(date), time) = split_date(cell) {
            let days = self.days.iter().find(|day| day.0 == date).map_or(0, |day| day.1);
            return Ok(f64::from(days) * DAY_S + of_clock(time)?);
        }
        match (self.numbers, cell.parse::<f64>()) {
            (Numbers::Digits, Ok(_)) => {
                of_digits(cell).ok_or_else(|| format!("`{cell}` is not a time"))
            }
            // A spreadsheet's days have no more digits than whole seconds need.
            (Numbers::Units(DAY_S, first), Ok(days)) => Ok(((days - first) * DAY_S).round()),
            (Numbers::Units(unit_s, _), Ok(number)) if number >= 0.0 => Ok(number * unit_s),
            _ => of_clock(cell),
        }
    }
}

/// The milliseconds of a period such as `7:00-9:00`, `0700_0800` or `7 to 9`. One that passes midnight ends the next day.
fn window(text: &str) -> Option<Range<u32>> {
    let text = String::from_iter(text.nfkc()).to_lowercase().replace(" to ", "-");
    let (from, until) = text.split_once(['-', '–', '—', '_', '~', '〜'])?;
    let ms = |part: &str| {
        let seconds = match part.trim() {
            part if !part.bytes().all(|byte| byte.is_ascii_digit()) => {
                of_clock(&part.replace('.', ":")).ok()
            }
            part if part.len() <= 2 => part
                .parse::<u8>()
                .ok()
                .filter(|&hours| hours <= 48)
                .map(|hours| f64::from(hours) * HOUR_S),
            part => of_digits(part),
        };
        clock::to_ms(seconds?).ok()
    };
    ordered(ms(from)?, ms(until)?)
}

fn ordered(from_ms: u32, until_ms: u32) -> Option<Range<u32>> {
    let until_ms = if until_ms <= from_ms { until_ms + DAY_S as u32 * 1000 } else { until_ms };
    (from_ms < until_ms).then_some(from_ms..until_ms)
}

/// The period within a name such as `cars 7-9` or `od_0700-0900.csv`. A file's name may have other small numbers, so
/// if it `needs_minutes` those must be there, and be quarters of an hour.
pub(crate) fn window_in(name: &str, needs_minutes: bool) -> Option<Range<u32>> {
    let name = String::from_iter(name.nfkc());
    let runs = Vec::from_iter(
        name.split(|letter: char| !letter.is_ascii_digit()).filter(|run| !run.is_empty()),
    );
    let mut pairs =
        runs.windows(2).filter(|pair| !needs_minutes || pair.iter().all(|run| run.len() == 4));
    let within = || {
        pairs.find_map(|pair| {
            let joined = ['-', '–', '_', '~'].map(|dash| format!("{}{dash}{}", pair[0], pair[1]));
            let found = window(joined.iter().find(|joined| name.contains(*joined))?)?;
            [found.start, found.end].iter().all(|ms| ms % 900_000 == 0).then_some(found)
        })
    };
    window(&name).filter(|_| !needs_minutes).or_else(within)
}

/// The periods that a user has given names, such as `AM`.
#[derive(Clone, Debug, Default)]
pub struct Periods(Vec<(String, Range<u32>)>);

impl FromStr for Periods {
    type Err = String;

    /// From such as `AM=7:00-9:00,PM=16:00-19:00`.
    fn from_str(list: &str) -> Result<Self, String> {
        let period = |text: &str| {
            let parts = text
                .split_once('=')
                .and_then(|(name, hours)| Some((name.trim().to_lowercase(), window(hours)?)));
            parts.ok_or_else(|| format!("`{text}` is no period; write such as AM=7:00-9:00"))
        };
        list.split(',').map(period).collect::<Result<_, _>>().map(Self)
    }
}

impl Periods {
    /// That which a text names, as a whole or by one of its words.
    pub(crate) fn named(&self, text: &str) -> Option<Range<u32>> {
        let text = text.to_lowercase();
        let mut names =
            [&*text].into_iter().chain(text.split(|letter: char| !letter.is_alphanumeric()));
        names
            .find_map(|name| self.0.iter().find(|period| period.0 == name))
            .map(|period| period.1.clone())
    }
}

const PERIOD: Names = &[
    "period",
    "time_period",
    "demand_period",
    "hour",
    "time",
    "departure_time",
    "departure_s",
    "departure",
];
const FROM: Names = &["from", "from_s", "from_time", "start", "start_s", "start_time", "begin"];
const UNTIL: Names =
    &["until", "until_s", "until_time", "to_time", "end", "end_s", "end_time", "to"];

/// The columns that give each row of a table its period.
pub(crate) struct Windows<'a> {
    /// A period or its start, and its end.
    columns: [Column; 2],
    times: Times,
    periods: &'a Periods,
    /// How long a period lasts that has only a start: to the next, or an hour at most.
    step_ms: u32,
}

impl<'a> Windows<'a> {
    /// Nothing if it has no such columns, besides those that are `taken` for other things.
    pub fn of(
        table: &Table,
        taken: &[Column],
        periods: &'a Periods,
        warnings: &mut Warnings,
    ) -> Result<Option<Self>, Error> {
        let free = |names: Names| {
            let mut columns = (0..names.len()).map(|place| table.column(&names[place..=place]));
            columns.find(|column| {
                column.exists() && taken.iter().all(|other| other.place != column.place)
            })
        };
        let Some(first) = free(FROM).or_else(|| free(PERIOD)) else { return Ok(None) };
        let columns = [first, free(UNTIL).unwrap_or(table.column(&UNTIL[..1]))];
        // A small number in a column of periods may as well be the number of one.
        let is_numbered = table.header_of(first).ends_with("period");
        let (times, mut starts) = (Times::of(table, &columns, true, warnings)?, BTreeSet::new());
        if !columns[1].exists() {
            let (mut last, mut example) = (String::new(), None);
            let _ = table.read_rows(|row| {
                let cell = row.text(first)?;
                if last != cell && periods.named(cell).is_none() {
                    last = cell.into();
                    starts.insert(times.ms(row, first)?);
                    example = example.take().or(cell.parse::<u8>().ok());
                }
                Ok(())
            });
            if let Some(number) = example.filter(|_| is_numbered) {
                warnings.remark(format!(
                    "period {number} is taken for the hour from {number}:00; --period {number}=7:00-9:00 gives it other hours"
                ));
            }
        }
        let steps =
            starts.iter().zip(starts.iter().skip(1)).map(|(earlier, later)| later - earlier);
        Ok(Some(Self { columns, times, periods, step_ms: steps.fold(3_600_000, u32::min) }))
    }

    /// The cells that a row's period is read from.
    pub fn cells<'r>(&self, row: &'r Row) -> [&'r str; 2] {
        self.columns.map(|column| row.optional(column).unwrap_or_default())
    }

    /// That of a row. It is nothing if the row has none, or only a name that has no hours.
    pub fn read(&self, row: &Row) -> Result<Option<Range<u32>>, String> {
        let ([first, end], [cell, end_cell]) = (self.columns, self.cells(row));
        if end_cell.is_empty() {
            if let Some(found) = self.periods.named(cell).or_else(|| window(cell)) {
                return Ok(Some(found));
            }
            if !cell.starts_with(char::is_numeric) {
                return Ok(window_in(cell, false));
            }
        }
        let from_ms = self.times.ms(row, first)?;
        let until_ms =
            if end_cell.is_empty() { from_ms + self.step_ms } else { self.times.ms(row, end)? };
        ordered(from_ms, until_ms)
            .map(Some)
            .ok_or_else(|| format!("the period ends at {end_cell}, before it begins"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_period_gives_its_hours() {
        for text in
            ["7-9", "07:00–09:00", "0700_0900", "7am to 9am", "7.00-9.00", "7時～9時", "7h-9h"]
        {
            assert_eq!(window(text), Some(25_200_000..32_400_000), "{text}");
        }
        assert_eq!(window("22:00-5:00"), Some(79_200_000..104_400_000));
        assert_eq!(window_in("od_2024_0700-0900_hgv.csv", true), window("7-9"));
        assert_eq!(window_in("trucks 7-9", false), window("7-9"));
        assert_eq!(
            ["od_1-2.csv", "od_2019-2024.csv", "AM"].map(|name| window_in(name, true)),
            [None, None, None]
        );
    }
}
