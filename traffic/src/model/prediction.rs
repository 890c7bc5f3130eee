//! A quick guess at how much a change disturbs a run, by which sweeps can skip small ones.

use std::collections::BTreeSet;
use std::ops::Range;

use tidewarp_sim_core::runtime::Past;
use tidewarp_sim_core::{Model, Time};

use super::time_variant::{Period, TimeVariantLink};
use super::{Event, Source, Traffic};
use crate::scenario::roads::Exit;
use crate::{Classes, Error};

impl Traffic {
    /// A guess at the events that differ from `base`'s: one for each link of the rest of the journey
    /// of every vehicle that meets a changed link, and the whole of every changed trip.
    pub fn predict_events(&self, base: &Self, past: &impl Past<Self>) -> Result<u64, Error> {
        let (mut links, shape) = (0, self.shape());
        for variant in self.variant_links.all() {
            let &Exit { to, approach, .. } = self.scenario.exit(variant.link)?;
            for ms in differing_spans(
                variant,
                base.variant_links
                    .each_of(variant.link)
                    .iter()
                    .find(|old| old.classes & variant.classes != Classes::NONE),
            ) {
                let span = Time(ms.start.into())..Time(ms.end.into());
                let end = shape.iteration_at(span.end).saturating_add(1).min(past.iterations());
                for iteration in shape.iteration_at(span.start)..end {
                    let block = past.block(iteration, shape.shard_of(to));
                    for message in block.map_err(|error| Error::Tables(error.into()))?.events_of(to)
                    {
                        if let Event::Arrive(vehicle) = message.event
                            && vehicle.source == Source::Approach(approach)
                            && span.contains(&message.time)
                        {
                            links += base.links_ahead(&vehicle)? + 1;
                        }
                    }
                }
            }
        }
        for (trip, edited) in self.routes.edited() {
            if base.request_if_any(trip)? != edited.request
                || base.given_route(trip) != edited.route
            {
                links += self.links_of(trip, edited.route)?.len() + 1;
            }
        }
        Ok(links as u64)
    }
}

/// When a link's `new` conditions differ from its `old` ones.
fn differing_spans(new: &TimeVariantLink, old: Option<&TimeVariantLink>) -> Vec<Range<u32>> {
    let plain = Period::plain(new.plain);
    let spans = [Some(new), old].into_iter().flatten().flat_map(TimeVariantLink::spans);
    let bounds: BTreeSet<u32> = spans.flat_map(|(span, _)| [span.start, span.end]).collect();
    let differs = |span: &Range<u32>| {
        let was = old.map_or(&plain, |old| old.at(span.start));
        Period { from_ms: 0, ..*was } != Period { from_ms: 0, ..*new.at(span.start) }
    };
    bounds
        .iter()
        .zip(bounds.iter().skip(1))
        .map(|(&from, &until)| from..until)
        .filter(differs)
        .collect()
}
