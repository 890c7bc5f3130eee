//! The log says what a run does, when it is asked to, and tells no secret.

use std::process::Command;

use serde_json::Value;

use crate::sandbox::Sandbox;

const RUN: &str = "run city --out again --force --schedule 0:00=1,0:30=2";

fn log_of(command: &mut Command) -> String {
    String::from_utf8(command.output().unwrap().stderr).unwrap()
}

#[test]
fn each_level_adds_its_spans_and_the_default_has_none() {
    let sandbox = Sandbox::with_day();
    let spans = |flags: &str, level: &str| {
        let log = log_of(sandbox.command(&format!("{RUN} {flags}")).env("RUST_LOG", level));
        ["run{", "migration{", "iteration{"].map(|span| log.contains(span))
    };
    assert_eq!(spans("", ""), [false, false, false]);
    assert_eq!(spans("-v", ""), [true, true, false]);
    assert_eq!(spans("-vv", ""), [true, true, true]);
    assert_eq!(spans("", "tidewarp_study=info"), [true, false, false]);
}

#[test]
fn json_lines_have_each_spans_fields_and_time() {
    let sandbox = Sandbox::with_day();
    let log = log_of(&mut sandbox.command(&format!("{RUN} -v --log-format json")));
    let mut entries = log.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
    let run = entries.rfind(|entry| entry["span"]["name"] == "run").expect(&log);
    assert!(run["span"]["out"] == "again" && run["fields"]["time.busy"].is_string(), "{run}");
}

#[test]
fn a_call_to_a_cloud_is_logged_without_its_credentials() {
    let (sandbox, listener) = (Sandbox::new(), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    let mut command = sandbox.command("export s3://bucket/day trips");
    command.env("AWS_ENDPOINT_URL", format!("http://{}", listener.local_addr().unwrap()));
    std::thread::spawn(move || crate::requests::find_nothing(listener, |_| {}));
    let log = log_of(command.env("RUST_LOG", "trace").env("AWS_SESSION_TOKEN", "dummy"));
    assert!(log.contains("cloud{action=\"s3:Get\" subject=\"s3://bucket/day/"), "{log}");
    assert!(!log.contains("dummy") && !log.contains("aws_config"), "{log}");
}
