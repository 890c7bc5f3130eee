//! The result of one scenario of a sweep, and the ranking of all.

use serde::{Deserialize, Serialize};
use tidewarp_sim_core::Digest;

use crate::{Headline, SweepAnswer, WorstScenario, inert};

/// How many of the worst scenarios a sweep's report names.
const WORST: usize = 10;

#[derive(Serialize, Deserialize)]
pub(super) struct Row {
    pub id: String,
    pub name: String,
    pub predicted_events: Option<u64>,
    pub result: Verdict,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Verdict {
    Exact(Exact),
    Filtered,
    Failed(String),
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Exact {
    pub headline: Headline,
    pub events_reprocessed: u64,
    pub digest: Digest,
    pub fell_back: bool,
}

pub(super) const COLUMNS: [&str; 10] = [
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

impl Row {
    fn exact(&self) -> Option<&Exact> {
        if let Verdict::Exact(exact) = &self.result { Some(exact) } else { None }
    }

    /// Its cells under [`COLUMNS`]. What is not known is empty, never zero.
    pub fn cells(&self) -> [String; 10] {
        let cell = |value: fn(&Exact) -> String| self.exact().map(value).unwrap_or_default();
        [
            inert(&self.id).into(),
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
            inert(&self.name).into(),
        ]
    }
}

/// Sorts rows worst first, and sums them up. Stranding a trip is worse than any delay, and rows
/// without a result come last.
pub(super) fn summarise(rows: &mut [Row], base_events: u64) -> SweepAnswer {
    let harm = |row: &Row| {
        let headline = row.exact().map(|exact| exact.headline);
        headline.map(|h| (h.delta_trips_stranded, (h.delta_travel_time_s * 1000.0).round() as i64))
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
