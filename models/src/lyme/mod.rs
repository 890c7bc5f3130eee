//! The spread of Lyme disease, after Deelman and Szymanski, "Breadth-First Rollback in Spatially
//! Explicit Simulations". Mice are individuals that disperse, settle and die on a lattice of 20 m
//! cells, and ticks are a background that infects them and is infected by them. Time is in seconds.
//!
//! The lattice, the season, the larvae in a cell and the kinds of event are the paper's. It gives no
//! rates, so all other numbers here are ours, and are fitted to no field data.

use serde::{Deserialize, Serialize};
use tidewarp_sim_core::{Context, Lp, Model, Shape, Time};

use crate::{BadSetting, require};

const HOUR: u64 = 3600;
const DAY: u64 = 24 * HOUR;

/// The larvae that a cell starts with. This one is the paper's.
const LARVAE: u16 = 1200;
/// The nymphs that a cell starts with.
const NYMPHS: u16 = 100;
/// The share of cells that start with a mouse.
const OCCUPANCY: f64 = 0.4;
/// Within this many cells of the middle, half of the first nymphs are infected.
const FOCUS_CELLS: u32 = 5;
/// The chance that the bite of an infected nymph infects a mouse.
const TRANSMISSION: f64 = 0.8;
/// The larvae that one round of bites attaches.
const LARVAE_PER_BITE: u16 = 5;
/// A mouse that finds this many cells taken in a row dies.
const MOST_STEPS: u8 = 10;
/// Larvae that have fed bite again, as nymphs, this long after.
const MOULT: Time = Time(30 * DAY);
/// A step to the next cell takes this long, and on average twice as long again.
const STEP: Time = Time(HOUR);
/// How often a day each thing happens to a settled mouse.
const RATES: [(Action, f64); 4] =
    [(Action::Bite, 1.0), (Action::Drop, 0.25), (Action::Disperse, 0.05), (Action::Kill, 0.005)];

/// The lattice. Its LPs are its cells, row by row, so that shards are strips.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Lyme {
    /// How many cells. They make a square, whose last row may be short.
    pub cells: u32,
    /// How long the season is.
    pub days: u32,
}

/// One cell, as it differs from an untouched one.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Cell {
    taken: bool,
    larvae_gone: u16,
    more_nymphs: u32,
    infected_nymphs: u32,
}

/// A mouse. It has exactly one event pending, and travels in that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Mouse {
    id: u32,
    infected: bool,
    larvae: u16,
    /// The cells in a row that it has found taken.
    steps: u8,
}

/// What a mouse does, or has done to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Action {
    /// It enters the cell, and settles if that is free.
    Move,
    /// Ticks bite it.
    Bite,
    /// The larvae on it have fed, and drop off.
    Drop,
    /// It leaves its nest.
    Disperse,
    /// It dies of age, disease or a predator.
    Kill,
    /// The season ends.
    Survive,
}

/// What happens in a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the variants explain their fields")]
pub enum Happening {
    /// Something happens to a mouse.
    Mouse(Action, Mouse),
    /// Larvae that have fed become nymphs.
    Moult { ticks: u16, infected: bool },
}

/// What the model reports. A mouse's id is the cell that it starts in.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the variants explain their fields")]
pub enum Sighting {
    /// A mouse starts the season here.
    Released(u32),
    /// It is infected.
    Infected(u32),
    /// It drops larvae that it has infected.
    Shed { mouse: u32, ticks: u16 },
    /// It dies.
    Died(u32),
    /// It is alive at the end.
    Survived(u32),
}

impl Lyme {
    /// Checks the settings.
    pub fn check(&self) -> Result<(), BadSetting> {
        require((1..=100_000_000).contains(&self.cells), "cells", "from 1 to 10^8")?;
        require((1..=36_500).contains(&self.days), "days", "from 1 to 36,500")
    }

    fn width(&self) -> u32 {
        (self.cells - 1).isqrt() + 1
    }

    fn season(&self) -> Time {
        Time(u64::from(self.days) * DAY)
    }

    fn is_in_focus(&self, Lp(cell): Lp) -> bool {
        let (width, rows) = (self.width(), self.cells.div_ceil(self.width()));
        (cell % width).abs_diff(width / 2).max((cell / width).abs_diff(rows / 2)) <= FOCUS_CELLS
    }

    /// Sends a mouse its next event, or to the census if the season ends first.
    fn next(&self, to: Lp, delay: Time, action: Action, mouse: Mouse, cx: &mut Context<Self>) {
        match cx.now() + delay < self.season() {
            true => cx.send(to, delay, Happening::Mouse(action, mouse)),
            false => {
                cx.send(cx.lp(), self.season() - cx.now(), Happening::Mouse(Action::Survive, mouse))
            }
        }
    }

    /// Draws what happens next to a settled mouse: the first of several exponential clocks.
    fn stay(&self, mouse: Mouse, cx: &mut Context<Self>) {
        let clocks = RATES.map(|(action, rate)| {
            (cx.random().exponential(Time((DAY as f64 / rate) as u64)), action)
        });
        let (delay, action) = clocks.into_iter().fold((Time::NEVER, Action::Bite), Ord::min);
        self.next(cx.lp(), delay, action, mouse, cx);
    }

    /// Steps to one of the eight cells around. At the edge it may come back to the same.
    fn wander(&self, mouse: Mouse, cx: &mut Context<Self>) {
        let (here, width) = (i64::from(cx.lp().0), i64::from(self.width()));
        let direction = (cx.random().below(8) as i64 + 5) % 9;
        let (x, y) = (here % width + direction % 3 - 1, here / width + direction / 3 - 1);
        let is_inside =
            (0..width).contains(&x) && (0..self.cells.into()).contains(&(y * width + x));
        let delay = STEP + cx.random().exponential(STEP + STEP);
        self.next(
            if is_inside { Lp((y * width + x) as u32) } else { cx.lp() },
            delay,
            Action::Move,
            mouse,
            cx,
        );
    }

    fn bite(cell: &mut Cell, mouse: &mut Mouse, cx: &mut Context<Self>) {
        let larvae = LARVAE_PER_BITE.min(LARVAE - cell.larvae_gone);
        cell.larvae_gone += larvae;
        mouse.larvae = mouse.larvae.saturating_add(larvae);
        let infected_share =
            f64::from(cell.infected_nymphs) / f64::from(u32::from(NYMPHS) + cell.more_nymphs);
        if !mouse.infected && cx.random().chance(TRANSMISSION * infected_share) {
            mouse.infected = true;
            cx.output(Sighting::Infected(mouse.id));
        }
    }

    fn drop_larvae(mouse: &mut Mouse, cx: &mut Context<Self>) {
        let (ticks, infected) = (std::mem::take(&mut mouse.larvae), mouse.infected);
        if ticks > 0 {
            cx.send(cx.lp(), MOULT, Happening::Moult { ticks, infected });
            if infected {
                cx.output(Sighting::Shed { mouse: mouse.id, ticks });
            }
        }
    }
}

impl Model for Lyme {
    type State = Cell;
    type Event = Happening;
    type Output = Sighting;

    fn shape(&self) -> Shape {
        Shape::new(self.cells, Time(5 * DAY)).lookahead(STEP).end(self.season() + Time(1))
    }

    fn start(&self, cell: &mut Cell, cx: &mut Context<Self>) {
        cell.infected_nymphs = if self.is_in_focus(cx.lp()) { (NYMPHS / 2).into() } else { 0 };
        cell.taken = cx.random().chance(OCCUPANCY);
        if cell.taken {
            cx.output(Sighting::Released(cx.lp().0));
            self.stay(Mouse { id: cx.lp().0, infected: false, larvae: 0, steps: 0 }, cx);
        }
    }

    fn handle(&self, cell: &mut Cell, happening: Happening, cx: &mut Context<Self>) {
        let (action, mut mouse) = match happening {
            Happening::Mouse(action, mouse) => (action, mouse),
            Happening::Moult { ticks, infected } => {
                cell.more_nymphs += u32::from(ticks);
                cell.infected_nymphs += if infected { ticks.into() } else { 0 };
                return;
            }
        };
        match action {
            Action::Move if !cell.taken => (cell.taken, mouse.steps) = (true, 0),
            Action::Move if mouse.steps + 1 < MOST_STEPS => {
                return self.wander(Mouse { steps: mouse.steps + 1, ..mouse }, cx);
            }
            Action::Move => return cx.output(Sighting::Died(mouse.id)),
            Action::Bite => Self::bite(cell, &mut mouse, cx),
            Action::Drop => Self::drop_larvae(&mut mouse, cx),
            Action::Disperse => {
                cell.taken = false;
                return self.wander(mouse, cx);
            }
            Action::Kill => {
                cell.taken = false;
                return cx.output(Sighting::Died(mouse.id));
            }
            Action::Survive => return cx.output(Sighting::Survived(mouse.id)),
        }
        self.stay(mouse, cx);
    }
}

#[cfg(test)]
mod tests;
