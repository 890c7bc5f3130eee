//! Signal programs. The model gives an approach one green window in each cycle, so it gets the one
//! that lets as many vehicles through as its program does.

use rustc_hash::FxHashMap;

use crate::xml::Element;
use tidewarp_traffic::{Green, Warnings};

/// States in which a vehicle may go: green, green with yielding or after a stop, and switched off.
const GO: &[u8] = b"GgsoO";
const LONGEST_CYCLE_S: f64 = 6000.0;

#[derive(Default)]
struct Program {
    name: String,
    offset_s: f64,
    adapts: bool,
    phases: Vec<(f64, String)>,
}

/// For each signal, the program that was loaded last, which is the one that SUMO starts with.
#[derive(Default)]
pub(super) struct Programs {
    running: FxHashMap<String, Program>,
    open: Option<(String, Program)>,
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
                let program = Program {
                    name: element.optional("programID")?.unwrap_or_default().into(),
                    offset_s: element.number("offset").unwrap_or(0.0),
                    adapts: element.optional("type")?.is_some_and(|kind| kind != "static"),
                    phases: Vec::new(),
                };
                *open = Some((element.text("id")?.into(), program));
            }
            ("phase", Some((_, program))) => {
                program.phases.push((element.amount("duration")?, element.text("state")?.into()));
            }
            _ => {}
        }
        Ok(())
    }

    /// A program without phases only gives the running one of its name another offset.
    pub fn close(&mut self) {
        let Some((signal, new)) = self.open.take() else { return };
        match self.running.get_mut(&signal).filter(|_| new.phases.is_empty() && new.name != "off") {
            Some(running) if running.name == new.name => running.offset_s = new.offset_s,
            Some(_) => {}
            None => drop(self.running.insert(signal, new)),
        }
    }

    pub fn warn(&self, warnings: &mut Warnings) {
        let mut signals: Vec<_> = self.running.iter().collect();
        signals.sort_by_key(|&(signal, _)| signal);
        for (signal, program) in signals {
            let mut warn = |what| warnings.add(what, || format!("signal `{signal}`"));
            if program.cycle_s() > LONGEST_CYCLE_S {
                warn("signal programs left out because their cycle is over 100 minutes");
            } else if program.adapts {
                warn("actuated signal programs, run with their fixed durations");
            } else {
                warn("signal programs, reduced to one green window for each approach");
            }
        }
    }

    /// The window of an approach. It is as long as the mean green of its lanes, and opens when the
    /// longest spell does in which it is at least half as open as it ever is.
    pub fn green(&self, movements: &[Movement]) -> Option<Green> {
        let (signal, _) = movements.iter().find_map(|movement| movement.head.as_ref())?;
        let Program { phases, offset_s, .. } = self.running.get(signal)?;
        let cycle_s =
            Some(self.running[signal].cycle_s()).filter(|s| (0.1..=LONGEST_CYCLE_S).contains(s))?;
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
            phases.iter().map(|(seconds, state)| (*seconds, openness(state))).collect();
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
        self.phases.iter().map(|phase| phase.0).sum()
    }
}
