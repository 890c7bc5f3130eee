//! Runs Tidewarp beside its baselines, and prints a table of ratios. One outside its bound is named.
//!
//! `cargo bench --bench ratios -- [SUITE...]`. Run it with nothing else running.

mod adapting;
mod assignment;
mod baselines;
mod before;
mod busy_roads;
mod elastic;
mod engine;
mod extremes;
mod importing;
mod junctions;
mod lab;
mod methods;
mod what_ifs;
mod works;

use std::path::Path;
use std::process::ExitCode;

use lab::{Lab, Outcome};

type Suite = fn(&Lab) -> Outcome;

const SUITES: [(&str, Suite); 23] = [
    ("rollback", methods::rollback),
    ("cloning", methods::cloning),
    ("spans", methods::spans),
    ("import", importing::pbf),
    ("matrices", importing::matrices),
    ("phold", engine::phold),
    ("grid", engine::grid),
    ("scaling", engine::scaling),
    ("length", engine::length),
    ("junctions", junctions::rules),
    ("sweeps", what_ifs::sweeps),
    ("worst", what_ifs::worst),
    ("extremes", extremes::all),
    ("elastic", elastic::day),
    ("migration", elastic::migration),
    ("passes", assignment::passes),
    ("adapt", adapting::collector),
    ("works", works::against_all),
    ("wide", busy_roads::wide),
    ("commute", busy_roads::commute),
    ("tokyo", engine::tokyo),
    ("tokyo-passes", assignment::tokyo),
    ("before", before::all),
];

fn main() -> ExitCode {
    let mut chosen: Vec<String> =
        std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let is_suite = |name: &String| SUITES.iter().any(|(suite, _)| suite == name);
    // Scripts may still name a folder of baselines first. Cargo runs benchmarks in their package's
    // folder; the shell's own is in PWD.
    let shell = std::env::var_os("PWD").unwrap_or_default();
    if chosen
        .first()
        .is_some_and(|first| !is_suite(first) && Path::new(&shell).join(first).is_dir())
    {
        chosen.remove(0);
    }
    if !chosen.iter().all(is_suite) {
        eprintln!(
            "usage: cargo bench --bench ratios -- [{}]...",
            SUITES.map(|suite| suite.0).join("|")
        );
        return ExitCode::from(2);
    }
    let mut suites = SUITES
        .into_iter()
        .filter(|(name, _)| chosen.is_empty() || chosen.iter().any(|c| c == name));
    println!("| Work | Measured | Ratio |\n|---|---|---|");
    match Lab::new().and_then(|lab| suites.try_for_each(|(_, suite)| suite(&lab))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
