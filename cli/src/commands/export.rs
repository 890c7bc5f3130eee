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
    /// The file to write, or for GMNS the folder [default: standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// The length of the intervals of links and of skims
    #[arg(long, value_name = "SECONDS", default_value_t = 3600, value_parser = clap::value_parser!(u32).range(1..=tidewarp_app::Export::LONGEST_INTERVAL_S.into()))]
    interval: u32,
    /// Leave out a what-if's differences from its base, so that the table is that of a full run
    #[arg(long)]
    no_differences: bool,
    /// Give each trip the links that it drove, and its ends
    #[arg(long)]
    routes: bool,
    /// Count only the trips that drive this link; if it is given again, those that drive both
    #[arg(long, value_name = "LINK", allow_hyphen_values = true)]
    via: Vec<String>,
    /// Keep only the rows in which a what-if differs from its base
    #[arg(long, conflicts_with = "no_differences")]
    changed: bool,
    /// In CSV, put no apostrophe before text that looks like a formula, such as the id -4567#1
    #[arg(long)]
    verbatim: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Table {
    /// A row for each trip
    Trips,
    /// A row for each link and interval with traffic; it needs the run's history
    Links,
    /// The mean time and distance between each pair of zones, by interval of departure
    Skims,
    /// A row for each link of the network, of a run or of a scenario
    Network,
    /// A sweep's scenarios, the worst first
    Ranking,
    /// A programme's delay for each work and start
    Starts,
    /// The pairs of works that a programme has tried
    Clashes,
    /// A row for each branch
    Branches,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Csv,
    Parquet,
    Geojson,
    Gpkg,
    Xlsx,
    Gmns,
}

impl From<Export> for tidewarp_app::Export {
    fn from(command: Export) -> Self {
        Self {
            source: command.source.into(),
            table: match command.table {
                Table::Trips => tidewarp_app::Table::Trips,
                Table::Links => tidewarp_app::Table::Links,
                Table::Skims => tidewarp_app::Table::Skims,
                Table::Network => tidewarp_app::Table::Network,
                Table::Ranking => tidewarp_app::Table::Ranking,
                Table::Starts => tidewarp_app::Table::Starts,
                Table::Clashes => tidewarp_app::Table::Clashes,
                Table::Branches => tidewarp_app::Table::Branches,
            },
            format: command.format.map(|format| match format {
                Format::Csv => export::Format::Csv,
                Format::Parquet => export::Format::Parquet,
                Format::Geojson => export::Format::GeoJson,
                Format::Gpkg => export::Format::Gpkg,
                Format::Xlsx => export::Format::Xlsx,
                Format::Gmns => export::Format::Gmns,
            }),
            out: command.out,
            interval_s: command.interval,
            no_differences: command.no_differences,
            routes: command.routes,
            via: command.via,
            changed: command.changed,
            verbatim: command.verbatim,
        }
    }
}
