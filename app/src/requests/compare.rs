//! A run beside another, or beside counts.

use std::io::Write;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tidewarp_importers::read_counts;
use tidewarp_report::compare::{By, CountComparison, RunComparison};
use tidewarp_report::export::{Style, Written};
use tidewarp_report::{Results, page};
use tidewarp_store::aws::Region;
use tidewarp_study::Error;
use tidewarp_traffic::Warnings;

use super::export::format_of;
use crate::files::{of_import, replace_file, write_page};
use crate::{Answer, Frontend, Source};

/// Compares a run of traffic with another, or with counts.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Compare {
    /// The first run or what-if.
    pub source: Source,
    /// The second, whose differences from that are given.
    pub second: Option<String>,
    /// Or a table of counts.
    pub counts: Option<PathBuf>,
    /// A file to write: a report if it ends in `.html`, and otherwise a table.
    pub out: Option<PathBuf>,
    /// What the rows of the table of two runs are.
    pub by: By,
    /// Whether CSV has no apostrophe before text that looks like a formula.
    pub verbatim: bool,
}

/// A run beside the counts of a file.
pub(super) fn with_counts<'a>(
    results: &'a Results,
    path: &Path,
) -> Result<CountComparison<'a>, Error> {
    let mut warnings = Warnings::default();
    let counts = read_counts(path, &mut warnings).map_err(of_import)?;
    CountComparison::of(results, &counts, warnings)
}

impl Compare {
    pub(super) fn answer(&self, frontend: &dyn Frontend) -> Result<Answer, Error> {
        let (style, out) =
            (self.style()?, self.out.as_ref().map(|path| path.to_string_lossy().into()));
        let open = |source: &Source| {
            let run = source.open(&Region::default(), false)?;
            Ok::<_, Error>((Results::open(&run)?, page::name_of(&run.folder)))
        };
        let (first, name) = open(&self.source)?;
        frontend.begin("comparing");
        match (&self.second, &self.counts) {
            (Some(second), None) => {
                let (second, second_name) =
                    open(&Source { run: second.clone(), ..self.source.clone() })?;
                let mut both = RunComparison::of([&first, &second])?;
                let page = || page::of_runs([&name, &second_name], &second, &both);
                let warnings =
                    self.write(style, page, |style, out| both.write(self.by, style, out))?;
                both.difference.warnings.extend(warnings);
                both.difference.out = out;
                Ok(Answer::RunDifference(both.difference))
            }
            (None, Some(counts)) => {
                let mut both = with_counts(&first, counts)?;
                let warnings = self.write(
                    style,
                    || page::of_counts(&name, &first, &both),
                    |style, out| both.write(style, out),
                )?;
                both.fit.warnings.extend(warnings);
                both.fit.out = out;
                Ok(Answer::CountFit(both.fit))
            }
            _ => Err(Error::Input("compare a run with either a second run or --counts".into())),
        }
    }

    /// That of the table, if one is to be written.
    fn style(&self) -> Result<Option<Style>, Error> {
        let is_page = |path: &Path| {
            path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("html"))
        };
        let format = self
            .out
            .as_deref()
            .filter(|path| !is_page(path))
            .map(|path| format_of(path, ".html, "));
        Ok(format.transpose()?.map(|format| Style { format, verbatim: self.verbatim }))
    }

    /// Writes any file that is asked for, and returns its warnings.
    fn write(
        &self,
        style: Option<Style>,
        page: impl FnOnce() -> Result<String, Error>,
        table: impl FnOnce(Style, &mut (dyn Write + Send)) -> Result<Written, Error>,
    ) -> Result<Vec<String>, Error> {
        match (&self.out, style) {
            (Some(path), Some(style)) => Ok(replace_file(path, |out| table(style, out))?.warnings),
            (Some(path), None) => write_page(path, &page()?).map(|()| Vec::new()),
            (None, _) => Ok(Vec::new()),
        }
    }
}
