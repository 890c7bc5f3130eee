//! The commands that the manual gives work as they stand.
#![cfg(target_os = "linux")]

use crate::sandbox::{Sandbox, own};
use crate::serving::Server;

/// A grid of streets round the place that the manual closes. A format is told by its content, so this
/// can stand in for a PBF file.
fn extract() -> String {
    let (mut osm, id) = (String::from("<osm>"), |x: u32, y: u32| 1 + x + 16 * y);
    for (x, y) in (0..256).map(|n| (n % 16, n / 16)) {
        let (lon, lat) = (139.687 + 0.002 * f64::from(x), 35.650 + 0.002 * f64::from(y));
        osm += &format!("<node id='{}' lon='{lon}' lat='{lat}'/>", id(x, y));
    }
    for (way, across) in (0..32).map(|way| (way, way / 2)) {
        let nodes =
            (0..16).map(|along| if way % 2 == 0 { id(along, across) } else { id(across, along) });
        let nodes: String = nodes.map(|node| format!("<nd ref='{node}'/>")).collect();
        let (name, lanes) =
            if way == 15 { ("明治通り".into(), 4) } else { (format!("Street {way}"), 2) };
        osm += &format!(
            "<way id='{way}'>{nodes}<tag k='highway' v='secondary'/><tag k='name' v='{name}'/><tag k='lanes' v='{lanes}'/></way>"
        );
    }
    osm + "</osm>"
}

/// Saves each TOML block under the name in its first line, and what `printf` writes. Then it runs each line that begins
/// with `tidewarp`, and counts those.
fn follow(sandbox: &Sandbox, page: &str) -> usize {
    let text = std::fs::read_to_string(own("..").join(page)).unwrap();
    let blocks = || text.split("```").skip(1).step_by(2);
    for toml in blocks().filter_map(|block| block.strip_prefix("toml\n# ")) {
        let (name, content) = toml.split_once('\n').unwrap();
        sandbox.write(name, content);
    }
    let lines = blocks().filter(|block| block.starts_with("sh\n")).flat_map(str::lines);
    for (text, name) in
        lines.clone().filter_map(|line| line.strip_prefix("printf '")?.split_once("' > "))
    {
        sandbox.write(name, text.replace("\\n", "\n"));
    }
    let commands: Vec<_> =
        lines.filter_map(|line| line.strip_prefix("tidewarp ")?.split('#').next()).collect();
    for command in &commands {
        if command.starts_with("serve") {
            let server = Server::start(sandbox, command);
            assert_eq!(server.send("GET /", "", "").0, 200);
            server.stop();
        } else {
            sandbox.text(command);
        }
    }
    commands.len()
}

#[test]
fn the_readme_and_the_tutorial_can_be_followed() {
    for (page, least) in [("README.md", 5), ("docs/tutorial.md", 10), ("docs/jobs.md", 6)] {
        let sandbox = Sandbox::new();
        sandbox.write("city.osm.pbf", extract());
        assert!(follow(&sandbox, page) >= least, "{page}");
    }
}

#[test]
fn the_page_on_works_can_be_followed() {
    let sandbox = Sandbox::new();
    sandbox.write("city.osm.pbf", extract());
    sandbox.json("import city.osm.pbf --trips 2000 --out city");
    sandbox.json("run city --out day");
    assert_eq!(follow(&sandbox, "docs/works.md"), 2);
}

#[test]
fn the_study_of_the_importing_page_can_be_followed() {
    let sandbox = Sandbox::with_study();
    assert!(follow(&sandbox, "docs/importing.md") >= 7);
    assert!(sandbox.read("fit.html").contains("<circle"));
}

#[test]
fn every_command_has_an_example_and_a_place_in_the_reference() {
    let (sandbox, reference) =
        (Sandbox::new(), std::fs::read_to_string(own("../docs/commands.md")).unwrap());
    let mut commands = vec![String::new()];
    while let Some(command) = commands.pop() {
        let help = sandbox.text(&format!("{command} --help"));
        let listed = help
            .split_once("Commands:\n")
            .unwrap_or_default()
            .1
            .lines()
            .take_while(|line| !line.is_empty());
        let names = listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
        commands.extend(
            names
                .filter(|name| !["", "help"].contains(name))
                .map(|name| format!("{command} {name}")),
        );
        if !command.is_empty() {
            assert!(
                help.split_once("Example:").unwrap().1.contains(&format!("tidewarp{command}")),
                "{command}"
            );
            assert!(reference.contains(&format!("`{}", command.trim())), "{command}");
        }
    }
    assert_eq!(sandbox.text("--version").trim(), concat!("tidewarp ", env!("CARGO_PKG_VERSION")));
    assert!(
        ["bash", "zsh", "fish"]
            .iter()
            .all(|shell| sandbox.text(&format!("completions {shell}")).contains("time-parallel"))
    );
}
