//! The log, on standard error. It is silent unless it is asked for.

use std::io;

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::{Targets, filter_fn};
use tracing_subscriber::fmt::format::FmtSpan;
use tracing_subscriber::prelude::*;

use crate::terminal::log;

/// The options of the log. Their names are unlike any that a user's own model is likely to have.
#[derive(clap::Args)]
pub struct Logging {
    /// Log runs, workers, migrations and checkpoints; twice, also iterations and calls to a cloud
    #[arg(short = 'v', id = "log-level", action = clap::ArgAction::Count, global = true, display_order = 901)]
    level: u8,
    /// How to write the log
    #[arg(
        long = "log-format",
        id = "log-format",
        value_name = "FORMAT",
        env = "TIDEWARP_LOG_FORMAT",
        default_value = "text",
        global = true,
        display_order = 902
    )]
    format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

impl Logging {
    pub fn start(&self) {
        let Some(targets) = self.targets() else { return };
        // The clouds' own libraries would log headers and replies, which can hold secrets.
        let own = filter_fn(|entry| entry.target().starts_with("tidewarp"));
        let lines = tracing_subscriber::fmt::layer()
            .with_writer(io::stderr)
            .with_span_events(FmtSpan::CLOSE);
        let lines = match self.format {
            Format::Text => lines.boxed(),
            Format::Json => lines.json().boxed(),
        };
        // A user's program may have a subscriber of its own, which then gets all this instead.
        let _ = tracing_subscriber::registry().with(lines).with(targets).with(own).try_init();
    }

    fn targets(&self) -> Option<Targets> {
        let level = match self.level {
            0 => {
                let asked = std::env::var("RUST_LOG").ok().filter(|asked| !asked.is_empty())?;
                return asked
                    .parse()
                    .inspect_err(|cause| log(&format!("warning: RUST_LOG is not used: {cause}")))
                    .ok();
            }
            1 => LevelFilter::INFO,
            _ => LevelFilter::DEBUG,
        };
        Some(Targets::new().with_default(level))
    }
}
