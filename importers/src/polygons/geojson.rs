//! GeoJSON. It is in longitude and latitude, unless it names another system as GDAL does.

use std::path::Path;

use serde::Deserialize;
use serde_json::Value;
use tidewarp_traffic::Warnings;

use super::{Feature, Layer, Polygon};
use crate::crs::System;
use crate::{Error, read_text};

pub(super) fn read(path: &Path, warnings: &mut Warnings) -> Result<Layer, Error> {
    let json: Value = serde_json::from_str(&read_text(path)?).map_err(|error| {
        Error::file(path, format!("it is not GeoJSON ({error}), nor a shapefile or a GeoPackage"))
    })?;
    let name = json["crs"]["properties"]["name"].as_str();
    let system = name.map_or(System::Degrees, |name| System::read(name, [0.0; 2], warnings));
    let listed = json["features"].as_array().map_or(std::slice::from_ref(&json), Vec::as_slice);
    let feature = |json: &Value| {
        let properties = json["properties"]
            .as_object()
            .into_iter()
            .flatten()
            .map(|(name, value)| (&**name, value));
        let filled = properties.chain([("id", &json["id"])]).filter(|(_, value)| !value.is_null());
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
        Ok(Feature {
            fields: filled.map(|(name, value)| (name.into(), text(value))).collect(),
            polygons: polygons(json)?,
        })
    };
    let features = listed.iter().map(feature).collect::<Result<_, String>>();
    let faulty =
        |cause| Error::file(path, format!("it has a polygon with faulty coordinates: {cause}"));
    Ok(Layer { features: features.map_err(faulty)?, system })
}

fn polygons(json: &Value) -> Result<Vec<Polygon>, String> {
    let polygon = |coordinates: &Value| {
        let rings =
            Vec::<Vec<Vec<f64>>>::deserialize(coordinates).map_err(|error| error.to_string())?;
        // A height is of no interest.
        let flat = |point: Vec<f64>| {
            point.first_chunk().copied().ok_or("a point needs two numbers".to_owned())
        };
        rings
            .into_iter()
            .map(|ring| ring.into_iter().map(flat).collect())
            .collect::<Result<Polygon, _>>()
    };
    let parts = |key: &str| json[key].as_array().into_iter().flatten();
    match json["type"].as_str() {
        Some("Polygon") => Ok(vec![polygon(&json["coordinates"])?]),
        Some("MultiPolygon") => parts("coordinates").map(polygon).collect(),
        Some("Feature") => polygons(&json["geometry"]),
        _ => Ok(parts("geometries").map(polygons).collect::<Result<Vec<_>, _>>()?.concat()),
    }
}
