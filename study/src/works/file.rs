//! A file of works: what each changes, for how long, and when it may start.

use std::collections::BTreeSet;
use std::ops::Range;

use serde::Deserialize;
use tidewarp_master::TomlFault;
use tidewarp_sim_core::runtime::{format_clock, parse_seconds};
use toml::{Spanned, Value};

use super::limits::Limits;
use crate::requests::{Request, plain, planned};
use crate::{ChangesFile, Error, Experiment, Plugin};

const HOUR_S: u32 = 3600;
const NOON_S: u32 = 12 * HOUR_S;
const DAY_S: u32 = 24 * HOUR_S;

/// Each is a what-if, and each pair of them is looked at.
const MOST_SLOTS: usize = 10_000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    at_most_at_once: Option<Spanned<usize>>,
    #[serde(default, alias = "Work", alias = "WORK")]
    work: Vec<WrittenWork>,
    #[serde(default)]
    limit: Vec<WrittenLimit>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WrittenWork {
    name: Spanned<String>,
    #[serde(alias = "change")]
    changes: Vec<Request>,
    duration: Value,
    starts: Option<Vec<Value>>,
    earliest: Option<Value>,
    latest: Option<Value>,
    step: Option<Value>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WrittenLimit {
    works: Vec<Spanned<String>>,
    at_most_at_once: Spanned<usize>,
}

pub(super) struct Work {
    pub name: String,
    pub duration_s: u32,
    /// The numbers of its slots.
    pub slots: Range<usize>,
    changes: Vec<Request>,
}

/// A work at one of its starts.
#[derive(Clone, Copy)]
pub(super) struct Slot {
    pub work: usize,
    pub start_s: u32,
}

pub(super) struct Works {
    pub all: Vec<Work>,
    pub slots: Vec<Slot>,
    /// Some works, and how many of them may be under way at once.
    groups: Vec<(BTreeSet<usize>, usize)>,
    /// Whether a night wraps round.
    is_one_day: bool,
}

pub(super) fn clock(seconds: u32) -> String {
    format_clock(seconds.into())
}

/// A time or a duration, as on a clock, in seconds, or in words such as `90m`.
fn seconds(key: &str, value: &Value) -> Result<u32, String> {
    let text = value.as_str().map_or_else(|| value.to_string(), String::from);
    let in_words =
        |fault| humantime::parse_duration(&text).map(|time| time.as_secs_f64()).map_err(|_| fault);
    match parse_seconds(&text).or_else(in_words).map_err(|fault| format!("`{key}`: {fault}"))? {
        bare @ 1.0..=24.0 if text.parse::<f64>().is_ok() => Err(format!(
            "`{key}` is {bare} seconds, since a bare number is seconds; write hours as \"{bare:.0}:00\""
        )),
        seconds @ ..=3.6e6 => Ok(seconds.round() as u32),
        _ => Err(format!("`{key}` is over 1000 hours")),
    }
}

/// A change as TOML, with its kind first and its hours last.
fn written(change: &Request) -> String {
    let mut entries = Vec::from_iter(change.get_ref());
    entries.sort_by_key(|(key, _)| (*key != "kind", ["from", "until"].contains(&key.as_str())));
    let line = |(key, value): (&String, &Value)| format!("{key} = {value}\n");
    format!("[[change]]\n{}", String::from_iter(entries.into_iter().map(line)))
}

impl WrittenWork {
    fn starts_s(&self, is_one_day: bool) -> Result<Vec<u32>, String> {
        let mut starts_s = match (&self.starts, &self.earliest, &self.latest, &self.step) {
            (Some(starts), None, None, None) => {
                starts.iter().map(|start| seconds("starts", start)).collect::<Result<_, _>>()?
            }
            (None, Some(earliest), Some(latest), step) => {
                let (first_s, last_s) =
                    (seconds("earliest", earliest)?, seconds("latest", latest)?);
                let step_s = step.as_ref().map_or(Ok(HOUR_S), |step| seconds("step", step))?;
                if step_s == 0 {
                    return Err("`step` must be longer than 0".into());
                }
                // The latest may be in the next morning.
                let (last_s, day_s) = match last_s < first_s && first_s < DAY_S {
                    true => (last_s + DAY_S, if is_one_day { DAY_S } else { u32::MAX }),
                    false => (last_s, u32::MAX),
                };
                Vec::from_iter(
                    (first_s..=last_s).step_by(step_s as usize).map(|start_s| start_s % day_s),
                )
            }
            _ => {
                return Err(
                    "give either `starts`, or `earliest` and `latest` with any `step`".into()
                );
            }
        };
        let mut seen = BTreeSet::new();
        starts_s.retain(|&start_s| seen.insert(start_s));
        if starts_s.is_empty() { Err("it allows no start".into()) } else { Ok(starts_s) }
    }

    fn changes(&self, is_planned: bool) -> Result<Vec<Request>, String> {
        let change = |request: &Request| {
            let table = if is_planned {
                planned(request.get_ref()).map(|own| own.0)
            } else {
                plain(request.get_ref())
            };
            let table = table.map_err(|error| error.to_string())?;
            match ["from", "until", "file"].into_iter().find(|&key| table.contains_key(key)) {
                Some(key) => Err(format!(
                    "its changes last from its start for its `duration`, so they take no `{key}`"
                )),
                None => Ok(Spanned::new(request.span(), table)),
            }
        };
        if self.changes.is_empty() {
            Err("it has no `changes`".into())
        } else {
            self.changes.iter().map(change).collect()
        }
    }
}

impl Works {
    /// Reads a file, and checks each work's changes against a base.
    pub fn read<P: Plugin>(
        file: &ChangesFile,
        is_planned: bool,
        base: &Experiment<P>,
    ) -> Result<Self, Error> {
        let (written, is_one_day) =
            (file.parse::<Written>()?, P::is_one_day(base.simulation.model())?);
        let blame =
            |span: Range<usize>, cause: &str| file.blame(TomlFault { offset: span.start, cause });
        let mut works = Self { all: Vec::new(), slots: Vec::new(), groups: Vec::new(), is_one_day };
        for work in &written.work {
            let name = work.name.get_ref();
            let slot = works.slots.len();
            works
                .add(work, is_planned)
                .map_err(|cause| blame(work.name.span(), &format!("the work `{name}`: {cause}")))?;
            base.resolve(base.made().clone(), file, &works.requests(slot))?;
        }
        if works.all.is_empty() {
            return Err(Error::Input(format!("{} has no [[work]]", file.name)));
        }
        let named = |name: &Spanned<String>| {
            let place = works.all.iter().position(|work| work.name == *name.get_ref());
            place.ok_or_else(|| {
                blame(name.span(), &format!("there is no work `{}`", name.get_ref()))
            })
        };
        let some = written.limit.iter().map(|limit| {
            Ok((
                limit.works.iter().map(named).collect::<Result<_, Error>>()?,
                &limit.at_most_at_once,
            ))
        });
        let all =
            written.at_most_at_once.iter().map(|most| Ok(((0..works.all.len()).collect(), most)));
        let group = |group: Result<(_, &Spanned<usize>), Error>| match group? {
            (_, most) if *most.get_ref() == 0 => {
                Err(blame(most.span(), "`at_most_at_once` must be 1 or more"))
            }
            (members, most) => Ok((members, *most.get_ref())),
        };
        Ok(Self { groups: all.chain(some).map(group).collect::<Result<_, _>>()?, ..works })
    }

    fn add(&mut self, written: &WrittenWork, is_planned: bool) -> Result<(), String> {
        let (name, duration_s) =
            (written.name.get_ref().clone(), seconds("duration", &written.duration)?);
        let (work, first) = (self.all.len(), self.slots.len());
        self.slots.extend(
            written.starts_s(self.is_one_day)?.into_iter().map(|start_s| Slot { work, start_s }),
        );
        if name.trim().is_empty() || self.all.iter().any(|other| other.name == name) {
            return Err("each needs a name of its own".into());
        } else if duration_s == 0 {
            return Err("`duration` must be longer than 0".into());
        } else if self.slots.len() > MOST_SLOTS {
            return Err(format!(
                "with it there are over {MOST_SLOTS} starts in all; take a longer `step`"
            ));
        }
        let (slots, changes) = (first..self.slots.len(), written.changes(is_planned)?);
        self.all.push(Work { name, duration_s, slots, changes });
        Ok(())
    }

    pub fn work_of(&self, slot: usize) -> &Work {
        &self.all[self.slots[slot].work]
    }

    /// When a slot is under way: first any early morning that it wraps round to, and then from its start.
    fn spans_s(&self, slot: usize) -> Vec<Range<u32>> {
        let start_s = self.slots[slot].start_s;
        let end_s = start_s + self.work_of(slot).duration_s;
        let wraps = self.is_one_day && start_s < DAY_S && end_s > DAY_S;
        match end_s.saturating_sub(DAY_S) {
            morning_s if wraps && morning_s < start_s => vec![0..morning_s, start_s..end_s],
            _ => Vec::from_iter(Some(if wraps { 0..end_s } else { start_s..end_s })),
        }
    }

    /// A slot's changes, with their hours.
    fn requests(&self, slot: usize) -> Vec<Request> {
        let windows = match &self.spans_s(slot)[..] {
            // A night is written as people write it.
            [morning, evening] if (morning.end..=evening.start).contains(&NOON_S) => {
                vec![[evening.start, morning.end]]
            }
            spans => spans.iter().map(|span| [span.start, span.end]).collect(),
        };
        let timed = |(request, window): (&Request, &[u32; 2])| {
            let mut request = request.clone();
            let times = ["from", "until"].into_iter().zip(window);
            request
                .get_mut()
                .extend(times.map(|(key, &time_s)| (key.into(), clock(time_s).into())));
            request
        };
        let changes = self.work_of(slot).changes.iter();
        changes
            .flat_map(|change| windows.iter().map(move |window| (change, window)))
            .map(timed)
            .collect()
    }

    /// The text of a file with the changes of some slots.
    pub fn changes(&self, slots: &[usize]) -> String {
        let of_slot = |&slot: &usize| {
            let name = self.work_of(slot).name.replace(char::is_control, " ");
            format!("\n# {name}\n{}", String::from_iter(self.requests(slot).iter().map(written)))
        };
        slots.iter().map(of_slot).collect()
    }

    pub fn limits(&self) -> Limits {
        let spans_s = Vec::from_iter((0..self.slots.len()).map(|slot| self.spans_s(slot)));
        Limits::new(&self.slots, &spans_s, &self.groups)
    }
}
