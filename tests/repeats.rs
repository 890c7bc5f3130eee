//! Runs with repeats, and the intervals that what-ifs and sweeps give on them.

use std::collections::HashSet;

use serde_json::Value;

use crate::adapting::figure;
use crate::sandbox::{Sandbox, change, number, rows, wait_until};
use crate::streets::Streets;

fn numbers(answer: &Value, key: &str) -> Vec<f64> {
    serde_json::from_value(answer[key].clone()).unwrap()
}

fn grid() -> Sandbox {
    let sandbox = Streets::grid(5, 1200, 1).import("");
    sandbox.write("slow.toml", change("kind = 'speed'; link = '11-12'; factor = 0.3"));
    sandbox
}

fn by_repeat(sandbox: &Sandbox, run: &str) -> Vec<f64> {
    let answer =
        sandbox.json(&format!("whatif {run} --changes slow.toml --out slow --force --verify"));
    numbers(&answer, "delta_travel_time_by_repeat_s")
}

#[test]
fn the_first_repeat_is_the_scenario_itself_and_the_others_give_an_interval() {
    let sandbox = grid();
    let [once, day] = ["--out once", "--repeats 5 --out day"]
        .map(|flags| sandbox.json(&format!("run town {flags}")));
    assert!(once["digest"] == day["digest"] && day["repeats"] == 5 && once["repeats"].is_null());
    let [alone, answer] = ["once", "day"].map(|run| {
        sandbox.json(&format!("whatif {run} --changes slow.toml --out {run}-slow --verify --check"))
    });
    assert!(
        alone["digest"] == answer["digest"] && answer["repeats"] == 5 && alone["repeats"].is_null()
    );

    let deltas_s = numbers(&answer, "delta_travel_time_by_repeat_s");
    assert!(
        deltas_s[0] == alone["delta_travel_time_s"]
            && HashSet::<u64>::from_iter(deltas_s.iter().map(|s| s.to_bits())).len() == 5
    );
    let mean_s = deltas_s.iter().sum::<f64>() / 5.0;
    let reach_s =
        2.776 * (deltas_s.iter().map(|s| (s - mean_s).powi(2)).sum::<f64>() / 4.0 / 5.0).sqrt();
    assert_eq!(
        (
            figure(&answer, "delta_travel_time_mean_s"),
            numbers(&answer, "delta_travel_time_interval_s")
        ),
        (mean_s, vec![mean_s - reach_s, mean_s + reach_s])
    );

    sandbox.json("sweep day --changes slow.toml --workers 2 --out ranks");
    let row = &rows(&sandbox.read("ranks/ranking.csv"))[0];
    for (column, expected_s) in
        [("mean", mean_s), ("low", mean_s - reach_s), ("high", mean_s + reach_s)]
    {
        assert!((number(row, &format!("delta_travel_time_{column}_s")) - expected_s).abs() < 1e-3);
    }
    // Undone in a chain, each repeat gets its own difference back.
    sandbox
        .write("undo.toml", change("kind = 'speed'; link = '11-12'; factor = 3.3333333333333335"));
    let undone = sandbox.json("whatif day-slow --changes undo.toml --out undone --verify");
    assert_eq!(
        numbers(&undone, "delta_travel_time_by_repeat_s"),
        Vec::from_iter(deltas_s.iter().map(|s| -s))
    );
}

#[test]
fn an_interval_that_holds_zero_is_no_clear_effect() {
    let sandbox = grid();
    sandbox.json("run town --repeats 4 --out day");
    sandbox.write("idle.toml", change("kind = 'speed'; link = '11-12'; factor = 1"));
    for (file, is_unclear) in [("idle.toml", true), ("slow.toml", false)] {
        for command in ["whatif", "sweep"] {
            let words = sandbox.text(&format!("{command} day --changes {file} --out out --force"));
            sandbox.json("report out");
            assert_eq!(
                [words, sandbox.read("out/report.html")]
                    .map(|text| text.contains("no clear effect")),
                [is_unclear; 2],
                "{command}"
            );
        }
    }
}

#[cfg(target_os = "linux")]
#[test]
fn repeats_are_the_same_on_workers_and_after_a_kill_and_are_replaced_with_their_run() {
    let sandbox = grid();
    sandbox.json("run town --repeats 4 --out day");
    let (expected, histories) = (by_repeat(&sandbox, "day"), |run: &str| {
        sandbox.path(run).join("history").read_dir().unwrap().count()
    });
    sandbox.json("run town --repeats 4 --schedule 0=1,0:30=3 --out shared");
    assert_eq!(by_repeat(&sandbox, "shared"), expected);

    let master =
        sandbox.start("run town --repeats 4 --workers 1 --worker-speed 20000 --out killed");
    wait_until("a repeat has ended", || sandbox.path("killed/checkpoint.json").exists());
    master.kill();
    sandbox.refuses("run town --repeats 3 --out killed --resume", &["--repeats"]);
    sandbox.json("run town --repeats 4 --out killed --resume");
    assert_eq!((by_repeat(&sandbox, "killed"), histories("killed")), (expected, 4));
    sandbox.json("run town --out killed --force");
    assert_eq!(histories("killed"), 1);
    sandbox.refuses("whatif slow --changes slow.toml --out no", &["fewer repeats"]);
}

#[test]
fn what_cannot_be_repeated_is_refused() {
    let sandbox = grid();
    sandbox.json("generate mm1 --load 0.5 --end 10 --out queue");
    let cases = [
        ("queue --repeats 2", "only traffic"),
        ("town --repeats 0", "repeats"),
        ("town --repeats 2 --time-parallel 2", "time-parallel"),
    ];
    cases
        .iter()
        .for_each(|(words, cause)| sandbox.refuses(&format!("run {words} --out no"), &[cause]));
    assert!(!sandbox.path("no").exists());
}

#[test]
fn intervals_from_ten_repeats_mostly_hold_the_mean_of_a_hundred_others() {
    let sandbox = Streets::grid(5, 2500, 2).import("");
    sandbox.json("assign town --out settled");
    // A change that meets nobody has an interval that cannot miss, so these are to the busiest links, and such
    // an interval does not count.
    sandbox.json("run settled --out day");
    let mut links = rows(&sandbox.text("export day links --interval 36000"));
    links.sort_by(|a, b| number(b, "volume").total_cmp(&number(a, "volume")));
    let mut files = String::new();
    for id in links[..40].iter().map(|link| &link["link_id"]) {
        let keys = format!(
            "kind = 'capacity'; link = '{id}'; factor = 0.6; from = '0:20'; until = '0:40'"
        );
        sandbox.write(&format!("{id}.toml"), change(&keys));
        files += &format!(" {id}.toml");
    }
    let [ten, all] = [10, 110].map(|repeats| {
        sandbox.json(&format!("run settled --repeats {repeats} --threads 1 --out day --force"));
        sandbox.json(&format!("sweep day --changes {files} --out ranks --force"));
        rows(&sandbox.read("ranks/ranking.csv"))
    });
    let holds = |row: &&crate::sandbox::Row| {
        let of_all = number(
            all.iter().find(|other| other["id"] == row["id"]).unwrap(),
            "delta_travel_time_mean_s",
        );
        let of_others = (110.0 * of_all - 10.0 * number(row, "delta_travel_time_mean_s")) / 100.0;
        (number(row, "delta_travel_time_low_s")..=number(row, "delta_travel_time_high_s"))
            .contains(&of_others)
    };
    let is_open = |row: &&crate::sandbox::Row| {
        number(row, "delta_travel_time_low_s") < number(row, "delta_travel_time_high_s")
    };
    let held = ten.iter().filter(is_open).filter(holds).count();
    println!("{held} of {} intervals hold the mean of the others", ten.len());
    assert!(held >= 34);
}
