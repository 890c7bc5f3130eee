//! Joins the links that are pieces of one street between two junctions.
//!
//! A section's room is counted as one, at its tail, and its vehicles queue at its head. The nodes within it
//! only hand them on. So a street behaves the same in one link or in twenty, and each link keeps its id.

use crate::design::Rules;
use crate::road::{JAM_SPACING, Length};
use crate::scenario::rules::CAR_ROOM;
use crate::{Demand, Link, Road};

use super::Layout;

/// Room on a section must be enough for its capacity with drivers who take this many times its time.
const SLOW_DRIVERS: f64 = 1.2;
/// And, if it can be had from a faster wave, with as much time lost at its tail as this.
const USUAL_LOSS_MS: f64 = 4000.0;
/// The wave is at most this many times as fast as the usual one.
const FASTEST_WAVE: f64 = 3.0;

/// A link's place in its section.
#[derive(Clone, Copy)]
pub(crate) struct Piece {
    /// The section's first link.
    pub first: u32,
    /// Whether another link follows in it.
    pub goes_on: bool,
    /// The time along those that do.
    pub onward_ms: u32,
    /// The whole section, as one road.
    pub section: Road,
}

/// The piece that each link is.
pub(super) fn pieces(layout: &Layout, rules: &Rules, demand: &Demand) -> Vec<Piece> {
    let network = layout.network;
    // Where trips set out, they compete for room with those who pass, as at any junction.
    let mut is_origin = vec![false; network.junctions.len()];
    demand.trips.iter().for_each(|trip| is_origin[trip.origin as usize] = true);
    let kind = |link: &Link| {
        (Road { length: Length::from_m(1.0), ..link.road }, link.access, link.roundabout)
    };
    let mut next = network.continuations(&layout.exits, &layout.approaches);
    let mut follows = vec![false; next.len()];
    for ((next, link), place) in next.iter_mut().zip(&network.links).zip(0..) {
        let ends = is_origin[link.to as usize] || rules.designer.controls(place);
        next.take_if(|&mut next| ends || kind(network.link(next)) != kind(link));
        next.inspect(|&next| follows[next as usize] = true);
    }

    let alone = |(first, link): (u32, &Link)| Piece::alone(first, link.road);
    let mut pieces: Vec<_> = (0..).zip(&network.links).map(alone).collect();
    // A ring with no way in has no first link, and its links stay alone.
    for first in (0..next.len() as u32)
        .filter(|&link| !follows[link as usize] && next[link as usize].is_some())
    {
        let links: Vec<_> =
            std::iter::successors(Some(first), |&link| next[link as usize]).collect();
        let length_m = links.iter().map(|&link| network.link(link).road.length.m()).sum();
        let (section, mut onward_ms) =
            (Road { length: Length::from_m(length_m), ..network.link(first).road }, 0);
        for &link in links.iter().rev() {
            pieces[link as usize] =
                Piece { first, goes_on: next[link as usize].is_some(), onward_ms, section };
            onward_ms = (onward_ms + layout.travel_ms(link)).min(section.travel_ms(u16::MAX));
        }
    }
    pieces
}

impl Piece {
    /// A link that is a section by itself.
    pub fn alone(link: u32, road: Road) -> Self {
        Self { first: link, goes_on: false, onward_ms: 0, section: road }
    }

    /// The cars that stand on the section in a jam.
    fn jam(&self, storage_factor: f64) -> f64 {
        self.section.length.m() * f64::from(self.section.lanes) / JAM_SPACING.m() * storage_factor
    }

    fn slow_drive_ms(&self) -> f64 {
        SLOW_DRIVERS * f64::from(self.section.travel_ms(0))
    }

    /// The time that freed room takes back along the section. A car's room is away for the drive and the
    /// wave, so on a slow road the wave must be quicker than usual, or the road could not carry its capacity.
    pub fn wave_ms(&self, storage_factor: f64) -> u32 {
        let spare_ms = self.jam(storage_factor) * f64::from(self.section.headway_ms)
            - self.slow_drive_ms()
            - USUAL_LOSS_MS;
        let usual_ms = f64::from(self.section.wave_ms());
        (spare_ms.clamp(usual_ms / FASTEST_WAVE, usual_ms) as u32).max(1)
    }

    /// The room on the section, if vehicles take up to `entering_ms` to get onto it. It is never less than
    /// flow at capacity needs, or a short link between two junctions would choke the road.
    pub fn room(&self, storage_factor: f64, entering_ms: u32) -> u32 {
        let away_ms =
            self.slow_drive_ms() + f64::from(self.wave_ms(storage_factor)) + f64::from(entering_ms);
        // Lanes discharge side by side, so their vehicles come in rows.
        let lanes = f64::from(self.section.lanes);
        let flowing =
            (away_ms / f64::from(self.section.headway_ms) / lanes - 1e-3).ceil().max(1.0) * lanes;
        (self.jam(storage_factor).max(flowing) * f64::from(CAR_ROOM)).min(1e9) as u32
    }

    /// The room that a queue may take before the section's tail must be told. Most queues stay below it,
    /// and then cost no events upstream, nor wake it in a what-if.
    pub fn slack(&self, storage_factor: f64) -> u16 {
        (self.jam(storage_factor) / 4.0).min(16.0) as u16 * CAR_ROOM as u16
    }
}
