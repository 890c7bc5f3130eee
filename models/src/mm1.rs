//! The M/M/1 queue: Poisson arrivals, one server, and exponential service with a mean of 1.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use tidewarp_sim_core::{Cause, Context, Inputs, Lp, Model, Outlook, Shape, Time};

use crate::{BadSetting, require, ticks};

/// A guess is made this many of the queue's relaxation times early.
const RELAXATIONS: f64 = 8.0;

/// The queue. It is one LP, and reports how long each job waited for the server.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mm1 {
    /// The arrivals in a unit of time.
    pub load: f64,
    /// Events from this time on are dropped.
    pub end: f64,
}

/// What happens to a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Job {
    /// The one at the server is done.
    Leaves,
    /// A new one comes.
    Arrives,
}

impl Mm1 {
    /// Checks the settings.
    pub fn check(&self) -> Result<(), BadSetting> {
        require(self.load >= 1e-6 && self.load < 1.0, "load", "above 0 and below 1")?;
        require((1.0..=1e10).contains(&self.end), "end", "from 1 to 10^10")
    }
}

impl Model for Mm1 {
    /// When each job that is present came, and how long its service takes.
    type State = VecDeque<(Time, Time)>;
    type Event = Job;
    type Output = Time;

    fn shape(&self) -> Shape {
        let iteration = ticks((self.end / 1000.0).clamp(100.0, 10_000.0));
        Shape::new(1, iteration)
            .lookahead(iteration)
            .inputs_until(ticks(self.end))
            .end(ticks(self.end))
    }

    /// Arrivals are inputs, and not a chain, so that a run from any time on meets the same ones.
    fn inputs(&self, inputs: &mut Inputs<Self>) -> Result<(), Cause> {
        let (mut time, gap) = (inputs.span().start, ticks(1.0 / self.load));
        while time < inputs.span().end {
            time = time + inputs.random().exponential(gap);
            inputs.add(Lp(0), time, Job::Arrives);
        }
        Ok(())
    }

    #[inline]
    fn handle(&self, jobs: &mut Self::State, job: Job, cx: &mut Context<Self>) {
        match job {
            Job::Arrives => jobs.push_back((cx.now(), cx.random().exponential(ticks(1.0)))),
            Job::Leaves => drop(jobs.pop_front()),
        }
        let server_is_free = job == Job::Leaves || jobs.len() == 1;
        if let Some(&(came, service)) = jobs.front().filter(|_| server_is_free) {
            cx.output(cx.now() - came);
            cx.send(cx.lp(), service, Job::Leaves);
        }
    }

    fn warm_up(&self) -> Option<Time> {
        Some(ticks(RELAXATIONS / (1.0 - self.load.sqrt()).powi(2)))
    }

    fn deviation(&self, guess: Outlook<Self>, truth: Outlook<Self>) -> f64 {
        guess.state.len().abs_diff(truth.state.len()) as f64
    }
}

#[cfg(test)]
mod tests {
    use tidewarp_sim_core::{Simulation, Synchronisation};

    use super::*;

    #[test]
    fn the_mean_wait_is_the_formulas() {
        for (load, end) in [(0.5, 5e5), (0.9, 6e6)] {
            let run =
                Simulation::new(Mm1 { load, end }).run(Synchronisation::Conservative, 1).unwrap();
            let sum: u64 = run.outputs.iter().map(|wait| wait.output.0).sum();
            let mean = sum as f64 / 1e6 / run.outputs.len() as f64;
            assert!((mean * (1.0 - load) / load - 1.0).abs() < 0.03, "{mean} at {load}");
        }
    }
}
