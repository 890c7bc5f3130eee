//! Changes who holds a run's shards: when the count changes, a worker must leave, or loads drift.

use super::Setback;
use super::lead::Leader;
use crate::crew::{Fate, Worker};
use crate::planning::{is_worth_moving, place, stage};

/// A stage moves about this much live state, which takes some milliseconds.
const STAGE_BYTES: u64 = 2 << 20;

/// The furthest that it looks ahead for machines to start, in iterations.
const HORIZON: u32 = 10_000;

/// How shards move from one worker to another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Migration {
    /// Between two iterations, while all workers wait.
    Sync,
    /// While the iteration before runs, the new owner loads the shards' fixed data and is sent their
    /// later events. Only what that iteration changes moves after it.
    Async,
    /// The same, but a few shards with each iteration.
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

impl Leader<'_, '_> {
    /// The count that shards should be moving towards before `iteration` opens. A plan's growth
    /// begins early enough to be done in time; the user's begins when they said.
    fn wanted(&self, iteration: u32) -> usize {
        let staged = self.brief.pilot.is_planning() && self.brief.migration == Migration::Staged;
        let stages = self.live_bytes / STAGE_BYTES / (self.band.ranks.len() as u64 + 1);
        let early = stages.min(u64::from(self.brief.pilot.leeway(iteration) - 1)) as u32;
        self.brief.pilot.most_until(iteration, iteration + if staged { early } else { 0 })
    }

    /// The most workers that are wanted before `seconds` have passed from the opening of `iteration`.
    fn wanted_within(&self, iteration: u32, mut seconds: f64) -> usize {
        let (mut most, mut at) = (self.wanted(iteration + 1), iteration);
        while seconds > 0.0
            && at < iteration + HORIZON
            && let expected_s =
                self.brief.pilot.expected_s(at).max(self.brief.turn_s.unwrap_or(0.0))
            && expected_s > 0.0
        {
            (seconds, at) = (seconds - expected_s, at + 1);
            most = most.max(self.wanted(at + 1));
        }
        most
    }

    /// Starts the machines that will be needed by the time that they have booted.
    pub(super) fn staff_ahead(&mut self, iteration: u32) {
        let boots = self.team.ledger.lives.iter().rev().take(8).map(|life| life.times.boot_s);
        let boot_s = boots.fold(self.brief.pilot.boot_s().unwrap_or(0.0), f64::max);
        self.team.staff(self.wanted_within(iteration, boot_s));
        self.team.trim(self.wanted_within(iteration, 3.0 * boot_s), &self.band.ranks);
    }

    /// Up to `count` of those who are ready. Those who hold shards come first, the youngest of them
    /// before the oldest, which have used up their minimum billing.
    pub(super) fn choose(&self, count: usize) -> Vec<Worker> {
        let mut workers = self.team.ready();
        workers.reverse();
        workers.sort_by_key(|worker| !self.band.ranks.contains(worker));
        workers.truncate(count);
        workers.sort_unstable();
        workers
    }

    /// The owners with which `iteration` should open. Any newcomers among them join now.
    pub(super) fn next_owners(&mut self, iteration: u32) -> Result<Vec<Worker>, Setback> {
        let wanted = self.wanted(iteration);
        let draining = self.band.ranks.iter().any(|&worker| self.team.is_leaving(worker));
        // The user's count is waited for. A plan is better served by going on.
        if !self.brief.pilot.is_planning() && !draining && wanted > self.band.ranks.len() {
            self.team.muster(wanted)?;
        }
        let (workers, owners) = (self.choose(wanted), self.band.owners.clone());
        let arrived = self.goal.owners.is_empty() || self.goal.owners == owners;
        if workers.is_empty() || workers.len() == 1 && workers == self.band.ranks {
            self.goal = Goal::default();
            return Ok(owners);
        } else if workers != self.goal.workers || arrived {
            let loads = self.brief.pilot.predictor.loads(iteration);
            let proposed = place(&loads, &owners, &workers);
            let same = workers.len() == self.band.ranks.len()
                && workers.iter().all(|worker| self.band.ranks.contains(worker));
            let stays = same && !is_worth_moving(&loads, &owners, &proposed);
            if !same {
                self.team.tell(&format!(
                    "going from {} to {} workers, by moving {} shards",
                    self.band.ranks.len(),
                    workers.len(),
                    self.band.differing(&proposed)
                ));
            }
            let by = iteration.saturating_add(self.brief.pilot.leeway(iteration));
            self.goal = Goal { workers, owners: if stays { owners.clone() } else { proposed }, by };
        }

        let mut ranks = self.band.ranks.clone();
        ranks.extend(self.goal.workers.iter().filter(|worker| !self.band.ranks.contains(worker)));
        if ranks != self.band.ranks {
            self.pause_s += self.band.arrange(self.team, ranks, owners.clone())?;
        }
        if self.brief.migration != Migration::Staged || draining {
            return Ok(self.goal.owners.clone());
        }
        let left = self.band.differing(&self.goal.owners);
        let light = STAGE_BYTES * owners.len() as u64 / self.live_bytes.max(1);
        let in_time = left.div_ceil(self.goal.by.saturating_sub(iteration).max(1) as usize);
        Ok(stage(&owners, &self.goal.owners, in_time.max(light as usize)))
    }

    /// Ends the workers that have given up their last shard, once they have saved their work.
    pub(super) fn retire(&mut self) -> Result<(), Setback> {
        let stays = |w: &Worker| self.goal.workers.contains(w) || self.band.owners.contains(w);
        let (stayers, leavers): (Vec<_>, Vec<_>) = self.band.ranks.iter().copied().partition(stays);
        if !leavers.is_empty() {
            let began_s = self.team.now_s();
            self.gather(&leavers, false)?;
            self.band.arrange(self.team, stayers, self.band.owners.clone())?;
            leavers.into_iter().for_each(|worker| self.team.dismiss(worker, Fate::Released));
            self.pause_s += self.team.now_s() - began_s;
        }
        Ok(())
    }
}
