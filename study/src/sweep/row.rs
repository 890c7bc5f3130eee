//! The result of one scenario of a sweep, and the ranking of all.

use serde::{Deserialize, Serialize};
use tidewarp_sim_core::Digest;

use super::Reach;
use crate::{Explanation, Headline, SweepAnswer, WorstScenario};
use tidewarp_system::guarded;

/// How many of the worst scenarios a sweep's report names.
const WORST: usize = 10;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Row {
    pub id: String,
    pub name: String,
    pub predicted_events: Option<u64>,
    /// What the user should know of its changes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub remarks: Vec<String>,
    pub result: Verdict,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Verdict {
    Exact(Box<Exact>),
    Filtered,
    Failed(String),
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Exact {
    pub headline: Headline,
    #[serde(default)]
    pub explanation: Explanation,
    pub events_reprocessed: u64,
    pub digest: Digest,
    pub fell_back: bool,
    /// Where and when it differs, if that has been asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reach: Option<Reach>,
}

impl Exact {
    /// On repeats, their mean.
    pub fn delay_s(&self) -> f64 {
        let mean_s = self.explanation.repeated.as_ref().map(|all| all.delta_travel_time_mean_s);
        mean_s.unwrap_or(self.headline.delta_travel_time_s)
    }
}

const COLUMNS: [&str; 10] = [
    "id",
    "delta_travel_time_s",
    "trips_changed",
    "events_reprocessed",
    "digest",
    "status",
    "delta_trips_stranded",
    "extra_distance_m",
    "predicted_events",
    "name",
];

/// A column that explains a row, and its decimals.
type Figure = (&'static str, usize, fn(&Explanation) -> Option<f64>);

const FIGURES: [Figure; 13] = [
    ("delay_waiting_s", 3, |row| row.breakdown?.delay_waiting_s),
    ("delay_detours_s", 3, |row| row.breakdown?.delay_detours_s),
    ("delay_queues_s", 3, |row| row.breakdown?.delay_queues_s),
    ("trips_slower", 0, |row| Some(row.breakdown?.trips_slower as f64)),
    ("time_lost_s", 3, |row| Some(row.breakdown?.time_lost_s)),
    ("trips_faster", 0, |row| Some(row.breakdown?.trips_faster as f64)),
    ("time_saved_s", 3, |row| Some(row.breakdown?.time_saved_s)),
    ("first_day_delta_travel_time_s", 3, |row| Some(row.adapted?.first_day_delta_travel_time_s)),
    ("trips_rerouted", 0, |row| Some(row.adapted?.trips_rerouted as f64)),
    ("gap", 5, |row| Some(row.adapted?.gap)),
    ("delta_travel_time_mean_s", 3, |row| Some(row.repeated.as_ref()?.delta_travel_time_mean_s)),
    ("delta_travel_time_low_s", 3, |row| {
        Some(row.repeated.as_ref()?.delta_travel_time_interval_s[0])
    }),
    ("delta_travel_time_high_s", 3, |row| {
        Some(row.repeated.as_ref()?.delta_travel_time_interval_s[1])
    }),
];

/// The columns of a ranking: those that all have, and then the figures that some row has.
pub(super) struct Columns(Vec<Figure>);

impl Columns {
    pub fn of(rows: &[Row]) -> Self {
        let is_known = |(.., figure): &Figure| {
            rows.iter().filter_map(Row::exact).any(|exact| figure(&exact.explanation).is_some())
        };
        Self(FIGURES.into_iter().filter(is_known).collect())
    }

    pub fn names(&self) -> Vec<String> {
        COLUMNS.into_iter().chain(self.0.iter().map(|figure| figure.0)).map(String::from).collect()
    }

    pub fn cells(&self, row: &Row) -> Vec<String> {
        let cell = |&(_, decimals, figure): &Figure| {
            let value = row.exact().and_then(|exact| figure(&exact.explanation));
            value.map(|value| format!("{value:.decimals$}")).unwrap_or_default()
        };
        row.cells().into_iter().chain(self.0.iter().map(cell)).collect()
    }
}

impl Row {
    /// One of which nothing is known but its `result`.
    pub fn new(id: String, result: Verdict) -> Self {
        Self { id, name: String::new(), predicted_events: None, remarks: Vec::new(), result }
    }

    pub fn exact(&self) -> Option<&Exact> {
        if let Verdict::Exact(exact) = &self.result { Some(exact) } else { None }
    }

    /// Its cells under [`COLUMNS`]. What is not known is empty, never zero.
    fn cells(&self) -> [String; 10] {
        let cell = |value: fn(&Exact) -> String| self.exact().map(value).unwrap_or_default();
        [
            guarded(&self.id).into(),
            cell(|exact| format!("{:.3}", exact.headline.delta_travel_time_s)),
            cell(|exact| exact.headline.trips_changed.to_string()),
            cell(|exact| exact.events_reprocessed.to_string()),
            cell(|exact| exact.digest.to_string()),
            match &self.result {
                Verdict::Exact(_) => "ok".into(),
                Verdict::Filtered => "filtered".into(),
                Verdict::Failed(reason) => format!("failed: {reason}"),
            },
            cell(|exact| exact.headline.delta_trips_stranded.to_string()),
            cell(|exact| format!("{:.3}", exact.headline.extra_distance_m)),
            self.predicted_events.map(|events| events.to_string()).unwrap_or_default(),
            guarded(&self.name).into(),
        ]
    }
}

/// Sorts rows worst first, and sums them up. Stranding a trip is worse than any delay, which on repeats is their
/// mean. Rows without a result come last.
pub(super) fn summarise(rows: &mut [Row], base_events: u64) -> SweepAnswer {
    let harm = |row: &Row| {
        let exact = row.exact()?;
        Some((exact.headline.delta_trips_stranded, (exact.delay_s() * 1000.0).round() as i64))
    };
    rows.sort_unstable_by(|a, b| harm(b).cmp(&harm(a)).then_with(|| a.id.cmp(&b.id)));

    let exact = || rows.iter().filter_map(Row::exact);
    let count = |is: fn(&Verdict) -> bool| rows.iter().filter(|row| is(&row.result)).count();
    let met = exact()
        .filter(|exact| exact.events_reprocessed > 0 || exact.headline.trips_changed > 0)
        .count();
    let rates = exact().map(|exact| exact.events_reprocessed).sum::<u64>() as f64
        / base_events.max(1) as f64;
    let worst = rows.iter().take(WORST).filter_map(|row| {
        Some(WorstScenario {
            id: row.id.clone(),
            name: row.name.clone(),
            headline: row.exact()?.headline,
            explanation: row.exact()?.explanation.clone(),
        })
    });
    SweepAnswer {
        scenarios: rows.len(),
        filtered: count(|result| matches!(result, Verdict::Filtered)),
        failed: count(|result| matches!(result, Verdict::Failed(_))),
        unmet: exact().count() - met,
        fell_back: exact().filter(|exact| exact.fell_back).count(),
        mean_reprocessing_rate: rates / rows.len().max(1) as f64,
        mean_reprocessing_rate_unfiltered: rates / met.max(1) as f64,
        worst: worst.collect(),
        ..SweepAnswer::default()
    }
}
