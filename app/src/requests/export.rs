//! A table of results.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tidewarp_plugins::traffic::{TrafficPlugin, open_scenario, sort};
use tidewarp_report::Results;
use tidewarp_report::export::{self, Format, Selection, Style, Subject, Written};
use tidewarp_store::StoredScenario;
use tidewarp_store::aws::Region;
use tidewarp_store::draft::{BRANCH_TABLE, CLASHES, RANKING, STARTS};
use tidewarp_study::{Error, Plugin};
use tidewarp_traffic::Scenario;

use crate::files::replace_file;
use crate::gmns_folder;
use crate::{Frontend, Source, limits};

/// Which table.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Table {
    /// A row for each trip.
    Trips,
    /// A row for each link and interval with traffic. It needs the run's history.
    Links,
    /// A row for each pair of zones and interval of departure.
    Skims,
    /// A row for each link of the network. A scenario has this table too.
    Network,
    /// A sweep's row for each scenario.
    Ranking,
    /// A programme's row for each work and start.
    Starts,
    /// A programme's row for each pair of those that it has tried.
    Clashes,
    /// A row for each branch.
    Branches,
}

/// Writes a table of a run's results.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Export {
    /// The run, or for its network a scenario.
    pub source: Source,
    /// Which table.
    pub table: Table,
    /// By default the one that `out` ends in, or else CSV.
    pub format: Option<Format>,
    /// The file to write. Without one, the table goes to the frontend's stream or in the answer.
    pub out: Option<PathBuf>,
    /// Of the tables of links and of skims.
    pub interval_s: u32,
    /// Whether to leave out a what-if's differences from its base.
    pub no_differences: bool,
    /// Whether each trip has its route.
    pub routes: bool,
    /// The ids of links. Only the trips that drive them all count.
    pub via: Vec<String>,
    /// Whether a what-if's table has only the rows that differ from its base's.
    pub changed: bool,
    /// Whether CSV has no apostrophe before text that looks like a formula.
    pub verbatim: bool,
}

impl Default for Export {
    fn default() -> Self {
        let (source, table) = (Source::default(), Table::Trips);
        let (format, out, no_differences, routes, via, changed, verbatim) = Default::default();
        Self {
            source,
            table,
            format,
            out,
            interval_s: 3600,
            no_differences,
            routes,
            via,
            changed,
            verbatim,
        }
    }
}

/// A table that has been written.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ExportAnswer {
    /// How many it has.
    pub rows: u64,
    /// What its reader should know.
    pub warnings: Vec<String>,
    /// Its file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub out: Option<String>,
    /// Or else the table itself, unless it has been streamed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub csv: Option<String>,
    /// The same, in that format.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub geojson: Option<String>,
}

impl Export {
    /// The longest interval.
    pub const LONGEST_INTERVAL_S: u32 = 3_600_000;

    pub(super) fn answer(&self, frontend: &dyn Frontend) -> Result<ExportAnswer, Error> {
        limits::count("interval_s", self.interval_s as usize, Self::LONGEST_INTERVAL_S as usize)?;
        let (style, mut answer) =
            (Style { format: self.format()?, verbatim: self.verbatim }, ExportAnswer::default());
        answer.out = self.out.as_ref().map(|path| path.to_string_lossy().into());
        self.check_options()?;
        let subject = match self.table {
            Table::Trips => Subject::Trips { routes: self.routes },
            Table::Links => Subject::Links { interval_s: self.interval_s },
            Table::Skims => Subject::Skims { interval_s: self.interval_s },
            Table::Network => return self.network(style, answer, frontend),
            Table::Ranking => return self.stored((RANKING, "sweep"), style, answer, frontend),
            Table::Starts => {
                return self.stored((STARTS.0, "programme of works"), style, answer, frontend);
            }
            Table::Clashes => {
                return self.stored((CLASHES.0, "programme of works"), style, answer, frontend);
            }
            Table::Branches => {
                return self.stored((BRANCH_TABLE, "set of branches"), style, answer, frontend);
            }
        };
        let run = self.source.open(&Region::default(), false)?;
        let base =
            run.base.as_ref().filter(|_| !self.no_differences).map(Results::open).transpose()?;
        if self.changed && base.is_none() {
            return Err(Error::Input("--changed needs a what-if and its differences; `tidewarp compare --help` sets any two runs side by side".into()));
        }
        let (results, selection) =
            (Results::open(&run)?, Selection { via: &self.via, changed: self.changed });
        self.deliver(style, answer, frontend, |out| {
            export::write((&results, base.as_ref()), (subject, selection), style, out)
        })
    }

    fn format(&self) -> Result<Format, Error> {
        let format = match (self.format, &self.out) {
            (Some(format), _) => format,
            (None, Some(path)) => format_of(path, "")?,
            (None, None) => Format::Csv,
        };
        match format {
            Format::Gmns if self.table != Table::Network => Err(Error::Input(
                "only the network can be GMNS; it has the trips and their routes".into(),
            )),
            Format::Csv | Format::GeoJson => Ok(format),
            _ if self.out.is_none() => Err(Error::Input(
                "that format is not text; say with --out where to write it".into(),
            )),
            _ => Ok(format),
        }
    }

    fn check_options(&self) -> Result<(), Error> {
        let misfits = [
            (
                self.routes && ![Table::Trips, Table::Network].contains(&self.table),
                "--routes is for the table of trips",
            ),
            (
                self.changed && ![Table::Trips, Table::Links].contains(&self.table),
                "--changed is for the tables of trips and of links",
            ),
            (
                !self.via.is_empty()
                    && ![Table::Trips, Table::Links, Table::Skims].contains(&self.table),
                "--via is for the tables of trips, links and skims",
            ),
        ];
        misfits
            .into_iter()
            .find(|misfit| misfit.0)
            .map_or(Ok(()), |(_, cause)| Err(Error::Input(cause.into())))
    }

    fn network(
        &self,
        style: Style,
        mut answer: ExportAnswer,
        frontend: &dyn Frontend,
    ) -> Result<ExportAnswer, Error> {
        let (scenario, has_changes) = self.scenario()?;
        if has_changes || scenario.has_changes() {
            answer.warnings.push(
                "it has changes, of which only the links that they add are in the exported network"
                    .into(),
            );
        }
        let Some(folder) = self.out.as_ref().filter(|_| style.format == Format::Gmns) else {
            return self.deliver(style, answer, frontend, |out| {
                export::write_network(&scenario, style, out)
            });
        };
        let input = scenario.as_input().map_err(sort)?;
        answer.warnings.extend(gmns_folder::write(&input, folder, self.verbatim)?);
        Ok(ExportAnswer { rows: input.network.links.len() as u64, ..answer })
    }

    /// A table that some command has left in its folder.
    fn stored(
        &self,
        (file, kind): (&'static str, &str),
        style: Style,
        answer: ExportAnswer,
        frontend: &dyn Frontend,
    ) -> Result<ExportAnswer, Error> {
        let folder = self.source.folder(&Region::default())?;
        let content = folder.holding()?.map(|_| folder.get(file)).transpose()?.flatten();
        let content = content.ok_or_else(|| {
            Error::Input(format!("{folder} has no {file}; that table is of a finished {kind}"))
        })?;
        self.deliver(style, answer, frontend, |out| {
            export::write_stored((file, &content), style, out)
        })
    }

    /// That of the source, and whether a run has made changes to it.
    fn scenario(&self) -> Result<(Arc<Scenario>, bool), Error> {
        let folder = self.source.folder(&Region::default())?;
        if !folder.is_scenario()? {
            let run = self.source.open(&Region::default(), false)?;
            return Ok((
                Arc::clone(Results::open(&run)?.scenario()),
                !run.manifest.changes.is_empty(),
            ));
        }
        let stored = Arc::new(StoredScenario::open(folder)?);
        if stored.model() != TrafficPlugin::NAME {
            return Err(Error::Input(format!(
                "{} is a scenario of {}, which has no network",
                stored.folder(),
                stored.model()
            )));
        }
        Ok((open_scenario(stored)?, false))
    }

    /// Has a table written to its file, to the frontend's stream, or into the answer.
    fn deliver(
        &self,
        style: Style,
        mut answer: ExportAnswer,
        frontend: &dyn Frontend,
        write: impl FnOnce(&mut (dyn Write + Send)) -> Result<Written, Error>,
    ) -> Result<ExportAnswer, Error> {
        let written = if let Some(path) = &self.out {
            replace_file(path, write)?
        } else if let Some(mut stream) = frontend.table_stream() {
            write(&mut stream)?
        } else {
            let mut content = Vec::new();
            let written = write(&mut content)?;
            let text =
                if style.format == Format::Csv { &mut answer.csv } else { &mut answer.geojson };
            *text = Some(String::from_utf8_lossy(&content).into());
            written
        };
        answer.warnings.extend(written.warnings);
        Ok(ExportAnswer { rows: written.rows, ..answer })
    }
}

/// The format that a file's name ends in. A name with no ending, such as a pipe's, is for CSV. The error lists those
/// that are known, after some `others`.
pub(super) fn format_of(path: &Path, others: &str) -> Result<Format, Error> {
    let Some(ending) = path.extension().map(|ending| ending.to_string_lossy().to_lowercase())
    else {
        return Ok(Format::Csv);
    };
    serde_json::from_value(ending.clone().into()).map_err(|_| {
        Error::Input(format!("{}: `.{ending}` is no format that is known; end the name in {others}.csv, .xlsx, .parquet, .geojson or .gpkg", path.display()))
    })
}
