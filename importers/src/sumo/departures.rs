//! When SUMO's vehicles and flows leave.

use tidewarp_sim_core::Random;

use crate::limits::{BYTES_A_NAMED_TRIP, TRIPS, check_memory};
use crate::xml::Element;
use tidewarp_traffic::{Demand, clock};

/// A flow with neither an end nor a number lasts this long.
const DAY_S: f64 = 86_400.0;

/// Seconds, `H:M:S` or `D:H:M:S`.
pub(super) fn time(element: &Element, key: &str) -> Result<f64, String> {
    let text = element.text(key)?;
    match text.split_once(':').filter(|_| text.matches(':').count() == 3) {
        Some((days, rest)) => Ok(clock::parse_seconds(days)? * DAY_S + clock::parse_seconds(rest)?),
        None => clock::parse_seconds(&text),
    }
}

/// How far apart a flow's vehicles are.
enum Spacing {
    Even(f64),
    /// At random, with this many a second.
    Poisson(f64),
    /// One in each second with this probability.
    Chance(f64),
}

/// The departures of a flow. Unless it says otherwise, it begins and ends as `span_s` does. One with a rate
/// sends nobody after the simulation's end.
pub(super) fn of_flow(
    flow: &Element,
    (span_s, last_s): ((f64, Option<f64>), Option<f64>),
    warn: impl FnOnce(&str),
    random: &mut Random,
) -> Result<Vec<f64>, String> {
    let begin_s = flow.maybe("begin", time)?.unwrap_or(span_s.0);
    let (end_s, number) =
        (flow.maybe("end", time)?.or(span_s.1), flow.maybe("number", Element::parse::<u32>)?);
    let length_s = end_s.map_or(DAY_S, |end_s| end_s - begin_s);
    if length_s < 0.0 {
        return Err("the flow ends before it begins".into());
    }
    let (spacing, until_s) = match (spacing(flow)?, number) {
        (Some(spacing), Some(_)) if end_s.is_none() => (spacing, f64::INFINITY),
        (Some(spacing), _) if let Some(last_s) = last_s => {
            (spacing, length_s.min(last_s - begin_s))
        }
        (Some(spacing), None) if clock::to_ms(begin_s + length_s).is_err() => {
            warn("flows that go on for ever, and are ended after a day");
            (spacing, DAY_S)
        }
        (Some(spacing), _) => (spacing, length_s),
        (None, Some(number)) => (Spacing::Even(length_s / f64::from(number)), f64::INFINITY),
        (None, None) => {
            return Err("a flow needs `number`, `vehsPerHour`, `period` or `probability`".into());
        }
    };
    let expected = match spacing {
        Spacing::Even(gap_s) => until_s / gap_s,
        Spacing::Poisson(rate) | Spacing::Chance(rate) => until_s * rate,
    };
    let expected = expected.min(number.map_or(f64::MAX, f64::from));
    Demand::default().check_room(expected)?;
    check_memory(expected, "trips", BYTES_A_NAMED_TRIP).map_err(|error| error.to_string())?;
    let mut last_s = if matches!(spacing, Spacing::Chance(_)) { -1.0 } else { 0.0 };
    let offsets_s = (0..number.map_or(TRIPS, u64::from)).map(|count| {
        last_s = match spacing {
            Spacing::Even(gap_s) => count as f64 * gap_s,
            Spacing::Poisson(rate) => last_s - libm::log(1.0 - random.uniform()) / rate,
            Spacing::Chance(p) => {
                last_s + 1.0 + (libm::log(1.0 - random.uniform()) / libm::log1p(-p)).floor()
            }
        };
        last_s
    });
    // Rounding must not add a vehicle at the very end.
    let within = offsets_s.take_while(|&offset_s| offset_s < until_s - 1e-6);
    Ok(within.map(|offset_s| begin_s + offset_s).collect())
}

fn spacing(flow: &Element) -> Result<Option<Spacing>, String> {
    let hourly =
        flow.maybe("vehsPerHour", Element::amount)?.or(flow.maybe("perHour", Element::amount)?);
    let period = flow.optional("period")?;
    let rate = period.as_deref().and_then(|text| text.strip_prefix("exp(")?.strip_suffix(')'));
    Ok(match (hourly, rate, flow.maybe("probability", Element::positive)?) {
        // Its first vehicle never comes.
        (Some(0.0), ..) => Some(Spacing::Poisson(0.0)),
        (Some(hourly), ..) => Some(Spacing::Even(3600.0 / hourly)),
        (_, Some(rate), _) => {
            let rate =
                rate.trim().parse().ok().filter(|rate: &f64| rate.is_normal() && *rate > 0.0);
            Some(Spacing::Poisson(rate.ok_or("the rate in `exp()` must be above 0")?))
        }
        (.., Some(probability)) if probability > 1.0 => {
            return Err("`probability` is over 1".into());
        }
        (.., Some(probability)) => Some(Spacing::Chance(probability)),
        _ => flow.maybe("period", time)?.map(Spacing::Even),
    })
}
