//! Requests as data: the library answers them as the command line does.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use serde_json::{Value, json};
use tidewarp_app::{Answer, App, Request, Unattended};

use crate::sandbox::{Sandbox, change};

/// An answer without what depends on the clock, the memory or the threads' luck.
fn lasting(answer: &Value) -> Value {
    const PASSING: [&str; 10] = [
        "pass_times_s",
        "wall_s",
        "full_run_wall_s",
        "gvt_wait_s",
        "thread_imbalance",
        "peak_memory_bytes",
        "history_bytes",
        "cost",
        "table",
        "bytes",
    ];
    let field = |(key, value): (&String, &Value)| {
        (key.clone(), if PASSING.contains(&key.as_str()) { Value::Null } else { value.clone() })
    };
    answer.as_object().unwrap().iter().map(field).collect()
}

#[test]
fn each_request_goes_through_json_and_gets_the_command_lines_answer() {
    let [typed, sent] = [(); 2].map(|()| {
        let sandbox = Sandbox::with_samples();
        sandbox.write("slow.toml", change("kind = 'speed'; junction = 21; factor = 0.4"));
        sandbox.write("or.toml", "[[decision]]\noptions = [[], [{ kind = 'close', link = 30 }]]");
        sandbox.write("works.toml", "[[work]]\nname = 'w'\nchanges = [{ kind = 'close', link = 30 }]\nduration = 600\nstarts = [0, 600]");
        let table = "format = 1\nmodel = 'traffic'\nboot_s = 1.0\nmigration_s = 0.1\n\
            [[fleet]]\nworkers = 1\nevents = [1000.0]\nseconds = [1.0]";
        sandbox.write("table.toml", table);
        sandbox
    });
    let (day, plan) = (json!({ "run": "day" }), json!({ "saturation": "table.toml" }));
    let city = json!({ "junctions": 100, "trips": { "count": 600, "hours": 1 }, "out": "city" });
    let each = json!({ "noun": "link", "change": { "kind": "close", "from": "0:10" } });
    let queue = json!({ "model": "mm1", "settings": { "load": 0.5, "end": 100 }, "out": "queue" });
    let dry = json!({ "scenario": "city", "out": "x", "workers": 1, "plan": plan, "fleet": { "dry_run": true } });
    let slow = json!({ "source": day, "changes": "slow.toml", "out": "slow", "verify": true });
    let calibrate = json!({ "scenario": "city", "max_workers": 1, "out": "measured.toml" });
    let cases = [
        (
            "import gmns --out town",
            "scenario",
            json!({ "import": { "network": "gmns", "out": "town" } }),
        ),
        (
            "generate city --junctions 100 --trips 600 --hours 1 --out city",
            "scenario",
            json!({ "generate_city": city }),
        ),
        ("generate mm1 --load 0.5 --end 100 --out queue", "generate", json!({ "generate": queue })),
        ("run queue --out waits", "run", json!({ "run": { "scenario": "queue", "out": "waits" } })),
        (
            "assign city --passes 2 --out settled",
            "assign",
            json!({ "assign": { "scenario": "city", "passes": 2, "out": "settled" } }),
        ),
        ("run city --out day", "run", json!({ "run": { "scenario": "city", "out": "day" } })),
        (
            "run city --out x --workers 1 --saturation table.toml --dry-run",
            "dry_run",
            json!({ "run": dry }),
        ),
        (
            "whatif day --changes slow.toml --out slow --verify",
            "what_if",
            json!({ "what_if": slow }),
        ),
        (
            "sweep day --each link --apply close --from 0:10 --sample 5 --out ranks",
            "sweep",
            json!({ "sweep": { "source": day, "each": each, "sample": 5, "out": "ranks" } }),
        ),
        (
            "branch city --decisions or.toml --out all",
            "branch",
            json!({ "branch": { "scenario": "city", "decisions": "or.toml", "out": "all" } }),
        ),
        (
            "calibrate city --max-workers 1 --out measured.toml",
            "calibration",
            json!({ "calibrate": calibrate }),
        ),
        (
            "plan city --saturation table.toml",
            "plan",
            json!({ "plan": { "scenario": "city", "plan": plan } }),
        ),
        ("export day links", "export", json!({ "export": { "source": day, "table": "links" } })),
        (
            "compare day slow",
            "run_difference",
            json!({ "compare": { "source": day, "second": "slow" } }),
        ),
        (
            "works day --works works.toml --out plan",
            "works",
            json!({ "works": { "source": day, "works": "works.toml", "out": "plan" } }),
        ),
        (
            "whatif day --changes slow.toml --dry-run",
            "matches",
            json!({ "what_if": { "source": day, "changes": "slow.toml", "dry_run": true } }),
        ),
        ("verify slow", "verify", json!({ "verify": { "source": { "run": "slow" } } })),
        (
            "pack city --out parcel",
            "pack",
            json!({ "pack": { "source": { "run": "city" }, "out": "parcel" } }),
        ),
        ("info city", "info", json!({ "info": { "source": { "run": "city" } } })),
        ("report day", "report", json!({ "report": { "source": day } })),
        ("credentials --out key", "credentials", json!({ "credentials": { "out": "key" } })),
    ];
    for (words, kind, request) in cases {
        let request: Request = serde_json::from_value(request).expect(words);
        let text = serde_json::to_string(&request).unwrap();
        assert_eq!(serde_json::from_str::<Request>(&text).unwrap(), request);
        sent.write("request.json", text);
        let figures = sent.json("request request.json");
        assert_eq!(lasting(&figures), lasting(&typed.json(words)), "{words}");
        let answer: Answer = serde_json::from_value(json!({ kind: figures })).expect(words);
        assert_eq!(answer.figures().unwrap(), figures, "{words}");
    }
    // The sandbox has no cluster, which both ways must find.
    sent.write("request.json", json!({ "cleanup": { "provider": "kubernetes" } }).to_string());
    let [one, other] = ["request request.json --json", "cleanup --provider kubernetes --json"]
        .map(|words| sent.command(words).output().unwrap());
    assert_eq!((one.status.code(), one.stdout), (Some(2), other.stdout));
}

#[test]
fn a_request_that_no_command_line_could_make_is_bad_input() {
    let sandbox = Sandbox::with_day();
    let run = |more: Value| {
        let mut run = json!({ "scenario": "city", "out": "new" });
        run.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        json!({ "run": run })
    };
    for (request, cause) in [
        (run(json!({ "fleet": { "worker_timeout_s": -1 } })), "`worker_timeout_s` must lie"),
        (run(json!({ "fleet": { "threads": 0 } })), "`threads` must lie"),
        (run(json!({ "fleet": { "billing": { "provider": "hosts" } } })), "needs --hosts"),
        (run(json!({ "workers": 0 })), "`workers` must lie"),
        (run(json!({ "deviation": 1 })), "needs `time_parallel`"),
        (run(json!({ "time_parallel": 2, "resume": true })), "cannot resume"),
        (run(json!({ "plan": { "pace": 2, "deadline_s": 3 } })), "not both"),
        (run(json!({ "out": "" })), "`out` must be given"),
        (run(json!({ "thread": 1 })), "unknown field `thread`"),
        (
            json!({ "sweep": { "source": { "run": "day" }, "out": "new" } }),
            "either `each` or `changes`",
        ),
        (
            json!({ "export": { "source": { "run": "day" }, "interval_s": 0 } }),
            "`interval_s` must lie",
        ),
        (json!({ "generate_city": { "out": "new" } }), "either a preset"),
    ] {
        sandbox.write("request.json", request.to_string());
        sandbox.refuses("request request.json", &[cause]);
    }
    assert!(!sandbox.path("new").exists());
}

/// A store that has no objects, and shows the head of each request.
pub fn find_nothing(listener: TcpListener, show: impl Fn(String)) {
    for mut client in listener.incoming().take(100).map(Result::unwrap) {
        let lines = BufReader::new(&client).lines().map(Result::unwrap);
        let head: String = lines.take_while(|line| !line.is_empty()).collect();
        let (status, body) = match head.contains("list-type") {
            true => ("200 OK", "<ListBucketResult></ListBucketResult>"),
            false => ("404 Not Found", ""),
        };
        show(head);
        write!(
            client,
            "HTTP/1.1 {status}\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{body}",
            body.len()
        )
        .unwrap();
    }
}

#[test]
fn two_requests_in_one_process_each_call_their_own_region() {
    const ASKING: &str = "TIDEWARP_TEST_ASKS";
    let regions = ["eu-west-1", "ap-northeast-1", "eu-west-1"];
    // Only the environment can name an endpoint, so the test runs itself again with one, and that asks.
    if std::env::var_os(ASKING).is_some() {
        for region in regions {
            let billing = json!({ "region": region, "usd_per_hour": 1 });
            let request = json!({ "plan": { "scenario": format!("s3://bucket/{region}"), "billing": billing } });
            let answer = App::default()
                .answer(&serde_json::from_value(request).unwrap(), &Unattended::default());
            assert!(answer.unwrap_err().is_bad_input());
        }
        return;
    }
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (endpoint, (heads, heard)) =
        (format!("http://{}", listener.local_addr().unwrap()), std::sync::mpsc::channel());
    std::thread::spawn(move || find_nothing(listener, |head| heads.send(head).unwrap()));
    let (sandbox, name) =
        (Sandbox::new(), "requests::two_requests_in_one_process_each_call_their_own_region");
    let mut asking =
        sandbox.command_of(std::env::current_exe().unwrap(), &format!("--exact {name}"));
    let output = asking.env(ASKING, "1").env("AWS_ENDPOINT_URL", endpoint).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
    let mut signed: Vec<_> = (heard.try_iter())
        .map(|head| {
            let region = regions
                .into_iter()
                .find(|region| head.contains(&format!("/{region}/s3/aws4_request")));
            assert!(head.split(" HTTP/").next().unwrap().contains(region.unwrap()), "{head}");
            region.unwrap()
        })
        .collect();
    signed.dedup();
    assert_eq!(signed, regions);
}
