//! Maps, as the data that `web/panel.js` draws: roads on a plane, their traffic, and the colours of their classes.

mod background;
mod legend;
mod overlay;
mod plane;
mod readings;
mod road_map;
mod room;
mod search;
mod traffic;

pub use background::Background;
pub(crate) use legend::Legend;
pub(crate) use overlay::{Colouring, Overlay};
pub(crate) use road_map::RoadMap;
pub use road_map::{Bounds, Roads};
pub(crate) use search::Gazetteer;

/// Why a network has no map.
pub(crate) const NO_MAP: &str = "There is no map, because the network has no coordinates.";
