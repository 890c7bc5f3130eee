//! Programmes of road works, against sweeps of all that they could have been.

use std::collections::HashMap;

use serde_json::Value;
use tidewarp_sim_core::Random;

use crate::sandbox::{Sandbox, change, number, rows, wait_until};
use crate::streets::Streets;

/// The keys of each work's one change. All last as long, and allow the same starts.
struct Works {
    changes: Vec<String>,
    duration_s: u32,
    starts_s: Vec<u32>,
}

/// A work's number, and its start.
type Slot = (usize, u32);

impl Works {
    fn file(&self, limits: &str) -> String {
        let work = |(number, keys): (usize, &String)| {
            format!(
                "[[work]]\nname = 'w{number}'\nchanges = [{{ {} }}]\nduration = {}\nstarts = {:?}\n",
                keys.replace(';', ","),
                self.duration_s,
                self.starts_s
            )
        };
        format!("{limits}\n{}", String::from_iter(self.changes.iter().enumerate().map(work)))
    }

    /// The delay of each of some sets of slots, in milliseconds.
    fn delays_ms(&self, sandbox: &Sandbox, sets: &[Vec<Slot>]) -> Vec<i64> {
        let timed = |&(work, start_s): &Slot| {
            change(&format!(
                "{}; from = {start_s}; until = {}",
                self.changes[work],
                start_s + self.duration_s
            ))
        };
        let names = Vec::from_iter((0..sets.len()).map(|place| format!("{place}.toml")));
        sets.iter()
            .zip(&names)
            .for_each(|(set, name)| sandbox.write(name, String::from_iter(set.iter().map(timed))));
        sandbox.json(&format!("sweep day --out all --force --changes {}", names.join(" ")));
        let ranking = rows(&sandbox.read("all/ranking.csv"));
        let delays: HashMap<_, _> = ranking
            .iter()
            .map(|row| (&row["id"], ms(number(row, "delta_travel_time_s"))))
            .collect();
        names.iter().map(|name| delays[name]).collect()
    }
}

fn ms(seconds: f64) -> i64 {
    (seconds * 1000.0).round() as i64
}

fn congested() -> (Sandbox, Works) {
    let sandbox = Streets::grid(4, 1500, 3).import("");
    sandbox.json("run town --out day");
    let changes =
        ["1-2", "5-6", "9-10", "13-14"].map(|link| format!("kind = 'close'; link = '{link}'"));
    (
        sandbox,
        Works { changes: changes.into(), duration_s: 1200, starts_s: vec![0, 600, 1200, 2400] },
    )
}

fn delay_ms(answer: &Value) -> i64 {
    ms(answer["delta_travel_time_s"].as_f64().unwrap())
}

#[test]
fn the_programme_is_the_best_within_its_limit_and_is_a_what_if() {
    let (sandbox, works) = congested();
    sandbox.write("works.toml", works.file("at_most_at_once = 2"));
    let answer = sandbox.json("works day --works works.toml --out plan");

    let programme = |number: usize| {
        Vec::from_iter((0..4).map(|work| (work, works.starts_s[number >> (2 * work) & 3])))
    };
    let is_within = |all: &Vec<Slot>| {
        all.iter().all(|&(_, now_s)| {
            all.iter().filter(|&&(_, from_s)| (from_s..from_s + 1200).contains(&now_s)).count() <= 2
        })
    };
    let allowed = Vec::from_iter((0..256).map(programme).filter(is_within));
    let delays_ms = works.delays_ms(&sandbox, &allowed);
    let chosen = Vec::from_iter(
        (0..4).map(|work| (work, answer["starts_s"][format!("w{work}")].as_u64().unwrap() as u32)),
    );
    assert_eq!(
        delays_ms[allowed.iter().position(|all| *all == chosen).unwrap()],
        delay_ms(&answer)
    );
    let best_ms = *delays_ms.iter().min().unwrap();
    assert!(
        delay_ms(&answer) - best_ms <= best_ms.abs() / 50,
        "{} against {best_ms}",
        delay_ms(&answer)
    );
    assert!(!answer["clashes"].as_array().unwrap().is_empty() && answer["pairs_left_out"] == 0);

    let again = sandbox.json("whatif day --changes plan/changes.toml --out again");
    assert_eq!(again["digest"], answer["digest"]);
    assert_eq!(sandbox.json("verify plan")["digest"], answer["digest"]);
    assert_eq!(
        rows(&sandbox.read("plan/starts.csv")).iter().filter(|row| row["chosen"] == "true").count(),
        4
    );
    sandbox.json("report plan");
    let html = sandbox.read("plan/report.html");
    assert!(
        ["timeline", "by its start", "Clashes", "id=\"map\""]
            .iter()
            .all(|words| html.contains(words))
    );
    assert!(
        sandbox.text("works day --works works.toml --out plan --resume").contains("Timed 4 works")
    );

    // Its own files go with it, and the user's stay.
    sandbox.write("plan/notes.txt", "mine");
    sandbox.json("works day --works works.toml --out plan --force --planned");
    assert!(sandbox.read("plan/changes.toml").contains("planned = true"));
    sandbox.json("whatif day --changes plan/changes.toml --out plan --force");
    let is_there = ["starts.csv", "changes.toml", "journal", "notes.txt"]
        .map(|name| sandbox.path("plan").join(name).exists());
    assert_eq!(is_there, [false, false, false, true]);
}

#[test]
fn workers_a_job_and_a_search_that_was_killed_find_the_same() {
    let (sandbox, works) = congested();
    sandbox.write("works.toml", works.file("[[limit]]\nworks = ['w0', 'w1']\nat_most_at_once = 1"));
    let command = "works day --works works.toml";
    let alone = sandbox.json(&format!("{command} --out alone --threads 1"));
    let [one, other] = ["w0", "w1"].map(|work| alone["starts_s"][work].as_u64().unwrap());
    assert!(one.abs_diff(other) >= 1200);

    let shared = sandbox.json(&format!("{command} --out shared --workers 2"));
    assert_eq!(shared["cost"]["peak_workers"], 2);
    sandbox.json(&format!("{command} --out job --detach"));
    let job = sandbox.json("jobs wait job");

    // Checks make it slow enough to be caught.
    let slow = format!("{command} --out killed --threads 1 --check");
    let mut killed = sandbox.command(&slow).stderr(std::process::Stdio::null()).spawn().unwrap();
    wait_until("it has saved some", || sandbox.path("killed/journal/000000.json").exists());
    killed.kill().and_then(|()| killed.wait()).unwrap();
    sandbox.refuses(&slow, &["unfinished programme", "--resume"]);
    let resumed = sandbox.json(&format!("{command} --out killed --resume"));
    for answer in [&shared, &job["result"], &resumed] {
        for key in ["starts_s", "digest", "whatifs", "clashes"] {
            assert_eq!(answer[key], alone[key], "{key}");
        }
    }
}

#[test]
fn works_go_by_the_mean_of_repeats_and_by_the_settled_effect() {
    let (sandbox, mut works) = congested();
    (works.changes, works.starts_s) = (works.changes[..2].into(), vec![0, 1800]);
    sandbox.write("works.toml", works.file(""));
    sandbox.assign("--passes 5");
    sandbox.json("run settled --out days --repeats 2");
    for (base, flags, key) in
        [("days", "", "delta_travel_time_mean_s"), ("day", "--adapt", "delta_travel_time_s")]
    {
        let answer =
            sandbox.json(&format!("works {base} --works works.toml --out plan --force {flags}"));
        let pairs = rows(&sandbox.read("plan/clashes.csv"));
        let least_s = pairs.iter().map(|pair| number(pair, "together_s")).fold(f64::MAX, f64::min);
        assert!((answer[key].as_f64().unwrap() - least_s).abs() < 0.002, "{answer}");
        assert_eq!(answer["passes"].is_null(), flags.is_empty());
        assert_eq!(sandbox.json("verify plan")["verified"], true);
    }
}

/// Returns how many pairs were not tried, how many of those were in force together, and how many clash.
fn check_untried_pairs(seed: u64) -> [usize; 3] {
    let (sandbox, random) = (Sandbox::new(), &mut Random::new(seed, 0));
    let rules = if seed.is_multiple_of(2) { "--junction-rules" } else { "" };
    sandbox.json(&format!(
        "generate city --junctions 2500 --trips 1500 --hours 1.5 --seed {seed} {rules} --out city"
    ));
    sandbox.json("run city --out day");
    let links = rows(&sandbox.text("export day links --interval 86400"));
    let links =
        Vec::from_iter(links.iter().filter(|link| (3.0..40.0).contains(&number(link, "volume"))));
    let kinds = [
        "'close'",
        "'close'; planned = true",
        "'close'; access = true",
        "'speed'; factor = 0.1",
        "'speed'; factor = 3",
        "'capacity'; factor = 0.002",
    ];
    let changes = kinds.map(|kind| {
        format!(
            "kind = {kind}; link = '{}'",
            links[random.below(links.len() as u64) as usize]["link_id"]
        )
    });
    let works =
        Works { changes: changes.into(), duration_s: 1200, starts_s: vec![600, 1500, 3600] };
    sandbox.write("works.toml", works.file(""));
    let answer = sandbox.json("works day --works works.toml --out plan");

    let slots = Vec::from_iter(
        (0..6).flat_map(|work| works.starts_s.iter().map(move |&start_s| (work, start_s))),
    );
    let tried = rows(&sandbox.read("plan/clashes.csv"));
    let is_tried = |pair: &[Slot]| {
        let cells = [pair[0], pair[1]]
            .map(|(work, start_s)| [format!("w{work}"), start_s.to_string()])
            .concat();
        tried.iter().any(|row| {
            ["work", "start_s", "other_work", "other_start_s"].map(|key| row[key].clone())[..]
                == cells
        })
    };
    let pairs = slots.iter().flat_map(|&one| {
        slots.iter().filter(move |other| other.0 > one.0).map(move |&other| vec![one, other])
    });
    let untried = Vec::from_iter(pairs.filter(|pair| !is_tried(pair)));
    let sets = Vec::from_iter(slots.iter().map(|&slot| vec![slot]).chain(untried.iter().cloned()));
    let delays_ms: HashMap<_, _> =
        sets.iter().cloned().zip(works.delays_ms(&sandbox, &sets)).collect();
    for pair in &untried {
        assert_eq!(
            delays_ms[pair],
            delays_ms[&pair[..1]] + delays_ms[&pair[1..]],
            "{pair:?} with seed {seed}"
        );
    }
    let meanwhile = untried.iter().filter(|pair| pair[0].1.abs_diff(pair[1].1) < 1200);
    [untried.len(), meanwhile.count(), answer["clashes"].as_array().unwrap().len()]
}

#[test]
fn pairs_that_are_not_tried_have_no_clash_at_all() {
    let seeds = std::env::var("TIDEWARP_CITIES").map_or(4, |count| count.parse().unwrap());
    let counts = Vec::from_iter((0..seeds).map(check_untried_pairs));
    assert!((0..3).all(|kind| counts.iter().any(|count| count[kind] > 0)), "{counts:?}");
}

#[test]
fn a_faulty_file_of_works_is_refused_before_any_work() {
    let (sandbox, works) = congested();
    let good = works.file("");
    let cases = [
        (good.replace("9-10", "9-1O"), &["works.toml, line 14", "no link `9-1O`"][..]),
        (good.replace("w1", "w0"), &["line 8", "a name of its own"]),
        (good.replace("= 1200", "= 3"), &["`w0`", "\"3:00\""]),
        (good.replace("'close',", "'close', from = '8:00',"), &["take no `from`"]),
        (good.replace("starts =", "earliest = 0\nstarts ="), &["either `starts`"]),
        (works.file("at_most_at_once = 1"), &["no programme", "at_most_at_once"]),
        (works.file("at_most_at_once = 0"), &["line 1", "1 or more"]),
        (works.file("[[limit]]\nworks = ['w9']\nat_most_at_once = 1"), &["no work `w9`"]),
        (String::new(), &["no [[work]]"]),
    ];
    for (file, causes) in cases {
        sandbox.write("works.toml", file);
        sandbox.refuses("works day --works works.toml --out plan", causes);
        assert!(!sandbox.path("plan").exists());
    }
}

#[test]
fn a_night_work_counts_the_early_morning_against_its_limit_and_its_delay() {
    let mut streets = Streets::of("a-b 100 1800, a-c 100 1800, c-b 100 1800");
    [2, 12, 12, 23].into_iter().for_each(|hour| streets.trip("a-b", 3600.0 * f64::from(hour), ","));
    let sandbox = streets.import("--simple-junctions");
    sandbox.json("run town --out day");
    let work = |name: &str, link: &str, hours: &str| {
        format!(
            "[[work]]\nname = '{name}'\nchanges = [{{ kind = 'close', link = '{link}' }}]\n{hours}\n"
        )
    };
    let night = work("night", "a-b", "duration = '7h'\nstarts = ['22:00']");
    let other = work("other", "a-c", "duration = '1:00'\nearliest = '23:00'\nlatest = '5:00'");
    sandbox.write("works.toml", format!("at_most_at_once = 1\n{night}{other}"));
    let answer = sandbox.json("works day --works works.toml --out plan");
    assert_eq!(
        (delay_ms(&answer) / 1000, answer["starts_s"]["other"].as_u64()),
        (200, Some(18_000))
    );
    assert!(sandbox.read("plan/changes.toml").contains("from = \"22:00\"\nuntil = \"05:00\""));
}
