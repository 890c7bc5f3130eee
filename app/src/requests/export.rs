//! A table of results.

use std::io::Write;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tidewarp_report::Results;
use tidewarp_report::export::{self, Format, Subject};
use tidewarp_store::aws::Region;
use tidewarp_study::Error;

use crate::files::replace_file;
use crate::{Frontend, Source, limits};

/// Which table.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Table {
    /// A row for each trip.
    Trips,
    /// A row for each link and interval with traffic. It needs the run's history.
    Links,
}

/// Writes a table of a run's results.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Export {
    /// The run.
    pub source: Source,
    /// Which table.
    pub table: Table,
    /// By default the one that `out` ends in, or else CSV.
    pub format: Option<Format>,
    /// The file to write. Without one, the table goes to the frontend's stream or in the answer.
    pub out: Option<PathBuf>,
    /// Of the table of links.
    pub interval_s: u32,
    /// Whether to leave out a what-if's differences from its base.
    pub no_differences: bool,
}

impl Default for Export {
    fn default() -> Self {
        let (source, table) = (Source::default(), Table::Trips);
        Self { source, table, format: None, out: None, interval_s: 3600, no_differences: false }
    }
}

/// A table that has been written.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ExportAnswer {
    /// How many it has.
    pub rows: u64,
    /// What its reader should know.
    pub warnings: Vec<String>,
    /// Its file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub out: Option<String>,
    /// Or else the table itself, unless it has been streamed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub csv: Option<String>,
    /// The same, in that format.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub geojson: Option<String>,
}

impl Export {
    /// The longest interval.
    pub const LONGEST_INTERVAL_S: u32 = 3_600_000;

    pub(super) fn answer(&self, frontend: &dyn Frontend) -> Result<ExportAnswer, Error> {
        limits::count("interval_s", self.interval_s as usize, Self::LONGEST_INTERVAL_S as usize)?;
        let format = self.format.or_else(|| self.format_of_out()).unwrap_or(Format::Csv);
        if format == Format::Parquet && self.out.is_none() {
            return Err(Error::Input("Parquet is not text; name a file with --out".into()));
        }
        let subject = match self.table {
            Table::Trips => Subject::Trips,
            Table::Links => Subject::Links { interval_s: self.interval_s },
        };
        let run = self.source.open(&Region::default(), false)?;
        let base =
            run.base.as_ref().filter(|_| !self.no_differences).map(Results::open).transpose()?;
        let results = Results::open(&run)?;
        let write = |out: &mut (dyn Write + Send)| {
            export::write(&results, base.as_ref(), subject, format, out)
        };

        let mut answer = ExportAnswer::default();
        let written = if let Some(path) = &self.out {
            answer.out = Some(path.to_string_lossy().into());
            replace_file(path, write)?
        } else if let Some(mut stream) = frontend.table_stream() {
            write(&mut stream)?
        } else {
            let mut content = Vec::new();
            let written = write(&mut content)?;
            let text = if format == Format::Csv { &mut answer.csv } else { &mut answer.geojson };
            *text = Some(String::from_utf8_lossy(&content).into());
            written
        };
        Ok(ExportAnswer { rows: written.rows, warnings: written.warnings, ..answer })
    }

    fn format_of_out(&self) -> Option<Format> {
        let ending = self.out.as_ref()?.extension()?.to_str()?.to_lowercase();
        serde_json::from_value(ending.into()).ok()
    }
}
