//! `tidewarp report`

use std::path::PathBuf;

use tidewarp_app::Source;

#[derive(clap::Args)]
pub struct Report {
    /// An assigned scenario, or a finished run, what-if or sweep
    run: String,
    /// Where its base is now, if that has moved; once for each that has
    #[arg(long, value_name = "RUN")]
    base: Vec<String>,
    /// The file to write [default: report.html in its folder, or here if that is on S3]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Add how a run or a what-if agrees with a table of counts
    #[arg(long, value_name = "FILE")]
    counts: Option<PathBuf>,
    #[command(flatten)]
    background: Tiles,
}

#[derive(clap::Args)]
pub struct Tiles {
    /// Have the browser fetch a background from this address, with {z}, {x} and {y} in it
    #[arg(long, value_name = "URL", requires = "tiles_credit")]
    pub tiles: Option<String>,
    /// The credit that those tiles ask for
    #[arg(long, value_name = "TEXT", requires = "tiles")]
    pub tiles_credit: Option<String>,
}

impl From<Report> for tidewarp_app::Report {
    fn from(command: Report) -> Self {
        Self {
            source: Source { run: command.run, bases: command.base },
            out: command.out,
            counts: command.counts,
            tiles: command.background.tiles,
            tiles_credit: command.background.tiles_credit,
        }
    }
}
