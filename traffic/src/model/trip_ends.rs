//! How a trip begins, ends or is held off the road, at a junction of either kind.

use tidewarp_sim_core::{Context, Time};

use super::Traffic;
use super::events::{Event, Output, Source, Vehicle};
use super::view::View;
use crate::Error;

/// Where a vehicle whose exit is closed goes instead.
pub(super) enum Diversion {
    Exit(u8),
    /// A given route may pass its own destination. The way round is then to stop here.
    Arrived,
    /// There is no way round, and it has left the road.
    PulledOver,
}

/// A trip's vehicle, on its first route and about to enter.
#[inline(never)]
pub(super) fn depart(
    view: &mut View,
    cx: &mut Context<Traffic>,
    trip: u32,
) -> Result<Vehicle, Error> {
    let mut vehicle = Vehicle { source: Source::Insertion(0), trip, step: 0, way: None.into() };
    view.set_out(&mut vehicle, |diverted| cx.output(diverted))?;
    view.look_ahead(&mut vehicle)?;
    vehicle.source = Source::Insertion(view.turn(&vehicle)?.unwrap_or(u8::MAX));
    Ok(vehicle)
}

/// Reports the wait of a vehicle that now gets onto its first link.
#[inline(always)]
pub(super) fn report_entry(
    view: &mut View,
    cx: &mut Context<Traffic>,
    vehicle: &Vehicle,
) -> Result<(), Error> {
    // Most trips enter on time, and say nothing.
    if vehicle.step == 0
        && matches!(vehicle.source, Source::Insertion(_))
        && let waited_ms @ 1.. = view.since_departure_ms(vehicle.trip)?
    {
        cx.output(Output::Entered { trip: vehicle.trip, waited_ms });
    }
    Ok(())
}

#[inline(never)]
pub(super) fn complete(
    view: &mut View,
    cx: &mut Context<Traffic>,
    vehicle: &Vehicle,
) -> Result<(), Error> {
    let travel_ms = view.since_departure_ms(vehicle.trip)?;
    cx.output(Output::Completed { trip: vehicle.trip, links: vehicle.step, travel_ms });
    Ok(())
}

/// Puts a vehicle on the way round its closed `exit`, or else off the road, until some link opens or for good.
#[cold]
pub(super) fn divert(
    view: &mut View,
    cx: &mut Context<Traffic>,
    vehicle: &mut Vehicle,
    exit: u8,
) -> Result<Diversion, Error> {
    if view.divert(vehicle, |output| cx.output(output))? {
        return Ok(view.turn(vehicle)?.map_or(Diversion::Arrived, Diversion::Exit));
    }
    let trip = vehicle.trip;
    if let Some(opening_ms) = view.next_opening_ms() {
        let (wait, parked) = (
            Time(opening_ms.into()) - cx.now(),
            Vehicle { source: Source::Insertion(exit), ..*vehicle },
        );
        cx.send(cx.lp(), wait, Event::Arrive(parked));
        if view.reports_extents() {
            cx.output(Output::PulledOver { trip, wait_ms: wait.0 as u32 });
        }
    } else {
        if view.reports_extents() {
            let mut rest = view.extent_ahead(vehicle)?;
            rest.ms += i64::from(view.since_departure_ms(trip)?);
            cx.output(Output::Abandoned { trip, rest });
        }
        cx.output(Output::Stranded { trip, links: vehicle.step });
    }
    Ok(Diversion::PulledOver)
}
