//! What a request says of how fast a run must be.

use serde::{Deserialize, Serialize};
use tidewarp_master::{Policy, Saturation};
use tidewarp_study::{Error, Objective};

use crate::{Billing, TextFile, limits};

/// How fast a run must be, and what to plan that by.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PlanOptions {
    /// The table from a calibration.
    pub saturation: Option<TextFile>,
    /// To run flat out, and end within this time.
    pub deadline_s: Option<f64>,
    /// To keep step with the clock, at this many times real time.
    pub pace: Option<f64>,
    /// By default the cheapest with a deadline or a pace, and otherwise saturation.
    pub policy: Option<Policy>,
    /// The most that a plan may use.
    pub max_workers: Option<usize>,
}

impl PlanOptions {
    pub(crate) fn objective(&self) -> Result<Objective, Error> {
        let Self { deadline_s, pace, policy, max_workers, .. } = *self;
        limits::seconds("deadline_s", deadline_s)?;
        limits::positive("pace", pace)?;
        limits::workers("max_workers", max_workers)?;
        if deadline_s.is_some() && pace.is_some() {
            return Err(Error::Input("a run has a deadline or a pace, and not both".into()));
        }
        Ok(Objective { policy, deadline_s, pace, most: max_workers })
    }

    /// With its file within it, so that it means the same anywhere.
    pub(crate) fn inlined(&self) -> Result<Self, Error> {
        Ok(Self {
            saturation: self.saturation.as_ref().map(TextFile::inlined).transpose()?,
            ..*self
        })
    }

    /// Its table, fitted to some machines, and what the plan's reader should know of that.
    pub(crate) fn table(
        &self,
        billing: &Billing,
        threads: Option<usize>,
    ) -> Result<(Option<Saturation>, Option<String>), Error> {
        let Some(file) = self.saturation.as_ref().map(TextFile::read).transpose()? else {
            return Ok((None, None));
        };
        let table = Saturation::parse(&file.text)
            .map_err(|cause| Error::Input(format!("{}, {cause}", file.name)))?;
        let (table, warning) = billing.fit(table, threads);
        Ok((Some(table), warning))
    }
}
