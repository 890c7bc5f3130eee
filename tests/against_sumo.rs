//! Junctions and cities that `netconvert` has built, against SUMO's microscopic model on the same files.
//! `docs/validation.md` has the figures that these tests print.

use std::collections::HashMap;
use std::fmt::Write;

use tidewarp_sim_core::Random;

use crate::crossroads::assert_within;
use crate::sandbox::{Sandbox, number, rows};

const SUMO_HOME: &str = "/usr/share/sumo";

fn tool(sandbox: &Sandbox, program: &str, words: &str) {
    let output = sandbox.command_of(program, words).env("SUMO_HOME", SUMO_HOME).output().unwrap();
    assert!(output.status.success(), "{program}: {}", String::from_utf8_lossy(&output.stderr));
}

/// The values of some attributes of each element of one name, in a file that SUMO has written.
fn read<const N: usize>(
    sandbox: &Sandbox,
    file: &str,
    element: &str,
    keys: [&str; N],
) -> Vec<[String; N]> {
    let value = |line: &str, key| {
        line.split_once(&format!(" {key}=\""))
            .map_or("0", |(_, rest)| rest.split('"').next().unwrap())
            .to_owned()
    };
    let text = sandbox.read(file);
    let lines = text.lines().filter(|line| line.trim_start().starts_with(&format!("<{element} ")));
    lines.map(|line| keys.map(|key| value(line, key))).collect()
}

/// Each trip's time from entering to arrival, and its arrival: in Tidewarp, and in SUMO with some flags.
fn both(sandbox: &Sandbox, configuration: &str, flags: &str) -> [Vec<[f64; 2]>; 2] {
    tool(
        sandbox,
        "sumo",
        &format!(
            "-c {configuration} -X never --no-step-log --no-warnings --tripinfo-output trips.xml {flags}"
        ),
    );
    sandbox.json(&format!("import {configuration} --out town --force"));
    sandbox.json("run town --out day --force --no-history");
    let ours = rows(&sandbox.text("export day trips"));
    let ours = ours.iter().map(|trip| {
        [number(trip, "travel_time_s") - number(trip, "entry_wait_s"), number(trip, "arrival_s")]
    });
    let theirs = read(sandbox, "trips.xml", "tripinfo", ["duration", "arrival"]);
    [
        ours.collect(),
        theirs.into_iter().map(|trip| trip.map(|text| text.parse().unwrap())).collect(),
    ]
}

fn mean_s(trips: Vec<[f64; 2]>) -> f64 {
    trips.iter().map(|trip| trip[0]).sum::<f64>() / trips.len() as f64
}

const CONFIGURATION: &str =
    "<configuration><net-file value='net.xml'/><route-files value='routes.xml'/></configuration>";

/// Anticlockwise.
const ARMS: [(char, [f64; 2]); 4] =
    [('e', [1.0, 0.0]), ('n', [0.0, 1.0]), ('w', [-1.0, 0.0]), ('s', [0.0, -1.0])];

/// Nodes and edges for `netconvert`. Each arm is 250 m long, with the edges `wi` in and `wo` out.
#[derive(Default)]
struct Plan(String, String);

impl Plan {
    fn node(&mut self, id: &str, [x, y]: [f64; 2], metres: f64, more: &str) {
        writeln!(self.0, "<node id='{id}' x='{}' y='{}' {more}/>", x * metres, y * metres).unwrap();
    }

    fn edge(&mut self, id: &str, [from, to]: [&str; 2], more: &str) {
        writeln!(self.1, "<edge id='{id}' from='{from}' to='{to}' {more}/>").unwrap();
    }

    /// The road from west to east is the major one, and may gain a lane for its last 50 m.
    fn crossing(kind: &str, has_pockets: bool) -> Self {
        let mut plan = Self::default();
        plan.node("c", [0.0; 2], 0.0, &format!("type='{kind}'"));
        for (arm, direction) in ARMS {
            let (end, fork, is_major) = (arm.to_string(), format!("{arm}f"), direction[1] == 0.0);
            let priority = format!("priority='{}'", u8::from(is_major));
            plan.node(&end, direction, 250.0, "");
            plan.edge(&format!("{arm}o"), ["c", &end], &priority);
            plan.edge(
                &format!("{arm}i"),
                [&end, if has_pockets && is_major { &fork } else { "c" }],
                &priority,
            );
            if has_pockets && is_major {
                plan.node(&fork, direction, 50.0, "");
                plan.edge(&format!("{arm}p"), [&fork, "c"], &format!("{priority} numLanes='2'"));
            }
        }
        plan
    }

    fn roundabout() -> Self {
        let mut plan = Self::default();
        for (place, (arm, direction)) in ARMS.into_iter().enumerate() {
            let (end, entry) = (arm.to_string(), format!("r{arm}"));
            let angles = (0..=6)
                .map(|step| (place as f64 + f64::from(step) / 6.0) * std::f64::consts::FRAC_PI_2);
            let shape = Vec::from_iter(
                angles.map(|angle| format!("{:.2},{:.2}", 15.0 * angle.cos(), 15.0 * angle.sin())),
            );
            plan.node(&end, direction, 250.0, "");
            plan.node(&entry, direction, 15.0, "");
            plan.edge(&format!("{arm}i"), [&end, &entry], "");
            plan.edge(&format!("{arm}o"), [&entry, &end], "");
            plan.edge(
                &entry,
                [&entry, &format!("r{}", ARMS[(place + 1) % 4].0)],
                &format!("speed='8.33' shape='{}'", shape.join(" ")),
            );
        }
        plan
    }

    fn lane_drop() -> Self {
        let mut plan = Self::default();
        [("w", -400.0), ("c", 0.0), ("e", 300.0)]
            .into_iter()
            .for_each(|(id, x)| plan.node(id, [1.0, 0.0], x, ""));
        plan.edge("wi", ["w", "c"], "numLanes='2'");
        plan.edge("eo", ["c", "e"], "");
        plan
    }

    /// An hour of trips at random, so many an hour from a major arm and a share of that from a minor one. Some
    /// share of them turns left, and as many right.
    fn trips(&self, [major, minor, turning]: [f64; 3], seed: u64) -> String {
        let (mut random, mut trips) = (Random::new(seed, 0), Vec::new());
        for (place, (from, direction)) in ARMS.into_iter().enumerate() {
            for (onward, share) in [(1, turning), (2, 1.0 - 2.0 * turning), (3, turning)] {
                let (to, per_h) = (
                    ARMS[(place + onward) % 4].0,
                    major * share * if direction[1] == 0.0 { 1.0 } else { minor },
                );
                let exists = [format!("id='{from}i'"), format!("id='{to}o'")]
                    .iter()
                    .all(|edge| self.1.contains(edge));
                let mut time_s = 0.0;
                while exists && {
                    time_s -= (1.0 - random.uniform()).ln() * 3600.0 / per_h;
                    time_s < 3600.0
                } {
                    trips.push((time_s, from, to));
                }
            }
        }
        trips.sort_by(|a, b| a.0.total_cmp(&b.0));
        let trip = |(id, (time_s, from, to))| {
            format!(
                "<trip id='{id}' depart='{time_s:.2}' from='{from}i' to='{to}o' departLane='best' departSpeed='max'/>\n"
            )
        };
        format!("<routes>{}</routes>", String::from_iter(trips.into_iter().enumerate().map(trip)))
    }
}

#[test]
#[ignore = "needs SUMO"]
fn single_junctions_delay_and_pass_about_as_many_as_in_sumo() {
    // The flows of a major arm when it is light, busy and overloaded; the minor arms' share; the turns'.
    let junctions = [
        ("priority", Plan::crossing("priority", false), [200.0, 400.0, 1000.0], [0.4, 0.15]),
        ("roundabout", Plan::roundabout(), [150.0, 400.0, 800.0], [1.0, 0.3]),
        ("permitted", Plan::crossing("traffic_light", false), [180.0, 380.0, 950.0], [1.0, 0.15]),
        ("pocket", Plan::crossing("traffic_light", true), [220.0, 500.0, 1200.0], [0.6, 0.2]),
        ("lane drop", Plan::lane_drop(), [600.0, 1300.0, 3200.0], [0.0, 0.0]),
    ];
    let sandbox = Sandbox::new();
    sandbox.write("town.sumocfg", CONFIGURATION);
    for (name, plan, [light, busy, overloaded], [minor, turning]) in junctions {
        sandbox.write("nodes.xml", format!("<nodes>{}</nodes>", plan.0));
        sandbox.write("edges.xml", format!("<edges>{}</edges>", plan.1));
        tool(
            &sandbox,
            "netconvert",
            "-n nodes.xml -e edges.xml -o net.xml -X never --no-turnarounds --tls.left-green.time 0",
        );
        let run = |major, seed, flags| {
            sandbox.write("routes.xml", plan.trips([major, minor, turning], seed));
            both(&sandbox, "town.sumocfg", flags)
        };
        for (load, major) in [("light", light), ("busy", busy)] {
            let hours = [1, 2, 3].map(|seed| run(major, seed, "").map(mean_s));
            let [ours, theirs] =
                [0, 1].map(|side| hours.iter().map(|hour| hour[side]).sum::<f64>() / 3.0);
            assert_within(&format!("{name}, {load}"), ours, theirs, 0.15);
        }
        let passed = |trips: Vec<[f64; 2]>| {
            1.2 * trips.iter().filter(|trip| (600.0..3600.0).contains(&trip[1])).count() as f64
        };
        let [ours, theirs] = run(overloaded, 1, "--end 3600 --max-depart-delay 60").map(passed);
        assert_within(&format!("{name}, overloaded"), ours, theirs, 0.15);
    }
}

#[test]
#[ignore = "needs SUMO and ../shared"]
fn bologna_takes_as_long_as_in_sumo_with_the_same_volumes() {
    let sandbox = Sandbox::new();
    // SUMO writes its logs beside the configuration.
    for file in
        crate::sandbox::shared("data/sumo/bologna-joined").read_dir().unwrap().map(Result::unwrap)
    {
        sandbox.write(file.file_name().to_str().unwrap(), std::fs::read(file.path()).unwrap());
    }
    sandbox.write(
        "hour.xml",
        "<additional><edgeData id='hour' file='edges.xml' begin='0' end='3600'/></additional>",
    );
    sandbox.write(
        "run.sumocfg",
        sandbox.read("run.sumocfg").replace("joined_detectors.add.xml", "hour.xml"),
    );
    let [ours, theirs] = both(&sandbox, "run.sumocfg", "").map(mean_s);
    assert_within("bologna", ours, theirs, 0.07);

    let links = rows(&sandbox.text("export day links"));
    let volumes: HashMap<_, _> = links
        .iter()
        .filter(|link| link["from_s"] == "0")
        .map(|link| (&link["link_id"], number(link, "volume")))
        .collect();
    let geh = |[id, left, arrived]: [String; 3]| {
        let (ours, theirs) = (
            volumes.get(&id).copied().unwrap_or(0.0),
            left.parse::<f64>().unwrap() + arrived.parse::<f64>().unwrap(),
        );
        (ours + theirs > 0.0).then(|| (2.0 * (ours - theirs).powi(2) / (ours + theirs)).sqrt())
    };
    let all: Vec<_> = read(&sandbox, "edges.xml", "edge", ["id", "left", "arrived"])
        .into_iter()
        .filter_map(geh)
        .collect();
    let close = all.iter().filter(|&&geh| geh < 5.0).count();
    println!("bologna: GEH is under 5 on {close} of {} links with traffic", all.len());
    assert!(all.len() > 150 && close * 10 >= all.len() * 9);
}

#[test]
#[ignore = "needs SUMO and ../shared"]
fn two_more_cities_take_about_as_long_as_in_sumo() {
    for (extract, side, period_s) in
        [("krems/krems.osm.gz", "", 1.8), ("tokyo-shibuya-station/shibuya.osm", "--lefthand", 4.0)]
    {
        let sandbox = Sandbox::new();
        let options = "--geometry.remove --ramps.guess --junctions.join --tls.guess-signals --tls.discard-simple --tls.join \
            --keep-edges.by-vclass passenger --remove-edges.isolated --keep-edges.components 1";
        tool(
            &sandbox,
            "netconvert",
            &format!("--osm-files shared/data/osm/{extract} -o net.xml -X never {side} {options}"),
        );
        sandbox.write("town.sumocfg", CONFIGURATION);
        let hours = [1, 2, 3].map(|seed| {
            let options = format!("-p {period_s} -e 3600 --seed {seed} --fringe-factor 5 --min-distance 300");
            tool(&sandbox, "python3", &format!("{SUMO_HOME}/tools/randomTrips.py -n net.xml -r routes.xml -o ends.xml {options}"));
            both(&sandbox, "town.sumocfg", "").map(mean_s)
        });
        println!("{hours:.1?}");
        let [ours, theirs] =
            [0, 1].map(|side| hours.iter().map(|hour| hour[side]).sum::<f64>() / 3.0);
        assert_within(extract, ours, theirs, 0.1);
    }
}
