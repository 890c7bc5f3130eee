//! What the report of a programme of works has besides a what-if's: a timeline, the delays by start, and the clashes.

use std::collections::BTreeSet;

use maud::{Markup, html};
use tidewarp_study::{ChangesFile, Clash, Error, Experiment, Programme, TimedWork};

use super::atlas::Pointer;
use super::table::{Cell, table};
use crate::Results;
use crate::results::links_of;
use crate::words::{duration, grouped, hours};

const HOUR_S: u32 = 3600;
const DAY_S: u32 = 24 * HOUR_S;

/// `clashes.csv` has all.
const MOST_CLASHES: usize = 20;

/// So many starts fit across a sheet of paper.
const STARTS_ACROSS: usize = 12;

/// Each work's name, which leads to its links. A programme's file of changes has that as a comment over its own.
fn names(
    works: &[TimedWork],
    [results, base]: [&Results; 2],
    pointer: Pointer,
) -> Result<Vec<Cell>, Error> {
    let file = results.run().folder.get("changes.toml")?.unwrap_or_default();
    let (text, base) = (String::from_utf8_lossy(&file), Experiment::of(base.run())?);
    let name = |work: &TimedWork| {
        let heading = format!("{}\n", work.name);
        let own = text.split("\n# ").find_map(|part| part.strip_prefix(&heading));
        let file = ChangesFile { name: work.name.clone(), text: own.unwrap_or_default().into() };
        pointer.to(&work.name, links_of(&base, &file))
    };
    Ok(works.iter().map(name).collect())
}

pub(super) fn sections(
    programme: &Programme,
    runs: [&Results; 2],
    pointer: Pointer,
) -> Result<Markup, Error> {
    let names = names(&programme.works, runs, pointer)?;
    let clash = |Clash { works, starts_s, together_s, clash_s }: &Clash| {
        let [one, other] = [0, 1].map(|side| Cell {
            text: format!("{} at {}", works[side], hours(starts_s[side], 0)),
            place: names.iter().find(|name| name.text == works[side]).and_then(|name| name.place),
        });
        [one, other, duration(*together_s).into(), duration(*clash_s).into()]
    };
    let clashes = programme.clashes.iter().filter(|pair| pair.clash_s > 0.0).take(MOST_CLASHES);
    Ok(html! {
        section {
            h2 { "When each work is to be" }
            (timeline(&programme.works, &names))
            p.note {
                "It is the best that " (grouped(programme.whatifs as f64)) " what-ifs have found."
                @if let Some(delay_s) = programme.first_come_delta_travel_time_s {
                    " If each work in turn took its best free start, the delay would be " (duration(delay_s)) "."
                }
            }
        }
        section {
            h2 { "The delay of each work alone, by its start" }
            (grid(&programme.works, &names))
            p.note { "A darker cell is a greater delay. The start that has been chosen is framed." }
        }
        section {
            h2 { "Clashes" }
            (table(["Work", "With", "Together", "More than apart"], 2, clashes.map(clash)))
            @if programme.pairs_left_out > 0 {
                p.note { (grouped(programme.pairs_left_out as f64)) " more pairs could clash, and were not tried." }
            }
        }
    })
}

/// It spans the hours in which any work could be. If all start on the first day, a night wraps round.
fn timeline(works: &[TimedWork], names: &[Cell]) -> Markup {
    let spans = || {
        works
            .iter()
            .flat_map(|work| work.delays_s.iter().map(|own| [own.0, own.0 + work.duration_s]))
    };
    let (first_s, last_s) =
        spans().fold((u32::MAX, 0), |all, [from, until]| (all.0.min(from), all.1.max(until)));
    let wraps =
        last_s > DAY_S && spans().all(|[from, until]| from < DAY_S && until - from <= DAY_S);
    let (first_s, last_s) = if wraps {
        (0, DAY_S)
    } else {
        (first_s - first_s % HOUR_S, last_s.next_multiple_of(HOUR_S))
    };
    let percent =
        |time_s: u32| 100.0 * f64::from(time_s.min(last_s) - first_s) / f64::from(last_s - first_s);
    let bars = |work: &TimedWork| {
        let end_s = work.start_s + work.duration_s;
        let morning = (wraps && end_s > DAY_S).then(|| [0, end_s - DAY_S]);
        morning.into_iter().chain([[work.start_s, end_s]]).map(|span| span.map(percent))
    };
    let step_s = ((last_s - first_s) / 6).next_multiple_of(HOUR_S);
    html! {
        div.scroll { table.timeline {
            thead { tr {
                th scope="col" { "Work" } th scope="col" { "Hours" }
                th.track scope="col" { div { @for time_s in (first_s..last_s).step_by(step_s as usize) {
                    b style={ "left:" (percent(time_s)) "%" } { (hours(time_s, 0)) }
                } } }
            } }
            tbody { @for (work, name) in works.iter().zip(names) { tr {
                td { (name) } td { (hours(work.start_s, work.duration_s)) }
                td.track { div { @for [left, right] in bars(work) {
                    i style={ "left:" (left) "%;width:" (right - left) "%" } {}
                } } }
            } } }
        } }
    }
}

fn grid(works: &[TimedWork], names: &[Cell]) -> Markup {
    let delays = || works.iter().flat_map(|work| &work.delays_s);
    let starts_s = Vec::from_iter(BTreeSet::from_iter(delays().map(|own| own.0)));
    let most_s = delays().fold(1.0, |most, own| own.1.max(most));
    // By the root, so that the quiet hours can be told apart too.
    let shade = |delay_s: f64| {
        format!("background:rgb(213 94 0 / {:.2})", 0.7 * (delay_s.max(0.0) / most_s).sqrt())
    };
    html! {
        @for starts_s in starts_s.chunks(STARTS_ACROSS) { div.scroll { table.starts {
            thead { tr { th scope="col" { "Work" } @for &start_s in starts_s { th.number scope="col" { (hours(start_s, 0)) } } } }
            tbody { @for (work, name) in works.iter().zip(names) { tr {
                th scope="row" { (name) }
                @for &start_s in starts_s {
                    @match work.delays_s.iter().find(|own| own.0 == start_s) {
                        Some(&(_, delay_s)) => td.number.chosen[start_s == work.start_s] style=(shade(delay_s)) { (duration(delay_s)) },
                        None => td {},
                    }
                }
            } } }
        } } }
    }
}
