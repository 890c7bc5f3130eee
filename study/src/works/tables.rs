//! What a search for a programme has found, as figures and as tables.

use tidewarp_master::Cost;
use tidewarp_system::guarded;

use super::file::{Work, Works, clock};
use super::search::Found;
use crate::spreadsheet::to_csv;
use crate::{Clash, Error, Programme, TimedWork};

/// An answer lists at most this many clashes.
const MOST_CLASHES: usize = 1000;

/// To the millisecond, and with no sign on a zero.
fn rounded(seconds: f64) -> f64 {
    (seconds * 1000.0).round() / 1000.0 + 0.0
}

fn delay_s(found: &Found, slots: &[usize]) -> f64 {
    found.answers[slots].delay_s()
}

/// Every pair that has been tried, the worst first.
fn pairs(works: &Works, found: &Found) -> Vec<Clash> {
    let pair = |pair: [usize; 2]| Clash {
        works: pair.map(|slot| works.work_of(slot).name.clone()),
        starts_s: pair.map(|slot| works.slots[slot].start_s),
        together_s: rounded(delay_s(found, &pair)),
        clash_s: rounded(
            delay_s(found, &pair) - delay_s(found, &pair[..1]) - delay_s(found, &pair[1..]),
        ),
    };
    let mut pairs = Vec::from_iter(
        found.answers.keys().filter_map(|slots| slots[..].try_into().ok()).map(pair),
    );
    pairs.sort_by(|a, b| b.clash_s.total_cmp(&a.clash_s));
    pairs
}

pub(super) fn programme(
    works: &Works,
    found: &Found,
    planned: bool,
    cost: Option<Cost>,
) -> Programme {
    let timed = |(work, &chosen): (&Work, &usize)| TimedWork {
        name: work.name.clone(),
        start_s: works.slots[chosen].start_s,
        duration_s: work.duration_s,
        delays_s: work
            .slots
            .clone()
            .map(|slot| (works.slots[slot].start_s, rounded(delay_s(found, &[slot]))))
            .collect(),
    };
    let timed = Vec::from_iter(works.all.iter().zip(&found.best).map(timed));
    Programme {
        starts_s: timed.iter().map(|work| (work.name.clone(), work.start_s.into())).collect(),
        works: timed,
        clashes: pairs(works, found)
            .into_iter()
            .filter(|pair| pair.clash_s != 0.0)
            .take(MOST_CLASHES)
            .collect(),
        whatifs: found.answers.len() + 1,
        pairs_left_out: found.pairs_left_out,
        first_come_delta_travel_time_s: found
            .first_come
            .as_ref()
            .map(|choice| rounded(delay_s(found, choice))),
        planned,
        cost,
    }
}

/// A work's name and its start, for people and in seconds.
fn slot_cells(name: &str, start_s: u32) -> [String; 3] {
    [guarded(name).into(), clock(start_s), start_s.to_string()]
}

fn table(header: &str, rows: impl Iterator<Item = Vec<String>>) -> Result<Vec<u8>, Error> {
    to_csv([header.split(',').map(String::from).collect()].into_iter().chain(rows))
}

pub(super) fn starts(works: &Works, found: &Found) -> Result<Vec<u8>, Error> {
    let row = |slot: usize| {
        let exact = &found.answers[&[slot][..]];
        let figures = [
            format!("{:.3}", exact.delay_s()),
            exact.headline.trips_changed.to_string(),
            exact.headline.delta_trips_stranded.to_string(),
            found.best.contains(&slot).to_string(),
        ];
        slot_cells(&works.work_of(slot).name, works.slots[slot].start_s)
            .into_iter()
            .chain(figures)
            .collect()
    };
    table(
        "work,start,start_s,delta_travel_time_s,trips_changed,delta_trips_stranded,chosen",
        (0..works.slots.len()).map(row),
    )
}

pub(super) fn clashes(works: &Works, found: &Found) -> Result<Vec<u8>, Error> {
    let row = |pair: Clash| {
        let slots = [0, 1].map(|side| slot_cells(&pair.works[side], pair.starts_s[side]));
        let figures = [pair.clash_s, pair.together_s].map(|seconds| format!("{seconds:.3}"));
        slots.into_iter().flatten().chain(figures).collect()
    };
    table(
        "work,start,start_s,other_work,other_start,other_start_s,clash_s,together_s",
        pairs(works, found).into_iter().map(row),
    )
}
