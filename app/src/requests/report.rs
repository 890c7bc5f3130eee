//! A report in HTML.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tidewarp_report::{Background, Results, page};
use tidewarp_store::aws::Region;
use tidewarp_study::Error;

use super::compare::with_counts;
use crate::files::write_page;
use crate::{Frontend, Source};

/// Writes a report of an assignment, a run, a what-if or a sweep, as one HTML file.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Report {
    /// Any of the four.
    pub source: Source,
    /// By default `report.html` in its folder, or here if that is on S3.
    pub out: Option<PathBuf>,
    /// A table of counts to compare a run or a what-if with.
    pub counts: Option<PathBuf>,
    /// The address of tiles to lie under its map, with `{z}`, `{x}` and `{y}`.
    pub tiles: Option<String>,
    /// Whom those must credit.
    pub tiles_credit: Option<String>,
}

/// A report that has been written.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ReportAnswer {
    /// Its file.
    pub out: String,
    /// Its size.
    pub bytes: usize,
}

impl Report {
    pub(super) fn answer(&self, frontend: &dyn Frontend) -> Result<ReportAnswer, Error> {
        let background = Background::of(self.tiles.as_deref(), self.tiles_credit.as_deref())?;
        let folder = self.source.folder(&Region::default())?;
        let home = PathBuf::from(if folder.is_remote() { "" } else { &self.source.run });
        let path = self.out.clone().unwrap_or_else(|| home.join("report.html"));
        frontend.begin("drawing the report");
        let open = |counts| {
            Ok::<_, Error>((Results::open(&self.source.open(&Region::default(), false)?)?, counts))
        };
        let counted = self.counts.as_ref().map(open).transpose()?;
        let counts =
            counted.as_ref().map(|(results, counts)| with_counts(results, counts)).transpose()?;
        let html = page::report(folder, &self.source.bases, counts.as_ref(), background.as_ref())?;
        write_page(&path, &html)?;
        Ok(ReportAnswer { out: path.to_string_lossy().into(), bytes: html.len() })
    }
}
