//! An epidemic among people on a ring, with all of Tidewarp's command line. Times are in days.
//!
//! ```sh
//! cargo run --release -- generate epidemic --people 100000 --contacts 3 --out town
//! cargo run --release -- run town --out spring --workers 3
//! ```

use std::process::ExitCode;

use serde::{Deserialize, Serialize};
use tidewarp::{Context, Lp, Measures, Model, Program, Shape, Time};

const DAY: Time = Time(1_000);

#[derive(Serialize, Deserialize)]
struct Epidemic {
    people: u32,
    /// How many others each case meets.
    contacts: u32,
    /// The share of those who live anywhere, instead of nearby.
    travel: f64,
}

impl Default for Epidemic {
    fn default() -> Self {
        Self { people: 10_000, contacts: 3, travel: 0.05 }
    }
}

impl Model for Epidemic {
    /// Whether a person has had it.
    type State = bool;
    /// An exposure.
    type Event = ();
    /// When somebody fell ill.
    type Output = Time;

    fn shape(&self) -> Shape {
        Shape::new(self.people, Time(7 * DAY.0)).lookahead(DAY).end(Time(365 * DAY.0))
    }

    fn start(&self, _: &mut bool, cx: &mut Context<Self>) {
        if cx.lp().0.is_multiple_of(1000) {
            cx.send(cx.lp(), Time::ZERO, ());
        }
    }

    fn handle(&self, immune: &mut bool, (): (), cx: &mut Context<Self>) {
        if std::mem::replace(immune, true) {
            return;
        }
        cx.output(cx.now());
        for _ in 0..self.contacts {
            let reach = if cx.random().chance(self.travel) { self.people } else { 50 };
            let other = Lp((cx.lp().0 + cx.random().lp(reach).0) % self.people);
            let delay = DAY + cx.random().exponential(Time(4 * DAY.0));
            cx.send(other, delay, ());
        }
    }
}

impl Program for Epidemic {
    const NAME: &str = "epidemic";
    const VERSION: u32 = 1;
    const TICKS_PER_SECOND: u64 = DAY.0;

    fn prepare(&mut self) -> Result<(), String> {
        match self.people {
            1..=1_000_000_000 => Ok(()),
            _ => Err("--people must be from 1 to a billion".into()),
        }
    }

    fn measure(onset: &Time, measures: &mut Measures) {
        measures.total("cases", 1);
        measures.mean("mean_onset_day", onset.0 as f64 / DAY.0 as f64);
    }
}

#[global_allocator]
static ALLOCATOR: tidewarp::Allocator = tidewarp::Allocator;

fn main() -> ExitCode {
    tidewarp::main_with::<Epidemic>()
}
