//! The lines of rows on the map: in longitude and latitude, if it is known where the network is.

use tidewarp_traffic::{Coordinates, Error, Globe, LinkRef, Scenario};

type Line = Vec<[f64; 2]>;

pub(super) struct Shapes<'a> {
    map: Option<&'a Scenario>,
    globe: Option<Globe>,
}

impl<'a> Shapes<'a> {
    pub fn of(map: Option<&'a Scenario>) -> Self {
        Self { map, globe: map.and_then(|map| map.outline().globe()) }
    }

    /// Whether its table is of things that have a place.
    pub fn exist(&self) -> bool {
        self.map.is_some()
    }

    pub fn are_degrees(&self) -> bool {
        self.globe.is_some()
    }

    /// Whom a map of them must credit.
    pub fn credit(&self) -> Option<&str> {
        self.map?.outline().credit.as_deref()
    }

    pub fn caveat(&self) -> Option<&'static str> {
        match self.map?.outline().coordinates {
            _ if self.are_degrees() => None,
            Coordinates::Absent => {
                Some("the network has no coordinates, so the features have no geometry")
            }
            _ => Some(
                "the network names no coordinate system, so its points are written as they are, not as longitude and latitude",
            ),
        }
    }

    /// That of some links in a row.
    pub fn line(&self, links: &[LinkRef]) -> Result<Option<Line>, Error> {
        let Some(map) = self.map.filter(|map| map.outline().coordinates != Coordinates::Absent)
        else {
            return Ok(None);
        };
        let (placed, mut line) = (
            |point| self.globe.as_ref().map_or(Some(point), |globe| globe.degrees(point)),
            Vec::new(),
        );
        for &link in links {
            line.pop();
            line.extend(map.street(link)?.line().map(placed));
        }
        Ok(line.into_iter().collect::<Option<Line>>().filter(|line| line.len() > 1))
    }
}

pub(super) fn well_known_text(line: Line) -> String {
    format!(
        "LINESTRING ({})",
        Vec::from_iter(line.iter().map(|[x, y]| format!("{x} {y}"))).join(", ")
    )
}

/// A line is of kind 2, and the leading 1 says that the numbers' low bytes come first.
pub(super) fn well_known_bytes(line: &Line) -> Vec<u8> {
    let header =
        [1].into_iter().chain([2, line.len() as u32].into_iter().flat_map(u32::to_le_bytes));
    header.chain(line.iter().flatten().flat_map(|number| number.to_le_bytes())).collect()
}
