//! What is said of time and money beforehand, and the commands that messages suggest.
#![cfg(target_os = "linux")]

use serde_json::Value;

use crate::adapting::figure;
use crate::sandbox::Sandbox;

/// For a worker of two cores that handles 10,000 events a second.
const TABLE: &str = "format = 1\nmodel = 'traffic'\nmeasured_on = 'processes on one computer'\nboot_s = 0.1\nmigration_s = 0\n\
    [[fleet]]\nworkers = 1\ncores = 2\nevents = [1e4]\nseconds = [1]\n";

fn with_table() -> Sandbox {
    let sandbox = Sandbox::with_day();
    sandbox.write("table.toml", TABLE);
    sandbox
}

/// The words of a command that fails.
fn complaint(sandbox: &Sandbox, words: &str) -> String {
    let output = sandbox.command(&format!("{words} --json")).output().unwrap();
    serde_json::from_slice::<Value>(&output.stdout).unwrap()["error"].as_str().expect(words).into()
}

#[test]
fn a_plan_for_ec2_says_what_it_rests_on_and_counts_cores_and_the_minimum() {
    let sandbox = with_table();
    let plan = "plan city --saturation table.toml --provider ec2 --region eu-west-1";
    let [small, large] =
        ["large", "8xlarge"].map(|size| sandbox.json(&format!("{plan} --machine c7i.{size}")));
    assert!(
        large["warnings"][0].as_str().unwrap().contains("processes on one computer"),
        "{large}"
    );
    // By Amdahl's law with 7% serial, 32 cores are 5.4 times as fast as 2. Both take 45 s to boot.
    let ratio = (figure(&small, "wall_s") - 45.0) / (figure(&large, "wall_s") - 45.0);
    assert!((ratio - 5.4).abs() < 0.01 && large["billed_s"] == 60.0, "{small} {large}");
    assert!(
        figure(&large, "total_usd") > 1.53216 / 60.0
            && sandbox.text(plan).contains("minimum of 60 s")
    );
    assert_eq!(
        sandbox.json("plan city --saturation table.toml")["warnings"],
        serde_json::json!([])
    );
}

#[test]
fn a_budget_below_the_estimate_is_refused_with_one_that_is_enough() {
    let sandbox = with_table();
    let run =
        "run city --out paid --workers 1 --saturation table.toml --price 3600 --deadline 17:00";
    let refusal = complaint(&sandbox, &format!("{run} --budget 3"));
    assert!(refusal.contains("expected to cost") && !sandbox.path("paid").exists(), "{refusal}");
    let enough = refusal.rsplit(' ').next().unwrap();
    let report = sandbox.json(&format!("{run} --budget {enough}"));
    let stored: Value = serde_json::from_str(&sandbox.read("paid/cost.json")).unwrap();
    let cost = &stored["content"];
    assert!(
        cost["budget_usd"].as_f64() == enough.parse().ok() && cost["deadline_s"] == 61_200.0,
        "{cost}"
    );
    assert!(
        humantime::parse_rfc3339(cost["date"].as_str().unwrap())
            .unwrap()
            .elapsed()
            .unwrap()
            .as_secs()
            < 600
    );
    assert!(report["warnings"][0].as_str().unwrap().contains("not a time of day"), "{report}");
}

#[test]
fn the_plan_of_a_resumed_run_includes_what_has_been_spent() {
    let sandbox = with_table();
    let run = "run city --out again --workers auto --saturation table.toml --worker-speed 10000 --checkpoint-every 0";
    let mut first = sandbox.start(run);
    first.await_that("most is done", |_| {
        let checkpoint = std::fs::read(sandbox.path("again/checkpoint.json")).unwrap_or_default();
        serde_json::from_slice::<Value>(&checkpoint)
            .is_ok_and(|kept| kept["content"][1]["iterations"][14].is_object())
    });
    first.kill();
    let cost = &sandbox.json(&format!("{run} --resume"))["cost"];
    let spent = figure(&cost["workers"][0], "usd");
    let (whole, planned) = (
        figure(&sandbox.json("plan city --saturation table.toml"), "total_usd"),
        figure(&cost["predicted"], "total_usd"),
    );
    assert!(
        spent < planned && planned < spent + 0.5 * whole && cost["fixed_fleet"].is_null(),
        "{cost}"
    );
}

#[test]
fn a_short_step_of_a_schedule_buys_only_the_machines_that_work() {
    let cost = &Sandbox::with_day()
        .json("run city --out short --schedule 0:00=1,1:00=12,1:05=1,9:00=20")["cost"];
    let lives = cost["workers"].as_array().unwrap();
    assert!(
        lives.len() == 12
            && cost["peak_workers"] == 12
            && lives.iter().all(|life| figure(life, "work_s") > 0.0),
        "{cost}"
    );
}

#[test]
fn the_commands_that_messages_suggest_work_as_typed() {
    let sandbox = with_table();
    sandbox.write("other.toml", TABLE.replace("traffic", "phold"));
    sandbox.write("none.toml", "");
    let cases = [
        "plan city",
        "plan city --saturation other.toml",
        "whatif city --changes none.toml --out x",
        "report city --out x.html",
        "worker",
        "worker --credentials table.toml",
        "jobs status nothing",
        "run city --out poor --workers 1 --price 3600 --budget 0.001",
    ];
    for words in cases {
        let mut message = complaint(&sandbox, words);
        // A budget may have to be raised again on a slow machine.
        for tries in 0.. {
            let command =
                message.split('`').find(|part| part.starts_with("tidewarp ")).expect(&message);
            let output = sandbox.shell(command).output().unwrap();
            if output.status.success() {
                break;
            }
            message = String::from_utf8(output.stderr).unwrap();
            assert!(tries < 8 && message.contains("larger budget"), "{words}: {message}");
        }
        let _ = (
            std::fs::remove_file(sandbox.path("city-table.toml")),
            std::fs::remove_dir_all(sandbox.path("city-day")),
        );
    }
}

/// That test cannot reach every message, so this one finds those that name a command and leave out what it needs.
#[test]
fn no_message_suggests_a_command_without_its_arguments() {
    let mut folders = Vec::from(
        [
            "app",
            "assignment",
            "cli",
            "importers",
            "plugins",
            "protocol",
            "provisioner",
            "report",
            "store",
            "study",
            "traffic",
        ]
        .map(|name| crate::sandbox::own("..").join(name).join("src")),
    );
    let mut bare = Vec::new();
    while let Some(path) = folders.pop() {
        folders.extend(path.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path()));
        let text = std::fs::read_to_string(&path).unwrap_or_default();
        let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
        let commands = code
            .flat_map(|line| line.split("`tidewarp ").skip(1))
            .filter_map(|rest| rest.split_once('`'));
        bare.extend(
            commands
                .filter(|(command, _)| !command.contains(' '))
                .map(|(command, _)| format!("{command} in {}", path.display())),
        );
    }
    assert!(bare.is_empty(), "{bare:?}");
}
