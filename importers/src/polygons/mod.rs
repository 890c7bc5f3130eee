//! Maps of polygons, as a GIS saves them.

mod geojson;
mod geopackage;
mod shapefile;

use std::io::Read;
use std::path::Path;

use tidewarp_traffic::input::is_on_globe;
use tidewarp_traffic::{Area, Coordinates, Network, Warnings};

use crate::crs::System;
use crate::limits::STREAM_BYTES;
use crate::{Error, source};

/// An outline and its holes.
pub(crate) type Polygon = Vec<Vec<[f64; 2]>>;

pub(crate) struct Feature {
    /// Its attributes that have a value, as text.
    pub fields: Vec<(String, String)>,
    /// None, if it is of another shape.
    pub polygons: Vec<Polygon>,
}

pub(crate) struct Layer {
    pub features: Vec<Feature>,
    pub system: System,
}

impl Layer {
    /// Reads a file in the format that its content shows. It has a polygon at least.
    pub fn read(path: &Path, warnings: &mut Warnings) -> Result<Self, Error> {
        let mut start = Vec::new();
        let read =
            source::open(path, STREAM_BYTES).and_then(|file| file.take(16).read_to_end(&mut start));
        read.map_err(|error| Error::unreadable(path, &error))?;
        let mut layer = match start[..] {
            _ if start.starts_with(b"SQLite format 3") => geopackage::read(path, warnings),
            [0, 0, 0x27, 0x0a, ..] => shapefile::read(path, warnings),
            [b'P', b'K', 3, 4, ..] => shapefile::read_zipped(path, warnings),
            _ => geojson::read(path, warnings),
        }?;
        if layer.features.iter().all(|feature| feature.polygons.is_empty()) {
            return Err(Error::file(path, "it holds no Polygon or MultiPolygon"));
        }
        if layer.system == System::Degrees && !layer.points().all(is_on_globe) {
            layer.system = System::Unknown;
        }
        Ok(layer)
    }

    /// A box, or the like, that is typed in longitude and latitude or in a network's own coordinates.
    pub fn of_outline(outline: Vec<[f64; 2]>) -> Self {
        Self {
            features: vec![Feature { fields: Vec::new(), polygons: vec![vec![outline]] }],
            system: System::Unknown,
        }
    }

    fn points(&self) -> impl Iterator<Item = [f64; 2]> {
        self.features.iter().flat_map(|feature| &feature.polygons).flatten().flatten().copied()
    }

    /// Each feature's area in the coordinates of a network, or nothing if it has no polygon.
    pub fn areas_on(&self, network: &Network) -> Result<Vec<Option<Area>>, String> {
        let is_degrees = self.points().all(is_on_globe);
        let system = match (&self.system, network.coordinates) {
            (_, Coordinates::Absent) => {
                return Err("the network has no coordinates, so it has no areas".into());
            }
            (System::Unknown, Coordinates::Degrees) if !is_degrees => {
                return Err("it is not in longitude and latitude, and names no coordinate system that is known; \
                    are the two swapped, or is a shapefile without its .prj?".into());
            }
            (System::Unknown, _) if is_degrees => &System::Degrees,
            (system, _) => system,
        };
        let onto = system.onto(network);
        let area = |feature: &Feature| {
            let area = Area::new(feature.polygons.clone())?.mapped(&onto);
            area.ok_or("it has a point that is off its own map, or off the network's".to_owned())
        };
        self.features
            .iter()
            .map(|feature| (!feature.polygons.is_empty()).then(|| area(feature)).transpose())
            .collect()
    }
}

/// All polygons of a file: in longitude and latitude, unless it names no coordinate system.
pub fn read_polygons(path: &Path) -> Result<Vec<Polygon>, Error> {
    let Layer { features, system } = Layer::read(path, &mut Warnings::default())?;
    let mut polygons = Vec::from_iter(features.into_iter().flat_map(|feature| feature.polygons));
    if let Some(globe) = system.globe() {
        for point in polygons.iter_mut().flatten().flatten() {
            *point = globe
                .degrees(*point)
                .ok_or_else(|| Error::file(path, "it has a point that is off its own map"))?;
        }
    }
    Ok(polygons)
}

/// The polygons of a shape that has been read from well-known text or bytes.
pub(crate) fn of_geometry(geometry: &impl geo_traits::GeometryTrait<T = f64>) -> Vec<Polygon> {
    use geo_traits::{CoordTrait, GeometryType, LineStringTrait, MultiPolygonTrait, PolygonTrait};
    fn rings(polygon: &impl PolygonTrait<T = f64>) -> Polygon {
        let rings = polygon.exterior().into_iter().chain(polygon.interiors());
        rings.map(|ring| ring.coords().map(|point| [point.x(), point.y()]).collect()).collect()
    }
    match geometry.as_type() {
        GeometryType::Polygon(polygon) => vec![rings(polygon)],
        GeometryType::MultiPolygon(polygons) => {
            polygons.polygons().map(|polygon| rings(&polygon)).collect()
        }
        _ => Vec::new(),
    }
}
