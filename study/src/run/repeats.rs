//! The further repeats of a run: the same day, with every departure shifted a little.
//!
//! Each is spread over the run's workers as the run itself is, and writes beside it. They come first, so that the run's
//! own checkpoints can list them.

use serde_json::{Value, json};
use tidewarp_master::{Checkpoint, Fleet};
use tidewarp_store::RunManifest;

use super::attempt::Attempt;
use super::unfinished::Unfinished;
use super::{RunRequest, totals_of};
use crate::experiment::account_for;
use crate::job::RunJob;
use crate::{Error, Experiment, Plugin};

/// The changes of each, in their stored form.
pub(super) fn changes<P: Plugin>(
    request: &RunRequest,
    experiment: &Experiment<P>,
) -> Result<Vec<Vec<Value>>, Error> {
    let none = || {
        Error::Input(format!(
            "only traffic has departures to shift, so {} has no --repeats",
            P::NAME
        ))
    };
    (1..request.repeats)
        .map(|number| experiment.stored_for_repeat(number)?.ok_or_else(none))
        .collect()
}

impl Attempt<'_> {
    /// Runs those that no earlier attempt has finished.
    pub fn repeat<P: Plugin>(
        &self,
        fleet: &mut Fleet,
        (job, out): (&RunJob, &Unfinished),
        all: Vec<Vec<Value>>,
    ) -> Result<(), Error> {
        for (changes, number) in all.into_iter().zip(2..).skip(out.repeats().len()) {
            let (autoscaler, _) = self.autoscaler_by_any_table::<P>(fleet, (job, out), 0)?;
            let (job, activity) = (
                job.with_changes(changes.clone()),
                format!("repeat {number} of {}", self.request.repeats),
            );
            // Its checkpoints serve only for the loss of a worker. A master that is resumed begins it again.
            let done = self.simulate::<P>(
                fleet,
                (&job, &activity, number - 2),
                (autoscaler, Checkpoint::default()),
                &mut |_| Ok(()),
            )?;
            let totals = totals_of::<P>(&done)?;
            account_for(self.departures, P::endings(&totals))?;
            out.keep_repeat(RunManifest { changes, totals: json!(totals), ..out.manifest(&done) })?;
        }
        Ok(())
    }
}
