//! `tidewarp compare`

use std::path::PathBuf;

use clap::ValueEnum;
use tidewarp_report::compare;

use crate::options::Source;

#[derive(clap::Args)]
pub struct Compare {
    #[command(flatten)]
    source: Source,
    /// The run or what-if whose differences from that are given
    #[arg(value_name = "RUN2", required_unless_present = "counts")]
    second: Option<String>,
    /// Or a table with link_id, or else lon, lat and bearing; and from, until and count
    #[arg(long, value_name = "FILE", conflicts_with_all = ["second", "by"])]
    counts: Option<PathBuf>,
    /// A report to write (.html), or a table (.csv, .xlsx, .parquet, .geojson or .gpkg)
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// What the table of two runs has a row for [default: link]
    #[arg(long, requires = "out")]
    by: Option<By>,
    /// In CSV, put no apostrophe before text that looks like a formula
    #[arg(long)]
    verbatim: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum By {
    Link,
    Trip,
}

impl From<Compare> for tidewarp_app::Compare {
    fn from(Compare { source, second, counts, out, by, verbatim }: Compare) -> Self {
        let by = if let Some(By::Trip) = by { compare::By::Trip } else { compare::By::Link };
        Self { source: source.into(), second, counts, out, by, verbatim }
    }
}
