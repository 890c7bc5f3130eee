//! What the points of a network mean, and where they are on the globe.

use proj4rs::Proj;
use serde::{Deserialize, Serialize};

use crate::limits::COORDINATE;

const EARTH_RADIUS_M: f64 = 6_371_008.8;
const WGS84: &str = "+proj=longlat +datum=WGS84";

/// What the points of a network mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Coordinates {
    /// Longitude and latitude.
    Degrees,
    /// East and north on a plane, in any one unit.
    #[default]
    Plane,
    /// Nothing: the input has none, or has all its nodes in one place.
    Absent,
}

impl Coordinates {
    /// The step east and north from one point to another nearby: in metres for degrees, and
    /// otherwise in the plane's unit.
    pub fn step(self, from: [f64; 2], to: [f64; 2]) -> [f64; 2] {
        let [east, north] = [to[0] - from[0], to[1] - from[1]];
        if self != Self::Degrees {
            return [east, north];
        }
        let east = (east - 360.0 * (east / 360.0).round())
            * libm::cos((from[1] + north / 2.0).to_radians());
        [east, north].map(|degrees| degrees.to_radians() * EARTH_RADIUS_M)
    }

    /// The length of that step.
    pub fn distance(self, from: [f64; 2], to: [f64; 2]) -> f64 {
        let [east, north] = self.step(from, to);
        (east * east + north * north).sqrt()
    }
}

/// Whether a point could be a longitude and a latitude.
pub fn is_on_globe([longitude, latitude]: [f64; 2]) -> bool {
    longitude.abs() <= 180.0 && latitude.abs() <= 90.0
}

/// Whether a point could be on a map, in any unit.
pub fn is_sane(point: [f64; 2]) -> bool {
    point.into_iter().all(|coordinate| coordinate.abs() <= COORDINATE)
}

/// How a plane lies on the globe.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Projection {
    /// In the notation of PROJ.
    pub definition: String,
    /// What has been added to the projected points.
    pub offset: [f64; 2],
}

/// Turns a network's points into longitude and latitude, and back.
pub struct Globe(Option<([Proj; 2], [f64; 2])>);

impl Globe {
    /// Nothing if it is not known where the network is.
    pub fn of(coordinates: Coordinates, projection: Option<&Projection>) -> Option<Self> {
        if coordinates == Coordinates::Degrees {
            return Some(Self(None));
        }
        let Projection { definition, offset } = projection?;
        let [from, to] = [definition, WGS84].map(|text| Proj::from_proj_string(text).ok());
        Some(Self(Some(([from?, to?], *offset))))
    }

    /// Nothing if the point is outside its projection.
    pub fn degrees(&self, point: [f64; 2]) -> Option<[f64; 2]> {
        let Some(([from, to], offset)) = &self.0 else { return Some(point) };
        // Degrees on another datum are converted as a plane is.
        let unit = if from.is_latlong() { 1f64.to_radians() } else { 1.0 };
        let mut radians = ((point[0] - offset[0]) * unit, (point[1] - offset[1]) * unit, 0.0);
        proj4rs::transform::transform(from, to, &mut radians).ok()?;
        let degrees = [radians.0, radians.1].map(|r: f64| (r.to_degrees() * 1e7).round() / 1e7);
        Some(degrees).filter(|&point| is_on_globe(point))
    }

    /// The network's point at a longitude and latitude, unless that is outside its projection.
    pub fn point(&self, degrees: [f64; 2]) -> Option<[f64; 2]> {
        let Some(([plane, globe], offset)) = &self.0 else { return Some(degrees) };
        let mut point = (degrees[0].to_radians(), degrees[1].to_radians(), 0.0);
        proj4rs::transform::transform(globe, plane, &mut point).ok()?;
        Some([point.0 + offset[0], point.1 + offset[1]]).filter(|&point| is_sane(point))
    }
}
