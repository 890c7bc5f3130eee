//! `tidewarp export`

use std::path::PathBuf;

use clap::ValueEnum;
use tidewarp_report::export;

use crate::options::Source;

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
    #[arg(long, value_name = "SECONDS", default_value_t = 3600, value_parser = clap::value_parser!(u32).range(1..=tidewarp_app::Export::LONGEST_INTERVAL_S.into()))]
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

impl From<Export> for tidewarp_app::Export {
    fn from(command: Export) -> Self {
        Self {
            source: command.source.into(),
            table: match command.table {
                Table::Trips => tidewarp_app::Table::Trips,
                Table::Links => tidewarp_app::Table::Links,
            },
            format: command.format.map(|format| match format {
                Format::Csv => export::Format::Csv,
                Format::Parquet => export::Format::Parquet,
                Format::Geojson => export::Format::GeoJson,
            }),
            out: command.out,
            interval_s: command.interval,
            no_differences: command.no_differences,
        }
    }
}
