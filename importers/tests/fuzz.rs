//! Damages the sample files at random. Whatever comes of that, reading them may fail, but must not
//! panic. `PROPTEST_CASES=100000` makes a long run of it.

use std::path::Path;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use tidewarp_importers::{DemandOptions, Error, NetworkOptions, read_network};
use tidewarp_routing::build;
use tidewarp_traffic::{MemoryTables, Warnings};

/// A network, and the demand to give it in place of its own.
const IMPORTS: [(&str, Option<&str>); 10] = [
    ("osm/square.osm", None),
    ("gmns", None),
    ("gmns-signals", None),
    ("gmns", Some("plain/matrix.csv")),
    ("gmns", Some("plain/trips.csv")),
    ("gmns", Some("plain/places.csv")),
    ("tntp/Town_net.tntp", None),
    ("matsim/config.xml", None),
    ("matsim/network.xml", Some("matsim/plans_v4.xml")),
    ("sumo/town.sumocfg", None),
];

const AWKWARD: [&str; 24] = [
    "",
    "0",
    "-1",
    "1e308",
    "1e-320",
    "NaN",
    "inf",
    "4294967295",
    "99999999999999999999",
    "255",
    "\"",
    "<",
    "</a>",
    "&x;",
    ",",
    ";",
    "\n",
    ":",
    "(",
    "é",
    "1",
    "2",
    "a",
    "ab",
];

#[derive(Clone, Debug)]
enum Damage {
    Cut(Index),
    Byte(Index, u8),
    /// Puts this in place of a word or number.
    Word(Index, &'static str),
    /// Puts another of the file's words there.
    Swap(Index, Index),
    /// Repeats a line so often.
    Line(Index, usize),
}

fn damage() -> impl Strategy<Value = Damage> {
    prop_oneof![
        1 => any::<Index>().prop_map(Damage::Cut),
        1 => any::<(Index, u8)>().prop_map(|(at, byte)| Damage::Byte(at, byte)),
        8 => (any::<Index>(), select(&AWKWARD[..])).prop_map(|(at, word)| Damage::Word(at, word)),
        4 => any::<(Index, Index)>().prop_map(|(at, other)| Damage::Swap(at, other)),
        3 => (any::<Index>(), 0..3usize).prop_map(|(at, times)| Damage::Line(at, times)),
    ]
}

fn damaged(mut bytes: Vec<u8>, damage: &Damage) -> Vec<u8> {
    bytes.push(b'\n');
    let in_word = |byte: &u8| byte.is_ascii_alphanumeric() || b"._".contains(byte);
    let mut pieces: Vec<&[u8]> = bytes.chunk_by(|a, b| in_word(a) == in_word(b)).collect();
    match *damage {
        Damage::Cut(at) => bytes.truncate(at.index(bytes.len())),
        Damage::Byte(at, byte) => *at.get_mut(&mut bytes) = byte,
        Damage::Word(at, word) => {
            *at.get_mut(&mut pieces) = word.as_bytes();
            return pieces.concat();
        }
        Damage::Swap(at, other) => {
            *at.get_mut(&mut pieces) = *other.get(&pieces);
            return pieces.concat();
        }
        Damage::Line(at, times) => {
            let mut lines: Vec<_> =
                bytes.split_inclusive(|&byte| byte == b'\n').map(Vec::from).collect();
            *at.get_mut(&mut lines) = at.get(&lines).repeat(times);
            return lines.concat();
        }
    }
    bytes
}

fn import(folder: &Path, (network, demand): (&str, Option<&str>)) -> Result<(), Error> {
    let warnings = &mut Warnings::default();
    let imported = read_network(&folder.join(network), &NetworkOptions::default(), warnings)?;
    let options = DemandOptions {
        files: Vec::from_iter(demand.map(|file| folder.join(file))),
        ..Default::default()
    };
    let demand = imported.read_demand(&options, warnings)?.unwrap_or_default();
    build(&imported.network, &demand, &mut MemoryTables::default(), warnings, &mut |_, _| {})?;
    Ok(())
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1500,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn damaged_files_are_read_or_refused_in_words(
        files in select(&IMPORTS[..]),
        victim in any::<Index>(),
        damages in prop::collection::vec(damage(), 0..4),
    ) {
        let (scratch, mut copies) = (tempfile::tempdir()?, Vec::new());
        let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/samples");
        for folder in [Some(files.0), files.1].into_iter().flatten().filter_map(|f| f.split('/').next()) {
            std::fs::create_dir_all(scratch.path().join(folder))?;
            for entry in samples.join(folder).read_dir()?.flatten() {
                copies.push(scratch.path().join(folder).join(entry.file_name()));
                std::fs::copy(entry.path(), &copies[copies.len() - 1])?;
            }
        }
        copies.sort();
        let victim = files.1.map_or(victim.get(&copies).clone(), |file| scratch.path().join(file));
        std::fs::write(&victim, damages.iter().fold(std::fs::read(&victim)?, damaged))?;
        if let Err(error) = import(scratch.path(), files) {
            prop_assert!(!damages.is_empty() && error.to_string().len() > 10, "{error}");
        }
    }
}
