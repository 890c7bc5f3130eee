//! The junction or the link at which a trip from or to some point starts or ends.

use std::collections::BTreeSet;

use rstar::RTree;
use rstar::primitives::{GeomWithData, Line};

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
        let all = || {
            BTreeSet::from_iter(network.links.iter().flat_map(|link| [link.from, link.to]))
                .into_iter()
                .collect()
        };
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

/// The stretches of all links of a network.
pub(super) struct NearestLink(RTree<GeomWithData<Line<[f64; 2]>, u32>>);

impl NearestLink {
    pub fn of(network: &Network) -> Self {
        let stretches = network.links.iter().zip(0..).flat_map(|(link, place)| {
            let line = [&[network.point(link.from)], &*link.label.bends, &[network.point(link.to)]]
                .concat();
            Vec::from_iter(
                line.windows(2).map(|ends| GeomWithData::new(Line::new(ends[0], ends[1]), place)),
            )
        });
        Self(RTree::bulk_load(stretches.collect()))
    }

    /// The nearest that `is_open`. Of the two directions of a street it is the one on whose kerb the point lies.
    pub fn to(
        &self,
        point: [f64; 2],
        keeps_left: bool,
        is_open: impl Fn(u32) -> bool,
    ) -> Option<u32> {
        let mut near = self
            .0
            .nearest_neighbor_iter_with_distance_2(point)
            .filter(|(stretch, _)| is_open(stretch.data))
            .peekable();
        let least = near.peek()?.1;
        let is_on_far_side = |Line { from, to }: &Line<[f64; 2]>| {
            ((to[0] - from[0]) * (point[1] - from[1]) > (to[1] - from[1]) * (point[0] - from[0]))
                != keeps_left
        };
        let equally_near = near.take_while(|&(_, squared)| squared <= least + 1e-3);
        equally_near
            .map(|(stretch, _)| (is_on_far_side(stretch.geom()), stretch.data))
            .min()
            .map(|(_, link)| link)
    }
}
