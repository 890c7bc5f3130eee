//! Bad input ends with exit code 2, a message that names the cause, and nothing lost.

use crate::sandbox::{Sandbox, change, shared};

#[test]
fn a_missing_file_or_folder_is_named() {
    let sandbox = Sandbox::with_day();
    sandbox.refuses("import gone.osm.pbf --out a", &["gone.osm.pbf", "no such file"]);
    sandbox.refuses("run gone --out a", &["gone", "no such folder"]);
    sandbox.refuses("whatif day --changes gone.toml --out a", &["gone.toml", "no such file"]);
    sandbox.refuses("whatif city --changes gone.toml --out a", &["city", "it is a scenario"]);
    assert!(!sandbox.path("a").exists());
}

#[test]
fn a_faulty_change_is_named_with_its_line() {
    let sandbox = Sandbox::with_day();
    let faults: [(&str, &[&str]); 18] = [
        ("kind = 'close'; link = '1x7'", &["no link `1x7`", "closest are `107`"]),
        ("kind = 'close'; junction = 99999", &["no junction `99999`"]),
        ("kind = 'remove-trip'; trip = '4000'", &["no trip `4000`"]),
        ("kind = 'speed'; link = 1; factor = 0", &["`factor` must be a positive number"]),
        ("kind = 'speed'; link = 1; factor = -0.5", &["`factor` must be a positive number"]),
        ("kind = 'capacity'; link = 1; factor = nan", &["`factor` must be a positive number"]),
        ("kind = 'speed'; link = 1; factor = 1e-9", &["from 0.0001 on"]),
        ("kind = 'speed'; link = 1; factor = 1e12", &["at most 10000"]),
        ("kind = 'close'; near = [nan, 0]", &["NaN", "`near`"]),
        ("kind = 'close'; near = [inf, 0]", &["inf", "`near`"]),
        ("kind = 'close'; near = [5e6, 5e6]", &["5000000", "`near`"]),
        ("kind = 'speed'; link = 1", &["needs `factor`"]),
        ("kind = 'close'; link = 1; untill = '9:00'", &["unknown field `untill`"]),
        ("kind = 'close'; link = 1; factor = 2", &["takes no `factor`"]),
        ("kind = 'close'; link = 1; from = '9:00'; until = '8:00'", &["later than `from`"]),
        ("kind = 'close'; link = 1; junction = 1", &["exactly one of"]),
        ("kind = 'shut'; link = 1", &["no kind of change `shut`"]),
        ("kind = 'reroute-trip'; trip = 1; route = [1, 900]", &["the route breaks"]),
    ];
    for (keys, causes) in faults {
        sandbox.write("bad.toml", change("kind = 'close'; link = 5") + &change(keys));
        for command in ["whatif day", "run city"] {
            sandbox.refuses(
                &format!("{command} --changes bad.toml --out a"),
                &[&["bad.toml, line 4"], causes].concat(),
            );
        }
    }
    sandbox.write("bad.toml", "[[changes]]\nkind = 'close'\n");
    sandbox.refuses("whatif day --changes bad.toml --out a", &["unknown field `changes`"]);
    sandbox
        .refuses("sweep day --each link --apply speed=0 --out a", &["--apply: `factor` must be"]);
    assert!(!sandbox.path("a").exists());
}

#[test]
fn an_existing_output_is_replaced_only_by_force_and_never_if_it_is_needed_or_foreign() {
    let sandbox = Sandbox::with_day();
    sandbox.write("none.toml", "");
    sandbox.write("thesis/chapter.txt", "years of work");
    sandbox.write("day/notes.txt", "mine");
    sandbox.refuses("run city --out day", &["day already exists", "--force"]);
    sandbox.refuses("generate city --junctions 9 --trips 1 --out city", &["city already exists"]);
    sandbox.refuses("run city --out thesis --force", &["other files"]);
    sandbox.refuses("run city --out city --force", &["needed as an input"]);
    sandbox.refuses("whatif day --changes none.toml --out day --force", &["needed as an input"]);
    sandbox.refuses("run city --out day --force --changes thesis/chapter.txt", &["line 1"]);
    sandbox.refuses(
        "whatif day --changes none.toml --out day/scenario --force",
        &["needed as an input"],
    );
    sandbox.write("empty.net.xml", "<net/>");
    sandbox.refuses("import empty.net.xml --out city --force", &["no link"]);
    sandbox.json("run city --out day/within");
    sandbox.json("run city --out day --force");
    let same = sandbox.json("whatif day/within --changes none.toml --out same");
    assert!(same["warnings"].to_string().contains("none.toml has no [[change]]"));
    assert_eq!(
        [sandbox.read("thesis/chapter.txt"), sandbox.read("day/notes.txt")],
        ["years of work", "mine"]
    );
}

#[test]
fn options_that_cannot_work_are_refused() {
    let sandbox = Sandbox::with_day();
    sandbox.refuses("run city --out a --schedule 6:00=2", &["begin at 0:00"]);
    sandbox.refuses("run city --out a --schedule 0:00=1,6:00=0", &["from 1 to"]);
    sandbox.refuses("run city --out a --schedule 0:00=1,7:00=2,6:00=1", &["must rise"]);
    sandbox.refuses("run city --out a --workers 2 --sync sequential", &["one process"]);
    sandbox
        .refuses("run city --out a --machine z9.huge", &["no list price for `z9.huge`", "--price"]);
    sandbox.refuses("generate phold --lps 10 --end 5 --remote 2 --out a", &["`remote` must be"]);
    sandbox.refuses("generate city --junctions 9 --trips 5 --hours 0 --out a", &["hours must be"]);
    assert!(!sandbox.path("a").exists());
}

#[test]
fn degrees_name_a_link_of_a_projected_network() {
    let sandbox = Sandbox::with_samples();
    sandbox.json("import sumo/town.sumocfg --out city");
    sandbox.json("run city --out day");
    let digest = |place: &str| {
        sandbox.write("slow.toml", change(&format!("kind = 'speed'; factor = 0.5; {place}")));
        sandbox.json("whatif day --changes slow.toml --out slow --force")["digest"].clone()
    };
    // UTM zone 54 has 500,050 m east and 3,900,000 m north there. The plane has such a point too.
    assert_eq!(digest("near = [141.00055, 35.24306]"), digest("link = 'ab'"));
    assert_ne!(digest("near = [141.0, 35.0]"), digest("link = 'ab'"));
}

#[test]
fn absurd_speeds_are_warned_of_and_absurd_cells_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("net/node.csv", "node_id,x_coord,y_coord\n1,0,0\n2,100,0\n");
    let write = |speed: &str, name: &str| {
        let header = "link_id,from_node_id,to_node_id,length,free_speed,name";
        sandbox.write("net/link.csv", format!("{header}\na,1,2,100,{speed},\"{name}\"\n"));
    };
    for speed in ["1e-9", "1e12"] {
        write(speed, "");
        assert!(
            sandbox.json("import net --out city --force")["warnings"]
                .to_string()
                .contains("a speed under 0.1 or over 1000")
        );
    }
    for lines in [100, 40_000] {
        write("50", &("x".repeat(999) + "\n").repeat(lines));
        sandbox.refuses("import net --out a", &["over the limit", "check its quotes"]);
    }
}

#[test]
fn escape_codes_in_a_name_do_not_reach_the_terminal() {
    let (sandbox, name) = (Sandbox::new(), "High\u{1b}]0;x\u{7}\u{9b}2J Street");
    sandbox.write("net/node.csv", "node_id,x_coord,y_coord\n1,0,0\n2,100,0\n");
    sandbox.write(
        "net/link.csv",
        format!("link_id,from_node_id,to_node_id,length,free_speed,name\na,1,2,100,50,{name}\nb,2,1,100,50,{name}\n"),
    );
    sandbox.json("import net --trips 9 --out city");
    sandbox.json("run city --out day");
    sandbox.write("odd.toml", change("kind = 'close'; street = 'High'"));
    let sweep = "sweep day --each link --apply speed=0.5 --out ranks --force";
    for words in [sweep, &format!("{sweep} --json"), "whatif day --changes odd.toml --out a"] {
        let output = sandbox.command(words).output().unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(
            text.contains("2J Street") && !text.replace('\n', "").contains(char::is_control),
            "{text:?}"
        );
    }
    assert_eq!(sandbox.json(sweep)["worst"][0]["name"], name);
}

#[test]
#[ignore = "needs ../shared"]
fn an_extract_that_is_cut_just_after_a_block_is_refused() {
    let (sandbox, whole) =
        (Sandbox::new(), std::fs::read(shared("data/osm/monaco/monaco.osm.pbf")).unwrap());
    for extra in 1..=3 {
        sandbox.write("cut.pbf", [&whole[..], &vec![0; extra]].concat());
        sandbox.refuses("import cut.pbf --out a", &["cut short"]);
    }
}
