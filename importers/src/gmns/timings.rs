//! The `signal_*` tables: plans of phases in rings and barriers, by time of day.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;
use tidewarp_traffic::{Light, Signal, Warnings, clock};

use super::Tables;
use crate::Error;
use crate::ids::without_fraction;
use crate::table::{Column, Row, Table};

/// Plans by time of day are laid out for this many days.
const DAYS: u32 = 2;
const DAY_S: f64 = 86_400.0;
/// The place of Wednesday among the days that a plan is for, which begin with Sunday.
const WEEKDAY: usize = 3;

struct Phase {
    id: String,
    number: String,
    /// Its barrier, ring and position.
    place: [i64; 3],
    green_s: f64,
    clearance_s: f64,
    start_s: f64,
}

#[derive(Default)]
struct Plan {
    id: String,
    controller: String,
    /// When it runs, unless it is the one for all other times.
    hours_s: Option<[f64; 2]>,
    cycle_s: Option<f64>,
    /// The phase that is coordinated, the moment of it that counts, and when that is.
    coordination: (String, String, f64),
    phases: Vec<Phase>,
}

/// A movement's place in a phase, which is named by its id or by its controller and number.
struct Grant {
    phase_id: Option<String>,
    controller: Option<String>,
    number: Option<String>,
    light: Light,
}

/// The signal of each turn that the tables time, and whether it may turn on red.
pub(super) fn read(
    tables: &Tables,
    turns: &FxHashMap<String, [u32; 2]>,
    on_red: impl Fn([u32; 2]) -> bool,
    warnings: &mut Warnings,
) -> Result<Vec<([u32; 2], Signal, bool)>, Error> {
    if tables.optional("signal_timing_phase.csv").is_none() {
        return Ok(Vec::new());
    }
    let mut plans = read_plans(tables, warnings)?;
    read_phases(tables, &mut plans, warnings)?;
    plans.retain(|plan| !plan.phases.is_empty());
    plans.iter_mut().for_each(|plan| plan.lay_out(warnings));

    let mut signals = Vec::new();
    for (turn, (grants, rtor)) in read_grants(tables, turns)? {
        let controllers: BTreeSet<_> = plans
            .iter()
            .filter(|plan| plan.lights(&grants).next().is_some())
            .map(|plan| &plan.controller)
            .collect();
        if controllers.is_empty() && !grants.is_empty() {
            warnings.add("movements that are not timed, since their phases are in no plan", || {
                let own = turns.iter().filter(|&(_, &other)| other == turn).map(|(id, _)| id).min();
                format!("movement `{}`", own.map_or("", String::as_str))
            });
        }
        let own: Vec<_> =
            plans.iter().filter(|plan| controllers.contains(&plan.controller)).collect();
        let (on_red, mut signal) = (rtor || on_red(turn), Signal::default());
        for (from_s, plan) in timetable(&own) {
            signal.switch(from_s, plan.offset_s(), &plan.cycle(&grants, on_red));
        }
        signals.extend(signal.opens().then_some((turn, signal, on_red)));
    }
    Ok(signals)
}

/// When each of a controller's plans takes over. Outside all their hours, the first goes on.
fn timetable<'a>(plans: &[&'a Plan]) -> Vec<(f64, &'a Plan)> {
    let mut times_s: Vec<_> = plans
        .iter()
        .flat_map(|plan| plan.hours_s)
        .flatten()
        .filter(|&s| s < DAY_S)
        .chain([0.0])
        .collect();
    times_s.sort_by(f64::total_cmp);
    let at = |s: f64| {
        let covers = |[from, until]: [f64; 2]| {
            if from < until { (from..until).contains(&s) } else { s >= from || s < until }
        };
        let timed = plans.iter().find(|plan| plan.hours_s.is_some_and(covers));
        timed.or(plans.iter().find(|plan| plan.hours_s.is_none())).or(plans.first()).copied()
    };
    let days =
        (0..DAYS).flat_map(|day| times_s.iter().map(move |&s| (f64::from(day) * DAY_S + s, s)));
    let mut switches: Vec<_> = days.filter_map(|(from_s, s)| Some((from_s, at(s)?))).collect();
    switches.dedup_by(|a, b| std::ptr::eq(a.1, b.1));
    switches
}

/// An id or a phase's number, as all the tables must agree on it.
fn owned(row: &Row, column: Column) -> Option<String> {
    row.optional(column).map(|id| without_fraction(id).into())
}

/// `DDDDDDDD_HHMM_HHMM`, as whether it holds on a weekday, and its hours.
fn time_of_day(text: &str) -> Result<(bool, [f64; 2]), String> {
    let fault = || format!("`time_day` must be such as 01111100_0700_0900, not `{text}`");
    let [days, from, until] = text.split('_').collect::<Vec<_>>()[..] else { return Err(fault()) };
    let seconds = |time: &str| {
        let (hours, minutes) =
            time.split_once(':').or(time.split_at_checked(2)).ok_or_else(fault)?;
        clock::parse_seconds(&format!("{hours}:{minutes}")).map_err(|_| fault())
    };
    Ok((days.as_bytes().get(WEEKDAY) == Some(&b'1'), [seconds(from)?, seconds(until)?]))
}

fn read_plans(tables: &Tables, warnings: &mut Warnings) -> Result<Vec<Plan>, Error> {
    let path = tables.required("signal_timing_plan.csv");
    let table = Table::open(&path, &[&["timing_plan_id"]])?;
    let [id] = table.required();
    let [controller, time_day, time_set, cycle] = [
        &["controller_id", "node_id"][..],
        &["time_day"],
        &["timeday_id", "time_day_id"],
        &["cycle_length"],
    ]
    .map(|names| table.column(names));
    let mut plans = Vec::new();
    table.read_rows(|row| {
        let (id, time) = (
            without_fraction(row.text(id)?).to_owned(),
            row.optional(time_day).map(time_of_day).transpose()?,
        );
        let mut warn = |what| warnings.add(what, || format!("plan `{id}`"));
        if time.is_none() && row.optional(time_set).is_some() {
            warn("signal plans taken to be for all day, since sets of times are not read");
        }
        let is_for_weekdays = time.is_none_or(|(is_for_weekdays, _)| is_for_weekdays);
        if !is_for_weekdays {
            warn("signal plans left out because they are not for a weekday");
        }
        let (controller, cycle_s) =
            (owned(row, controller).unwrap_or(id.clone()), row.maybe(cycle, Row::positive)?);
        // One that is left out is kept without hours, so that its phases still find it.
        let hours_s = time.map(|(_, hours_s)| if is_for_weekdays { hours_s } else { [DAY_S, 0.0] });
        plans.push(Plan { id, controller, hours_s, cycle_s, ..Plan::default() });
        Ok(())
    })?;
    // Older versions of the specification have the coordination in the table of plans.
    let table = Table::open(
        tables.optional("signal_coordination.csv").unwrap_or(&path),
        &[&["timing_plan_id"]],
    )?;
    let ([id], [controller, phase, moment, offset]) = (
        table.required(),
        [&["controller_id"], &["coord_phase"], &["coord_ref_to"], &["offset"]]
            .map(|names| table.column(names)),
    );
    table.read_rows(|row| {
        let id = without_fraction(row.text(id)?);
        let is_meant = |plan: &&mut Plan| {
            plan.id == id && owned(row, controller).is_none_or(|own| own == plan.controller)
        };
        let [phase, moment] = [phase, moment].map(|column| owned(row, column).unwrap_or_default());
        let moment = moment.to_lowercase();
        let mut warn = |what| warnings.add(what, || format!("in line {}", row.line));
        if !["", "begin_of_green", "begin_of_yellow", "begin_of_red"].contains(&&*moment) {
            warn("offsets taken to be of the start of green, since their `coord_ref_to` is not understood");
        }
        if !plans.iter_mut().any(|plan| is_meant(&plan)) {
            warn("offsets left out because there is no such signal plan");
        }
        let coordination = (phase, moment, row.maybe(offset, Row::number)?.unwrap_or(0.0));
        plans.iter_mut().filter(is_meant).for_each(|plan| plan.coordination = coordination.clone());
        Ok(())
    })?;
    Ok(plans)
}

fn read_phases(tables: &Tables, plans: &mut [Plan], warnings: &mut Warnings) -> Result<(), Error> {
    let path = tables.required("signal_timing_phase.csv");
    let table = Table::open(&path, &[&["timing_phase_id"], &["timing_plan_id"], &["min_green"]])?;
    let [id, plan_id, least] = table.required();
    let [number, most, clearance, barrier, ring, position] = [
        &["signal_phase_num"],
        &["max_green"],
        &["clearance"],
        &["barrier"],
        &["ring"],
        &["position"],
    ]
    .map(|names| table.column(names));
    table.read_rows(|row| {
        let plan_id = without_fraction(row.text(plan_id)?);
        let mut named = plans.iter_mut().filter(|plan| plan.id == plan_id);
        let (Some(plan), None) = (named.next(), named.next()) else {
            return Err(format!("signal_timing_plan.csv must have exactly one plan `{plan_id}`"));
        };
        let [least_s, most_s] = [row.maybe(least, Row::amount)?, row.maybe(most, Row::amount)?];
        let least_s = least_s.or(most_s).ok_or("a phase needs a `min_green` or a `max_green`")?;
        let green_s = least_s.midpoint(most_s.unwrap_or(least_s).max(least_s));
        if green_s > least_s {
            warnings
                .add("actuated phases, run with the mean of their least and longest green", || {
                    format!("in line {}", row.line)
                });
        }
        let whole = |column, otherwise| {
            row.maybe(column, Row::number)
                .map(|number| number.map_or(otherwise, |number| number as i64))
        };
        plan.phases.push(Phase {
            id: without_fraction(row.text(id)?).into(),
            number: owned(row, number).unwrap_or_default(),
            place: [whole(barrier, 1)?, whole(ring, 1)?, whole(position, row.line as i64)?],
            green_s,
            clearance_s: row.maybe(clearance, Row::amount)?.unwrap_or(0.0),
            start_s: 0.0,
        });
        Ok(())
    })
}

/// Those of each turn, and whether any lets it turn on red.
type Grants = BTreeMap<[u32; 2], (Vec<Grant>, bool)>;

fn read_grants(tables: &Tables, turns: &FxHashMap<String, [u32; 2]>) -> Result<Grants, Error> {
    let path = tables.required("signal_phase_mvmt.csv");
    let table = Table::open(&path, &[&["mvmt_id"]])?;
    let ([movement], [phase_id, controller, number, protection]) = (
        table.required(),
        [&["timing_phase_id"], &["controller_id"], &["signal_phase_num"], &["protection"]]
            .map(|names| table.column(names)),
    );
    let mut grants = BTreeMap::<_, (Vec<_>, bool)>::new();
    table.read_rows(|row| {
        // The others are of crosswalks, and of links that are no roads.
        let Some(&turn) = owned(row, movement).and_then(|id| turns.get(&id)) else {
            return Ok(());
        };
        let (own, on_red) = grants.entry(turn).or_default();
        let light = match row.optional(protection).map(str::to_lowercase).as_deref() {
            Some("protected") => Light::Protected,
            Some("permitted" | "permissive") | None => Light::Permitted,
            Some("rtor") => {
                *on_red = true;
                return Ok(());
            }
            Some(other) => {
                return Err(format!(
                    "`protection` must be protected, permitted or rtor, not `{other}`"
                ));
            }
        };
        let [phase_id, controller, number] =
            [phase_id, controller, number].map(|column| owned(row, column));
        if phase_id.is_none() && number.is_none() {
            return Err("a movement needs a `timing_phase_id` or a `signal_phase_num`".into());
        }
        own.push(Grant { phase_id, controller, number, light });
        Ok(())
    })?;
    Ok(grants)
}

impl Plan {
    /// Starts each phase after the one before it in its ring. All rings cross a barrier together, so the last
    /// phase of a shorter one stays green. What a longer cycle leaves over goes to the coordinated phase's barrier.
    fn lay_out(&mut self, warnings: &mut Warnings) {
        self.phases.sort_by_key(|phase| phase.place);
        let length_s = |ring: &[Phase]| {
            ring.iter().map(|phase| phase.green_s + phase.clearance_s).sum::<f64>()
        };
        let longest_s = |barrier: &[Phase]| {
            barrier.chunk_by(|a, b| a.place[1] == b.place[1]).map(length_s).fold(0.0, f64::max)
        };
        let needed_s: f64 =
            self.phases.chunk_by(|a, b| a.place[0] == b.place[0]).map(longest_s).sum();
        if self.cycle_s.is_some_and(|cycle_s| cycle_s < needed_s - 0.5) {
            warnings.add(
                "signal plans run with a longer cycle than they give, since their phases need it",
                || format!("plan `{}`", self.id),
            );
        }
        let cycle_s = self.cycle_s.insert(self.cycle_s.unwrap_or(0.0).max(needed_s));
        let coordinated = self.phases.iter().find(|phase| phase.number == self.coordination.0);
        if coordinated.is_none() && !self.coordination.0.is_empty() {
            warnings.add("offsets taken to be of the cycle's start, since their `coord_phase` is not in their plan", || format!("plan `{}`", self.id));
        }
        let (spare_barrier, mut opens_s) = (coordinated.map(|phase| phase.place[0]), 0.0);
        for barrier in self.phases.chunk_by_mut(|a, b| a.place[0] == b.place[0]) {
            let spare_s =
                if spare_barrier == Some(barrier[0].place[0]) { *cycle_s - needed_s } else { 0.0 };
            let barrier_s = longest_s(barrier) + spare_s;
            for ring in barrier.chunk_by_mut(|a, b| a.place[1] == b.place[1]) {
                ring[ring.len() - 1].green_s += barrier_s - length_s(ring);
                let mut start_s = opens_s;
                for phase in ring {
                    phase.start_s = start_s;
                    start_s += phase.green_s + phase.clearance_s;
                }
            }
            opens_s += barrier_s;
        }
    }

    fn offset_s(&self) -> f64 {
        let (number, moment, offset_s) = &self.coordination;
        let moment_s = |phase: &Phase| match &moment[..] {
            "begin_of_yellow" => phase.start_s + phase.green_s,
            "begin_of_red" => phase.start_s + phase.green_s + phase.clearance_s,
            _ => phase.start_s,
        };
        offset_s
            - self
                .phases
                .iter()
                .find(|phase| phase.number == *number && !number.is_empty())
                .map_or(0.0, moment_s)
    }

    /// The phases in which a turn may go, and how.
    fn lights<'a>(&'a self, grants: &'a [Grant]) -> impl Iterator<Item = (&'a Phase, Light)> {
        let is_for = |grant: &Grant, phase: &Phase| match &grant.phase_id {
            Some(id) => *id == phase.id,
            None => {
                grant.number.as_ref() == Some(&phase.number)
                    && grant.controller.as_ref().is_none_or(|own| *own == self.controller)
            }
        };
        let of_phase = move |phase| {
            grants
                .iter()
                .filter(move |grant| is_for(grant, phase))
                .map(move |grant| (phase, grant.light))
        };
        self.phases.iter().flat_map(of_phase)
    }

    /// What a turn is shown through one cycle. The amber that drivers use makes up for the time that they take
    /// to start, as the Highway Capacity Manual assumes, so a green counts as it is shown.
    fn cycle(&self, grants: &[Grant], on_red: bool) -> Vec<(Light, f64)> {
        let greens = || {
            self.lights(grants)
                .map(|(phase, light)| (phase.start_s..phase.start_s + phase.green_s, light))
        };
        let mut times_s: Vec<_> = greens()
            .flat_map(|(span, _)| [span.start, span.end])
            .chain([0.0])
            .chain(self.cycle_s)
            .collect();
        times_s.sort_by(f64::total_cmp);
        let light = |span: &[f64]| {
            let green = greens()
                .filter(|(green, _)| green.contains(&span[0].midpoint(span[1])))
                .map(|(_, light)| light)
                .max();
            let light = if on_red {
                green.map_or(Light::Permitted, |_| Light::Protected)
            } else {
                green.unwrap_or(Light::Red)
            };
            (light, span[1] - span[0])
        };
        times_s.windows(2).map(light).collect()
    }
}
