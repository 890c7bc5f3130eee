//! `tidewarp export`

use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;

use serde_json::json;
use tidewarp_store::History;
use tidewarp_study::{Error, Experiment, Plugin, figures};
use tidewarp_traffic::{self as traffic, LinkRow, LinkTable, Traffic, TripRow, TripTable};

use super::{Reply, Source};
use crate::plugins::traffic::{TrafficPlugin, sort};
use crate::terminal::Terminal;

#[derive(clap::Args)]
pub struct Export {
    #[command(flatten)]
    source: Source,
    /// Which table
    table: Table,
    /// The format to write it in
    #[arg(long, value_parser = ["csv"], default_value = "csv")]
    format: String,
    /// The file to write [default: standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// The length of the links table's intervals
    #[arg(long, value_name = "SECONDS", default_value_t = 3600, value_parser = clap::value_parser!(u32).range(1..=3_600_000))]
    interval: u32,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Table {
    /// A row for each trip
    Trips,
    /// A row for each link and interval with traffic; it needs the run's history
    Links,
}

const TRIP_COLUMNS: [&str; 7] =
    ["trip_id", "departure_s", "arrival_s", "travel_time_s", "free_flow_s", "distance_m", "status"];

fn trip_cells(row: TripRow) -> [String; 7] {
    let thousandths = |count: u64| format!("{}.{:03}", count / 1000, count % 1000);
    let (departure_ms, travel_ms) = (u64::from(row.departure_ms), row.travel_ms.map(u64::from));
    [
        row.id,
        thousandths(departure_ms),
        travel_ms.map(|ms| thousandths(departure_ms + ms)).unwrap_or_default(),
        travel_ms.map(thousandths).unwrap_or_default(),
        thousandths(row.free_flow_ms),
        thousandths(row.distance_mm),
        if travel_ms.is_some() { "completed" } else { "stranded" }.into(),
    ]
}

const LINK_COLUMNS: [&str; 8] = [
    "link_id",
    "from_node_id",
    "to_node_id",
    "from_s",
    "volume",
    "travel_time_s",
    "speed_kph",
    "mean_queue",
];

fn link_cells(row: LinkRow) -> [String; 8] {
    let [tail, head] = row.ends;
    let [time, speed, queue] =
        [row.travel_time_s, row.speed_kph, row.mean_queue].map(|n| format!("{n:.3}"));
    [row.id, tail, head, row.from_s.to_string(), row.volume.to_string(), time, speed, queue]
}

impl Export {
    pub fn run(self, terminal: &Terminal) -> Result<Reply, Error> {
        let run = self.source.open(false)?;
        if run.scenario.model() != TrafficPlugin::NAME {
            let model = run.scenario.model();
            return Err(Error::Input(format!(
                "{} is a run of {model}, which has no trips or links",
                run.folder
            )));
        }
        let simulation = Experiment::<TrafficPlugin>::of(&run)?.simulation;
        let history = History::<Traffic>::open(&run, simulation.shape(), 0)?;
        match self.table {
            Table::Trips => {
                let mut table = TripTable::new(simulation.model());
                for iteration in 0..run.manifest.iterations.len() as u32 {
                    history
                        .outputs(iteration)?
                        .iter()
                        .for_each(|emitted| table.add(&emitted.output));
                }
                let rows = table.rows().map_err(sort)?.map(|row| row.map(trip_cells));
                self.deliver(TRIP_COLUMNS, rows, terminal)
            }
            Table::Links => {
                run.require_history()?;
                let table = LinkTable::new(simulation.model(), &history, self.interval * 1000)
                    .map_err(sort)?;
                self.deliver(LINK_COLUMNS, table.rows().map(|row| row.map(link_cells)), terminal)
            }
        }
    }

    fn deliver<const N: usize>(
        &self,
        columns: [&str; N],
        rows: impl Iterator<Item = Result<[String; N], traffic::Error>>,
        terminal: &Terminal,
    ) -> Result<Reply, Error> {
        let lines = [Ok(columns.map(String::from))].into_iter().chain(rows);
        let Some(path) = &self.out else {
            let mut csv = Vec::new();
            let rows = if terminal.json {
                write(lines, &mut csv)?
            } else {
                write(lines, &mut io::stdout().lock())?
            };
            let figures = figures(json!({ "rows": rows, "csv": String::from_utf8_lossy(&csv) }));
            return Ok(Reply { figures, text: String::new() });
        };
        let unwritable =
            |error| Error::Input(format!("{} cannot be written: {error}", path.display()));
        let rows = write(lines, &mut File::create(path).map_err(unwritable)?)?;
        let text = format!("Wrote {rows} rows to {}.\n", path.display());
        Ok(Reply { figures: figures(json!({ "rows": rows, "out": path })), text })
    }
}

/// Writes a header and rows as CSV, and returns the number of rows.
fn write<const N: usize>(
    lines: impl Iterator<Item = Result<[String; N], traffic::Error>>,
    out: &mut dyn Write,
) -> Result<usize, Error> {
    let (mut csv, mut rows, mut outcome) = (csv::Writer::from_writer(out), 0, Ok(()));
    for (number, line) in lines.enumerate() {
        (rows, outcome) = (number, csv.write_record(line.map_err(sort)?));
        if outcome.is_err() {
            break;
        }
    }
    // A reader that has gone, such as `head`, has all that it wants.
    let is_gone = |error: &csv::Error| matches!(error.kind(), csv::ErrorKind::Io(e) if e.kind() == io::ErrorKind::BrokenPipe);
    match outcome.and_then(|()| Ok(csv.flush()?)) {
        Err(error) if !is_gone(&error) => {
            Err(Error::Other(format!("the table cannot be written: {error}")))
        }
        _ => Ok(rows),
    }
}
