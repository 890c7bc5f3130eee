//! Maps, as the data that `web/map.js` draws: roads on a plane, and the colours of their classes.

mod atlas;
mod legend;
mod plane;

pub(crate) use atlas::{Atlas, Bounds, Roads};
pub(crate) use legend::Legend;
use serde::Serialize;
use tidewarp_study::Error;
use tidewarp_traffic::LinkRef;

use crate::results::Difference;
use crate::words::{duration, grouped};

/// Why a network has no map.
pub(crate) const NO_MAP: &str = "There is no map, because the network has no coordinates.";

/// Of more changed links than this, those that change least are not drawn.
const MOST_CHANGED: usize = 100_000;

/// Some roads over the map, each in the colour of its class and with a line of text.
#[derive(Serialize)]
pub(crate) struct Overlay {
    roads: Roads,
    classes: Vec<usize>,
    notes: Vec<String>,
    legend: Legend,
}

impl Overlay {
    /// Colours links by some seconds of delay, of which those that matter most should come last.
    pub fn of_delays(
        atlas: &Atlas,
        title: &'static str,
        delays: Vec<(LinkRef, f64, String)>,
    ) -> Result<Self, Error> {
        let legend = Legend::of_delays(title, delays.iter().map(|delay| delay.1));
        Ok(Self {
            roads: atlas.shapes(delays.iter().map(|delay| delay.0))?,
            classes: delays.iter().map(|delay| legend.class_of(delay.1)).collect(),
            notes: delays.into_iter().map(|delay| delay.2).collect(),
            legend,
        })
    }

    /// What got slower and faster.
    pub fn of_difference(atlas: &Atlas, difference: &Difference) -> Result<Self, Error> {
        let mut links: Vec<_> = difference.links.iter().collect();
        links.sort_by_key(|(_, change)| change.delay_ms.abs());
        let delays =
            links[links.len().saturating_sub(MOST_CHANGED)..].iter().map(|&(&link, change)| {
                let (delay_s, more) =
                    (
                        change.delay_ms as f64 / 1e3,
                        |amount: i64| if amount < 0 { "fewer" } else { "more" },
                    );
                let (time, vehicles) =
                    (duration(delay_s.abs()), grouped(change.volume.abs() as f64));
                let fate = if delay_s < 0.0 { "saved" } else { "lost" };
                (
                    link,
                    delay_s,
                    format!("{time} {fate}; {vehicles} {} vehicles", more(change.volume)),
                )
            });
        Self::of_delays(atlas, "Delay on each link, over all its vehicles", delays.collect())
    }
}
