//! Time Warp: speculation, per-LP rollback, lazy cancellation and commit.
//!
//! A rollback only restores one LP and puts its events back in the future. What follows from it is
//! settled as those events come up again, in order of time, so nothing cascades that need not.

use super::partition::Partition;
use crate::message::Message;
use crate::panics::speculatively;
use crate::{Error, Model, Simulation, Time};

impl<M: Model> Partition<M> {
    /// Handles an event so that it can be undone, unless it comes before `safe`.
    pub fn speculate(
        &mut self,
        sim: &Simulation<M>,
        message: &Message<M::Event>,
        safe: Time,
    ) -> Result<(), Error> {
        let lp = message.lp;
        if self.cancellations.get(lp).is_some_and(|cancellation| cancellation.annihilates(message))
        {
            // The event will never run again, so nothing can confirm what it once sent.
            self.cancel_refuted(message);
            return Ok(());
        }
        // If this is a straggler, the LP must first go back to before it.
        self.roll_back(message, false);
        let is_cancelling = self.cancellations.get(lp).is_some();
        // An LP commits in order, so a safe event must still queue behind any that it has in the log.
        if message.time < safe && !is_cancelling && self.past.latest(lp).is_none() {
            return self.execute_for_good(sim, message);
        }

        let state = self.shards.of(lp).state(lp);
        let saved = state.clone();
        let outcome = speculatively(|| sim.execute(state, message, &mut self.effects));
        if outcome.is_err() {
            // Speculation can reach states that the model never does. The error counts on commit.
            *state = saved.clone();
            self.effects.clear();
        }
        self.past.push(*message, saved, &mut self.effects, outcome);
        let mut cancellation = self.cancellations.get(lp);
        for send in self.effects.sends.drain(..) {
            // The receiver still has an equal message from before the rollback, and need never know of it.
            if !cancellation.as_mut().is_some_and(|cancellation| cancellation.confirms(&send)) {
                self.future.send(send);
            }
        }
        if is_cancelling {
            self.cancel_refuted(message);
        }
        Ok(())
    }

    /// Undoes the events that an LP handled after `message`, and with `itself`, that one too.
    #[inline]
    pub fn roll_back(&mut self, message: &Message<M::Event>, itself: bool) {
        let lp = message.lp;
        let before = self.statistics.events_rolled_back;
        while self.past.latest(lp).is_some_and(|last| last > message || itself && last == message)
            && let Some((undone, sends)) = self.past.pop(lp, self.shards.of(lp).state(lp))
        {
            self.cancellations.raise(lp).standing.extend(sends.map(|&sent| (undone, sent)));
            self.future.keep(undone);
            self.statistics.events_rolled_back += 1;
        }
        self.statistics.rollbacks += u64::from(self.statistics.events_rolled_back > before);
    }

    /// Sends anti-messages for what an LP has not sent again by the event `passed`.
    pub fn cancel_refuted(&mut self, passed: &Message<M::Event>) {
        let refuted: Vec<_> = self.cancellations.raise(passed.lp).refuted(*passed).collect();
        self.cancellations.tidy(passed.lp);
        self.statistics.anti_messages += refuted.len() as u64;
        for anti in refuted {
            match self.future.outbox_for(&anti) {
                Some(outbox) => outbox.antis.push(anti),
                None => self.receive_anti(anti),
            }
        }
    }

    /// Arranges for a message to be annihilated when it next comes up.
    pub fn receive_anti(&mut self, anti: Message<M::Event>) {
        // Undoing the message puts it back in the calendar, where finding it now would mean a search.
        self.roll_back(&anti, true);
        self.cancellations.raise(anti.lp).antis.push(anti);
    }

    /// Removes the cancelled messages that lie past the iteration, so that the calendar is exact.
    pub fn annihilate_pending(&mut self) {
        if !self.cancellations.is_empty() {
            self.future.calendar.retain(|message| {
                let cancelled =
                    self.cancellations.get(message.lp).is_some_and(|d| d.annihilates(message));
                self.cancellations.tidy(message.lp);
                !cancelled
            });
        }
    }

    /// Commits the events before GVT, and frees what was saved for them.
    pub fn commit_before(&mut self, gvt: Time) -> Result<(), Error> {
        while let Some((message, tally, results)) = self.past.collect(gvt) {
            let shard = self.shards.of(message.lp);
            shard.commit(&message, tally, &mut self.journal);
            if let Some(results) = results {
                shard.release(message.time, message.lp, (*results)?.into_iter());
            }
        }
        Ok(())
    }
}
