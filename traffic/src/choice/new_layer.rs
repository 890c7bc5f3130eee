//! Writes a scenario's routes again with some exchanged, and says where that has moved traffic.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::road::Extent;
use crate::scenario::layer::{CHANGES_PAGE, LayerPage};
use crate::scenario::trips::{PAGE_TRIPS, Plan, StoredRoutes, TripPage};
use crate::scenario::{LayerOutline, ROUTES, write_page};
use crate::{Edit, Error, Exits, LinkRef, Outline, Scenario, TableWriter, Traffic};

/// By trip, the exits to take in turn.
pub type NewRoutes = FxHashMap<u32, Box<[u8]>>;

/// Writes the layer of routes of a scenario with some `more` changes built in and some trips `moved`, and returns
/// that scenario's outline. That also says whether its assignment `keeps_given` routes.
pub fn write_layer(
    scenario: &Arc<Scenario>,
    more: &[Edit],
    (moved, keeps_given): (&NewRoutes, bool),
    tables: &mut dyn TableWriter,
) -> Result<Outline, Error> {
    let traffic = Traffic::new(Arc::clone(scenario), more)?;
    let (stored, scenario, mut planned) =
        (&scenario.stored_outline, traffic.scenario(), Extent::default());
    let slot_ms = Some(stored.slot_for_choice_ms());
    let mut outline =
        Outline { traversals: 0, free_flow_ms: 0, longest_trip_ms: 0, slot_ms, ..stored.clone() };
    for number in 0..outline.trips.div_ceil(PAGE_TRIPS) {
        let (page, mut routes, mut stop_steps) =
            (scenario.read_trips(number)?, Vec::new(), Vec::new());
        for place in 0..page.len() {
            let (trip, plan) = (number * PAGE_TRIPS + place, page.plan(place));
            let new = moved.get(&trip).filter(|_| traffic.given_exits(trip).is_none());
            let route = new.map_or_else(|| plan.turns().collect(), |new| new.to_vec());
            let links: Vec<_> = scenario
                .follow(plan.request().origin, route.iter().copied())
                .collect::<Result<_, _>>()?;
            let extent = scenario.extent(&links)?;
            let free_flow_ms = extent.ms.try_into().unwrap_or(u32::MAX);
            planned += extent;
            outline.traversals += links.len() as u64;
            outline.free_flow_ms += u64::from(free_flow_ms);
            outline.longest_trip_ms = outline.longest_trip_ms.max(free_flow_ms);
            match new {
                Some(_) => stop_steps.extend(steps_of_stops(plan, &links)),
                None => stop_steps.extend(plan.stops().iter().map(|stop| stop.step)),
            }
            routes.push(route);
        }
        let routes = StoredRoutes::new(routes.iter().map(Vec::as_slice));
        write_page(tables, ROUTES, number as usize, &LayerPage { routes, stop_steps })?;
    }

    // A route that a change has given stays a change, since an added trip has no page.
    let (mut changes, mut chosen) = (Vec::new(), BTreeMap::new());
    for edit in scenario.changes()?.iter().chain(more) {
        match edit {
            Edit::Routes(routes) => chosen.extend(routes.iter().cloned()),
            Edit::RerouteTrip { trip, .. } => {
                chosen.remove(trip);
                changes.push(edit.clone());
            }
            _ => changes.push(edit.clone()),
        }
    }
    let edited = moved.iter().filter(|&(&trip, _)| traffic.given_exits(trip).is_some());
    chosen.extend(edited.map(|(&trip, route)| (trip, Exits::new(route))));
    changes.extend((!chosen.is_empty()).then(|| Edit::Routes(chosen.into_iter().collect())));
    write_page(tables, ROUTES, CHANGES_PAGE as usize, &changes)?;
    let layer = Some(LayerOutline { has_changes: !changes.is_empty(), keeps_given });
    Ok(Outline { layer, planned: Some(planned), ..outline })
}

/// Where a trip's stops lie on another route that drives all their links in turn.
fn steps_of_stops<'a>(plan: Plan<'a>, links: &'a [LinkRef]) -> impl Iterator<Item = u16> + 'a {
    let (mut old_step, mut next) = (None, 0);
    plan.stops().iter().map(move |stored| {
        if old_step.replace(stored.step) != Some(stored.step) {
            next += links[next..]
                .iter()
                .position(|&link| link == stored.stop.link)
                .map_or(0, |place| place + 1);
        }
        next.saturating_sub(1) as u16
    })
}

/// For each link on which they differ, its trips on the routes that they were imported with, and on their present ones.
pub fn moved_volumes(scenario: &Scenario) -> Result<Vec<(LinkRef, [u32; 2])>, Error> {
    let mut volumes = FxHashMap::<LinkRef, [u32; 2]>::default();
    for number in 0..scenario.outline.trips.div_ceil(PAGE_TRIPS) {
        let (trips, vehicles) = scenario.read_as_imported(number)?;
        for (side, page) in
            [TripPage::new(trips, vehicles), scenario.read_trips(number)?].iter().enumerate()
        {
            for plan in (0..page.len()).map(|place| page.plan(place)) {
                for link in scenario.follow(plan.request().origin, plan.turns()) {
                    volumes.entry(link?).or_default()[side] += 1;
                }
            }
        }
    }
    let mut volumes =
        Vec::from_iter(volumes.into_iter().filter(|(_, [before, after])| before != after));
    volumes.sort_unstable();
    Ok(volumes)
}
