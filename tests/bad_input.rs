//! Bad input ends with exit code 2, a message that names the cause, and nothing lost.

use crate::desk::{Desk, change};

#[test]
fn a_missing_file_or_folder_is_named() {
    let desk = Desk::with_day();
    desk.refuses("import gone.osm.pbf --out a", &["gone.osm.pbf", "no such file"]);
    desk.refuses("run gone --out a", &["gone", "no such folder"]);
    desk.refuses("whatif day --changes gone.toml --out a", &["gone.toml", "no such file"]);
    desk.refuses("whatif city --changes gone.toml --out a", &["city", "it is a scenario"]);
    assert!(!desk.path("a").exists());
}

#[test]
fn a_faulty_change_is_named_with_its_line() {
    let desk = Desk::with_day();
    let faults: [(&str, &[&str]); 13] = [
        ("kind = 'close'; link = '1x7'", &["no link `1x7`", "closest are `107`"]),
        ("kind = 'close'; junction = 99999", &["no junction `99999`"]),
        ("kind = 'remove-trip'; trip = '4000'", &["no trip `4000`"]),
        ("kind = 'speed'; link = 1; factor = 0", &["`factor` must be a positive number"]),
        ("kind = 'speed'; link = 1; factor = -0.5", &["`factor` must be a positive number"]),
        ("kind = 'capacity'; link = 1; factor = nan", &["`factor` must be a positive number"]),
        ("kind = 'speed'; link = 1", &["needs `factor`"]),
        ("kind = 'close'; link = 1; untill = '9:00'", &["unknown field `untill`"]),
        ("kind = 'close'; link = 1; factor = 2", &["takes no `factor`"]),
        ("kind = 'close'; link = 1; from = '9:00'; until = '8:00'", &["later than `from`"]),
        ("kind = 'close'; link = 1; junction = 1", &["exactly one of"]),
        ("kind = 'shut'; link = 1", &["no kind of change `shut`"]),
        ("kind = 'reroute-trip'; trip = 1; route = [1, 900]", &["the route breaks"]),
    ];
    for (keys, causes) in faults {
        desk.write("bad.toml", change("kind = 'close'; link = 5") + &change(keys));
        for command in ["whatif day", "run city"] {
            desk.refuses(
                &format!("{command} --changes bad.toml --out a"),
                &[&["bad.toml, line 4"], causes].concat(),
            );
        }
    }
    desk.write("bad.toml", "[[changes]]\nkind = 'close'\n");
    desk.refuses("whatif day --changes bad.toml --out a", &["unknown field `changes`"]);
    desk.refuses("sweep day --each link --apply speed=0 --out a", &["--apply: `factor` must be"]);
    assert!(!desk.path("a").exists());
}

#[test]
fn an_existing_output_is_replaced_only_by_force_and_never_if_it_is_needed_or_foreign() {
    let desk = Desk::with_day();
    desk.write("none.toml", "");
    desk.write("thesis/chapter.txt", "years of work");
    desk.write("day/notes.txt", "mine");
    desk.refuses("run city --out day", &["day already exists", "--force"]);
    desk.refuses("generate city --junctions 9 --trips 1 --out city", &["city already exists"]);
    desk.refuses("run city --out thesis --force", &["other files"]);
    desk.refuses("run city --out city --force", &["needed as an input"]);
    desk.refuses("whatif day --changes none.toml --out day --force", &["needed as an input"]);
    desk.refuses("run city --out day --force --changes thesis/chapter.txt", &["line 1"]);
    desk.refuses(
        "whatif day --changes none.toml --out day/scenario --force",
        &["needed as an input"],
    );
    desk.write("empty.net.xml", "<net/>");
    desk.refuses("import empty.net.xml --out city --force", &["no link"]);
    desk.json("run city --out day/within");
    desk.json("run city --out day --force");
    let same = desk.json("whatif day/within --changes none.toml --out same");
    assert!(same["warnings"].to_string().contains("none.toml has no [[change]]"));
    assert_eq!(
        [desk.read("thesis/chapter.txt"), desk.read("day/notes.txt")],
        ["years of work", "mine"]
    );
}

#[test]
fn options_that_cannot_work_are_refused() {
    let desk = Desk::with_day();
    desk.refuses("run city --out a --schedule 6:00=2", &["begin at 0:00"]);
    desk.refuses("run city --out a --schedule 0:00=1,6:00=0", &["from 1 to"]);
    desk.refuses("run city --out a --schedule 0:00=1,7:00=2,6:00=1", &["must rise"]);
    desk.refuses("run city --out a --workers 2 --sync sequential", &["one process"]);
    desk.refuses("run city --out a --machine z9.huge", &["no list price for `z9.huge`", "--price"]);
    desk.refuses("generate phold --lps 10 --end 5 --remote 2 --out a", &["`remote` must be"]);
    desk.refuses("generate city --junctions 9 --trips 5 --hours 0 --out a", &["hours must be"]);
    assert!(!desk.path("a").exists());
}
