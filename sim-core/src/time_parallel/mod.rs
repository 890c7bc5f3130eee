//! Spans of time side by side, after Kiesling and Pohl, "Time-Parallel Simulation with Approximative
//! State Matching".
//!
//! Each span opens from a guess. It counts if that is within the allowed deviation of how the span
//! before it really closes, and otherwise runs again from there. So the result does not depend on the
//! threads or their timing.

mod board;
mod global_state;

use std::ops::Range;

use self::board::{Board, Task};
use self::global_state::GlobalState;
use crate::executor::{Commit, Executor, Options};
use crate::panics::describe;
use crate::{Error, Model, Shape, Simulation};

/// Whoever wants the run, and keeps what it commits.
pub trait SpanSink<M: Model>: Sync {
    /// What one attempt at a span has committed.
    type Draft: Send;

    /// The simulation. Each thread has its own, so that it can drop the data that it is done with.
    fn simulation(&self) -> Result<Simulation<M>, Error>;
    /// What to record of an iteration.
    fn options(&self, iteration: u32) -> Options;
    /// An empty draft.
    fn draft(&self, model: &M) -> Self::Draft;
    /// Adds an iteration to a draft.
    fn keep(&self, draft: &mut Self::Draft, iteration: u32, commit: Commit) -> Result<(), Error>;
    /// Makes a span count. They come in order.
    fn accept(&self, draft: Self::Draft) -> Result<(), Error>;
}

/// How the guesses fared.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Matches {
    /// How many spans there were.
    pub spans: u32,
    /// How many ran again.
    pub spans_rejected: u32,
    /// How many count though their guess was not exact.
    pub spans_inexact: u32,
    /// The largest deviation of those.
    pub largest_deviation: f64,
    /// The sum of their deviations.
    pub total_deviation: f64,
}

/// How to run in spans.
#[derive(Clone, Copy)]
pub struct TimeParallel {
    /// How many. A span is at least one iteration long.
    pub spans: u32,
    /// With none, a guess must be exact.
    pub deviation: Option<f64>,
    /// How many spans run at once.
    pub threads: usize,
}

/// What a span has committed, and how it closes.
type Closed<M, D> = (D, GlobalState<M>);

/// A span that has been run from a guess.
struct Attempt<M: Model, D> {
    /// Nothing if it opened from the truth.
    guess: Option<GlobalState<M>>,
    /// Nothing if it was given up.
    result: Option<Closed<M, D>>,
}

impl TimeParallel {
    /// Runs a simulation of this shape to its end.
    pub fn run<M: Model, K: SpanSink<M>>(self, shape: &Shape, sink: &K) -> Result<Matches, Error> {
        let iterations = shape.horizon().0.div_ceil(shape.iteration.0).clamp(1, u32::MAX.into());
        let spans = u64::from(self.spans).clamp(1, iterations);
        let first = |span: u32| match u64::from(span) {
            span if span < spans => (span * iterations / spans) as u32,
            _ => u32::MAX,
        };
        let board = Board::new(spans as u32, self.threads, GlobalState::fresh());
        let work = || {
            let mut runner =
                Runner { sim: sink.simulation()?, sink, board: &board, deviation: self.deviation };
            while let Some(task) = board.next_task() {
                match task {
                    Task::Guess(span) => {
                        board.park(span, runner.attempt(span, first(span)..first(span + 1))?)
                    }
                    Task::Judge(span, attempt) => {
                        runner.judge(span, first(span)..first(span + 1), attempt)?
                    }
                }
            }
            Ok(())
        };
        let guarded = || {
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
            outcome
                .unwrap_or_else(|panic| Err(Error::Outside(describe(panic))))
                .inspect_err(|_| board.abandon())
        };
        std::thread::scope(|scope| {
            let threads: Vec<_> =
                (0..self.threads.clamp(1, spans as usize)).map(|_| scope.spawn(guarded)).collect();
            threads.into_iter().try_for_each(|thread| thread.join().expect("its panics are caught"))
        })?;
        Ok(board.matches())
    }
}

struct Runner<'a, M: Model, K: SpanSink<M>> {
    sim: Simulation<M>,
    sink: &'a K,
    board: &'a Board<M, K::Draft>,
    deviation: Option<f64>,
}

impl<M: Model, K: SpanSink<M>> Runner<'_, M, K> {
    /// Nothing if a guess is too far off; otherwise by how much it is, if at all.
    fn fit(&self, guess: &GlobalState<M>, truth: &GlobalState<M>) -> Option<Option<f64>> {
        if guess == truth {
            return Some(None);
        }
        let allowed = self.deviation?;
        Some(guess.deviation_from(truth, &self.sim.model)).filter(|&off| off <= allowed).map(Some)
    }

    fn attempt(
        &mut self,
        span: u32,
        iterations: Range<u32>,
    ) -> Result<Attempt<M, K::Draft>, Error> {
        // Where only the truth would do and is known, there is nothing to guess.
        if let Some(truth) =
            self.board.truth_for(span).filter(|_| span == 0 || self.deviation.is_none())
        {
            return Ok(Attempt { guess: None, result: self.simulate(&truth, iterations, None)? });
        }
        let guess = GlobalState::guessed(&self.sim, iterations.start)?;
        match self.simulate(&guess, iterations, Some(span)) {
            // A guess can be a state that the model never reaches. The true run says if this counts.
            Err(Error::Model { .. }) => Ok(Attempt { guess: Some(guess), result: None }),
            result => Ok(Attempt { guess: Some(guess), result: result? }),
        }
    }

    fn judge(
        &mut self,
        span: u32,
        iterations: Range<u32>,
        attempt: Attempt<M, K::Draft>,
    ) -> Result<(), Error> {
        let Some(truth) = self.board.truth_for(span) else { return Ok(()) };
        let fit = attempt.guess.map_or(Some(None), |guess| self.fit(&guess, &truth));
        let (result, verdict) = match attempt.result.zip(fit) {
            Some((result, deviation)) => (Some(result), Some(deviation)),
            None => (self.simulate(&truth, iterations, None)?, None),
        };
        let Some((draft, closing)) = result else { return Ok(()) };
        self.sink.accept(draft)?;
        self.board.advance(closing, verdict);
        Ok(())
    }

    /// Runs a span from an opening. If that is a guess, it gives up as soon as it is known to be wrong.
    fn simulate(
        &mut self,
        opening: &GlobalState<M>,
        iterations: Range<u32>,
        mut guessed: Option<u32>,
    ) -> Result<Option<Closed<M, K::Draft>>, Error> {
        let (mut engine, mut draft) =
            (opening.engine(&self.sim.shape)?, self.sink.draft(&self.sim.model));
        for iteration in iterations.clone() {
            let truth =
                guessed.and_then(|span| self.board.truth_for(span)).inspect(|_| guessed = None);
            if self.board.is_abandoned()
                || truth.is_some_and(|truth| self.fit(opening, &truth).is_none())
            {
                return Ok(None);
            }
            let commit = engine.advance(&self.sim, iteration, self.sink.options(iteration))?;
            let is_over = self.sim.shape.ends_with(iteration, commit.tally().events, commit.next);
            self.sink.keep(&mut draft, iteration, commit)?;
            self.sim.trim();
            if is_over && iterations.end == u32::MAX {
                break;
            }
        }
        Ok(Some((draft, GlobalState::of(engine, &self.sim, iterations.end))))
    }
}

#[cfg(test)]
mod tests;
