//! One crossroads as GMNS files, for the tests of junctions.
//!
//! Its arms `w`, `e`, `n` and `s` are 500 m long at 36 km/h, with the links `wi` in and `wo` out.

use std::fmt::Write;

use tidewarp_sim_core::Random;

use crate::sandbox::{Row, Sandbox, number, rows};

pub struct Crossroads {
    pub sandbox: Sandbox,
    trips: String,
    count: u32,
}

impl Crossroads {
    /// With a `ctrl_type`. `road` gives a link's lanes and each one's capacity.
    pub fn new(control: &str, road: impl Fn(&str) -> (u8, u32)) -> Self {
        let sandbox = Sandbox::new();
        let nodes = format!(
            "node_id,x_coord,y_coord,ctrl_type\nc,0,0,{control}\nw,-500,0,\ne,500,0,\nn,0,500,\ns,0,-500,\n"
        );
        let mut links =
            String::from("link_id,from_node_id,to_node_id,length,free_speed,lanes,capacity\n");
        for (id, from, to) in ["w", "e", "n", "s"]
            .into_iter()
            .flat_map(|arm| [(format!("{arm}i"), arm, "c"), (format!("{arm}o"), "c", arm)])
        {
            let (lanes, capacity) = road(&id);
            writeln!(links, "{id},{from},{to},500,36,{lanes},{capacity}").unwrap();
        }
        sandbox.write("net/config.csv", "long_length,short_length,speed\nm,m,kph\n");
        sandbox.write("net/node.csv", nodes);
        sandbox.write("net/link.csv", links);
        Self { sandbox, trips: String::new(), count: 0 }
    }

    pub fn plain(control: &str) -> Self {
        Self::new(control, |_| (1, 1800))
    }

    /// Adds one of GMNS's tables, from rows joined by spaces.
    pub fn table(&mut self, name: &str, rows: &str) -> &mut Self {
        self.sandbox.write(
            &format!("net/{name}.csv"),
            rows.split_whitespace().collect::<Vec<_>>().join("\n"),
        );
        self
    }

    /// Adds trips between two arms, such as `we`.
    pub fn at(&mut self, arms: &str, times_s: impl IntoIterator<Item = f64>) -> &mut Self {
        for time_s in times_s {
            self.count += 1;
            writeln!(self.trips, "{arms}{},{},{},{time_s:.3}", self.count, &arms[..1], &arms[1..])
                .unwrap();
        }
        self
    }

    pub fn evenly(&mut self, arms: &str, per_h: u32, hours: u32) -> &mut Self {
        self.at(arms, (0..per_h * hours).map(|trip| f64::from(trip) * 3600.0 / f64::from(per_h)))
    }

    pub fn at_random(&mut self, arms: &str, per_h: f64, hours: f64) -> &mut Self {
        let (mut random, mut time_s) = (Random::new(1, self.count.into()), 0.0);
        let next = || {
            time_s -= (1.0 - random.uniform()).ln() * 3600.0 / per_h;
            (time_s < 3600.0 * hours).then_some(time_s)
        };
        self.at(arms, std::iter::from_fn(next))
    }

    /// Imports it with some flags, and runs it.
    pub fn run(&self, flags: &str) -> Day {
        self.sandbox.write(
            "trips.csv",
            format!("trip_id,o_node_id,d_node_id,departure_time\n{}", self.trips),
        );
        self.sandbox.json(&format!("import net --demand trips.csv --out city --force {flags}"));
        self.sandbox.json("run city --out day --force --no-history --threads 1");
        Day(rows(&self.sandbox.text("export day trips")))
    }
}

/// The trips of a run.
pub struct Day(pub Vec<Row>);

impl Day {
    pub fn of(&self, beginning: &str) -> impl Iterator<Item = &Row> {
        self.0.iter().filter(move |trip| trip["trip_id"].starts_with(beginning))
    }

    pub fn mean_s(&self, beginning: &str) -> f64 {
        self.of(beginning).map(|trip| number(trip, "travel_time_s")).sum::<f64>()
            / self.of(beginning).count() as f64
    }

    /// How many arrive in an hour, over some hours from a quarter past midnight.
    pub fn per_h(&self, beginning: &str, hours: f64) -> f64 {
        let is_within =
            |trip: &&Row| (900.0..900.0 + 3600.0 * hours).contains(&number(trip, "arrival_s"));
        self.of(beginning).filter(is_within).count() as f64 / hours
    }
}

#[track_caller]
pub fn assert_within(what: &str, actual: f64, expected: f64, share: f64) {
    println!(
        "{what}: {actual:.2} against {expected:.2}, {:+.1}%",
        100.0 * (actual / expected - 1.0)
    );
    assert!((actual / expected - 1.0).abs() <= share, "{what}: {actual} against {expected}");
}
