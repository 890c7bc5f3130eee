//! Sweeps: each row is an exact what-if, however the sweep is run.

use std::process::Stdio;

use crate::sandbox::{Row, Sandbox, change, number, rows, wait_until};
use crate::town::Town;

fn ranking(sandbox: &Sandbox, sweep: &str) -> Vec<Row> {
    rows(&sandbox.read(&format!("{sweep}/ranking.csv")))
}

/// Asserts that rows have the digests of full runs, with the change that `keys` makes of their id.
pub fn assert_exact<'a>(
    sandbox: &Sandbox,
    scenario: &str,
    rows: impl Iterator<Item = &'a Row>,
    keys: impl Fn(&str) -> String,
) {
    for row in rows {
        sandbox.write("row.toml", change(&keys(&row["id"])));
        let full = sandbox
            .json(&format!("run {scenario} --changes row.toml --no-history --out full --force"));
        assert_eq!(full["digest"], row["digest"], "{row:?}");
    }
}

#[test]
fn every_row_has_the_digest_of_its_full_run() {
    let sandbox = Sandbox::with_day();
    let sweeps = [
        (
            "link --apply close --from 0:20 --until 0:50",
            "kind = 'close'; from = '0:20'; until = '0:50'; link",
        ),
        ("junction --apply speed=0.5", "kind = 'speed'; factor = 0.5; junction"),
        ("link --apply capacity=0.1", "kind = 'capacity'; factor = 0.1; link"),
        ("trip --apply remove", "kind = 'remove-trip'; trip"),
    ];
    for (each, keys) in sweeps {
        let report =
            sandbox.json(&format!("sweep day --each {each} --sample 12 --out ranks --force"));
        assert_eq!((&report["scenarios"], &report["failed"]), (&12.into(), &0.into()));
        assert_exact(&sandbox, "city", ranking(&sandbox, "ranks").iter(), |id| {
            format!("{keys} = '{id}'")
        });
    }
}

#[test]
fn stranding_ranks_above_any_delay_and_workers_give_the_same_ranking() {
    let sandbox = Sandbox::new();
    Town::new(4).import(&sandbox, "town");
    sandbox.json("run town --out day");
    sandbox.write("strand.toml", change("kind = 'close'; junction = 0"));
    sandbox.write("delay.toml", change("kind = 'speed'; junction = 4; factor = 0.001"));
    sandbox.write("broken.toml", change("kind = 'close'; link = 'nowhere'"));
    let sweep = "sweep day --changes broken.toml delay.toml strand.toml";
    assert_eq!(sandbox.json(&format!("{sweep} --out here"))["failed"], 1);
    let ranks = ranking(&sandbox, "here");
    assert_eq!(
        ranks.iter().map(|row| &row["id"]).collect::<Vec<_>>(),
        ["strand.toml", "delay.toml", "broken.toml"]
    );
    assert!(number(&ranks[0], "delta_travel_time_s") < number(&ranks[1], "delta_travel_time_s"));
    assert!(
        ranks[2]["status"].contains("there is no link `nowhere`") && ranks[2]["digest"].is_empty()
    );
    sandbox.json(&format!("{sweep} --out there --workers 3"));
    assert_eq!(ranks, ranking(&sandbox, "there"));
}

#[test]
fn plain_runs_that_take_over_idle_threads_rank_as_on_one_thread() {
    let sandbox = Sandbox::with_day();
    let sweep = "sweep day --each junction --apply speed=0.5 --sample 12 --fall-back-after 0";
    for threads in [1, 4] {
        let report = sandbox.json(&format!("{sweep} --threads {threads} --out on-{threads}"));
        assert!(report["fell_back"].as_u64() > Some(4), "{report}");
    }
    assert_eq!(ranking(&sandbox, "on-1"), ranking(&sandbox, "on-4"));
}

#[test]
fn filtered_rows_say_so_and_the_rest_are_as_without_a_filter() {
    let sandbox = Sandbox::with_day();
    let sweep = "sweep day --each link --apply close --from 0:10 --until 0:15 --sample 200";
    assert!(sandbox.json(&format!("{sweep} --out all"))["unmet"].as_u64() > Some(0));
    let filtered =
        sandbox.json(&format!("{sweep} --out some --min-impact 60"))["filtered"].as_u64().unwrap();
    let all = ranking(&sandbox, "all");
    let (skipped, kept): (Vec<_>, Vec<_>) =
        ranking(&sandbox, "some").into_iter().partition(|row| row["status"] == "filtered");
    assert!(filtered > 20 && filtered == skipped.len() as u64);
    assert!(
        skipped
            .iter()
            .all(|row| row["delta_travel_time_s"].is_empty()
                && number(row, "predicted_events") < 60.0)
    );
    assert!(kept.len() > 20 && kept.iter().all(|row| all.contains(row)));
}

#[test]
fn a_killed_sweep_resumes_to_the_same_ranking() {
    let sandbox = Sandbox::with_day();
    let sweep = "sweep day --each link --apply speed=0.5 --threads 1";
    let mut child =
        sandbox.command(&format!("{sweep} --out killed")).stderr(Stdio::null()).spawn().unwrap();
    wait_until("rows are saved", || sandbox.path("killed/journal/000000.json").exists());
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(!sandbox.path("killed/ranking.csv").exists());

    sandbox.refuses(&format!("{sweep} --out killed"), &["unfinished sweep", "--resume"]);
    sandbox.refuses(&format!("{sweep} --out killed --resume --sample 5"), &["another sweep"]);
    sandbox.json(&format!("{sweep} --out killed --resume"));
    sandbox.json("sweep day --each link --apply speed=0.5 --out whole --workers 2");
    assert_eq!(sandbox.read("killed/ranking.csv"), sandbox.read("whole/ranking.csv"));
}

#[test]
fn a_file_can_name_its_row_and_two_cannot_share_a_name() {
    let sandbox = crate::exports::closed();
    let named = |link: &str| {
        format!("name = 'Plan A'\n{}", change(&format!("kind = 'close'; link = '{link}'")))
    };
    sandbox.write("a.toml", named("bc"));
    sandbox.write("b.toml", named("bn"));
    sandbox.json("sweep day --changes a.toml close.toml --planned --out ranks");
    let ranked = ranking(&sandbox, "ranks");
    let mut ids = Vec::from_iter(ranked.iter().map(|row| row["id"].as_str()));
    ids.sort();
    assert_eq!(ids, ["Plan A", "close.toml"]);
    assert_eq!(ranked[0]["digest"], ranked[1]["digest"]);
    sandbox.refuses("sweep day --changes a.toml b.toml --out twice", &["two", "`Plan A`"]);
}
