//! Puts what the files hold that a file of changes names in the place of their names: the polygons of maps, and the trips
//! of demand. The changes then mean the same on any computer.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Deserialize;
use tidewarp_importers::{DemandOptions, Imported, read_polygons};
use tidewarp_plugins::traffic::{TrafficPlugin, open_scenario, scenario_in_memory, sort};
use tidewarp_store::StoredScenario;
use tidewarp_study::{Error, Plugin};
use tidewarp_traffic::{Several, TripFile, Warnings, When, clock};
use toml::de::{DeTable, DeValue};

use crate::files::of_import;
use crate::limits;

const AREAS: [&str; 3] = ["area", "from_area", "to_area"];

const DAY_MS: u32 = 86_400_000;

/// A file that a change names.
struct Named {
    span: Range<usize>,
    name: String,
    /// For one of trips, the other keys of its change.
    keys: Option<toml::Table>,
}

/// How a file of trips is to be read. Whoever checks the change refuses any other keys.
#[derive(Deserialize)]
struct Reading {
    from: Option<When>,
    until: Option<When>,
    period: Option<Several>,
    scale: Option<f64>,
    seed: Option<u64>,
}

/// The text of the file at a path, with what it names, for changes to a `scenario`. Every line keeps its number.
pub(crate) fn inlined(
    mut text: String,
    path: &Path,
    scenario: &Arc<StoredScenario>,
) -> Result<String, Error> {
    let mut names = Vec::new();
    // A fault in the TOML is left for whoever reads the changes to report.
    if let Ok(table) = DeTable::parse(&text) {
        find_names(&DeValue::Table(table.into_inner()), &text, &mut names);
    }
    names.sort_by_key(|named| named.span.start);
    for Named { span, name, keys } in names.into_iter().rev() {
        let (line, file) =
            (text[..span.start].matches('\n').count() + 1, path.with_file_name("").join(&name));
        let content = match keys {
            None => read_polygons(&file)
                .map_err(of_import)
                .and_then(|all| Ok(serde_json::to_string(&all)?)),
            Some(keys) => read_trips((file, name), keys, scenario),
        };
        let content = content.map_err(|error| match error {
            Error::Input(cause) => {
                Error::Input(format!("{}, line {line}: {cause}", path.display()))
            }
            error => error,
        });
        text.replace_range(span, &content?);
    }
    Ok(text)
}

fn find_names(value: &DeValue, text: &str, names: &mut Vec<Named>) {
    for item in value.as_array().into_iter().flatten() {
        find_names(item.get_ref(), text, names);
    }
    let entries = || {
        let entries = value.as_table().into_iter().flatten();
        entries.map(|(key, value)| (key.get_ref().trim().to_lowercase(), value))
    };
    let keys = || {
        let parsed =
            entries().filter_map(|(key, value)| Some((key, text[value.span()].parse().ok()?)));
        let plain = |(key, value)| match value {
            toml::Value::Datetime(time) => (key, time.to_string().into()),
            value => (key, value),
        };
        parsed.map(plain).collect()
    };
    for (key, value) in entries() {
        let name = value.get_ref().as_str().filter(|_| key == "file" || AREAS.contains(&&*key));
        let keys = (key == "file").then(keys);
        names.extend(name.map(|name| Named { span: value.span(), name: name.into(), keys }));
        find_names(value.get_ref(), text, names);
    }
}

impl Reading {
    fn options(&self, file: PathBuf) -> Result<DemandOptions, Error> {
        limits::positive("scale", self.scale)?;
        let ms = |when: &When| when.seconds().and_then(clock::to_ms).map_err(Error::Input);
        let window_ms = match (&self.from, &self.until) {
            (None, None) => None,
            (Some(from), Some(until)) => {
                let (from_ms, until_ms) = (ms(from)?, ms(until)?);
                Some(
                    from_ms..if until_ms < from_ms {
                        from_ms.max(until_ms + DAY_MS)
                    } else {
                        until_ms
                    },
                )
            }
            _ => {
                return Err(Error::Input(
                    "trips without times leave between `from` and `until`; give both".into(),
                ));
            }
        };
        let usual = DemandOptions::default();
        let periods = match &self.period {
            Some(periods) => {
                periods.names("period").map_err(sort)?.join(",").parse().map_err(Error::Input)?
            }
            None => usual.periods.clone(),
        };
        let (scale, seed) = (self.scale.unwrap_or(usual.scale), self.seed.unwrap_or(usual.seed));
        Ok(DemandOptions { files: vec![file], periods, scale, window_ms, seed, ..usual })
    }
}

/// The trips of a file as TOML, read and routed as `import` would on a scenario's network.
fn read_trips(
    (file, name): (PathBuf, String),
    keys: toml::Table,
    scenario: &Arc<StoredScenario>,
) -> Result<String, Error> {
    if scenario.model() != TrafficPlugin::NAME {
        return Err(Error::Input(format!(
            "{} has no trips, so no change to it takes a `file`",
            scenario.model()
        )));
    }
    let reading: Reading = keys.try_into().map_err(|error| Error::Input(error.to_string()))?;
    let (options, scenario) = (reading.options(file)?, open_scenario(Arc::clone(scenario))?);
    let (imported, mut warnings) =
        (Imported::of(scenario.network().map_err(sort)?), Warnings::default());
    let demand =
        imported.read_demand(&options, &mut warnings).map_err(of_import)?.unwrap_or_default();
    let routed = scenario_in_memory(&imported.network, &demand, &mut warnings)?;
    let trips = TripFile::new(name, [&routed, &scenario], warnings).map_err(sort)?;
    let trips = toml::Value::try_from(trips).map_err(|error| Error::Other(error.to_string()))?;
    Ok(trips.to_string())
}
