//! Finds the links and junctions at a place on the map.

use tidewarp_sim_core::Lp;

use super::labels::Bounds;
use super::roads::LinkRef;
use super::{DIRECTORY, Scenario};
use crate::coordinates::{is_on_globe, is_sane};
use crate::{Area, Coordinates, Error};

/// A point further than this from every road is taken for a mistake, such as swapped coordinates.
const NEAR_M: f64 = 1000.0;

impl Scenario {
    /// The links that a user means by a point: longitude and latitude, or the network's own coordinates.
    pub(crate) fn links_at(&self, point: [f64; 2]) -> Result<Vec<LinkRef>, Error> {
        Ok(self.place_of(point)?.1)
    }

    /// Such a point in the network's own coordinates, and those links.
    pub(crate) fn place_of(&self, point: [f64; 2]) -> Result<([f64; 2], Vec<LinkRef>), Error> {
        let (coordinates, globe) = (self.outline.coordinates, self.outline.globe());
        if coordinates == Coordinates::Absent {
            return Err(Error::Invalid(
                "this network has no coordinates; name a `link` instead".into(),
            ));
        }
        // A plane's unit is known only with its projection. Without, half the map's width is far.
        let reach = if globe.is_some() { NEAR_M } else { self.diagonal()? / 2.0 };
        // Degrees are tried first: a plane that begins at zero also has a point with those numbers.
        let from_degrees =
            globe.as_ref().filter(|_| is_on_globe(point)).and_then(|globe| globe.point(point));
        let own = Some(point).filter(|&point| coordinates == Coordinates::Plane && is_sane(point));
        for place in from_degrees.into_iter().chain(own) {
            let (links, distance) = self.links_near(place)?;
            if distance <= reach && !links.is_empty() {
                return Ok((place, links));
            }
        }
        Err(Error::Invalid(match (coordinates, globe) {
            (_, None) => format!(
                "{point:?} is far off the map. This network names no coordinate system, so give \
                 `near` as [x, y] in its own coordinates"
            ),
            (Coordinates::Degrees, _) => {
                format!(
                    "no road is within {NEAR_M} m of {point:?}; give `near` as [longitude, latitude]"
                )
            }
            _ => format!(
                "no road is near {point:?}; give `near` as [longitude, latitude], or as [x, y] in \
                 the network's own coordinates"
            ),
        }))
    }

    pub(crate) fn middle_of(&self, link: LinkRef) -> Result<[f64; 2], Error> {
        Ok(middle(&Vec::from_iter(self.street(link)?.line()), self.outline.coordinates))
    }

    /// How near a link comes to a point.
    pub(crate) fn distance_to(&self, link: LinkRef, point: [f64; 2]) -> Result<f64, Error> {
        self.distance_along(link, point, |_| true)
    }

    /// The same, of its stretches whose step `fits`.
    fn distance_along(
        &self,
        link: LinkRef,
        point: [f64; 2],
        fits: impl Fn([f64; 2]) -> bool,
    ) -> Result<f64, Error> {
        let steps = self.street(link)?.line().map(|to| self.outline.coordinates.step(point, to));
        let line = Vec::from_iter(steps);
        let stretches =
            line.windows(2).filter(|ends| fits(Coordinates::Plane.step(ends[0], ends[1])));
        Ok(stretches.map(distance_to_origin).fold(f64::MAX, f64::min))
    }

    /// The links whose middles lie in an area.
    pub(crate) fn links_in(&self, area: &Area) -> Result<Vec<LinkRef>, Error> {
        self.find_in(area, "the middle of no link", |area, junction, found| {
            for link in self.exits_of(junction)? {
                found.extend(area.contains(self.middle_of(link)?).then_some(link));
            }
            Ok(())
        })
    }

    /// The junctions in an area, in order.
    pub(crate) fn junctions_in(&self, area: &Area) -> Result<Vec<Lp>, Error> {
        self.find_in(area, "no junction", |area, junction, found| {
            found.extend(area.contains(self.junction(junction)?.point).then_some(junction));
            Ok(())
        })
    }

    /// What `look` finds at the junctions about an area, which must be something. As for a point, the area is first
    /// taken to be in degrees.
    fn find_in<T>(
        &self,
        area: &Area,
        nothing: &str,
        look: impl Fn(&Area, Lp, &mut Vec<T>) -> Result<(), Error>,
    ) -> Result<Vec<T>, Error> {
        let (coordinates, globe) = (self.outline.coordinates, self.outline.globe());
        if coordinates == Coordinates::Absent {
            return Err(Error::Invalid(
                "this network has no coordinates, so it has no areas".into(),
            ));
        }
        let from_degrees = globe.as_ref().and_then(|globe| {
            area.mapped(|point| globe.point(Some(point).filter(|&point| is_on_globe(point))?))
        });
        let own = (coordinates == Coordinates::Plane).then_some(area);
        let (bounds, mut found) = (self.read::<Vec<Bounds>>(DIRECTORY, 1)?, Vec::new());
        // The bounds of a shard do not know of the links that have been added to it.
        let grown = Vec::from_iter(
            self.alterations.links.iter().map(|added| self.locate(added.link.from).0),
        );
        for area in from_degrees.iter().chain(own) {
            for (&bounds, shard) in bounds.iter().zip(0..) {
                if area.may_meet(bounds) || grown.contains(&shard) {
                    self.junctions_of(shard)?
                        .try_for_each(|junction| look(area, junction, &mut found))?;
                }
            }
            if !found.is_empty() {
                return Ok(found);
            }
        }
        let points = if globe.is_some() {
            "[longitude, latitude]"
        } else {
            "[x, y] in the network's own coordinates"
        };
        Err(Error::Invalid(format!("{nothing} lies in the area; give its points as {points}")))
    }

    /// The distance between the far corners of the map.
    fn diagonal(&self) -> Result<f64, Error> {
        let bounds: Vec<Bounds> = self.read(DIRECTORY, 1)?;
        let corners = || bounds.iter().flatten().filter(|&&corner| is_sane(corner));
        let extreme = |pick: fn(f64, f64) -> f64| {
            [0, 1].map(|axis| corners().map(|corner| corner[axis]).reduce(pick).unwrap_or(0.0))
        };
        Ok(self.outline.coordinates.distance(extreme(f64::min), extreme(f64::max)))
    }

    /// The links nearest to a point, which for a two-way street are both its directions, and how
    /// far they are: in metres for degrees, and otherwise in the plane's unit.
    fn links_near(&self, point: [f64; 2]) -> Result<(Vec<LinkRef>, f64), Error> {
        self.links_near_that(point, f64::INFINITY, |_| true)
    }

    /// The link that passes nearest to a longitude and latitude, within `reach_m`, of those that run there within
    /// 45 degrees of a bearing. A network that is nowhere takes a point of its own plane.
    pub fn link_towards(
        &self,
        point: [f64; 2],
        bearing: f64,
        reach_m: f64,
    ) -> Result<Option<LinkRef>, Error> {
        let coordinates = self.outline.coordinates;
        let place = self.outline.globe().map_or(Some(point), |globe| globe.point(point));
        let Some(place) = place.filter(|_| coordinates != Coordinates::Absent) else {
            return Ok(None);
        };
        let (east, north) = libm::sincos(bearing.to_radians());
        let heads_so = |[dx, dy]: [f64; 2]| {
            dx * east + dy * north > libm::hypot(dx, dy) * std::f64::consts::FRAC_1_SQRT_2 - 1e-9
        };
        let (links, distance) = self.links_near_that(place, reach_m, heads_so)?;
        Ok(links.first().copied().filter(|_| distance <= reach_m))
    }

    /// The nearest of the links that have a stretch whose step `fits`. The search ends at some `reach`.
    fn links_near_that(
        &self,
        point: [f64; 2],
        reach: f64,
        fits: impl Fn([f64; 2]) -> bool,
    ) -> Result<(Vec<LinkRef>, f64), Error> {
        let coordinates = self.outline.coordinates;
        let to_box = |[low, high]: Bounds| {
            coordinates
                .distance(point, [0, 1].map(|axis| point[axis].max(low[axis]).min(high[axis])))
        };
        let bounds: Vec<Bounds> = self.read(DIRECTORY, 1)?;
        let mut shards: Vec<(f64, u32)> = bounds.into_iter().map(to_box).zip(0..).collect();
        shards.sort_by(|a, b| a.0.total_cmp(&b.0));

        const SAME: f64 = 1e-3;
        let (mut near, mut least) = (Vec::new(), f64::INFINITY);
        for (distance, shard) in shards {
            if distance > least.min(reach) + SAME {
                break;
            }
            for junction in self.junctions_of(shard)? {
                for link in self.exits_of(junction)? {
                    let distance = self.distance_along(link, point, &fits)?;
                    least = least.min(distance);
                    near.push((link, distance));
                }
            }
        }
        near.retain(|&(_, distance)| distance <= least + SAME);
        Ok((near.into_iter().map(|(link, _)| link).collect(), least))
    }
}

fn distance_to_origin(segment: &[[f64; 2]]) -> f64 {
    let ([x, y], [dx, dy]) = (segment[0], [0, 1].map(|axis| segment[1][axis] - segment[0][axis]));
    let along = (-(x * dx + y * dy) / (dx * dx + dy * dy).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
    libm::hypot(x + along * dx, y + along * dy)
}

/// The point half way along a line.
fn middle(line: &[[f64; 2]], coordinates: Coordinates) -> [f64; 2] {
    let length = |ends: &[[f64; 2]]| coordinates.distance(ends[0], ends[1]);
    let mut left = line.windows(2).map(length).sum::<f64>() / 2.0;
    for ends in line.windows(2) {
        if left < length(ends) {
            return [0, 1]
                .map(|axis| ends[0][axis] + (ends[1][axis] - ends[0][axis]) * left / length(ends));
        }
        left -= length(ends);
    }
    line[0]
}
