//! The JSON API of `serve`. `browser/` drives its page.
#![cfg(target_os = "linux")]

use std::io::{Read, Write};
use std::net::TcpStream;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::running::{Running, signal};
use crate::sandbox::{Sandbox, rows};

pub struct Server {
    process: Running,
    address: String,
}

impl Server {
    pub fn start(sandbox: &Sandbox, words: &str) -> Self {
        let mut process = sandbox.start(&format!("{words} --listen 127.0.0.1:0"));
        process.await_that("it listens", |process| process.output().ends_with('\n'));
        let said: Value = serde_json::from_str(&process.output()).unwrap();
        Self { address: said["url"].as_str().unwrap().split('/').nth(2).unwrap().into(), process }
    }

    /// Sends a request with its own Host, unless the `headers` have one.
    pub fn send(&self, request: &str, headers: &str, body: &str) -> (u16, String) {
        let host = if headers.contains("Host") {
            String::new()
        } else {
            format!("Host: {}\r\n", self.address)
        };
        let mut stream = TcpStream::connect(&self.address).unwrap();
        let head = format!(
            "Content-Type: application/json\r\nContent-Length: {}\r\nConnection: close",
            body.len()
        );
        // A server that refuses a request may hang up before it has read all.
        let _ = stream.write_all(
            format!("{request} HTTP/1.1\r\n{host}{headers}{head}\r\n\r\n{body}").as_bytes(),
        );
        let mut reply = String::new();
        let _ = stream.read_to_string(&mut reply);
        (reply[9..12].parse().unwrap(), reply.split_once("\r\n\r\n").unwrap().1.into())
    }

    fn json(&self, request: &str, body: Value) -> (u16, Value) {
        let (status, reply) =
            self.send(request, "", &if body.is_null() { String::new() } else { body.to_string() });
        (status, serde_json::from_str(&reply).unwrap())
    }

    pub fn stop(self) {
        signal(self.process.id(), Signal::INT);
        self.process.succeeds();
    }
}

#[test]
fn twenty_clients_at_once_get_the_command_lines_answers() {
    let sandbox = Sandbox::with_day();
    let server = Server::start(&sandbox, "serve day");
    let ask = |client: u32| {
        let change =
            json!({ "kind": "speed", "junction": 190 + client, "factor": 0.3, "from": "0:20" });
        server.json("POST /api/whatifs?wait=60", json!({ "changes": [change] })).1
    };
    let jobs: Vec<_> = std::thread::scope(|scope| {
        let clients: Vec<_> = (0..20).map(|client| scope.spawn(move || ask(client))).collect();
        clients.into_iter().map(|client| client.join().unwrap()).collect()
    });
    for mut job in jobs {
        sandbox.write(
            "changes.toml",
            server.send(&format!("GET /api/jobs/{}/changes.toml", job["id"]), "", "").1,
        );
        let own = sandbox.json("whatif day --changes changes.toml --out own --force");
        job["result"]["wall_s"] = own["wall_s"].clone();
        assert!(job["result"] == own && own["trips_changed"] != 0, "{job}");
    }
    server.stop();
}

#[test]
fn sweeps_are_watched_and_cancelled_and_the_queue_is_bounded() {
    let sandbox = Sandbox::with_day();
    let server = Server::start(&sandbox, "serve day");
    let (_, job) = server.json(
        "POST /api/sweeps?wait=60",
        json!({ "each": "link", "change": { "kind": "close" }, "sample": 5 }),
    );
    sandbox.json("sweep day --each link --apply close --sample 5 --out ranks");
    let ranking = server.send(&format!("GET /api/jobs/{}/ranking.csv", job["id"]), "", "").1;
    assert!(ranking == sandbox.read("ranks/ranking.csv") && rows(&ranking).len() == 5, "{job}");

    let long = json!({ "each": "link", "change": { "kind": "speed", "factor": 0.1 } });
    let replies: Vec<_> = (0..70).map(|_| server.json("POST /api/sweeps", long.clone())).collect();
    assert_eq!([replies[63].0, replies[69].0], [202, 429]);
    let [running, waiting] = [0, 30].map(|nth| format!("/api/jobs/{}", replies[nth].1["id"]));
    crate::sandbox::wait_until("it has progressed", || {
        server.json(&format!("GET {running}"), Value::Null).1["progress"] != 0.0
    });
    let open = server.json("GET /api/jobs", Value::Null).1;
    assert_eq!(
        [&open["jobs"][0]["id"], &open["jobs"][0]["question"]],
        [&replies[0].1["id"], &long]
    );
    for job in [waiting, running] {
        assert_eq!(
            server.json(&format!("DELETE {job}?wait=60"), Value::Null).1["state"],
            "cancelled"
        );
    }
    server.stop();
}

#[test]
fn a_new_server_does_not_reuse_the_ids_of_an_old_one() {
    let sandbox = Sandbox::with_day();
    let question = json!({ "changes": [{ "kind": "close", "junction": 210 }] });
    let mut earlier = Value::Null;
    for _ in 0..2 {
        let server = Server::start(&sandbox, "serve day");
        let id = server.json("POST /api/whatifs?wait=60", question.clone()).1["id"].take();
        assert_eq!(server.send(&format!("GET /api/jobs/{earlier}"), "", "").0, 404);
        // JavaScript reads larger numbers inexactly.
        assert!(id.as_u64().unwrap() < 1 << 53);
        earlier = id;
        server.stop();
    }
}

#[test]
fn strangers_and_faulty_requests_are_refused_with_the_cause() {
    let sandbox = Sandbox::with_day();
    let server = Server::start(&sandbox, "serve day --token secret --allow-host office");
    let (key, large) = ("Authorization: Bearer secret\r\n", format!("[{}]", " ".repeat(300_000)));
    let cases = [
        ("GET /api/run", key, "", 200, "digest"),
        ("GET /?token=secret", "Host: office:80\r\nOrigin: http://office:80\r\n", "", 200, "<html"),
        ("GET /api/run", "", "", 401, "token"),
        ("GET /?token=secre", "", "", 401, "token"),
        ("GET /?token=secret", "Host: localhost.example\r\n", "", 403, "--allow-host"),
        ("GET /?token=secret", "Origin: http://localhost:1\r\n", "", 403, "other sites"),
        ("GET /?token=secret", "Origin: null\r\n", "", 403, "other sites"),
        ("POST /api/whatifs", key, &large, 413, "limit"),
        ("POST /api/whatifs", key, r#"{"change":[]}"#, 400, "unknown field"),
        (
            "POST /api/whatifs",
            key,
            r#"{"changes":[{"kind":"close","link":"1x7"}]}"#,
            400,
            "no link `1x7`",
        ),
        (
            "POST /api/whatifs",
            key,
            r#"{"changes":[{"kind":"close","link":1,"untill":2}]}"#,
            400,
            "untill",
        ),
        (
            "POST /api/whatifs",
            key,
            r#"{"changes":[{"factor":null}]}"#,
            400,
            "`factor` has no value",
        ),
        (
            "POST /api/whatifs",
            key,
            r#"{"changes":[{"kind":"close","link":1,"from":"0800"}]}"#,
            400,
            "write the time as 08:00",
        ),
        ("GET /api/jobs/9", key, "", 404, "no such job"),
    ];
    for (request, headers, body, status, cause) in cases {
        let reply = server.send(request, headers, body);
        assert!(reply.0 == status && reply.1.contains(cause), "{request} {headers}: {reply:?}");
    }
    sandbox
        .refuses(&format!("serve day --listen {}", server.address), &["cannot listen", "--listen"]);
    server.stop();
    sandbox.json("run city --out bare --no-history");
    sandbox.refuses("serve bare --listen 127.0.0.1:0", &["--no-history"]);
}

#[test]
fn a_client_that_stalls_in_its_header_or_body_is_hung_up_on() {
    let sandbox = Sandbox::with_day();
    let server = Server::start(&sandbox, "serve day");
    let header = "POST /api/whatifs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n";
    let stalled = ["", header, &format!("{header}\r\n{{")].map(|sent| {
        let mut stream = TcpStream::connect(&server.address).unwrap();
        stream.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
        stream.write_all(sent.as_bytes()).map(|()| stream).unwrap()
    });
    assert_eq!(server.send("GET /api/run", "", "").0, 200);
    let replies = stalled.map(|stream| std::io::read_to_string(stream).unwrap());
    assert!(replies[2].starts_with("HTTP/1.1 408"), "{replies:?}");
    server.stop();
}

#[test]
fn a_full_queue_of_sweeps_leaves_room_for_what_ifs() {
    let sandbox = Sandbox::with_day();
    let server = Server::start(&sandbox, "serve day");
    let sweep = json!({ "each": "link", "change": { "kind": "speed", "factor": 0.5 } });
    assert!((0..200).any(|_| server.json("POST /api/sweeps", sweep.clone()).0 == 429));
    let what_if = json!({ "changes": [{ "kind": "close", "junction": 210 }] });
    assert_eq!(server.json("POST /api/whatifs?wait=60", what_if).1["state"], "done");
    server.stop();
}
