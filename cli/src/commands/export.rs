//! `tidewarp export`

use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;

use serde_json::json;
use tidewarp_store::History;
use tidewarp_study::{Error, Experiment, Plugin, figures};
use tidewarp_traffic::{Traffic, TripRow, TripTable};

use super::{Reply, Source};
use crate::plugins::traffic::{TrafficPlugin, sort};
use crate::terminal::Terminal;

#[derive(clap::Args)]
pub struct Export {
    #[command(flatten)]
    source: Source,
    /// Which table
    #[arg(value_parser = ["trips"])]
    table: String,
    /// The format to write it in
    #[arg(long, value_parser = ["csv"], default_value = "csv")]
    format: String,
    /// The file to write [default: standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

const COLUMNS: [&str; 7] =
    ["trip_id", "departure_s", "arrival_s", "travel_time_s", "free_flow_s", "distance_m", "status"];

fn cells(row: TripRow) -> [String; 7] {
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

impl Export {
    pub fn run(self, terminal: &Terminal) -> Result<Reply, Error> {
        let run = self.source.open()?;
        if run.scenario.model() != TrafficPlugin::NAME {
            return Err(Error::Input(format!(
                "{} is a run of {}, which has no trips",
                run.folder,
                run.scenario.model()
            )));
        }
        let simulation = Experiment::<TrafficPlugin>::of(&run)?.simulation;
        let history = History::<Traffic>::open(&run, simulation.shape(), 0)?;
        let mut table = TripTable::new(simulation.model());
        for iteration in 0..run.manifest.iterations.len() as u32 {
            history.outputs(iteration)?.iter().for_each(|emitted| table.add(&emitted.output));
        }

        let Some(path) = &self.out else {
            let mut csv = Vec::new();
            let rows = if terminal.json {
                write(&table, &mut csv)?
            } else {
                write(&table, &mut io::stdout().lock())?
            };
            let figures = figures(json!({ "rows": rows, "csv": String::from_utf8_lossy(&csv) }));
            return Ok(Reply { figures, text: String::new() });
        };
        let file = File::create(path).map_err(|error| {
            Error::Input(format!("{} cannot be written: {error}", path.display()))
        });
        let rows = write(&table, &mut file?)?;
        let text = format!("Wrote {rows} trips to {}.\n", path.display());
        Ok(Reply { figures: figures(json!({ "rows": rows, "out": path })), text })
    }
}

/// Writes the table as CSV, and returns its number of rows.
fn write(table: &TripTable, out: &mut dyn Write) -> Result<u64, Error> {
    let (mut csv, mut rows) = (csv::Writer::from_writer(out), 0);
    let mut outcome = csv.write_record(COLUMNS);
    for row in table.rows().map_err(sort)? {
        let row = cells(row.map_err(sort)?);
        outcome = outcome.and_then(|()| csv.write_record(row));
        if outcome.is_err() {
            break;
        }
        rows += 1;
    }
    match outcome.and_then(|()| Ok(csv.flush()?)).map_err(csv::Error::into_kind) {
        // The reader has all that it wants.
        Err(csv::ErrorKind::Io(error)) if error.kind() == io::ErrorKind::BrokenPipe => Ok(rows),
        Err(csv::ErrorKind::Io(error)) => {
            Err(Error::Other(format!("the table cannot be written: {error}")))
        }
        Err(other) => Err(Error::Other(format!("the table cannot be written: {other:?}"))),
        Ok(()) => Ok(rows),
    }
}
