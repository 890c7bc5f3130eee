//! Someone's map tiles, behind the roads.

use serde_json::{Value, json};
use tidewarp_study::Error;
use tidewarp_traffic::Globe;

use super::Bounds;
use super::plane::Plane;

/// The address of some tiles in the Web Mercator projection, and whom they must credit.
pub struct Background {
    address: String,
    credit: String,
    /// The scheme, host and port of the address.
    site: String,
}

impl Background {
    /// That of a user's two options, if they have given any.
    pub fn of(address: Option<&str>, credit: Option<&str>) -> Result<Option<Self>, Error> {
        let (address, credit) = match (address, credit.filter(|text| !text.trim().is_empty())) {
            (None, None) => return Ok(None),
            // Any of a service's subdomains serves all its tiles.
            (Some(address), Some(credit)) => (address.replace("{s}", "a"), credit.into()),
            _ => return Err(Error::Input("--tiles and --tiles-credit go together".into())),
        };
        // The site becomes part of the page's security policy.
        let is_plain = |host: &&str| {
            !host.is_empty() && host.chars().all(|c| c.is_ascii_alphanumeric() || ".-:".contains(c))
        };
        let site = ["https://", "http://"].into_iter().find_map(|scheme| {
            let host = address.strip_prefix(scheme)?.split('/').next().filter(is_plain)?;
            Some(format!("{scheme}{host}"))
        });
        match site.filter(|_| ["{z}", "{x}", "{y}"].iter().all(|part| address.contains(part))) {
            Some(site) => Ok(Some(Self { address, credit, site })),
            None => Err(Error::Input(format!(
                "`{address}` is no address of tiles; write one like https://tiles.example.org/{{z}}/{{x}}/{{y}}.png"
            ))),
        }
    }

    pub(crate) fn site(&self) -> &str {
        &self.site
    }

    /// What `web/tiles.js` needs. It has no projections, and interpolates between the places of a lattice of 3 by 3
    /// longitudes and latitudes over some bounds.
    pub(super) fn over(
        &self,
        plane: &Plane,
        globe: Option<Globe>,
        bounds: Bounds,
    ) -> Result<Value, Error> {
        let lattice = |globe: Globe| {
            let low = globe.degrees(plane.point([bounds[0], bounds[1]]))?;
            let high = globe.degrees(plane.point([bounds[2], bounds[3]]))?;
            let middle = [0, 1].map(|axis| low[axis].midpoint(high[axis]));
            let step = [0, 1].map(|axis| (high[axis] - middle[axis]).abs().max(0.01));
            let place = |node: u8| {
                let steps = [node % 3, node / 3].map(|steps| f64::from(steps) - 1.0);
                let degrees = [0, 1].map(|axis| middle[axis] + steps[axis] * step[axis]);
                Some(plane.exact_place(globe.point(degrees)?))
            };
            let places = (0..9).map(place).collect::<Option<Vec<_>>>()?;
            let Self { address, credit, .. } = self;
            Some(
                json!({ "address": address, "credit": credit, "middle": middle, "step": step, "places": places }),
            )
        };
        globe.and_then(lattice).ok_or_else(|| {
            Error::Input(
                "the network names no coordinate system, so --tiles cannot lie under it".into(),
            )
        })
    }
}
