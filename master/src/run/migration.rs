//! Changes who holds a run's shards: when the count changes, a worker must leave, or loads drift.

use serde::{Deserialize, Serialize};

use super::StepError;
use super::coordinator::Coordinator;
use crate::planning::{is_worth_moving, place, stage};
use crate::workers::{Fate, Worker};

/// A stage moves about this much live state, which takes some milliseconds.
const STAGE_BYTES: u64 = 2 << 20;

/// The furthest that it looks ahead for machines to start, in iterations.
const HORIZON: u32 = 10_000;

/// How shards move from one worker to another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Migration {
    /// Between two iterations, while all workers wait.
    Sync,
    /// While the iteration before runs, the new owner loads the shards' fixed data and is sent their
    /// later events. Only what that iteration changes moves after it.
    Async,
    /// The same, but a few shards with each iteration.
    #[default]
    Staged,
}

/// Where a migration is heading.
#[derive(Default)]
pub(super) struct Goal {
    workers: Vec<Worker>,
    owners: Vec<Worker>,
    /// It must be reached before this iteration.
    by: u32,
}

impl Coordinator<'_, '_> {
    /// The count that shards should be moving towards before `iteration` opens. A plan's growth
    /// begins early enough to be done in time; the user's begins when they said.
    fn wanted(&self, iteration: u32) -> usize {
        let staged =
            self.settings.autoscaler.is_planning() && self.settings.migration == Migration::Staged;
        let stages = self.live_bytes / STAGE_BYTES / (self.communicator.ranks.len() as u64 + 1);
        let early = stages.min(u64::from(self.settings.autoscaler.leeway(iteration) - 1)) as u32;
        self.settings.autoscaler.most_until(iteration, iteration + if staged { early } else { 0 })
    }

    /// The last iteration that opens before `seconds` have passed from the opening of `iteration`, but at least the next.
    fn reached_within(&self, iteration: u32, mut seconds: f64) -> u32 {
        let (autoscaler, mut at) = (&self.settings.autoscaler, iteration);
        // A step of the schedule that the run is not expected to reach can wait until it does.
        let end = iteration
            .saturating_add(HORIZON)
            .min(autoscaler.predictor.forecast.iterations().saturating_sub(2));
        while seconds > 0.0
            && at < end
            && let expected_s = autoscaler.expected_s(at).max(self.settings.turn_s.unwrap_or(0.0))
            && expected_s > 0.0
        {
            (seconds, at) = (seconds - expected_s, at + 1);
        }
        at + 1
    }

    /// Starts the machines that will be needed by the time that they have booted.
    pub(super) fn grow_ahead(&mut self, iteration: u32) {
        let boot_s = self.fleet.boot_s().max(self.settings.autoscaler.boot_s().unwrap_or(0.0));
        let [soon, later] =
            [boot_s, 3.0 * boot_s].map(|seconds| self.reached_within(iteration, seconds));
        // Iterations may turn out slower than they seemed. A machine then waits for the step that it was started for.
        self.awaited = self.awaited.max(soon);
        let most_until =
            |last| self.settings.autoscaler.most_until(iteration + 1, last).max(self.wanted(last));
        let [needed, kept] = [soon, later.max(self.awaited)].map(most_until);
        self.fleet.grow_to(needed);
        self.fleet.trim(kept, &self.communicator.ranks);
    }

    /// Up to `count` of those who are ready. Those who hold shards come first, the youngest of them
    /// before the oldest, which have used up their minimum billing.
    pub(super) fn choose(&self, count: usize) -> Vec<Worker> {
        let mut workers = self.fleet.ready();
        workers.reverse();
        workers.sort_by_key(|worker| !self.communicator.ranks.contains(worker));
        workers.truncate(count);
        workers.sort_unstable();
        workers
    }

    /// The owners with which `iteration` should open. Any newcomers among them join now.
    pub(super) fn next_owners(&mut self, iteration: u32) -> Result<Vec<Worker>, StepError> {
        let wanted = self.wanted(iteration);
        let draining = self.communicator.ranks.iter().any(|&worker| self.fleet.is_leaving(worker));
        // The user's count is waited for. A plan is better served by going on.
        if !self.settings.autoscaler.is_planning()
            && !draining
            && wanted > self.communicator.ranks.len()
        {
            self.fleet.await_ready(wanted)?;
        }
        let (workers, owners) = (self.choose(wanted), self.communicator.owners.clone());
        let arrived = self.goal.owners.is_empty() || self.goal.owners == owners;
        if workers.is_empty() || workers.len() == 1 && workers == self.communicator.ranks {
            self.goal = Goal::default();
            return Ok(owners);
        } else if workers != self.goal.workers || arrived {
            let loads = self.settings.autoscaler.predictor.loads(iteration);
            let proposed = place(&loads, &owners, &workers);
            let same = workers.len() == self.communicator.ranks.len()
                && workers.iter().all(|worker| self.communicator.ranks.contains(worker));
            let stays = same && !is_worth_moving(&loads, &owners, &proposed);
            if !same {
                self.fleet.tell(&format!(
                    "going from {} to {} workers, by moving {} shards",
                    self.communicator.ranks.len(),
                    workers.len(),
                    self.communicator.differing(&proposed)
                ));
            }
            let by = iteration.saturating_add(self.settings.autoscaler.leeway(iteration));
            self.goal = Goal { workers, owners: if stays { owners.clone() } else { proposed }, by };
        }

        // Newcomers join the mesh with no shards first, so that they can be sent some while others run.
        let mut ranks = self.communicator.ranks.clone();
        ranks.extend(
            self.goal.workers.iter().filter(|worker| !self.communicator.ranks.contains(worker)),
        );
        if ranks != self.communicator.ranks {
            self.pause_s += self.communicator.arrange(self.fleet, ranks, owners.clone())?;
        }
        if self.settings.migration != Migration::Staged || draining {
            return Ok(self.goal.owners.clone());
        }
        let left = self.communicator.differing(&self.goal.owners);
        let light = STAGE_BYTES * owners.len() as u64 / self.live_bytes.max(1);
        let in_time = left.div_ceil(self.goal.by.saturating_sub(iteration).max(1) as usize);
        Ok(stage(&owners, &self.goal.owners, in_time.max(light as usize)))
    }

    /// Ends the workers that have given up their last shard, once they have saved their work.
    pub(super) fn retire(&mut self) -> Result<(), StepError> {
        let stays =
            |w: &Worker| self.goal.workers.contains(w) || self.communicator.owners.contains(w);
        let (stayers, leavers): (Vec<_>, Vec<_>) =
            self.communicator.ranks.iter().copied().partition(stays);
        if !leavers.is_empty() {
            let began_s = self.fleet.now_s();
            self.gather(&leavers, false)?;
            self.communicator.arrange(self.fleet, stayers, self.communicator.owners.clone())?;
            leavers.into_iter().for_each(|worker| self.fleet.stop(worker, Fate::Released));
            self.pause_s += self.fleet.now_s() - began_s;
        }
        Ok(())
    }
}
