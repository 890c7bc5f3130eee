//! The kinds of folder, and how the objects of each can be told from a user's files.

use crate::layer::ROUTES;
use crate::manifest::{BRANCHES, RUN, SCENARIO, SWEEP};
use crate::run::{
    CHECKPOINTS, COUNTS, DIFFERENCES, HISTORY, OUTPUTS, OWN_SCENARIO, SNAPSHOTS, SUMMARIES,
    SUMMARY_DIFFERENCES,
};

/// Where a replacement writes the objects whose names the old result still needs.
pub(crate) const STAGE: &str = "REPLACEMENT";

/// The last checkpoint of an unfinished run or assignment.
pub const CHECKPOINT: &str = "checkpoint.json";
/// The bill so far of an unfinished run, assignment or sweep.
pub const LEDGER: &str = "ledger.json";
/// A run's cost report.
pub const COST: &str = "cost.json";
/// The saturation table that a run has measured.
pub const MEASURED: &str = "saturation.toml";
/// Its first line, which tells it from a table that the user keeps there.
pub const MEASURED_MARK: &str = "# Measured by the run in this folder, and replaced with it.\n";
/// What an unfinished sweep was asked.
pub const QUESTION: &str = "journal/question.json";
/// A sweep's table.
pub const RANKING: &str = "ranking.csv";
/// The table of some branches.
pub const BRANCH_TABLE: &str = "branches.csv";
/// The changes of a programme of works, and their first line.
pub const PROGRAMME: (&str, &str) =
    ("changes.toml", "# A programme of works, as Tidewarp has timed them.\n");
/// The delay of each of its works at each start, and the beginning of that table's header.
pub const STARTS: (&str, &str) = ("starts.csv", "work,start,start_s,delta_travel_time_s,");
/// The same of the pairs that have been tried together.
pub const CLASHES: (&str, &str) = ("clashes.csv", "work,start,start_s,other_work,");
const ATTACHMENTS: [(&str, &str); 3] = [PROGRAMME, STARTS, CLASHES];
pub(super) const REPORT: &str = "report.html";

const REPORT_MARK: &str = "<!DOCTYPE html><html lang=\"en\"><head><meta charset=\"utf-8\"><meta \
    http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; script-src 'sha256-";

/// The tables whose packs have a random name for each attempt, and so need no stage.
const RECORDS: [&str; 9] = [
    HISTORY,
    OUTPUTS,
    SUMMARIES,
    COUNTS,
    CHECKPOINTS,
    SNAPSHOTS,
    DIFFERENCES,
    SUMMARY_DIFFERENCES,
    ROUTES,
];

/// What a folder holds.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs, reason = "each is what the command of that name writes")]
pub enum Kind {
    Scenario,
    Run,
    WhatIf,
    Sweep,
    Branches,
    /// It becomes a scenario when it is finished.
    Assignment,
    /// It becomes a what-if.
    Works,
}

/// What shows that Tidewarp wrote an object. A name alone never does.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mark {
    /// The envelope of a manifest.
    Sealed,
    /// An index whose checksum fits.
    Pack,
    Begins(&'static str),
}

impl Kind {
    pub(super) const ALL: [Self; 7] = [
        Self::Scenario,
        Self::Run,
        Self::WhatIf,
        Self::Sweep,
        Self::Branches,
        Self::Assignment,
        Self::Works,
    ];

    /// In words.
    pub fn name(self) -> &'static str {
        match self {
            Self::Scenario => "scenario",
            Self::Run => "run",
            Self::WhatIf => "what-if",
            Self::Sweep => "sweep",
            Self::Branches => "branches",
            Self::Assignment => "assignment",
            Self::Works => "programme",
        }
    }

    pub(crate) fn manifest(self) -> &'static str {
        match self {
            Self::Scenario | Self::Assignment => SCENARIO,
            Self::Run | Self::WhatIf | Self::Works => RUN,
            Self::Sweep => SWEEP,
            Self::Branches => BRANCHES,
        }
    }

    /// The object that shows that unfinished work of this kind can be resumed, if any can.
    pub(super) fn resumes_from(self) -> Option<&'static str> {
        match self {
            Self::Run | Self::Assignment => Some(CHECKPOINT),
            Self::Sweep | Self::Works => Some(QUESTION),
            _ => None,
        }
    }

    /// The folders that it writes into, as far as they are known beforehand.
    pub(super) fn folders(self) -> &'static [&'static str] {
        match self {
            Self::Run => {
                &[HISTORY, OUTPUTS, SUMMARIES, COUNTS, CHECKPOINTS, SNAPSHOTS, OWN_SCENARIO]
            }
            Self::WhatIf => {
                &[HISTORY, OUTPUTS, SUMMARIES, CHECKPOINTS, DIFFERENCES, SUMMARY_DIFFERENCES]
            }
            Self::Sweep => &["journal"],
            Self::Works => &[
                HISTORY,
                OUTPUTS,
                SUMMARIES,
                CHECKPOINTS,
                DIFFERENCES,
                SUMMARY_DIFFERENCES,
                "journal",
            ],
            Self::Assignment => &[ROUTES, OUTPUTS, SUMMARIES, SNAPSHOTS],
            Self::Scenario | Self::Branches => &[],
        }
    }

    /// The mark that an object of this name has, if a folder of this kind can have one.
    pub(super) fn mark(self, name: &str) -> Option<Mark> {
        let numbered = |stem: &str| {
            stem.rsplit('-')
                .next()
                .is_some_and(|n| n.len() >= 5 && n.bytes().all(|b| b.is_ascii_digit()))
        };
        let is = |name: &str, ending| {
            !name.contains('/') && name.strip_suffix(ending).is_some_and(numbered)
        };
        match (self, name.split_once('/')) {
            _ if name == self.manifest() => Some(Mark::Sealed),
            _ if name == REPORT => Some(Mark::Begins(REPORT_MARK)),
            (Self::Run, None) if [COST, CHECKPOINT, LEDGER].contains(&name) => Some(Mark::Sealed),
            (Self::Run, None) if name == MEASURED => Some(Mark::Begins(MEASURED_MARK)),
            (Self::Run, Some((OWN_SCENARIO, within))) => {
                Self::Scenario.mark(within).filter(|_| within != REPORT)
            }
            (Self::Run | Self::WhatIf, Some((table, pack))) if self.folders().contains(&table) => {
                is(pack, ".pack").then_some(Mark::Pack)
            }
            (Self::Assignment, None) if [CHECKPOINT, LEDGER].contains(&name) => Some(Mark::Sealed),
            (Self::Scenario | Self::Assignment, Some((_, pack))) => {
                is(pack, ".pack").then_some(Mark::Pack)
            }
            (Self::Sweep | Self::Works, None) if name == LEDGER => Some(Mark::Sealed),
            (Self::Sweep, None) if name == RANKING => {
                Some(Mark::Begins("id,delta_travel_time_s,trips_changed,"))
            }
            (Self::Sweep | Self::Works, Some(("journal", part))) => {
                (name == QUESTION || is(part, ".json")).then_some(Mark::Sealed)
            }
            (Self::Works, Some(_)) => Self::WhatIf.mark(name),
            (Self::Works, None) => {
                ATTACHMENTS.into_iter().find(|own| own.0 == name).map(|own| Mark::Begins(own.1))
            }
            (Self::Branches, None) if name == BRANCH_TABLE => {
                Some(Mark::Begins("options,digest,events"))
            }
            _ => None,
        }
    }
}

/// Whether an object is one of a run's packs, whose names no other attempt has.
pub(super) fn is_record(name: &str) -> bool {
    name.split_once('/').is_some_and(|(table, _)| RECORDS.contains(&table))
}

/// Whether a replacement writes an object to the stage. The rest have names that no finished folder needs.
pub(crate) fn is_staged(name: &str) -> bool {
    let in_place = is_record(name) || name.starts_with("journal/");
    let is_plain = [COST, MEASURED, RANKING, BRANCH_TABLE].contains(&name)
        || ATTACHMENTS.iter().any(|own| own.0 == name);
    !in_place && (name.contains('/') || is_plain)
}

/// Whether a folder within a folder may hold objects, so that a user's deep trees are not walked.
pub(crate) fn can_hold_objects(folder: &str) -> bool {
    let within = [STAGE, OWN_SCENARIO].into_iter().fold(folder, |rest, part| {
        rest.strip_prefix(part).and_then(|rest| rest.strip_prefix('/')).unwrap_or(rest)
    });
    // A job's master keeps rewriting its own, without the folder's claim.
    !within.contains('/') && !crate::job::is_part(folder)
}
