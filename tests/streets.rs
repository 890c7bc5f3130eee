//! Small networks as GMNS files, for the tests of route choice. All streets are driven at 10 m/s.

use std::fmt::Write;

use serde_json::Value;
use tidewarp_sim_core::Random;

use crate::crossroads::Day;
use crate::sandbox::{Sandbox, number, rows};

#[derive(Default)]
pub struct Streets {
    nodes: Vec<(String, [u32; 2])>,
    links: String,
    trips: Vec<String>,
    /// The nodes that have them.
    pub signals: Vec<String>,
}

impl Streets {
    /// From links such as `a-b 300 1800`: its ends, its seconds and its capacity, and perhaps its class.
    pub fn of(links: &str) -> Self {
        let mut streets = Self::default();
        links.split(',').for_each(|link| streets.link(link));
        streets
    }

    pub fn link(&mut self, link: &str) {
        let words = Vec::from_iter(link.split_whitespace().chain([""]));
        let (from, to) = words[0].split_once('-').unwrap();
        for id in [from, to] {
            let place = self.nodes.len() as u32;
            if self.nodes.iter().all(|node| node.0 != id) {
                self.nodes.push((id.into(), [1000 * place, 1000 * (place * place % 5)]));
            }
        }
        let (length_m, capacity) =
            (10.0 * words[1].parse::<f64>().unwrap(), words[2].parse::<u32>().unwrap());
        let lanes = capacity.div_ceil(1800);
        writeln!(
            self.links,
            "{},{from},{to},true,{length_m},36,{lanes},{},{}",
            words[0],
            capacity / lanes,
            words[3]
        )
        .unwrap();
    }

    /// Two-way streets between `side` × `side` junctions, with an hour of trips from its west to its east and back.
    pub fn grid(side: u32, trips: u32, seed: u64) -> Self {
        Self::grid_of(side, trips, seed, None)
    }

    /// The same, but its middle street from west to east is faster, and carries more.
    pub fn grid_with_arterial(side: u32, trips: u32, seed: u64) -> Self {
        Self::grid_of(side, trips, seed, Some(side / 2))
    }

    fn grid_of(side: u32, trips: u32, seed: u64, arterial: Option<u32>) -> Self {
        let (mut streets, mut random) = (Self::default(), Random::new(seed, 0));
        streets.nodes.extend(
            (0..side * side).map(|at| (at.to_string(), [at % side * 400, at / side * 400])),
        );
        for at in 0..side * side {
            for (next, exists) in
                [(at + 1, at % side + 1 < side), (at + side, at / side + 1 < side)]
            {
                let (seconds, capacity) =
                    (30 + random.below(20), [600, 900, 1200][random.below(3) as usize]);
                for (from, to) in [(at, next), (next, at)].into_iter().filter(|_| exists) {
                    let is_arterial = next == at + 1 && arterial == Some(at / side);
                    let road = if is_arterial {
                        "20 1800 arterial".into()
                    } else {
                        format!("{seconds} {capacity}")
                    };
                    streets.link(&format!("{from}-{to} {road}"));
                }
            }
        }
        for trip in 0..trips {
            let [west, east] = [0, side - 2].map(|first| {
                first + random.below(2) as u32 + side * random.below(side.into()) as u32
            });
            let (from, to) = if trip % 4 == 0 { (east, west) } else { (west, east) };
            streets.trip(&format!("{from}-{to}"), 3600.0 * random.uniform(), ",");
        }
        streets
    }

    /// A trip between ends such as `a-b`, with its route and its class.
    pub fn trip(&mut self, ends: &str, departure_s: f64, more: &str) {
        self.trips.push(format!(
            "t{},{},{departure_s:.3},{more}\n",
            self.trips.len(),
            ends.replace('-', ",")
        ));
    }

    /// So many that leave evenly in the first hour.
    pub fn evenly(mut self, ends: &str, count: u32) -> Self {
        (0..count)
            .for_each(|trip| self.trip(ends, f64::from(trip) * 3600.0 / f64::from(count), ","));
        self
    }

    /// A sandbox in which it is the scenario `town`.
    pub fn import(&self, flags: &str) -> Sandbox {
        let sandbox = Sandbox::new();
        let node = |(id, [x, y]): &(String, [u32; 2])| {
            format!("{id},{x},{y},{}\n", if self.signals.contains(id) { "signal" } else { "" })
        };
        sandbox.write("net/config.csv", "long_length,speed\nm,kph\n");
        sandbox.write(
            "net/node.csv",
            format!(
                "node_id,x_coord,y_coord,ctrl_type\n{}",
                String::from_iter(self.nodes.iter().map(node))
            ),
        );
        sandbox.write("net/link.csv", format!("link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity,facility_type\n{}", self.links));
        sandbox.write(
            "trips.csv",
            format!(
                "trip_id,o_node_id,d_node_id,departure_time,link_sequence,vehicle_class\n{}",
                self.trips.concat()
            ),
        );
        sandbox.json(&format!("import net --demand trips.csv --out town {flags}"));
        sandbox
    }
}

impl Sandbox {
    /// Assigns `town` as `settled`, and runs that as `day`.
    #[track_caller]
    pub fn assign(&self, flags: &str) -> Value {
        let answer = self.json(&format!("assign town --out settled --force {flags}"));
        let run = self.json("run settled --out day --force");
        assert_eq!(
            [&run["digest"], &run["mean_travel_time_s"]],
            [&answer["digest"], &answer["mean_travel_time_s"]]
        );
        answer
    }

    /// The vehicles on a link in all of `day`.
    pub fn volume(&self, link: &str) -> f64 {
        let links = rows(&self.text("export day links --interval 3600000"));
        links.iter().filter(|row| row["link_id"] == link).map(|row| number(row, "volume")).sum()
    }

    pub fn day(&self) -> Day {
        Day(rows(&self.text("export day trips")))
    }
}
