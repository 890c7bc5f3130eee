//! Small random towns as GMNS files, with more trips than they can carry, and random changes.

use std::fmt::Write;

use tidewarp_sim_core::Random;

use crate::sandbox::{Sandbox, change};

/// A grid of two-way streets, of which some are a metre long.
pub struct Town {
    random: Random,
    pub side: u64,
    /// The ends, length, speed and capacity of each link. Its id is `A-B`.
    pub links: Vec<([u64; 2], u64, f64, u64)>,
    /// The id, departure and junctions of each trip that runs.
    pub trips: Vec<(String, u64, Vec<u64>)>,
    pub signals: Vec<bool>,
    /// Whether it is imported with `--simple-junctions`.
    pub is_simple: bool,
    added: u64,
}

fn pick<T: Copy>(random: &mut Random, choices: &[T]) -> T {
    choices[random.below(choices.len() as u64) as usize]
}

fn link_ids(junctions: &[u64]) -> String {
    junctions
        .windows(2)
        .map(|ends| format!("{}-{}", ends[0], ends[1]))
        .collect::<Vec<_>>()
        .join(";")
}

impl Town {
    pub fn new(seed: u64) -> Self {
        let mut random = Random::new(seed, 0);
        let side = pick(&mut random, &[3, 4, 6, 17]);
        let mut links = Vec::new();
        for at in 0..side * side {
            let neighbours = [(at + 1, (at + 1) % side != 0), (at + side, at + side < side * side)];
            for (next, _) in neighbours.into_iter().filter(|&(_, exists)| exists) {
                let (length_m, kph) =
                    (pick(&mut random, &[1, 20, 60, 150, 900]), pick(&mut random, &[30.0, 50.0]));
                let capacity = pick(&mut random, &[200, 600, 1800]);
                links.extend([[at, next], [next, at]].map(|ends| (ends, length_m, kph, capacity)));
            }
        }
        let signals = (0..side * side).map(|_| random.chance(0.3)).collect();
        let mut town =
            Self { random, side, links, trips: Vec::new(), signals, is_simple: false, added: 0 };
        for trip in 0..300 {
            let ends = [(); 2].map(|()| town.random.below(side * side));
            let (departure_s, route) = (town.time_s(), town.walk(ends));
            town.trips.push((format!("t{trip}"), departure_s, route));
        }
        town
    }

    /// A time in a rush that spans a checkpoint. Many are the same.
    fn time_s(&mut self) -> u64 {
        3200 + 5 * self.random.below(160)
    }

    /// The junctions of a random way across the grid that never turns back.
    fn walk(&mut self, [mut at, to]: [u64; 2]) -> Vec<u64> {
        let (side, mut junctions) = (self.side, vec![at]);
        while at != to {
            let across =
                at % side != to % side && (at / side == to / side || self.random.chance(0.5));
            let (step, rises) = if across { (1, at % side < to % side) } else { (side, at < to) };
            at = if rises { at + step } else { at - step };
            junctions.push(at);
        }
        junctions
    }

    /// Writes the town's files, and imports them as the scenario `name`.
    pub fn import(&self, sandbox: &Sandbox, name: &str) {
        let mut nodes = "node_id,x_coord,y_coord,ctrl_type\n".to_owned();
        for (at, &signal) in (0..).zip(&self.signals) {
            let control = if signal { "signal" } else { "" };
            writeln!(nodes, "{at},{},{},{control}", at % self.side * 100, at / self.side * 100)
                .unwrap();
        }
        let mut links =
            "link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity\n"
                .to_owned();
        for ([from, to], length_m, kph, capacity) in &self.links {
            writeln!(links, "{from}-{to},{from},{to},true,{length_m},{kph},1,{capacity}").unwrap();
        }
        let mut trips = "trip_id,o_node_id,d_node_id,departure_time,link_sequence\n".to_owned();
        for (id, departure_s, route) in &self.trips {
            writeln!(
                trips,
                "{id},{},{},{departure_s},{}",
                route[0],
                route[route.len() - 1],
                link_ids(route)
            )
            .unwrap();
        }
        for (file, text) in [("node", nodes), ("link", links), ("trips", trips)] {
            sandbox.write(&format!("gmns/{file}.csv"), text);
        }
        let flag = if self.is_simple { "--simple-junctions" } else { "" };
        sandbox.json(&format!("import gmns --demand gmns/trips.csv --out {name} {flag}"));
    }

    /// A change of any kind. Changes to links crowd on a few of them, so that they overlap.
    pub fn random_change(&mut self) -> String {
        let trip = self.random.below(self.trips.len() as u64) as usize;
        let (id, _, route) = self.trips[trip].clone();
        let (ends, time_s) = ([route[0], route[route.len() - 1]], self.time_s());
        let factor = pick(&mut self.random, &[0.1, 0.5, 2.0, 7.0]);
        change(&match self.random.below(10) {
            0..=1 => format!("kind = 'close'; {}", self.place_and_window()),
            2 => format!("kind = 'close'; planned = true; {}", self.place_and_window()),
            3..=4 => format!("kind = 'speed'; factor = {factor}; {}", self.place_and_window()),
            5 => format!("kind = 'capacity'; factor = {factor}; {}", self.place_and_window()),
            6 => format!("kind = 'remove-trip'; trip = '{}'", self.trips.swap_remove(trip).0),
            7 => format!(
                "kind = 'retime-trip'; trip = '{id}'; departure = {}",
                time_s * pick(&mut self.random, &[1, 4])
            ),
            8 => format!(
                "kind = 'reroute-trip'; trip = '{id}'; route = '{}'",
                link_ids(&self.walk(ends))
            ),
            _ => {
                self.added += 1;
                let id = format!("new{}", self.added);
                self.trips.push((id.clone(), time_s, route));
                format!(
                    "kind = 'add-trip'; trip = '{id}'; origin = {}; destination = {}; departure = {time_s}",
                    ends[0], ends[1]
                )
            }
        })
    }

    fn place_and_window(&mut self) -> String {
        let middle = self.links.len() as u64 / 2;
        let [from, to] = self.links[(middle + self.random.below(10)) as usize].0;
        let mut keys = if self.random.chance(0.3) {
            format!("junction = {from}")
        } else {
            format!("link = '{from}-{to}'")
        };
        let from_s = self.time_s();
        if self.random.chance(0.7) {
            write!(keys, "; from = {from_s}").unwrap();
        }
        if self.random.chance(0.7) {
            write!(keys, "; until = {}", from_s + pick(&mut self.random, &[5, 200, 3000])).unwrap();
        }
        keys
    }
}
