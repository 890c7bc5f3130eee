//! What reports say, whatever they are of. `browser/` looks at what they draw.

use crate::sandbox::{Sandbox, change};

fn report(sandbox: &Sandbox, folder: &str) -> String {
    sandbox.read(sandbox.json(&format!("report {folder}"))["out"].as_str().unwrap())
}

#[test]
fn a_network_without_coordinates_gets_its_tables_and_the_reason() {
    let sandbox = Sandbox::with_samples();
    std::fs::remove_file(sandbox.path("tntp/Town_node.tntp")).unwrap();
    sandbox.json("import tntp --out town");
    sandbox.json("run town --out day");
    sandbox.write("slow.toml", change("kind = 'speed'; link = '4-5'; factor = 0.5"));
    sandbox.json("whatif day --changes slow.toml --out slow");
    sandbox.json("sweep day --each link --apply speed=0.5 --out ranks");
    // Three trips each take 105 s longer.
    let expected = [
        ("day", "Departures an hour"),
        ("slow", r#"<td>4-5</td><td class="number">5.2 min"#),
        ("ranks", "5.2 min"),
    ];
    for (folder, words) in expected {
        let html = report(&sandbox, folder).replace(" class=\"\"", "");
        assert!(
            html.contains("the network has no coordinates") && html.contains(words),
            "{folder}"
        );
    }
    sandbox.rename("day", "moved");
    assert!(report(&sandbox, "ranks").contains("is no longer at"));
}

/// The figures in a report's account of a delay: the whole, and then its parts.
fn account_s(html: &str) -> Vec<f64> {
    let text = html.split("The delay of ").nth(1).unwrap().split('<').next().unwrap();
    assert!(!text.contains("cannot place"), "{text}");
    let words = Vec::from_iter(text.split(' '));
    let seconds = |pair: &[&str]| {
        let unit_s =
            [("s", 1.0), ("min", 60.0), ("h", 3600.0)].into_iter().find(|unit| unit.0 == pair[1]);
        Some(pair[0].parse::<f64>().ok()? * unit_s?.1)
    };
    words.windows(2).filter_map(seconds).collect()
}

#[test]
fn the_map_accounts_for_those_who_wait_at_a_closure() {
    let sandbox = Sandbox::with_samples();
    // Nothing leads round either: one is the first link of most trips, and one their last.
    for (options, link) in
        [("", "ab"), ("", "cd"), ("--simple-junctions", "ab"), ("--simple-junctions", "cd")]
    {
        sandbox.json(&format!("import gmns --out town --force {options}"));
        sandbox.json("run town --out day --force");
        sandbox.write(
            "close.toml",
            change(&format!("kind = 'close'; link = '{link}'; until = '30:00'")),
        );
        let answer = sandbox.json("whatif day --changes close.toml --out closed --force");
        let (html, delay_s) =
            (report(&sandbox, "closed"), answer["delta_travel_time_s"].as_f64().unwrap());
        let parts_s: f64 = account_s(&html)[1..].iter().sum();
        assert!(delay_s > 36_000.0 && (parts_s / delay_s - 1.0).abs() < 0.01, "{options} {link}");
        let worst = html.split("Worst-hit links").nth(1).unwrap().split("</a>").next().unwrap();
        assert!(worst.ends_with(&format!(">{link}")), "{worst}");
    }
}

#[test]
fn a_sweep_says_what_it_has_not_tried() {
    let sandbox = Sandbox::with_day();
    let links = sandbox.json("info city")["links"].as_u64().unwrap();
    sandbox.json("sweep day --each link --apply close --sample 4 --min-impact 99999999 --out some");
    let html = report(&sandbox, "some").replace(',', "");
    assert!(html.contains(&format!("4 of {links} links at random")) && !html.contains("in turn"));
    assert!(html.contains(">Not simulated</td>"));
}

#[test]
fn a_jam_is_warned_of_and_a_light_day_is_not() {
    let sandbox = Sandbox::new();
    for (trips, jams) in [(300, false), (20_000, true)] {
        let city = format!("--junctions 25 --trips {trips} --hours 1 --junction-rules");
        sandbox.json(&format!("generate city {city} --out city --force"));
        sandbox.json("run city --out day --force");
        let html = report(&sandbox, "day");
        assert_eq!(html.contains("Traffic jams."), jams);
        assert!(html.contains("Worst links") && html.contains("<dt>Worst "));
    }
}

#[test]
fn tiles_need_an_address_a_credit_and_a_place_on_the_globe() {
    let sandbox = Sandbox::with_samples();
    sandbox.json("import matsim/config.xml --out town");
    sandbox.json("run town --out day");
    let tiles = |address| format!("report day --tiles {address} --tiles-credit Ours");
    sandbox.refuses("report day --tiles http://127.0.0.1/{z}/{x}/{y}", &["--tiles-credit"]);
    for address in ["http://127.0.0.1/{z}/{x}", "file:///{z}/{x}/{y}", "http://a;b/{z}/{x}/{y}"] {
        sandbox.refuses(&tiles(address), &["is no address of tiles"]);
    }
    sandbox.refuses(&tiles("http://127.0.0.1/{z}/{x}/{y}"), &["no coordinate system"]);
}

#[test]
fn another_model_gets_its_figures_its_engine_and_its_cost() {
    let sandbox = Sandbox::new();
    sandbox.json("generate chord --nodes 40 --queries 100 --out ring");
    sandbox.json("run ring --out day --no-history");
    let html = report(&sandbox, "day");
    assert!(
        ["mean_hops", "Anti-messages", "Time alive", "<svg"]
            .iter()
            .all(|words| html.contains(words))
    );
    sandbox.json("run ring --out day --force");
    assert!(!sandbox.path("day/report.html").exists());
    sandbox.refuses("report ring", &["it is a scenario"]);
}

#[test]
#[ignore = "needs Chromium and Firefox"]
fn reports_and_the_served_page_work_in_a_browser() {
    crate::python::pytest("browser");
}
