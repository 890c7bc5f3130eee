//! `tidewarp export`

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use clap::ValueEnum;
use serde_json::json;
use tidewarp_report::Results;
use tidewarp_report::export::{self, Subject};
use tidewarp_study::{Error, figures};

use super::{Reply, Source, replace_file};
use crate::plugins::traffic::TrafficPlugin;
use crate::terminal::Terminal;

#[derive(clap::Args)]
pub struct Export {
    #[command(flatten)]
    source: Source,
    /// Which table
    table: Table,
    /// The format to write it in [default: the one that --out ends in, or else csv]
    #[arg(long)]
    format: Option<Format>,
    /// The file to write [default: standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// The length of the links table's intervals
    #[arg(long, value_name = "SECONDS", default_value_t = 3600, value_parser = clap::value_parser!(u32).range(1..=3_600_000))]
    interval: u32,
    /// Leave out a what-if's differences from its base, so that the table is that of a full run
    #[arg(long)]
    no_differences: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Table {
    /// A row for each trip
    Trips,
    /// A row for each link and interval with traffic; it needs the run's history
    Links,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Csv,
    Parquet,
    Geojson,
}

impl Export {
    pub fn run(self, terminal: &Terminal) -> Result<Reply, Error> {
        let ending = self
            .out
            .as_ref()
            .and_then(|path| Format::from_str(path.extension()?.to_str()?, true).ok());
        let (format, key) = match self.format.or(ending).unwrap_or(Format::Csv) {
            Format::Parquet if self.out.is_none() => {
                return Err(Error::Input("Parquet is not text; name a file with --out".into()));
            }
            Format::Parquet => (export::Format::Parquet, "parquet"),
            Format::Csv => (export::Format::Csv, "csv"),
            Format::Geojson => (export::Format::GeoJson, "geojson"),
        };
        let subject = match self.table {
            Table::Trips => Subject::Trips,
            Table::Links => Subject::Links { interval_s: self.interval },
        };
        let (run, results) = (self.source.open(false)?, Results::open::<TrafficPlugin>);
        let base = run.base.as_ref().filter(|_| !self.no_differences).map(results).transpose()?;
        let results = results(&run)?;
        let write = |out: &mut (dyn Write + Send)| {
            export::write(&results, base.as_ref(), subject, format, out)
        };

        let mut content = Vec::new();
        let written = match &self.out {
            Some(path) => replace_file(path, write)?,
            // A program gets the table as it is. A terminal gets it as text, without control codes.
            None if terminal.json || io::stdout().is_terminal() => write(&mut content)?,
            None => write(&mut io::stdout())?,
        };
        let mut figures = figures(json!({ "rows": written.rows, "warnings": written.warnings }));
        let Some(path) = self.out else {
            let table = String::from_utf8_lossy(&content).into_owned();
            let text = if terminal.json { String::new() } else { table.clone() };
            figures.insert(key.into(), table.into());
            return Ok(Reply { figures, text });
        };
        figures.insert("out".into(), json!(path.to_string_lossy()));
        Ok(Reply { figures, text: format!("Wrote {} rows to {}.\n", written.rows, path.display()) })
    }
}
