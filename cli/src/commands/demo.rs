//! `tidewarp demo`: the commands that a user would type, on a city that it makes itself.

use std::path::Path;

use clap::Parser;
use tidewarp_app::{App, Error};

use super::{Command, Reply};
use crate::terminal::{Terminal, log, print};

/// A stretch of the arterial that runs through the middle of the generated city.
const CLOSURE: &str = r#"# Close a block of the main street, westbound, for works in the evening.
[[change]]
kind = "close"
link = "586"
from = "21:00"
until = "21:30"
"#;

#[derive(clap::Args)]
pub struct Demo {
    /// The folder to work in [default: tidewarp-demo, with a number if that exists]
    #[arg(long, value_name = "FOLDER")]
    out: Option<String>,
    /// Replace what an earlier demo left in the folder
    #[arg(long)]
    force: bool,
}

#[derive(Parser)]
struct Step {
    #[command(subcommand)]
    command: Command,
}

impl Demo {
    pub fn run(self, app: &App, terminal: &Terminal) -> Result<Reply, Error> {
        let numbered = (2..).map(|number| format!("tidewarp-demo-{number}"));
        let mut names = ["tidewarp-demo".into()].into_iter().chain(numbered);
        let folder = self
            .out
            .or_else(|| names.find(|name| self.force || !Path::new(name).exists()))
            .unwrap_or_default();
        let [city, settled, day, closure, closed, ranks] =
            ["city", "settled", "day", "closure.toml", "closed", "ranks"]
                .map(|name| format!("{folder}/{name}"));

        let mut figures = serde_json::Map::new();
        let mut step = |name: &str, story: &str, words: &[&str]| {
            let say = |text: &str| {
                if terminal.json {
                    log(text);
                    return Ok(());
                }
                print(&format!("{text}\n")).map_err(|error| Error::Other(error.to_string()))
            };
            say(format!("{story}\n$ tidewarp {}", words.join(" ")).trim_start())?;
            let force = self.force && words[0] != "report";
            let words = ["tidewarp"].iter().chain(words).chain(force.then_some(&"--force"));
            let Step { command } =
                Step::try_parse_from(words).map_err(|error| Error::Input(error.to_string()))?;
            let reply = command.run(app, terminal)?;
            say(&reply.text)?;
            figures.insert(name.into(), reply.json.unwrap_or_default());
            Ok::<_, Error>(())
        };
        let size = ["--junctions", "900", "--trips", "300000", "--junction-rules"];
        step(
            "scenario",
            "1. Generate a synthetic city, with a day of trips in Tokyo's rhythm.",
            &[&["generate", "city", "--out", &city], &size[..]].concat(),
        )?;
        step(
            "assign",
            "2. The fastest routes on empty roads queue by day. Let drivers choose others.",
            &["assign", &city, "--out", &settled, "--gap", "0.05"],
        )?;
        step(
            "run",
            "3. Run the day, on more worker processes while the roads are busy.",
            &["run", &settled, "--out", &day, "--schedule", "0:00=1,6:00=2,20:00=1"],
        )?;
        std::fs::write(&closure, CLOSURE)
            .map_err(|error| Error::Other(format!("{closure} cannot be written: {error}")))?;
        step(
            "whatif",
            "4. What if a road closes for half an hour? Check the answer against a full run.",
            &["whatif", &day, "--changes", &closure, "--out", &closed, "--verify"],
        )?;
        let story = "5. Draw where traffic has moved, the day, and what the closure does to it.";
        step("assign_report", story, &["report", &settled])?;
        step("report", "", &["report", &day])?;
        step("whatif_report", "", &["report", &closed])?;

        let text = format!(
            "To try next:\n  \
             tidewarp serve {day}\n  \
             edit {closure}, and repeat step 4 with --force\n  \
             tidewarp export {closed} trips --out trips.csv\n  \
             tidewarp sweep {day} --each link --apply close --from 21:00 --until 21:30 --sample 200 --out {ranks}\n  \
             tidewarp import YOUR-CITY.osm.pbf --trips 200000 --out your-city\n"
        );
        Ok(Reply { json: Some(figures.into()), text, ..Reply::default() })
    }
}
