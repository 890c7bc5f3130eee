//! The study area that is cut from a larger network.

use std::path::Path;
use std::sync::Arc;

use tidewarp_traffic::{Area, Network, Warnings};

use crate::Error;
use crate::polygons::Layer;

/// A box, or the polygons of a file.
#[derive(Clone)]
pub struct Clip {
    layer: Arc<Layer>,
    /// Whether the roads outside it are read too, because trips on them must be followed to its edge.
    pub needs_outside: bool,
}

impl std::fmt::Debug for Clip {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "a clip of {} features", self.layer.features.len())
    }
}

impl Clip {
    /// From `WEST,SOUTH,EAST,NORTH`, or else from the name of a file.
    pub fn read(text: &str, warnings: &mut Warnings) -> Result<Self, Error> {
        let numbers: Result<Vec<f64>, _> =
            text.split(',').map(|number| number.trim().parse()).collect();
        let layer = match numbers.as_deref() {
            Ok(&[west, south, east, north]) if west < east && south < north => {
                // Its sides are curves on a projected map.
                let corners =
                    [[west, south], [east, south], [east, north], [west, north], [west, south]];
                let steps = corners.windows(2).flat_map(|side| {
                    (0..8).map(|step| {
                        [0, 1].map(|axis| {
                            side[0][axis] + (side[1][axis] - side[0][axis]) * f64::from(step) / 8.0
                        })
                    })
                });
                Layer::of_outline(steps.collect())
            }
            Ok(_) => {
                return Err(Error::Invalid(format!(
                    "`{text}` is no box; give --clip as WEST,SOUTH,EAST,NORTH, with the lesser of each pair first"
                )));
            }
            Err(_) => Layer::read(Path::new(text), warnings)?,
        };
        Ok(Self { layer: Arc::new(layer), needs_outside: true })
    }

    /// What says whether a point of some network is inside.
    pub fn on(&self, network: &Network) -> Result<impl Fn([f64; 2]) -> bool + use<>, Error> {
        let areas = self
            .layer
            .areas_on(network)
            .map_err(|cause| Error::Invalid(format!("--clip: {cause}")))?;
        let boxed = Vec::from_iter(areas.into_iter().flatten().map(|area| (area.bounds(), area)));
        Ok(move |point: [f64; 2]| {
            boxed.iter().any(|([low, high], area): &(_, Area)| {
                (0..2).all(|axis| (low[axis]..=high[axis]).contains(&point[axis]))
                    && area.contains(point)
            })
        })
    }

    /// The error for an area with no road in it.
    pub fn is_empty() -> Error {
        Error::Invalid(
            "no road lies within --clip; a box is WEST,SOUTH,EAST,NORTH, in longitude and latitude"
                .into(),
        )
    }
}
