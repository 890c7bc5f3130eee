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
#[ignore = "needs Chromium"]
fn reports_and_the_served_page_work_in_a_browser() {
    crate::python::pytest("browser/test_pages.py");
}
