//! A part of the map.

use serde::{Deserialize, Serialize};

use crate::coordinates::is_sane;

type Point = [f64; 2];
type Ring = Vec<Point>;

/// Some polygons, each of which is an outline and its holes.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Written")]
pub struct Area(Vec<Vec<Ring>>);

/// An outline, or the coordinates of GeoJSON's Polygon or MultiPolygon.
#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "an area must be a list of points such as [[139.69, 35.65], ...], or the name of a GeoJSON file"
)]
enum Written {
    Outline(Ring),
    Polygon(Vec<Ring>),
    Polygons(Vec<Vec<Ring>>),
    /// Files are put in the place of their names as the changes are read.
    File(String),
}

impl TryFrom<Written> for Area {
    type Error = String;

    fn try_from(written: Written) -> Result<Self, String> {
        Self::new(match written {
            Written::Outline(ring) => vec![vec![ring]],
            Written::Polygon(rings) => vec![rings],
            Written::Polygons(polygons) => polygons,
            Written::File(name) => {
                return Err(format!(
                    "only a file of changes can name another, such as `{name}`; give the area's points"
                ));
            }
        })
    }
}

impl Area {
    /// Some polygons, each of which is an outline and its holes.
    pub fn new(polygons: Vec<Vec<Ring>>) -> Result<Self, String> {
        let area = Self(polygons);
        if area.0.iter().flatten().any(|ring| ring.len() < 3) {
            return Err("an area needs three points or more; give all four corners of a box".into());
        }
        let odd = area.points().find(|&point| !is_sane(point));
        odd.map_or(Ok(area), |point| Err(format!("the area's point {point:?} is on no map")))
    }

    /// The lowest and the highest corner of a box round it.
    pub fn bounds(&self) -> [Point; 2] {
        [f64::min, f64::max].map(|pick| {
            [0, 1].map(|axis| self.points().map(|point| point[axis]).reduce(pick).unwrap_or(0.0))
        })
    }

    fn points(&self) -> impl Iterator<Item = Point> {
        self.0.iter().flatten().flatten().copied()
    }

    /// The same in other coordinates, if all its points have some.
    pub fn mapped(&self, map: impl Fn(Point) -> Option<Point>) -> Option<Self> {
        let ring = |ring: &Ring| ring.iter().copied().map(&map).collect::<Option<_>>();
        self.0.iter().map(|rings| rings.iter().map(ring).collect()).collect::<Option<_>>().map(Self)
    }

    /// Whether a box round it meets another.
    pub(crate) fn may_meet(&self, [low, high]: [Point; 2]) -> bool {
        [0, 1].into_iter().all(|axis| {
            self.points().any(|point| point[axis] >= low[axis])
                && self.points().any(|point| point[axis] <= high[axis])
        })
    }

    /// A point is in a polygon if a ray from it crosses an odd number of its edges.
    pub fn contains(&self, [x, y]: Point) -> bool {
        let crosses = |&(a, b): &(&Point, &Point)| {
            (a[1] > y) != (b[1] > y) && x < a[0] + (y - a[1]) / (b[1] - a[1]) * (b[0] - a[0])
        };
        self.0.iter().any(|rings| {
            let edges = rings.iter().flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)));
            edges.filter(crosses).count() % 2 == 1
        })
    }
}
