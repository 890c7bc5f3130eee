//! The model against the formulas of traffic flow.

use std::sync::Arc;

use tidewarp_routing::build;
use tidewarp_sim_core::Simulation;
use tidewarp_traffic::{
    ChangeRequest, Demand, Green, Junction, Length, Link, MemoryTables, Network, Road, Scenario,
    Several, Speed, Text, Totals, Traffic, Trip, TripRow, TripTable, Warnings, When,
};

/// Links between numbered junctions, cars on them, and changes.
#[derive(Default)]
struct Bench {
    network: Network,
    demand: Demand,
    cars: usize,
    changes: Vec<ChangeRequest>,
}

impl Bench {
    fn link(
        &mut self,
        [from, to]: [u32; 2],
        length_m: f64,
        kph: f64,
        lanes: u8,
        per_lane: f64,
    ) -> &mut Link {
        while self.network.junctions.len() as u32 <= from.max(to) {
            let id = self.network.junctions.len().to_string().into();
            self.network.junctions.push(Junction { id, point: [0.0; 2] });
        }
        let road = Road::new(
            Length::from_m(length_m),
            Speed::from_kph(kph),
            lanes,
            f64::from(lanes) * per_lane,
        );
        self.network.links.push(Link::new(format!("{from}-{to}"), from, to, road));
        self.network.links.last_mut().unwrap()
    }

    /// A road that is too wide to hold anyone up.
    fn wide(&mut self, ends: [u32; 2], length_m: f64) -> &mut Link {
        self.link(ends, length_m, 36.0, 20, 1800.0)
    }

    fn cars(&mut self, [origin, destination]: [u32; 2], count: usize, first_s: f64, every_s: f64) {
        for car in 0..count {
            let departure_ms = ((first_s + car as f64 * every_s) * 1000.0) as u32;
            let id = format!("to {destination} #{}", self.cars + car);
            self.demand.push(id, Trip { origin, destination, departure_ms }, Vec::new());
        }
        self.cars += count;
    }

    fn change(&mut self, kind: &str, link: &str, window_s: [Option<f64>; 2]) -> &mut ChangeRequest {
        let [from, until] = window_s.map(|time| time.map(When::Seconds));
        let link = Some(Several::One(Text::Quoted(link.into())));
        self.changes.push(ChangeRequest {
            kind: kind.into(),
            link,
            from,
            until,
            ..ChangeRequest::default()
        });
        self.changes.last_mut().unwrap()
    }

    /// Runs in check mode, and checks that no car is lost.
    fn run(&self) -> Vec<TripRow> {
        let mut tables = MemoryTables::default();
        let outline = build(
            &self.network,
            &self.demand,
            &mut tables,
            &mut Warnings::default(),
            &mut |_, _| {},
        );
        let scenario = Arc::new(Scenario::open(outline.unwrap(), Box::new(tables)));
        let edits: Vec<_> = self
            .changes
            .iter()
            .flat_map(|change| change.resolve(&scenario, &[]).unwrap())
            .collect();
        let simulation = Simulation::new(Traffic::new(scenario, &edits).unwrap());
        let (mut table, mut totals) = (TripTable::new(simulation.model()), Totals::default());
        for emitted in simulation.check().unwrap().outputs {
            table.add(&emitted.output);
            totals.add(&emitted.output, 1);
        }
        assert_eq!(totals.trips_completed + totals.trips_stranded, self.cars as i64);
        table.rows().unwrap().map(Result::unwrap).collect()
    }
}

fn travel_s(trip: &TripRow) -> f64 {
    f64::from(trip.travel_ms.unwrap()) / 1000.0
}

fn delay_s(trip: &TripRow) -> f64 {
    travel_s(trip) - trip.free_flow_ms as f64 / 1000.0
}

fn discharge_per_h(trips: &[TripRow]) -> f64 {
    let mut arrivals: Vec<_> =
        trips.iter().map(|trip| trip.departure_ms + trip.travel_ms.unwrap()).collect();
    arrivals.sort_unstable();
    (trips.len() - 1) as f64 * 3.6e6 / f64::from(arrivals[trips.len() - 1] - arrivals[0])
}

#[track_caller]
fn assert_within(actual: f64, expected: f64, share: f64) {
    assert!(
        (actual / expected - 1.0).abs() <= share,
        "{actual} is not within {share} of {expected}"
    );
}

#[test]
fn a_lone_car_takes_the_sum_of_length_over_speed() {
    let mut bench = Bench::default();
    let links = [(500.0, 50.0), (37.3, 20.0), (2200.0, 80.0)];
    for (from, (length_m, kph)) in (0..).zip(links) {
        bench.link([from, from + 1], length_m, kph, 1, 1800.0);
    }
    bench.cars([0, 3], 1, 7.0, 0.0);
    assert_within(
        travel_s(&bench.run()[0]),
        links.iter().map(|(m, kph)| m * 3.6 / kph).sum(),
        0.0001,
    );
}

#[test]
fn a_chain_of_one_metre_links_takes_as_long_as_one_road() {
    // At 130 km/h a metre takes 27.7 ms, which plain rounding would make 1.1% longer.
    for kph in [20.0, 50.0, 110.0, 130.0] {
        let mut bench = Bench::default();
        (0..300).for_each(|from| _ = bench.link([from, from + 1], 1.0, kph, 1, 1800.0));
        bench.cars([0, 300], 1, 0.0, 0.0);
        assert_within(travel_s(&bench.run()[0]), 300.0 * 3.6 / kph, 0.002);
    }
}

#[test]
fn a_saturated_bottleneck_discharges_at_lanes_times_capacity_however_short() {
    for length_m in [1.0, 8.0, 11.0, 400.0] {
        for (lanes, per_lane, kph) in [(1, 600.0, 50.0), (1, 1900.0, 20.0), (3, 2200.0, 100.0)] {
            let mut bench = Bench::default();
            bench.wide([0, 1], 300.0);
            bench.link([1, 2], length_m, kph, lanes, per_lane);
            bench.wide([2, 3], 300.0);
            bench.cars([0, 3], 600, 0.0, 0.1);
            assert_within(discharge_per_h(&bench.run()), f64::from(lanes) * per_lane, 0.002);
        }
    }
}

#[test]
fn delay_behind_a_bottleneck_is_the_deterministic_queues() {
    let (arrivals, service, span_s) = (0.5, 0.25, 1200.0);
    let mut bench = Bench::default();
    bench.link([0, 1], 600.0, 50.0, 2, 1800.0);
    bench.link([1, 2], 100.0, 50.0, 1, service * 3600.0);
    bench.cars([0, 2], (arrivals * span_s) as usize, 0.0, 1.0 / arrivals);
    let triangle = span_s * span_s * arrivals * (arrivals - service) / (2.0 * service);
    assert_within(bench.run().iter().map(delay_s).sum(), triangle, 0.01);
}

#[test]
fn a_queue_that_fills_its_link_delays_cars_that_turn_off_before_it() {
    let worst_bystander_s = |queue_room_m| {
        let mut bench = Bench::default();
        bench.link([0, 1], 500.0, 50.0, 2, 1800.0);
        bench.link([1, 2], queue_room_m, 50.0, 1, 300.0);
        bench.wide([1, 3], 100.0);
        bench.cars([0, 2], 100, 0.0, 4.0);
        bench.cars([0, 3], 20, 2.0, 20.0);
        bench
            .run()
            .iter()
            .filter(|trip| trip.id.starts_with("to 3"))
            .map(delay_s)
            .fold(0.0, f64::max)
    };
    assert_eq!(worst_bystander_s(1000.0), 0.0);
    assert!(worst_bystander_s(50.0) > 600.0);
}

#[test]
fn delay_at_a_signal_is_websters_uniform_term() {
    for (cycle_s, green_s, every_s) in [(60.0, 30.0, 7.03), (90.0, 40.0, 5.51), (120.0, 84.0, 4.07)]
    {
        let mut bench = Bench::default();
        bench.link([0, 1], 800.0, 50.0, 1, 1800.0).green = Some(Green::new(cycle_s, 11.0, green_s));
        bench.wide([1, 2], 100.0);
        bench.cars([0, 2], 2000, 0.0, every_s);
        let (share, flow_ratio) = (green_s / cycle_s, 2.0 / every_s);
        let webster_s = cycle_s * (1.0 - share) * (1.0 - share) / (2.0 * (1.0 - flow_ratio));
        assert_within(bench.run().iter().map(delay_s).sum::<f64>() / 2000.0, webster_s, 0.05);
    }
}

#[test]
fn a_gridlocked_ring_is_released_and_empties() {
    let mut bench = Bench::default();
    for from in 0..4 {
        bench.link([from, (from + 1) % 4], 15.0, 30.0, 1, 1800.0);
        bench.cars([from, (from + 3) % 4], 30, 0.0, 0.1);
    }
    let trips = bench.run();
    assert!(
        trips.iter().any(|trip| trip.released) && trips.iter().all(|trip| trip.travel_ms.is_some())
    );
}

/// From 0 to 3 in 30 s, with a way round the middle link that takes 20 s more, and a way from the
/// origin that takes 5 s more. One car leaves at 100 s.
fn with_ways_round() -> Bench {
    let mut bench = Bench::default();
    for (ends, length_m) in [
        ([0, 1], 100.0),
        ([1, 2], 100.0),
        ([2, 3], 100.0),
        ([1, 4], 150.0),
        ([4, 2], 150.0),
        ([0, 2], 250.0),
    ] {
        bench.wide(ends, length_m);
    }
    bench.cars([0, 3], 1, 100.0, 0.0);
    bench
}

fn closing(link: &str, window_s: [Option<f64>; 2], planned: bool) -> (Option<u32>, u64) {
    let mut bench = with_ways_round();
    bench.change("close", link, window_s).planned = Some(planned);
    let trip = &bench.run()[0];
    (trip.travel_ms, trip.distance_mm / 1000)
}

#[test]
fn a_surprised_driver_detours_from_the_closure_and_a_warned_one_from_the_origin() {
    assert_eq!(closing("1-2", [None, None], false), (Some(50_000), 500));
    assert_eq!(closing("1-2", [None, None], true), (Some(35_000), 350));
    assert_eq!(closing("0-1", [None, None], false), (Some(35_000), 350));
}

#[test]
fn a_closure_that_begins_under_a_car_or_ends_before_it_comes_changes_nothing() {
    for planned in [false, true] {
        assert_eq!(closing("1-2", [Some(110.001), None], planned), (Some(30_000), 300));
        assert_eq!(closing("1-2", [None, Some(110.0)], planned), (Some(30_000), 300));
    }
}

#[test]
fn with_no_way_round_a_driver_waits_for_the_opening_or_is_stranded() {
    assert_eq!(closing("2-3", [None, Some(4000.0)], false), (Some(3_910_000), 300));
    assert_eq!(closing("2-3", [None, None], true), (None, 200));
}

#[test]
fn a_car_changes_speed_with_the_link_under_it() {
    let mut bench = with_ways_round();
    bench.change("speed", "1-2", [Some(115.0), Some(119.0)]).factor = Some(0.5);
    assert_eq!(bench.run()[0].travel_ms, Some(32_000));
}

#[test]
fn overlapping_factors_multiply() {
    let mut bench = Bench::default();
    bench.link([0, 1], 100.0, 50.0, 1, 1800.0);
    bench.cars([0, 1], 100, 0.0, 0.1);
    bench.change("capacity", "0-1", [None, None]).factor = Some(0.5);
    bench.change("capacity", "0-1", [None, Some(9000.0)]).factor = Some(0.4);
    assert_within(discharge_per_h(&bench.run()), 360.0, 0.001);
}

#[test]
fn a_low_capacity_ends_with_its_window() {
    // The second car has served 100 s of a headway of 2,000 s by then. The rest is 1.9 s of the usual 2.
    let mut bench = Bench::default();
    bench.link([0, 1], 1000.0, 36.0, 1, 1800.0);
    bench.cars([0, 1], 2, 0.0, 10.0);
    bench.change("capacity", "0-1", [None, Some(200.0)]).factor = Some(0.001);
    assert_eq!(bench.run()[1].travel_ms, Some(191_900));

    // At a signal, a queue starts half a headway into the green: 1 s, and not the 15 s of the window.
    let mut bench = Bench::default();
    bench.link([0, 1], 100.0, 36.0, 1, 1800.0).green = Some(Green::new(90.0, 60.0, 30.0));
    bench.wide([1, 2], 100.0);
    bench.cars([0, 2], 1, 0.0, 0.0);
    bench.change("capacity", "0-1", [None, Some(30.0)]).factor = Some(0.001);
    assert_eq!(bench.run()[0].travel_ms, Some(71_000));
}

#[test]
fn a_closure_at_a_trips_own_destination_ends_it_there() {
    let mut bench = Bench::default();
    [[0, 1], [1, 2], [2, 1]].into_iter().for_each(|ends| _ = bench.wide(ends, 100.0));
    bench.demand.push("loop", Trip { origin: 0, destination: 1, departure_ms: 0 }, vec![0, 1, 2]);
    bench.cars = 1;
    bench.change("close", "1-2", [None, None]);
    assert_eq!(bench.run()[0].travel_ms, Some(10_000));
}

#[test]
fn hundreds_of_overlapping_factors_multiply_too() {
    let mut bench = with_ways_round();
    (0..200).for_each(|nth| {
        bench.change("speed", "1-2", [Some(f64::from(nth)), None]).factor =
            Some([4.0, 0.25][nth as usize % 2])
    });
    bench.change("speed", "1-2", [None, None]).factor = Some(0.5);
    bench.cars([0, 3], 1, 300.0, 0.0);
    assert_eq!(bench.run()[1].travel_ms, Some(40_000));
}
