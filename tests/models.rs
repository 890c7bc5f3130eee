//! The research models, and a user's own, through the command line.

use crate::one_answer::{BOTH, run_every_way};
use crate::sandbox::{Sandbox, change, rows};

/// Asserts that a reseed changes the run, and that its what-if reports what its full run does.
fn assert_exact_what_if(sandbox: &Sandbox, scenario: &str, reseed: &str, keys: &[&str]) {
    sandbox.write("reseed.toml", change(&format!("kind = 'reseed'; seed = 9; {reseed}")));
    let base = sandbox.json(&format!("run {scenario} --out base --workers 2"));
    let what_if = sandbox.json("whatif base --changes reseed.toml --out changed --verify");
    let full =
        sandbox.json(&format!("run {scenario} --changes reseed.toml --out full --sync sequential"));
    assert_ne!(what_if["digest"], base["digest"]);
    for key in [&["digest"], keys].concat() {
        assert!(what_if[key] == full[key] && !full[key].is_null(), "{key}: {what_if}");
    }
}

#[test]
fn chord_has_one_answer_in_which_no_lookup_fails() {
    let sandbox = Sandbox::new();
    sandbox.json("generate chord --nodes 128 --queries 1000 --out ring");
    let report = &run_every_way(&sandbox, "ring", "0=1,100=3,400=2", &BOTH)[0];
    assert_eq!([&report["lookups"], &report["failed_lookups"]], [1000, 0]);
    assert_exact_what_if(&sandbox, "ring", "lp = 5; from = 200", &["mean_hops", "failed_lookups"]);
}

#[test]
fn lyme_has_one_answer_in_which_mice_are_conserved() {
    let sandbox = Sandbox::new();
    sandbox.json("generate lyme --cells 500 --days 60 --out wood");
    let report = &run_every_way(&sandbox, "wood", "0=1,900000=3,2500000=2", &BOTH)[0];
    let [all, died, survived] =
        ["mice", "mice_died", "mice_survived"].map(|key| report[key].as_u64().unwrap());
    assert!(all == died + survived && died > 0, "{report}");
    let reseeds = (200..210).map(|lp| format!("lp = {lp}")).collect::<Vec<_>>();
    let reseeds = reseeds.join("\n[[change]]\nkind = 'reseed'; seed = 9; ");
    assert_exact_what_if(&sandbox, "wood", &reseeds, &["mice_died", "ticks_infected"]);
}

#[test]
fn the_queue_has_one_answer() {
    let sandbox = Sandbox::new();
    sandbox.json("generate mm1 --load 0.8 --end 5000 --out queue");
    let oracle = sandbox.json("run queue --out oracle --sync sequential");
    for way in ["--sync conservative --threads 2", "--sync optimistic --schedule 0=1,2000=3"] {
        let report = sandbox.json(&format!("run queue --out other --force {way}"));
        assert_eq!(
            [&report["digest"], &report["mean_wait_s"]],
            [&oracle["digest"], &oracle["mean_wait_s"]]
        );
    }
    assert_exact_what_if(&sandbox, "queue", "lp = 0; from = 4000", &["mean_wait_s"]);
    sandbox.refuses("generate mm1 --load 1 --end 10 --out a", &["`load` must be"]);
}

#[test]
fn a_users_model_gets_the_whole_command_line() {
    let sandbox = Sandbox::new().running("examples/epidemic");
    sandbox.json("generate epidemic --people 3000 --travel 0.5 --seed 4 --out town");
    let oracle = sandbox.json("run town --out oracle --sync sequential");
    let workers = sandbox.json("run town --out spring --schedule 0=1,10=3");
    assert_eq!([&workers["digest"], &workers["cases"]], [&oracle["digest"], &oracle["cases"]]);
    // The final size of an epidemic with three contacts solves z = 1 - exp(-3 z).
    assert!((oracle["cases"].as_f64().unwrap() / 3000.0 - 0.9405).abs() < 0.03, "{oracle}");
    assert_exact_what_if(&sandbox, "town", "lp = 0", &["cases", "mean_onset_day"]);
    sandbox.write(
        "seeds.toml",
        "[[decision]]\noptions = [[], [{ kind = 'reseed', lp = 0, seed = 9 }]]",
    );
    sandbox.json("branch town --decisions seeds.toml --out seeds");
    assert_eq!(rows(&sandbox.read("seeds/branches.csv"))[0]["cases"], oracle["cases"].to_string());
    sandbox.refuses("generate epidemic --people 0 --out a", &["--people must be"]);
    sandbox.refuses("generate epidemic --people many --out a", &["many", "u32"]);
}
