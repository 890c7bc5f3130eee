//! What reports say, whatever they are of. `browser/` looks at what they draw.

use crate::desk::{Desk, change};

fn report(desk: &Desk, folder: &str) -> String {
    desk.read(desk.json(&format!("report {folder}"))["out"].as_str().unwrap())
}

#[test]
fn a_network_without_coordinates_gets_its_tables_and_the_reason() {
    let desk = Desk::with_samples();
    std::fs::remove_file(desk.path("tntp/Town_node.tntp")).unwrap();
    desk.json("import tntp --out town");
    desk.json("run town --out day");
    desk.write("slow.toml", change("kind = 'speed'; link = '4-5'; factor = 0.5"));
    desk.json("whatif day --changes slow.toml --out slow");
    desk.json("sweep day --each link --apply speed=0.5 --out ranks");
    // Three trips each take 105 s longer.
    let expected = [
        ("day", "Departures an hour"),
        ("slow", r#"<td>4-5</td><td class="number">5.2 min"#),
        ("ranks", "5.2 min"),
    ];
    for (folder, words) in expected {
        let html = report(&desk, folder).replace(" class=\"\"", "");
        assert!(
            html.contains("the network has no coordinates") && html.contains(words),
            "{folder}"
        );
    }
    desk.rename("day", "moved");
    assert!(report(&desk, "ranks").contains("is no longer at"));
}

#[test]
fn another_model_gets_its_figures_its_engine_and_its_cost() {
    let desk = Desk::new();
    desk.json("generate chord --nodes 40 --queries 100 --out ring");
    desk.json("run ring --out day --no-history");
    let html = report(&desk, "day");
    assert!(
        ["mean_hops", "Anti-messages", "Time alive", "<svg"]
            .iter()
            .all(|words| html.contains(words))
    );
    desk.json("run ring --out day --force");
    assert!(!desk.path("day/report.html").exists());
    desk.refuses("report ring", &["it is a scenario"]);
}

#[test]
#[ignore = "needs Chromium"]
fn reports_and_the_served_page_work_in_a_browser() {
    crate::python::pytest("browser/test_pages.py");
}
