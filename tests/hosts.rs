//! Workers that the user starts.
#![cfg(target_os = "linux")]

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rustix::process::Signal;

use crate::running::{Running, signal};
use crate::sandbox::Sandbox;

const RUN: &str = "run city --out again --provider hosts --credentials fleet.key --hosts";

fn with_key() -> Sandbox {
    let sandbox = Sandbox::with_day();
    sandbox.json("credentials --out fleet.key");
    sandbox
}

fn host(sandbox: &Sandbox, options: &str) -> (Running, String) {
    let mut worker = sandbox.start(&format!("worker --credentials fleet.key {options}"));
    worker.await_log("\n");
    let address = worker.log().trim().strip_prefix("listening on ").unwrap().to_owned();
    assert!(address.starts_with("127.0.0.1:"), "{address}");
    (worker, address)
}

/// Forwards one connection, until it is `cut`. It then swallows all, as a broken network does.
fn relay(to: String, cut: Arc<AtomicBool>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        let ends = [listener.accept().unwrap().0, TcpStream::connect(to).unwrap()];
        std::thread::scope(|scope| {
            for (mut from, mut to) in [(&ends[0], &ends[1]), (&ends[1], &ends[0])] {
                let (cut, mut bytes) = (&cut, [0; 4096]);
                scope.spawn(move || {
                    while let Ok(count @ 1..) = from.read(&mut bytes)
                        && (cut.load(Ordering::Relaxed) || to.write_all(&bytes[..count]).is_ok())
                    {
                    }
                });
            }
        });
    });
    address
}

#[test]
fn hosts_are_parked_and_woken_by_a_schedule_and_end_with_the_run() {
    let sandbox = with_key();
    assert_eq!(sandbox.path("fleet.key").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let (workers, addresses): (Vec<_>, Vec<_>) = (0..3).map(|_| host(&sandbox, "")).unzip();
    let words = format!("{RUN} {}", addresses.join(","));
    sandbox.refuses(&format!("{words} --workers 4"), &["only 3 hosts"]);
    let report = sandbox.json(&format!("{words} --schedule 0:00=3,0:20=1,0:50=3"));
    assert!(
        report["cost"]["workers"].as_array().unwrap().len() >= 3 && report["shards_migrated"] != 0
    );
    workers.into_iter().for_each(|worker| drop(worker.succeeds()));
    sandbox.assert_like_day("again", &report);
    assert!(!format!("{report}{}", sandbox.read("again/cost.json")).contains("PRIVATE KEY"));
}

#[test]
fn a_host_that_is_cut_off_is_replaced_and_ends_by_itself() {
    let (sandbox, cut) = (with_key(), Arc::new(AtomicBool::new(false)));
    let [(far, behind), (_a, second), (_b, spare)] =
        [(); 3].map(|()| host(&sandbox, "--master-timeout 6"));
    let first = relay(behind, cut.clone());
    let mut master = sandbox.start(&format!(
        "{RUN} {first},{second},{spare} --workers 2 --worker-speed 8000 --checkpoint-every 0.5 --worker-timeout 4"
    ));
    master.await_that("there is a checkpoint", |_| sandbox.path("again/checkpoint.json").exists());
    cut.store(true, Ordering::Relaxed);
    let report = master.succeeds();
    assert_eq!(report["recoveries"], 1);
    far.succeeds();
    sandbox.assert_like_day("again", &report);
}

#[test]
fn a_host_that_comes_back_after_it_was_given_up_harms_nothing() {
    let sandbox = with_key();
    let [(sleeper, first), (_other, second)] = [(); 2].map(|()| host(&sandbox, ""));
    let mut master = sandbox.start(&format!(
        "{RUN} {first},{second} --worker-speed 15000 --checkpoint-every 0 --worker-timeout 4"
    ));
    master.await_that("there is a checkpoint", |_| sandbox.path("again/checkpoint.json").exists());
    signal(sleeper.id(), Signal::STOP);
    master.await_log("returning from iteration");
    signal(sleeper.id(), Signal::CONT);
    sleeper.succeeds();
    sandbox.assert_like_day("again", &master.succeeds());
}

#[test]
fn a_master_with_other_credentials_is_refused_and_the_host_goes_on_waiting() {
    let sandbox = with_key();
    sandbox.json("credentials --out other.key");
    sandbox.refuses("credentials --out other.key", &["already exists"]);
    sandbox.refuses("worker", &["tidewarp credentials"]);
    sandbox.refuses("worker --credentials city/scenario.json", &["not Tidewarp's credentials"]);
    let (_worker, address) = host(&sandbox, "");
    sandbox.refuses(
        &format!("{} {address}", RUN.replace("fleet", "other")),
        &[&address, "other credentials"],
    );
    sandbox.assert_like_day("again", &sandbox.json(&format!("{RUN} {address}")));
}
