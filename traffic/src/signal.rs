//! What a signal shows one turn over the day.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

/// What a turn may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Light {
    /// Wait.
    Red,
    /// Those who have waited for a gap clear the junction, now that the oncoming traffic has stopped.
    Clearing,
    /// Go, and give way.
    Permitted,
    /// Go.
    Protected,
}

impl Light {
    /// Whether a vehicle that comes now may go on.
    #[inline(always)]
    pub fn is_green(self) -> bool {
        self >= Self::Permitted
    }
}

/// The chance of a red light, and the mean and the mean square of the wait at it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Odds {
    pub red: f32,
    pub wait_ms: f32,
    pub wait_ms_squared: f32,
}

impl Odds {
    /// For a cycle with some reds in it.
    pub fn of(cycle_ms: f32, reds_ms: impl IntoIterator<Item = f32>) -> Self {
        reds_ms.into_iter().fold(Self::default(), |sum, red_ms| Self {
            red: sum.red + red_ms / cycle_ms,
            wait_ms: sum.wait_ms + red_ms / cycle_ms * red_ms / 2.0,
            wait_ms_squared: sum.wait_ms_squared + red_ms / cycle_ms * red_ms * red_ms / 3.0,
        })
    }
}

/// A cycle of lights.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Program {
    /// When it takes over from the one before.
    from_ms: u32,
    /// A time at which its cycle begins, within the first.
    offset_ms: u32,
    /// Each light, and when in the cycle it ends. The last ends the cycle.
    lights: SmallVec<[(Light, u32); 4]>,
}

/// The programs of one turn, in order of time.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Signal(SmallVec<[Program; 1]>);

impl Signal {
    /// No cycle may be longer, in seconds.
    pub const LONGEST_CYCLE_S: f64 = 1e5;

    /// One program for all day.
    pub fn fixed(offset_s: f64, lights: &[(Light, f64)]) -> Self {
        let mut signal = Self::default();
        signal.switch(0.0, offset_s, lights);
        signal
    }

    /// From a time on, which may not be before the last switch, it shows some `lights` for so many seconds
    /// each, in a cycle that begins at `offset_s`. The first program runs from the start.
    pub fn switch(&mut self, from_s: f64, offset_s: f64, lights: &[(Light, f64)]) {
        let ms = |seconds: f64| (seconds * 1000.0).round() as u32;
        let (mut cycle, mut end_s) = (SmallVec::<[(Light, u32); 4]>::new(), 0.0);
        for &(light, seconds) in lights {
            end_s = (end_s + seconds).min(Self::LONGEST_CYCLE_S);
            match cycle.last_mut() {
                Some(last) if last.0 == light => last.1 = ms(end_s),
                last if last.as_ref().map_or(0, |last| last.1) == ms(end_s) => {}
                _ => cycle.push((light, ms(end_s))),
            }
        }
        let Some(&(_, cycle_ms)) = cycle.last() else { return };
        let offset_ms = ((offset_s * 1000.0).round() as i64).rem_euclid(cycle_ms.into()) as u32;
        self.0.retain(|earlier| earlier.from_ms < ms(from_s));
        let from_ms = if self.0.is_empty() { 0 } else { ms(from_s) };
        self.0.push(Program { from_ms, offset_ms, lights: cycle });
    }

    /// The same, but for a while it shows what another does, which has one program.
    pub(crate) fn with(&self, window_ms: Range<u32>, other: &Self) -> Self {
        let from = |from_ms, program: &Program| Program { from_ms, ..program.clone() };
        let before = self.0.iter().filter(|program| program.from_ms < window_ms.start);
        let mut programs = SmallVec::from_iter(before.cloned());
        programs.push(from(window_ms.start, &other.0[0]));
        if window_ms.end < u32::MAX {
            let later = self.0.partition_point(|program| program.from_ms <= window_ms.end);
            programs.push(from(window_ms.end, &self.0[later - 1]));
            programs.extend(self.0[later..].iter().cloned());
        }
        Self(programs)
    }

    /// The same, but the first seconds of each red that follows a permitted green are for clearing.
    pub fn clearing_for(mut self, seconds: f64) -> Self {
        let clearing_ms = (seconds * 1000.0) as u32;
        for Program { lights, .. } in self.0.iter_mut().filter(|_| clearing_ms > 0) {
            let (mut before, mut start_ms) = (lights[lights.len() - 1].0, 0);
            for (light, end_ms) in std::mem::take(lights) {
                if (before, light) == (Light::Permitted, Light::Red)
                    && start_ms + clearing_ms < end_ms
                {
                    lights.push((Light::Clearing, start_ms + clearing_ms));
                }
                lights.push((light, end_ms));
                (before, start_ms) = (light, end_ms);
            }
        }
        self
    }

    /// Whether a vehicle that waits at it is sure to get a green some time.
    pub fn opens(&self) -> bool {
        self.0.last().is_some_and(|last| last.lights.iter().any(|(light, _)| light.is_green()))
    }

    /// Whether it shows one light all day.
    pub fn always_shows(&self, light: Light) -> bool {
        self.0.iter().flat_map(|program| &program.lights).all(|shown| shown.0 == light)
    }

    /// Its light at a time, and when that may next change.
    #[inline]
    pub(crate) fn at(&self, ms: u32) -> (Light, u32) {
        let place = self.0.iter().rposition(|program| program.from_ms <= ms).unwrap_or(0);
        let Program { offset_ms, lights, .. } = &self.0[place];
        let switch_ms = self.0.get(place + 1).map_or(u32::MAX, |next| next.from_ms);
        let (last, cycle_ms) = lights[lights.len() - 1];
        if lights.len() == 1 {
            return (last, switch_ms);
        }
        let phase_ms = (ms.saturating_add(cycle_ms) - offset_ms) % cycle_ms;
        let (light, end_ms) =
            lights.iter().copied().find(|light| phase_ms < light.1).unwrap_or(lights[0]);
        (light, switch_ms.min(ms.saturating_add(end_ms - phase_ms)))
    }

    /// What a lone driver who comes at a random time finds, under the program that runs longest in the day.
    pub(crate) fn odds(&self) -> Odds {
        const DAY_MS: u32 = 86_400_000;
        let ends = self.0.iter().skip(1).map(|next| next.from_ms).chain([DAY_MS]);
        let longest = self
            .0
            .iter()
            .zip(ends)
            .max_by_key(|(program, end)| end.saturating_sub(program.from_ms));
        let Some((Program { lights, .. }, _)) = longest else { return Odds::default() };
        let length_ms = |place: usize| {
            lights[place].1 - place.checked_sub(1).map_or(0, |before| lights[before].1)
        };
        // From a green on, so that no red is cut in two by the cycle's end.
        let first = lights.iter().position(|light| light.0.is_green()).unwrap_or(0);
        let order = Vec::from_iter((first..lights.len()).chain(0..first));
        let reds = order.split(|&place| lights[place].0.is_green());
        let reds_ms = reds.map(|red| red.iter().map(|&place| length_ms(place)).sum::<u32>() as f32);
        Odds::of(lights[lights.len() - 1].1 as f32, reds_ms)
    }

    /// Whether it ever has drivers give way.
    pub(crate) fn permits(&self) -> bool {
        self.0.iter().flat_map(|program| &program.lights).any(|shown| shown.0 == Light::Permitted)
    }

    /// The first green from a time on: when it begins, or that time, and when its light may change.
    pub(crate) fn next_green(&self, mut ms: u32) -> [u32; 2] {
        loop {
            match self.at(ms) {
                (light, until_ms) if light.is_green() || until_ms == u32::MAX => {
                    return [ms, until_ms];
                }
                (_, until_ms) => ms = until_ms,
            }
        }
    }

    /// When a headway that would end at `ready_ms` does, if it stands still during the next red. Without
    /// this, each green would pass a whole number of vehicles, and be up to one off its capacity.
    pub(crate) fn after_red(&self, now_ms: u32, ready_ms: u32) -> u32 {
        let mut ms = now_ms;
        while ms <= ready_ms {
            match self.at(ms) {
                (Light::Red, _) if ms == now_ms => break,
                (Light::Red, _) => return self.next_green(ms)[0].saturating_add(ready_ms - ms),
                (_, until_ms) => ms = until_ms,
            }
        }
        ready_ms
    }
}
