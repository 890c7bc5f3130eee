//! The changes that alter a scenario's own pages: new links, new timings of signals, and the departures of a repeat.
//!
//! They are made to each page as it is read, so all who read a scenario see them without knowing of them. A new link
//! is the last exit of its tail and the last approach of its head, and every other keeps its number.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tidewarp_sim_core::{Lp, Random};

use super::labels::LabelPage;
use super::roads::{Approach, LinkRef, StoredRoads};
use super::{ITERATION_MS, Outline, Scenario};
use crate::build::Piece;
use crate::network::Label;
use crate::{Edit, Error, Green, Road};

/// In a repeat, a trip leaves up to this much sooner or later.
const SHIFT_MS: u32 = 30_000;

/// One direction of a new road.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AddedLink {
    pub(crate) id: String,
    pub(crate) link: LinkRef,
    pub(crate) to: Lp,
    pub(crate) approach: u8,
    pub(crate) road: Road,
    /// The exit of its tail that leads most nearly the same way, whose lanes and signals it shares.
    pub(crate) beside: u8,
}

/// What a junction's signal shows for a while.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SignalPlan {
    pub(crate) junction: Lp,
    pub(crate) window_ms: Range<u32>,
    /// Approaches with their greens, or with none if the signal is off. Any other stays as it is.
    pub(crate) greens: Vec<(u8, Option<Green>)>,
}

impl SignalPlan {
    pub(crate) fn of(&self, approach: u8) -> Option<Option<Green>> {
        self.greens.iter().find(|green| green.0 == approach).map(|green| green.1)
    }
}

#[derive(Clone, Default, PartialEq)]
pub(crate) struct Alterations {
    pub links: Vec<AddedLink>,
    /// Where two overlap, the later counts.
    pub signals: Vec<SignalPlan>,
    /// Zero for the scenario itself.
    pub repeat: u32,
}

impl Alterations {
    /// With those that some edits make too.
    pub fn and<'a>(mut self, edits: impl IntoIterator<Item = &'a Edit>) -> Self {
        for edit in edits {
            match edit {
                Edit::AddLinks(links) => self.links.extend_from_slice(links),
                Edit::Signal(plan) => self.signals.push(plan.clone()),
                &Edit::Repeat(repeat) => self.repeat = repeat,
                _ => {}
            }
        }
        self
    }

    /// When a trip leaves. It stays within its iteration, by which stored trips are ordered.
    pub fn departure_ms(&self, trip: u32, wished_ms: u32) -> u32 {
        if self.repeat == 0 {
            return wished_ms;
        }
        let draw = Random::new(self.repeat.into(), trip.into()).below(u64::from(2 * SHIFT_MS + 1));
        let into_ms = wished_ms % ITERATION_MS;
        // Reflected at the iteration's ends, so that an even flow stays even.
        let shifted_ms = (into_ms + draw as u32).abs_diff(SHIFT_MS);
        wished_ms - into_ms + shifted_ms.min(2 * ITERATION_MS - 1 - shifted_ms)
    }

    /// The green of a simple junction's approach at a time, and when another may take over.
    pub fn green_at(
        &self,
        (junction, approach): (Lp, u8),
        designed: Option<Green>,
        ms: u32,
    ) -> (Option<Green>, u32) {
        let (mut green, mut until_ms) = (designed, u32::MAX);
        for plan in self.signals.iter().filter(|plan| plan.junction == junction) {
            let Some(planned) = plan.of(approach) else { continue };
            if plan.window_ms.contains(&ms) {
                (green, until_ms) = (planned, plan.window_ms.end);
            } else if ms < plan.window_ms.start {
                until_ms = until_ms.min(plan.window_ms.start);
            }
        }
        (green, until_ms)
    }

    pub(super) fn alter_outline(&self, outline: &mut Outline) {
        for AddedLink { link, to, road, .. } in &self.links {
            outline.links += 1;
            if link.from.0 >> outline.shard_bits != to.0 >> outline.shard_bits {
                let wave_ms =
                    outline.rules.map_or(road.wave_ms(), |_| Piece::alone(0, *road).wave_ms(1.0));
                let soonest_ms = outline.quickest_ms(road.travel_ms(0)).min(wave_ms);
                outline.lookahead_ms = outline.lookahead_ms.min(soonest_ms);
            }
        }
        // Each lane of a new link has its share of the capacity, and so that many times the headway.
        if let Some(rules) = &mut outline.rules {
            let lanes = self.links.iter().map(|added| added.road.lanes).fold(1, u8::max);
            rules.longest_headway *= f32::from(lanes);
        }
        if self.repeat > 0 {
            let end_ms = (outline.last_departure_ms + 1).next_multiple_of(ITERATION_MS);
            outline.last_departure_ms = (outline.last_departure_ms + SHIFT_MS).min(end_ms - 1);
        }
    }
}

impl Scenario {
    /// The same scenario with the changes that are built into it, and with no others.
    pub fn with_built_in_changes(self: &Arc<Self>) -> Result<Arc<Self>, Error> {
        Ok(self.altered(Alterations::default().and(self.changes()?)))
    }

    /// The same with some alterations in place of its own. Only if they are alike do the two share their pages.
    pub(crate) fn altered(self: &Arc<Self>, alterations: Alterations) -> Arc<Self> {
        if alterations == self.alterations {
            return Arc::clone(self);
        }
        Arc::new(Self::with(self.stored_outline.clone(), Arc::clone(&self.tables), alterations))
    }

    pub(crate) fn is_added(&self, link: LinkRef) -> bool {
        self.alterations.links.iter().any(|added| added.link == link)
    }

    /// A junction's place in a shard, if that holds it.
    pub(super) fn place_in(&self, shard: u32, junction: Lp) -> Option<usize> {
        let (own, place) = self.locate(junction);
        (own == shard).then_some(place)
    }

    pub(super) fn alter_roads(&self, shard: u32, mut page: StoredRoads) -> StoredRoads {
        for &AddedLink { link, to, approach, road, .. } in &self.alterations.links {
            if let Some(place) = self.place_in(shard, link.from) {
                let end = page.degrees[..=place].iter().map(|arms| usize::from(arms.0)).sum();
                page.exits.insert(end, (to, approach, road));
                page.degrees[place].0 += 1;
            }
            if let Some(place) = self.place_in(shard, to) {
                let end = page.degrees[..=place].iter().map(|arms| usize::from(arms.1)).sum();
                let (LinkRef { from, exit }, headway_ms) = (link, road.headway_ms);
                let new = Approach { from, exit, green: None, headway_ms, wave_ms: road.wave_ms() };
                page.approaches.insert(end, new);
                page.degrees[place].1 += 1;
            }
        }
        page
    }

    pub(super) fn alter_labels(&self, shard: u32, mut page: LabelPage) -> LabelPage {
        for AddedLink { id, link, .. } in &self.alterations.links {
            if let Some(place) = self.place_in(shard, link.from) {
                page[place].1.push(Label { id: id.as_str().into(), ..Label::default() });
            }
        }
        page
    }
}
