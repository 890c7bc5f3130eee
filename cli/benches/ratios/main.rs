//! Runs Tidewarp beside its baselines, and prints each target's ratio.
//!
//! `cargo bench --bench ratios -- BASELINES [SUITE...]`, where `BASELINES` is the folder that holds
//! `phold_ceiling.rs` and `sumo_grid.py`. Run it with nothing else running.

mod elastic;
mod engine;
mod extremes;
mod importing;
mod lab;
mod methods;
mod what_ifs;

use std::path::Path;
use std::process::ExitCode;

use lab::{Lab, Outcome};

type Suite = fn(&Lab) -> Outcome;

const SUITES: [(&str, Suite); 14] = [
    ("rollback", methods::rollback),
    ("cloning", methods::cloning),
    ("spans", methods::spans),
    ("import", importing::pbf),
    ("phold", engine::phold),
    ("grid", engine::grid),
    ("scaling", engine::scaling),
    ("length", engine::length),
    ("sweeps", what_ifs::sweeps),
    ("worst", what_ifs::worst),
    ("extremes", extremes::all),
    ("elastic", elastic::day),
    ("migration", elastic::migration),
    ("tokyo", engine::tokyo),
];

fn main() -> ExitCode {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let is_suite = |name: &String| SUITES.iter().any(|(suite, _)| suite == name);
    let Some((baselines, chosen)) =
        arguments.split_first().filter(|(_, chosen)| chosen.iter().all(is_suite))
    else {
        eprintln!(
            "usage: cargo bench --bench ratios -- BASELINES [{}]...",
            SUITES.map(|suite| suite.0).join("|")
        );
        return ExitCode::from(2);
    };
    // Cargo runs benchmarks in their package's folder; the shell's own is still in PWD.
    let baselines = Path::new(&std::env::var_os("PWD").unwrap_or_default()).join(baselines);
    let mut suites = SUITES
        .into_iter()
        .filter(|(name, _)| chosen.is_empty() || chosen.iter().any(|c| c == name));
    println!("| Work | Measured | Ratio | Target | Met |\n|---|---|---|---|---|");
    match Lab::new(baselines).and_then(|lab| suites.try_for_each(|(_, suite)| suite(&lab))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
