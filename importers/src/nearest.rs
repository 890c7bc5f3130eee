//! The junction at which a trip from or to some point starts or ends.

use rstar::RTree;
use rstar::primitives::GeomWithData;

use crate::made_up::trip_ends;
use tidewarp_traffic::{Coordinates, Network};

/// It knows only junctions that can be reached from each other, so that no trip is lost to a stub.
pub(super) struct Nearest {
    tree: RTree<GeomWithData<[f64; 2], u32>>,
    coordinates: Coordinates,
    origin: [f64; 2],
}

impl Nearest {
    /// For points in the network's own coordinates.
    pub fn on_map(network: &Network) -> Self {
        Self::new(network, network.coordinates, Some)
    }

    /// For longitudes and latitudes, if it is known where the network is.
    pub fn on_globe(network: &Network) -> Option<Self> {
        let globe = network.globe()?;
        Some(Self::new(network, Coordinates::Degrees, |point| globe.degrees(point)))
    }

    fn new(
        network: &Network,
        coordinates: Coordinates,
        convert: impl Fn([f64; 2]) -> Option<[f64; 2]>,
    ) -> Self {
        let all = || (0..network.junctions.len() as u32).collect();
        let ends = trip_ends(network).unwrap_or_else(|_| all()).into_iter();
        let points: Vec<_> =
            ends.filter_map(|end| Some((convert(network.point(end))?, end))).collect();
        let origin = points.first().map_or([0.0; 2], |first| first.0);
        let flat = |(point, end)| GeomWithData::new(coordinates.step(origin, point), end);
        Self { tree: RTree::bulk_load(points.into_iter().map(flat).collect()), coordinates, origin }
    }

    /// The junction, and how far it is.
    pub fn to(&self, point: [f64; 2]) -> Option<(u32, f64)> {
        let flat = self.coordinates.step(self.origin, point);
        let nearest = self.tree.nearest_neighbor(flat)?;
        Some((nearest.data, Coordinates::Plane.distance(flat, *nearest.geom())))
    }
}
