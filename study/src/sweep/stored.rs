//! A finished sweep, opened for reading.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::Value;
use tidewarp_store::draft::RANKING;
use tidewarp_store::{Base, Folder, StoredRun};

use super::Subjects;
use crate::Error;
use tidewarp_system::unguarded;

#[derive(Deserialize)]
struct Manifest {
    question: Asked,
    base: Base,
    report: Value,
}

#[derive(Deserialize)]
struct Asked {
    subjects: Subjects,
    sample: Option<usize>,
    #[serde(default)]
    adapt: bool,
}

/// A finished sweep.
pub struct StoredSweep {
    folder: Folder,
    base: Base,
    /// Its scenarios.
    pub subjects: Subjects,
    /// How many of those it was to draw, if not all.
    pub sample: Option<usize>,
    /// Whether drivers have adapted to each.
    pub adapt: bool,
    /// What it reported.
    pub report: Value,
}

/// A row of a ranking. A scenario that was filtered or has failed has no figures.
#[derive(Deserialize)]
#[allow(missing_docs, reason = "the fields are the ranking's columns")]
pub struct Ranked {
    pub id: String,
    pub name: String,
    pub status: String,
    pub delta_travel_time_s: Option<f64>,
    pub delta_trips_stranded: Option<i64>,
    pub trips_changed: Option<u64>,
    pub extra_distance_m: Option<f64>,
    #[serde(default)]
    pub delay_waiting_s: Option<f64>,
    #[serde(default)]
    pub first_day_delta_travel_time_s: Option<f64>,
    #[serde(default)]
    pub delta_travel_time_mean_s: Option<f64>,
    #[serde(default)]
    pub delta_travel_time_low_s: Option<f64>,
    #[serde(default)]
    pub delta_travel_time_high_s: Option<f64>,
}

impl StoredSweep {
    /// Nothing if the folder holds no finished sweep.
    pub fn open(folder: &Folder) -> Result<Option<Self>, Error> {
        let mut folder = folder.clone();
        let Some(Manifest { question, base, report }) = folder.sweep()? else { return Ok(None) };
        let Asked { subjects, sample, adapt } = question;
        Ok(Some(Self { folder, base, subjects, sample, adapt, report }))
    }

    /// The run that it was made on. `hints` are places to look for that if it has moved.
    pub fn base(&self, hints: &[String]) -> Result<Arc<StoredRun>, Error> {
        Ok(self.base.find(&self.folder, hints)?)
    }

    /// Its first rows.
    pub fn ranking(&self, most: usize) -> Result<Vec<Ranked>, Error> {
        let unreadable = |cause: String| {
            Error::Input(format!("{}/{RANKING} cannot be read: {cause}", self.folder))
        };
        let table = self.folder.get(RANKING)?.ok_or_else(|| unreadable("it is missing".into()))?;
        let plain = |cell: String| unguarded(&cell).to_owned();
        let rows = csv::Reader::from_reader(&table[..]).into_deserialize::<Ranked>().take(most);
        let rows = rows
            .map(|row| row.map(|row| Ranked { id: plain(row.id), name: plain(row.name), ..row }));
        rows.collect::<Result<_, _>>().map_err(|error| unreadable(error.to_string()))
    }
}
