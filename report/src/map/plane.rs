//! A network's points as whole numbers on a plane, east and north of its first.

use tidewarp_traffic::{Coordinates, Street};

/// The network is at most this many units across, which is finer than any screen zooms.
const UNITS: f64 = 200_000.0;

#[derive(Clone)]
pub(super) struct Plane {
    coordinates: Coordinates,
    origin: [f64; 2],
    /// The size of a unit, in what [`Coordinates::step`] gives.
    unit: f64,
    /// The same in metres. On a plane of unknown scale, the links' lengths give it.
    pub unit_m: f64,
}

impl Plane {
    pub fn of(coordinates: Coordinates, sample: &[Street]) -> Self {
        let origin = sample.first().map_or([0.0; 2], |street| street.ends[0].point);
        let length = |from, to| {
            coordinates.step(from, to).map(|along| along * along).iter().sum::<f64>().sqrt()
        };
        let reach = sample
            .iter()
            .flat_map(|street| street.line())
            .map(|point| length(origin, point))
            .fold(0.0, f64::max);
        let metres_each = |street: &Street| {
            street.road.length.m() / length(street.ends[0].point, street.ends[1].point)
        };
        let mut scales: Vec<_> =
            sample.iter().map(metres_each).filter(|scale| scale.is_finite()).collect();
        scales.sort_by(f64::total_cmp);
        let metres = scales
            .get(scales.len() / 2)
            .filter(|_| coordinates == Coordinates::Plane)
            .unwrap_or(&1.0);
        let unit = if reach > 0.0 { 2.0 * reach / UNITS } else { 1.0 };
        Self { coordinates, origin, unit, unit_m: unit * metres }
    }

    /// The place of a point. All take the origin's scale of longitude, so that straight streets stay straight.
    pub fn exact_place(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        let step = |point| self.coordinates.step(self.origin, point);
        [step([x, self.origin[1]])[0], step([self.origin[0], y])[1]].map(|along| along / self.unit)
    }

    /// The same in whole units.
    pub fn place(&self, point: [f64; 2]) -> [i32; 2] {
        self.exact_place(point).map(|along| along.round().clamp(-1e9, 1e9) as i32)
    }

    /// The way back to the network's coordinates: the origin, and what a unit east and north adds to that.
    pub fn inverse(&self) -> [[f64; 2]; 2] {
        const NUDGE: f64 = 1.0 / 64.0;
        let units = self.exact_place(self.origin.map(|along| along + NUDGE));
        [self.origin, units.map(|units| NUDGE / units)]
    }

    /// The network's point at a place.
    pub fn point(&self, place: [i32; 2]) -> [f64; 2] {
        let [origin, unit] = self.inverse();
        [0, 1].map(|axis| origin[axis] + unit[axis] * f64::from(place[axis]))
    }
}
