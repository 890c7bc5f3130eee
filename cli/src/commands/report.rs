//! `tidewarp report`

use std::path::PathBuf;

use serde_json::json;
use tidewarp_report::page;
use tidewarp_store::Folder;
use tidewarp_study::{Error, figures};

use super::{Reply, replace_file};
use crate::plugins::traffic::TrafficPlugin;
use crate::terminal::Terminal;

#[derive(clap::Args)]
pub struct Report {
    /// A finished run, what-if or sweep
    run: String,
    /// Where its base is now, if that has moved; once for each that has
    #[arg(long, value_name = "RUN")]
    base: Vec<String>,
    /// The file to write [default: report.html in its folder, or here if that is on S3]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Report {
    pub fn run(self, terminal: &Terminal) -> Result<Reply, Error> {
        let folder = Folder::open(&self.run)?;
        let home = PathBuf::from(if folder.is_remote() { "" } else { &self.run });
        let path = self.out.unwrap_or_else(|| home.join("report.html"));
        terminal.begin("drawing the report");
        let html = page::report::<TrafficPlugin>(folder, &self.base)?;
        let unwritable =
            |error| Error::Other(format!("{} cannot be written: {error}", path.display()));
        replace_file(&path, |file| file.write_all(html.as_bytes()).map_err(unwritable))?;
        terminal.clear();
        let figures = figures(json!({ "out": path.to_string_lossy(), "bytes": html.len() }));
        Ok(Reply { figures, text: format!("Wrote {}. Open it in a browser.\n", path.display()) })
    }
}
