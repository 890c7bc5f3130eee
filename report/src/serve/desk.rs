//! The run that is served, kept open, and the work that can be asked of it. Answers go through a
//! scratch folder, by the same code as the command line's.

use std::sync::Arc;

use serde_json::{Value, json};
use tempfile::TempDir;
use tidewarp_store::{Folder, StoredRun};
use tidewarp_study::{
    Baseline, ChangesFile, Checks, Error, Figures, Session, Subjects, SweepRequest, WhatIfRequest,
    sweep,
};

use crate::map::{Atlas, Overlay};
use crate::{Results, Roadside};

/// The unpacked history that stays in memory between requests.
const CACHE_BYTES: u64 = 512 << 20;

pub(super) enum Question {
    WhatIf(ChangesFile),
    Sweep { subjects: Subjects, sample: Option<usize> },
}

pub(super) struct Answer {
    /// What the command line would report.
    pub result: Figures,
    /// For the page: a what-if's changes in words, and what to draw.
    pub map: Value,
    /// A sweep's.
    pub ranking: Option<Vec<u8>>,
}

/// What depends on the plugin.
trait Model: Send + Sync {
    fn check(&self, changes: &ChangesFile) -> Result<(), Error>;
    fn what_if(
        &self,
        request: &WhatIfRequest,
        session: Session,
    ) -> Result<(Figures, Results), Error>;
    fn sweep(&self, request: &SweepRequest, session: Session) -> Result<Figures, Error>;
}

impl<P: Roadside> Model for Baseline<P> {
    fn check(&self, changes: &ChangesFile) -> Result<(), Error> {
        self.experiment().changed(changes).map(drop)
    }

    fn what_if(
        &self,
        request: &WhatIfRequest,
        session: Session,
    ) -> Result<(Figures, Results), Error> {
        let (figures, run) = Self::what_if(self, request, session)?;
        Ok((figures, Results::open::<P>(&run)?))
    }

    fn sweep(&self, request: &SweepRequest, session: Session) -> Result<Figures, Error> {
        sweep::<P>(self.run(), request, session)
    }
}

pub(super) struct Desk {
    pub results: Results,
    pub atlas: Atlas,
    model: Box<dyn Model>,
}

impl Desk {
    pub fn open<P: Roadside>(run: &Arc<StoredRun>, session: Session) -> Result<Self, Error> {
        let results = Results::open::<P>(run)?;
        let model = Box::new(Baseline::<P>::open(run, CACHE_BYTES, session)?);
        Ok(Self { atlas: Atlas::with_traffic(&results)?, results, model })
    }

    /// Finds the faults of a question that can be found at once.
    pub fn check(&self, question: &Question) -> Result<(), Error> {
        if let Question::WhatIf(changes) = question { self.model.check(changes) } else { Ok(()) }
    }

    pub fn answer(&self, question: Question, session: Session) -> Result<Answer, Error> {
        let scratch = TempDir::with_prefix("tidewarp-")
            .map_err(|error| Error::Other(format!("there is no scratch folder: {error}")))?;
        let out = scratch.path().to_string_lossy().into_owned();
        match question {
            Question::WhatIf(changes) => {
                let request = WhatIfRequest {
                    changes,
                    out,
                    force: false,
                    verify: false,
                    checks: Checks::default(),
                    threads: None,
                };
                let (result, changed) = self.model.what_if(&request, session)?;
                let difference = changed.difference_from(&self.results)?;
                let (overlay, marks) = (
                    Overlay::of_difference(&self.atlas, &difference)?,
                    self.atlas.shapes(difference.marked.into_iter())?,
                );
                Ok(Answer {
                    result,
                    map: json!({ "changes": difference.changes, "overlay": overlay, "marks": marks }),
                    ranking: None,
                })
            }
            Question::Sweep { subjects, sample } => {
                let request = SweepRequest {
                    subjects,
                    sample,
                    min_impact: 0,
                    checks: Checks::default(),
                    out,
                    force: false,
                    resume: false,
                    threads: None,
                    workers: None,
                    budget: None,
                };
                let result = self.model.sweep(&request, session)?;
                let ranking = Folder::open(&request.out)?.get("ranking.csv")?.map(Vec::from);
                Ok(Answer { result, map: Value::Null, ranking })
            }
        }
    }
}
