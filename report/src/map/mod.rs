//! Maps, as the data that `web/map.js` draws: roads on a plane, and the colours of their classes.

mod legend;
mod plane;
mod road_map;
mod room;
mod traffic;

pub(crate) use legend::Legend;
pub(crate) use road_map::RoadMap;
pub use road_map::{Bounds, Roads};
use serde::Serialize;
use tidewarp_study::Error;
use tidewarp_traffic::LinkRef;

use crate::results::Difference;
use crate::words::{duration, grouped};

/// Why a network has no map.
pub(crate) const NO_MAP: &str = "There is no map, because the network has no coordinates.";

/// Of more changed links than this, those that change least are not drawn.
const MOST_CHANGED: usize = 100_000;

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
}

impl Colouring {
    pub fn new(name: &'static str, legend: Legend, values: impl Iterator<Item = f64>) -> Self {
        Self { name, classes: values.map(|value| legend.class_of(value)).collect(), legend }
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

    /// What got slower and faster, and where the traffic went.
    pub fn of_difference(road_map: &RoadMap, difference: &Difference) -> Result<Self, Error> {
        let mut links: Vec<_> = difference.links.iter().collect();
        links.sort_by_key(|(_, change)| (change.delay_ms.abs(), change.volume.abs()));
        let links = &links[links.len().saturating_sub(MOST_CHANGED)..];
        let delays_s = || links.iter().map(|(_, change)| change.delay_ms as f64 / 1e3);
        let volumes = || links.iter().map(|(_, change)| change.volume as f64);
        let note = |(delay_s, volume): (f64, f64)| {
            let (fate, more) = (
                if delay_s < 0.0 { "saved" } else { "lost" },
                if volume < 0.0 { "fewer" } else { "more" },
            );
            format!("{} {fate}; {} {more} vehicles", duration(delay_s.abs()), grouped(volume.abs()))
        };
        let delays = Legend::of_delays("Delay on each link, summed over its vehicles", delays_s());
        Ok(Self {
            roads: road_map.shapes(links.iter().map(|&(&link, _)| link))?,
            notes: delays_s().zip(volumes()).map(note).collect(),
            colourings: vec![
                Colouring::new("Delay", delays, delays_s()),
                Colouring::new("Traffic", Legend::of_volumes(volumes()), volumes()),
            ],
        })
    }
}
