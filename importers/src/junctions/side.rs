//! Which side of the road a network drives on.

use std::str::FromStr;

use country_boundaries::{BOUNDARIES_ODBL_60X30, CountryBoundaries, LatLon};
use serde::{Deserialize, Serialize};
use tidewarp_traffic::{Network, Warnings};

use super::{Control, Controls};

/// The countries and territories that keep left, by ISO 3166.
const KEEP_LEFT: &str = "AG AI AU BB BD BM BN BS BT BW CC CK CX CY DM FJ FK GB GD GG GY HK ID IE IM IN JE JM JP KE KI \
    KN KY LC LK LS MO MS MT MU MV MW MY MZ NA NF NP NR NU NZ PG PK PN SB SC SG SH SR SZ TC TH TK TL TO TT TV TZ UG VC \
    VG VI WS ZA ZM ZW";

/// The side that traffic keeps to.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs, reason = "each is the side of that name")]
pub enum Side {
    Left,
    Right,
}

impl FromStr for Side {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        [Self::Left, Self::Right]
            .into_iter()
            .find(|side| side.name() == text)
            .ok_or_else(|| format!("traffic drives on the `left` or the `right`, not `{text}`"))
    }
}

impl Side {
    /// As a user gives it.
    pub fn name(self) -> &'static str {
        if self == Self::Left { "left" } else { "right" }
    }

    /// That of the country which most of some points are in, as longitude and latitude.
    pub fn at(points: impl Iterator<Item = [f64; 2]>) -> Option<Self> {
        let countries = CountryBoundaries::from_reader(BOUNDARIES_ODBL_60X30).ok()?;
        let mut votes = [0, 0];
        for place in
            points.filter_map(|[longitude, latitude]| LatLon::new(latitude, longitude).ok())
        {
            // The smallest area comes first, such as Hong Kong before China. Longer ids are parts of countries.
            if let Some(country) = countries.ids(place).into_iter().find(|id| id.len() == 2) {
                votes[usize::from(KEEP_LEFT.split_whitespace().any(|left| left == country))] += 1;
            }
        }
        (votes != [0, 0]).then_some(if votes[1] > votes[0] { Self::Left } else { Self::Right })
    }

    /// That of the place where a network lies. Without one it is the right, and says so if that matters.
    pub(super) fn of(network: &Network, controls: &Controls, warnings: &mut Warnings) -> Self {
        let sample = network.junctions.iter().step_by(network.junctions.len() / 100 + 1);
        let side = network.globe().and_then(|globe| {
            Self::at(sample.filter_map(|junction| globe.degrees(junction.point)))
        });
        if side.is_none() && controls.junctions.iter().any(|&control| control != Control::None) {
            warnings.remark("the network lies in no known country, so traffic keeps right; --drive-on sets the side");
        }
        side.unwrap_or(Self::Right)
    }
}

#[cfg(test)]
mod tests {
    use super::Side;

    #[test]
    fn the_side_follows_the_country_even_across_a_narrow_border() {
        let side = |point| Side::at([point].into_iter());
        let [tokyo, dover, calais, hong_kong, shenzhen, gibraltar] = [
            [139.70, 35.68],
            [1.31, 51.13],
            [1.86, 50.95],
            [114.17, 22.32],
            [114.06, 22.56],
            [-5.35, 36.14],
        ]
        .map(side);
        assert_eq!([tokyo, dover, hong_kong], [Some(Side::Left); 3]);
        assert_eq!([calais, shenzhen, gibraltar], [Some(Side::Right); 3]);
        assert_eq!(side([0.0, 0.0]), None);
    }
}
