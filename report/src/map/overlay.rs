//! What is drawn over a quiet map: a difference, a ranking, or one link's traffic.

use serde::Serialize;
use tidewarp_study::Error;
use tidewarp_traffic::{LinkChange, LinkRef};

use super::{Legend, RoadMap, Roads};
use crate::results::Difference;
use crate::words::{duration, grouped};

/// Of more changed links than this, those that change least are not drawn.
const MOST_CHANGED: usize = 100_000;

/// A wait off the road gets a spot if it is at least this share of all that links lose or gain.
const LEAST_SPOT: f64 = 0.01;

/// Some roads over the map, each with a line of text.
#[derive(Serialize)]
pub(crate) struct Overlay {
    pub roads: Roads,
    pub notes: Vec<String>,
    /// The reader chooses among them.
    pub colourings: Vec<Colouring>,
}

/// One way to colour an overlay.
#[derive(Serialize)]
pub(crate) struct Colouring {
    name: &'static str,
    classes: Vec<usize>,
    legend: Legend,
    /// Some of its roads, each with the time that is lost off the road at its tail, in seconds and in words.
    spots: Vec<(usize, f64, String)>,
}

impl Colouring {
    pub fn new(name: &'static str, legend: Legend, values: impl Iterator<Item = f64>) -> Self {
        let classes = values.map(|value| legend.class_of(value)).collect();
        Self { name, classes, legend, spots: Vec::new() }
    }
}

impl Overlay {
    /// Where traffic has moved, from each link's vehicles before and after.
    pub fn of_volumes(
        road_map: &RoadMap,
        mut links: Vec<(LinkRef, [u32; 2])>,
    ) -> Result<Self, Error> {
        links.sort_by_key(|(_, [before, after])| before.abs_diff(*after));
        let links = &links[links.len().saturating_sub(MOST_CHANGED)..];
        let changes =
            || links.iter().map(|&(_, [before, after])| f64::from(after) - f64::from(before));
        let note = |(_, volumes): &(_, [u32; 2])| {
            let [before, after] = volumes.map(|volume| grouped(volume.into()));
            format!("{after} vehicles, from {before}")
        };
        Ok(Self {
            roads: road_map.shapes(links.iter().map(|&(link, _)| link))?,
            notes: links.iter().map(note).collect(),
            colourings: vec![Colouring::new("Traffic", Legend::of_volumes(changes()), changes())],
        })
    }

    /// Where the vehicles of some link come from and go, from how many of them drive each link before it and after.
    pub fn of_flows(
        road_map: &RoadMap,
        mut links: Vec<(LinkRef, [u32; 2])>,
        all: u32,
    ) -> Result<Self, Error> {
        links.sort_by_key(|&(link, [before, after])| (before + after, link));
        let links = &links[links.len().saturating_sub(MOST_CHANGED)..];
        let share = |&(_, [before, after]): &(_, [u32; 2])| {
            f64::from(before + after) / f64::from(all) * if before > after { -1.0 } else { 1.0 }
        };
        let note = |&(_, [before, after]): &(_, [u32; 2])| {
            format!(
                "{} of those {} vehicles",
                grouped((before + after).into()),
                grouped(all.into())
            )
        };
        Ok(Self {
            roads: road_map.shapes(links.iter().map(|&(link, _)| link))?,
            notes: links.iter().map(note).collect(),
            colourings: vec![Colouring::new("Flows", Legend::of_flows(), links.iter().map(share))],
        })
    }

    /// What got slower and faster, and where the traffic went.
    pub fn of_difference(road_map: &RoadMap, difference: &Difference) -> Result<Self, Error> {
        let mut links =
            Vec::from_iter(difference.links.iter().map(|(&link, &change)| (link, change)));
        links.sort_by_key(|(_, change)| (change.lost_ms().abs(), change.volume.abs()));
        let links = &links[links.len().saturating_sub(MOST_CHANGED)..];
        let changes = || links.iter().map(|&(_, change)| change);
        let delays_s = || changes().map(|change| change.lost_ms() as f64 / 1e3);
        let volumes = || changes().map(|change| change.volume as f64);
        let least_s = (LEAST_SPOT * delays_s().map(f64::abs).sum::<f64>()).max(1.0);
        let waits_s = changes().map(|change| change.entering_ms as f64 / 1e3).enumerate();
        let spots =
            waits_s.filter(|wait| wait.1 >= least_s).map(|(road, s)| (road, s, duration(s)));
        let delays = Legend::of_delays("Delay at each link, summed over its vehicles", delays_s());
        Ok(Self {
            roads: road_map.shapes(links.iter().map(|&(link, _)| link))?,
            notes: changes().map(in_words).collect(),
            colourings: vec![
                Colouring { spots: spots.collect(), ..Colouring::new("Delay", delays, delays_s()) },
                Colouring::new("Traffic", Legend::of_volumes(volumes()), volumes()),
            ],
        })
    }
}

fn in_words(change: LinkChange) -> String {
    let time = |ms: i64| duration(ms.abs() as f64 / 1e3);
    let fate = if change.lost_ms() < 0 { "saved" } else { "lost" };
    let entering = (change.entering_ms > 0 && change.lost_ms() > 0)
        .then(|| format!(", with {} of waiting to enter", time(change.entering_ms)));
    let more = if change.volume < 0 { "fewer" } else { "more" };
    let (lost, volume) = (time(change.lost_ms()), grouped(change.volume.abs() as f64));
    format!("{lost} {fate}{}; {volume} {more} vehicles", entering.unwrap_or_default())
}
