//! Real networks, which are other people's and are kept in `shared/` beside the checkout.

use crate::one_answer::{BOTH, run_every_way};
use crate::sandbox::{Sandbox, change, number, rows};
use crate::sweeps::assert_exact;

fn tokyo() -> Sandbox {
    let sandbox = Sandbox::new();
    let import = sandbox.json("import shared/data/osm/tokyo-shinjuku-shibuya/shinjuku-shibuya.osm.pbf --trips 200000 --profile tokyo --out tokyo");
    assert_eq!(import["drive_on"], "left");
    sandbox
}

#[test]
#[ignore = "needs ../shared"]
fn tokyo_has_one_answer() {
    run_every_way(&tokyo(), "tokyo", "0:00=1,6:00=3,20:00=2", &BOTH);
}

#[test]
#[ignore = "needs ../shared"]
fn tokyo_is_believable_and_answers_a_closure_exactly() {
    let sandbox = tokyo();
    let day = sandbox.json("run tokyo --out day --schedule 0:00=1,6:00=3,20:00=2");
    assert_eq!(day["trips_completed"], 200_000);
    assert!(day["stuck_releases"].as_u64() < Some(2000));
    let trips = rows(&sandbox.text("export day trips"));
    let sum = |column| trips.iter().map(|trip| number(trip, column)).sum::<f64>();
    let kph = 3.6 * sum("distance_m") / sum("travel_time_s");
    assert!((12.0..35.0).contains(&kph), "{kph} km/h");

    sandbox.write(
        "closure.toml",
        change("kind = 'close'; near = [139.7020, 35.6640]; from = '08:00'; until = '09:00'"),
    );
    let closed = sandbox.json("whatif day --changes closure.toml --out closed --verify");
    assert!(closed["trips_changed"].as_u64() > Some(0) && closed["fell_back"] == false, "{closed}");
}

#[test]
#[ignore = "needs ../shared"]
fn fifty_rows_of_a_sweep_of_tokyo_equal_their_full_runs() {
    let sandbox = tokyo();
    sandbox.json("run tokyo --out day");
    sandbox.json(
        "sweep day --each link --apply close --from 8:00 --until 9:00 --sample 200 --out ranks",
    );
    let ranking = rows(&sandbox.read("ranks/ranking.csv"));
    let met: Vec<_> = ranking.iter().filter(|row| row["trips_changed"] != "0").collect();
    assert!(met.len() >= 50);
    let sampled = (0..50).map(|nth| met[nth * met.len() / 50]);
    assert_exact(&sandbox, "tokyo", sampled, |id| {
        format!("kind = 'close'; link = '{id}'; from = '8:00'; until = '9:00'")
    });
}

#[test]
#[ignore = "needs ../shared"]
fn osm_extracts_have_the_junctions_and_links_that_an_independent_count_gives() {
    let sandbox = Sandbox::new();
    let extracts = [
        ("tokyo-shinjuku-shibuya/shinjuku-shibuya.osm.gz", 14_675.0, 34_507.0),
        ("monaco/monaco.osm.pbf", 1_714.0, 3_218.0),
        ("krems/krems.osm.gz", 465.0, 886.0),
        ("tokyo-shibuya-station/shibuya.osm", 539.0, 1_027.0),
    ];
    for (file, junctions, links) in extracts {
        let report =
            sandbox.json(&format!("import shared/data/osm/{file} --trips 2000 --out map --force"));
        for (key, count) in [("junctions", junctions), ("links", links)] {
            assert!((report[key].as_f64().unwrap() / count - 1.0).abs() < 0.1, "{file}: {report}");
        }
        assert_eq!(sandbox.json("run map --out day --force")["trips_completed"], 2000);
    }
    sandbox.json(
        "import shared/data/osm/tokyo-shibuya-station/shibuya.osm.pbf --trips 2000 --out binary",
    );
    assert_eq!(
        sandbox.json("run binary --out a")["digest"],
        sandbox.json("run map --out b")["digest"]
    );
    sandbox.refuses(
        "import shared/data/osm/tokyo-center-nodes-only/tokyo-center.osm.pbf --out c",
        &["no ways"],
    );
}

#[test]
#[ignore = "needs ../shared"]
fn tokyos_events_are_predicted_within_a_tenth_in_every_hour() {
    let sandbox = tokyo();
    sandbox.json("run tokyo --out day --workers 2 --no-history");
    let cost: serde_json::Value = serde_json::from_str(&sandbox.read("day/cost.json")).unwrap();
    let hourly = |column: &str| {
        let hours = cost["content"]["timeline"][column].as_array().unwrap().chunks(12).take(24);
        hours
            .map(|hour| hour.iter().map(|events| events.as_f64().unwrap()).sum())
            .collect::<Vec<f64>>()
    };
    for column in ["forecast_events", "predicted_events"] {
        let ratios =
            hourly(column).into_iter().zip(hourly("events")).map(|(ours, actual)| ours / actual);
        let worst = ratios.map(|ratio| (ratio - 1.0).abs()).fold(0.0, f64::max);
        println!("{column}: off by at most {worst:.3}");
        assert!(worst < 0.1, "{column}: {worst}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn tokyos_ten_busiest_links_are_closed_slowed_and_narrowed_exactly() {
    let sandbox = tokyo();
    sandbox.json("run tokyo --out day");
    let mut links = rows(&sandbox.text("export day links --interval 3600000"));
    links.sort_by_key(|link| std::cmp::Reverse(number(link, "volume") as u64));
    for link in &links[..10] {
        for keys in
            ["kind = 'close'", "kind = 'speed'; factor = 0.3", "kind = 'capacity'; factor = 0.1"]
        {
            sandbox.write(
                "peak.toml",
                change(&format!(
                    "{keys}; link = '{}'; from = '7:00'; until = '9:30'",
                    link["link_id"]
                )),
            );
            let answer = sandbox.json("whatif day --changes peak.toml --out peak --force --verify");
            assert!(
                answer["verified"] == true && answer["trips_changed"].as_u64() > Some(0),
                "{answer}"
            );
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn every_shared_case_passes() {
    let words = format!("shared/cases/run {}", env!("CARGO_BIN_EXE_tidewarp"));
    let sandbox = Sandbox::new();
    let output = sandbox.command_of("python3", &words).output().unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&[output.stdout, output.stderr].concat())
    );
}
