//! Signal programs, and which of a signal's runs when.

use rustc_hash::FxHashMap;

use super::departures::time;
use super::driving::{AMBER_S, START_UP_S};
use crate::xml::Element;
use tidewarp_traffic::{Green, Light, Signal, Warnings};

/// States in which a vehicle may go: green, green with yielding or after a stop, and switched off.
const GO: &[u8] = b"GgsoO";
const LONGEST_CYCLE_S: f64 = 6000.0;

/// Switches that repeat are laid out for this long.
const HORIZON_S: f64 = 3.0 * 86_400.0;
const MOST_SWITCHES: usize = 1000;

#[derive(Clone)]
struct Phase {
    seconds: f64,
    /// The mean of its least and its longest time, if it has them.
    mean_s: f64,
    state: String,
    next: Option<usize>,
}

#[derive(Default)]
struct Program {
    name: String,
    offset_s: f64,
    adapts: bool,
    /// None if the signal is switched off.
    phases: Vec<Phase>,
}

/// A `WAUT`: programs by time of day.
#[derive(Default)]
struct Schedule {
    reference_s: f64,
    period_s: Option<f64>,
    first: String,
    switches: Vec<(f64, String)>,
}

#[derive(Default)]
pub(super) struct Programs {
    /// Each signal's, in the order of loading. SUMO starts with the last.
    loaded: FxHashMap<String, Vec<Program>>,
    schedules: FxHashMap<String, Schedule>,
    /// The schedule of some signals.
    scheduled: FxHashMap<String, String>,
    open: Option<(String, Program, bool)>,
    open_schedule: String,
    pub all_off: bool,
}

/// One lane's way across a signal.
pub(super) struct Movement {
    pub lane: usize,
    /// The signal and the place in its states, unless it is never held.
    pub head: Option<(String, usize)>,
}

impl Programs {
    pub fn open(&mut self, element: &Element) -> Result<(), String> {
        match (element.name(), &mut self.open) {
            ("tlLogic", open) => {
                let (name, kind) =
                    (element.optional("programID")?.unwrap_or_default(), element.optional("type")?);
                let program = Program {
                    offset_s: element
                        .number("offset")
                        .or_else(|_| time(element, "offset"))
                        .unwrap_or(0.0),
                    adapts: kind.as_ref().is_some_and(|kind| kind != "static"),
                    phases: Vec::new(),
                    name: name.into(),
                };
                let is_off = program.name == "off" || kind.is_some_and(|kind| kind == "off");
                *open = Some((element.text("id")?.into(), program, is_off));
            }
            ("phase", Some((_, program, false))) => {
                let seconds = time(element, "duration")?;
                let [least, most] = ["minDur", "maxDur"]
                    .map(|key| time(element, key).ok().filter(|_| program.adapts));
                let next = element
                    .optional("next")?
                    .and_then(|list| list.split_whitespace().next()?.parse().ok());
                let mean_s = least.unwrap_or(seconds).midpoint(most.unwrap_or(seconds));
                program.phases.push(Phase {
                    seconds,
                    mean_s,
                    state: element.text("state")?.into(),
                    next,
                });
            }
            ("WAUT", _) => {
                let (reference_s, period_s) =
                    (element.maybe("refTime", time)?, element.maybe("period", time)?);
                let schedule = Schedule {
                    reference_s: reference_s.unwrap_or(0.0),
                    period_s: period_s.filter(|&period_s| period_s > 0.0),
                    first: element.text("startProg")?.into(),
                    switches: Vec::new(),
                };
                self.open_schedule = element.text("id")?.into();
                self.schedules.insert(self.open_schedule.clone(), schedule);
            }
            ("wautSwitch", _) => {
                let schedule = self
                    .schedules
                    .get_mut(&self.open_schedule)
                    .ok_or("a <wautSwitch> must be in a <WAUT>")?;
                schedule.switches.push((time(element, "time")?, element.text("to")?.into()));
            }
            ("wautJunction", _) => {
                self.schedule(element.text("junctionID")?.into(), element.text("wautID")?.into())?
            }
            _ => {}
        }
        Ok(())
    }

    fn schedule(&mut self, signal: String, id: String) -> Result<(), String> {
        let schedule = self
            .schedules
            .get(&id)
            .ok_or_else(|| format!("there is no WAUT `{id}` before this"))?;
        let mut names = schedule.switches.iter().map(|(_, name)| name).chain([&schedule.first]);
        if let Some(name) = names.find(|&name| name != "off" && self.named(&signal, name).is_none())
        {
            return Err(format!("signal `{signal}` has no program `{name}` before this"));
        }
        self.scheduled.insert(signal, id);
        Ok(())
    }

    /// A program without phases only gives the one of its name another offset.
    pub fn close(&mut self) {
        let Some((signal, mut new, is_off)) = self.open.take() else { return };
        let loaded = self.loaded.entry(signal).or_default();
        if new.phases.is_empty() && !is_off {
            loaded
                .iter_mut()
                .filter(|old| old.name == new.name)
                .for_each(|old| old.offset_s = new.offset_s);
        } else {
            new.follow_next();
            loaded.push(new);
        }
    }

    fn named(&self, signal: &str, name: &str) -> Option<&Program> {
        self.loaded.get(signal)?.iter().rfind(|program| program.name == name)
    }

    /// When each of a signal's programs takes over, or it is switched off.
    fn timetable(&self, signal: &str) -> Vec<(f64, Option<&Program>)> {
        let runs = |program: &&Program| {
            !self.all_off && (0.1..=LONGEST_CYCLE_S).contains(&program.cycle_s())
        };
        let Some(schedule) = self.scheduled.get(signal).map(|id| &self.schedules[id]) else {
            return vec![(0.0, self.loaded.get(signal).and_then(|all| all.last()).filter(runs))];
        };
        let rounds =
            (0..schedule.period_s.map_or(1, |period_s| (HORIZON_S / period_s) as usize + 1))
                .take(MOST_SWITCHES);
        let starts_s = rounds
            .map(|round| schedule.reference_s + round as f64 * schedule.period_s.unwrap_or(0.0));
        let switches = starts_s
            .flat_map(|start_s| schedule.switches.iter().map(move |(s, name)| (start_s + s, name)));
        let mut all: Vec<_> =
            [(0.0, &schedule.first)].into_iter().chain(switches).take(MOST_SWITCHES).collect();
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        all.into_iter()
            .map(|(from_s, name)| (from_s, self.named(signal, name).filter(runs)))
            .collect()
    }

    pub fn warn(&self, is_simple: bool, warnings: &mut Warnings) {
        let mut signals: Vec<_> =
            self.loaded.iter().filter_map(|(signal, all)| Some((signal, all.last()?))).collect();
        signals.sort_by_key(|&(signal, _)| signal);
        for (signal, program) in signals.into_iter().filter(|_| !self.all_off) {
            let mut warn = |what| warnings.add(what, || format!("signal `{signal}`"));
            if program.cycle_s() > LONGEST_CYCLE_S {
                warn("signal programs left out because their cycle is over 100 minutes");
            } else if program.adapts && is_simple {
                warn("actuated signal programs, run with their fixed durations");
            } else if program.adapts {
                warn(
                    "actuated signal programs, run with the mean of each phase's least and longest time",
                );
            } else if is_simple {
                warn("signal programs, reduced to one green window for each approach");
            }
        }
    }

    /// What one head of a signal shows, phase for phase. While the signal is off it shows `off`.
    pub fn signal(&self, (signal, head): &(String, usize), off: Light) -> Signal {
        let mut shown = Signal::default();
        for (from_s, program) in self.timetable(signal) {
            let lights = program.map_or(vec![(off, 1.0)], |program| program.lights(*head));
            shown.switch(from_s, program.map_or(0.0, |program| program.offset_s), &lights);
        }
        shown
    }

    /// The one window that a simple junction gives an approach. It is as long as the mean green of its lanes,
    /// and opens when the longest spell does in which it is at least half as open as it ever is.
    pub fn green(&self, movements: &[Movement]) -> Option<Green> {
        let (signal, _) = movements.iter().find_map(|movement| movement.head.as_ref())?;
        let program = self.timetable(signal)[0].1?;
        let (Program { phases, offset_s, .. }, cycle_s) = (program, program.cycle_s());
        let lanes = || movements.chunk_by(|a, b| a.lane == b.lane);
        let openness = |state: &str| {
            let goes = |movement: &&Movement| {
                let light =
                    movement.head.as_ref().and_then(|&(_, place)| state.as_bytes().get(place));
                light.is_none_or(|light| GO.contains(light))
            };
            let of_lane =
                |lane: &[Movement]| lane.iter().filter(goes).count() as f64 / lane.len() as f64;
            lanes().map(of_lane).sum::<f64>() / lanes().count() as f64
        };
        let shares: Vec<_> =
            phases.iter().map(|phase| (phase.seconds, openness(&phase.state))).collect();
        let green_s: f64 = shares.iter().map(|(seconds, share)| seconds * share).sum();
        let half = shares.iter().map(|phase| phase.1).fold(0.0, f64::max) / 2.0;
        // Twice round, since a spell may span the end of the cycle.
        let (mut now_s, mut since_s, mut longest) = (0.0, 0.0, (0.0, 0.0));
        for &(seconds, share) in shares.iter().chain(&shares) {
            now_s += seconds;
            if share <= half {
                since_s = now_s;
            } else if now_s - since_s > longest.0 {
                longest = (now_s - since_s, since_s);
            }
        }
        (green_s > 0.0 && green_s < cycle_s - 0.05)
            .then(|| Green::new(cycle_s, offset_s + longest.1, green_s))
    }
}

impl Program {
    fn cycle_s(&self) -> f64 {
        self.phases.iter().map(|phase| phase.seconds).sum()
    }

    /// Keeps the phases that go round, in the order that their `next` gives. Any before those run only once.
    fn follow_next(&mut self) {
        let (mut order, mut phase) = (Vec::new(), 0);
        let mut seen = vec![false; self.phases.len()];
        while phase < seen.len() && !std::mem::replace(&mut seen[phase], true) {
            order.push(phase);
            phase = self.phases[phase]
                .next
                .filter(|&next| next < seen.len())
                .unwrap_or((phase + 1) % seen.len());
        }
        let (once, cycle) =
            order.split_at(order.iter().position(|&first| first == phase).unwrap_or(0));
        self.offset_s += once.iter().map(|&phase| self.phases[phase].seconds).sum::<f64>();
        self.phases = cycle.iter().map(|&phase| self.phases[phase].clone()).collect();
    }

    fn lights(&self, head: usize) -> Vec<(Light, f64)> {
        let state = |phase: &Phase| phase.state.as_bytes().get(head).copied().unwrap_or(b'O');
        let (mut lights, mut green) = (Vec::new(), Light::Red);
        // What is left of the time that a queue takes to start, and of the amber that drivers still use.
        let (mut starting_s, mut amber_left_s) = (0.0f64, 0.0f64);
        // The first time round only finds out what the first phase follows.
        for phases in [&self.phases; 2] {
            lights.clear();
            for phase in phases {
                let is_amber = state(phase).eq_ignore_ascii_case(&b'y');
                (green, amber_left_s) = match state(phase) {
                    _ if is_amber => (green, amber_left_s),
                    b'G' | b'O' => (Light::Protected, AMBER_S),
                    b'g' | b's' | b'o' => (Light::Permitted, AMBER_S),
                    _ => (Light::Red, 0.0),
                };
                let lost_s = if is_amber { 0.0 } else { starting_s.min(phase.mean_s / 2.0) };
                let used_s =
                    if is_amber { amber_left_s.min(phase.mean_s) } else { phase.mean_s - lost_s };
                amber_left_s -= if is_amber { used_s } else { 0.0 };
                starting_s =
                    if is_amber || green == Light::Red { START_UP_S } else { starting_s - lost_s };
                lights.extend([
                    (Light::Red, lost_s),
                    (green, used_s),
                    (Light::Red, phase.mean_s - lost_s - used_s),
                ]);
            }
        }
        lights
    }
}
