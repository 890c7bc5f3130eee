//! The source papers' results: what Time Warp's techniques save, cloning, and time-parallel runs.

use tidewarp_models::{Chord, Lyme};
use tidewarp_sim_core::runtime::{Counts, Emulation, Technique};
use tidewarp_sim_core::{Model, Simulation, Synchronisation, Time};

use crate::lab::{Bound, Lab, Outcome, row, time_ratio};

/// The counts of the engine's technique and of another, each checked against the oracle.
fn emulate(model: impl Model, window: Time, other: Technique) -> Outcome<[Counts; 2]> {
    let simulation = Simulation::new(model).seed(1);
    let digest = simulation.run(Synchronisation::Sequential, 1)?.digest;
    let count =
        |technique| Emulation { partitions: 8, window, seed: 1, technique }.run(&simulation);
    let counts = [count(Technique::Engines)?, count(other)?];
    if counts.iter().any(|counts| counts.tally.digest != digest) {
        return Err("an emulated run differs from the oracle".into());
    }
    Ok(counts)
}

fn share(work: &str, [ours, theirs]: [u64; 2], most: f64) {
    row(work, format!("{ours} / {theirs}"), ours as f64 / theirs as f64, Bound::AtMost(most));
}

/// Each model may run ahead by about the longest that a message or a step takes.
pub fn rollback(lab: &Lab) -> Outcome {
    let mut chord = Chord::new(10_000, 100_000);
    chord.prepare()?;
    let both = emulate(chord, Time(1000), Technique::AggressiveCancellation)?;
    let antis = both.each_ref().map(|counts| counts.statistics.anti_messages);
    share("Chord: anti-messages, lazy against aggressive cancellation", antis, 0.075);
    share(
        "Chord: bytes saved, one LP against its partition",
        [both[0].saved_bytes, both[0].copied_bytes],
        0.05,
    );
    let both =
        emulate(Lyme { cells: 32_000, days: 180 }, Time(12 * 3600), Technique::WholePartition)?;
    let undone = both.map(|counts| counts.statistics.events_rolled_back);
    share("Lyme: events undone, per LP against whole partitions", undone, 0.1);

    lab.tidewarp("generate chord --nodes 10000 --queries 100000", "ring")?;
    let ring = lab.tidewarp("run ring --no-history", "out")?;
    let (hops, failed) = (ring.figure("mean_hops"), ring.figure("failed_lookups"));
    let measured = format!("{hops:.2} hops, {failed} failed");
    row(
        "Chord: hops, against half of log2 N",
        measured,
        hops / (10_000f64.log2() / 2.0),
        Bound::Between(0.9, 1.1),
    );
    Ok(())
}

pub fn cloning(lab: &Lab) -> Outcome {
    let decision = |lp| {
        let options = (0..6)
            .map(|seed| format!("[{{ kind = 'reseed', lp = {lp}, seed = {seed}, from = 1 }}]"));
        format!("[[decision]]\noptions = [{}]\n", options.collect::<Vec<_>>().join(", "))
    };
    std::fs::write(lab.path("decisions.toml"), [0, 30, 60].map(decision).concat())?;
    for (groups, bound) in [(5, 20.0), (1, 0.8)] {
        let name = format!("phold-{groups}");
        lab.tidewarp(
            &format!(
                "generate phold --lps 150 --events-per-lp 3 --remote 1 --groups {groups} --end 2000"
            ),
            &name,
        )?;
        for threads in [1, 2] {
            let shared = format!("branch {name} --decisions decisions.toml --threads {threads}");
            let [shared, apart] = lab.race(3, [&shared, &format!("{shared} --separate")])?;
            let work = format!(
                "PHOLD with `--groups {groups} --threads {threads}`: 216 separate runs against `branch`"
            );
            time_ratio(&work, &apart, &shared, Bound::AtLeast(bound));
        }
    }
    lab.tidewarp("generate city --junctions 14400 --trips 100000", "city")?;
    let closure = |link| {
        format!(
            "[[decision]]\noptions = [[], [{{ kind = 'close', link = {link}, from = '8:00', until = '9:00' }}]]\n"
        )
    };
    std::fs::write(
        lab.path("works.toml"),
        [9685, 4000, 12000, 20000, 28000].map(closure).concat(),
    )?;
    let shared = "branch city --decisions works.toml";
    let [shared, apart] = lab.race(1, [shared, &format!("{shared} --separate")])?;
    time_ratio(
        "A city's day with five closures: 32 separate runs against `branch`",
        &apart,
        &shared,
        Bound::None,
    );
    Ok(())
}

pub fn spans(lab: &Lab) -> Outcome {
    lab.tidewarp("generate mm1 --load 0.9 --end 3e7", "queue")?;
    let spans = "run queue --no-history --threads 2 --time-parallel 100";
    let [plain, near, exact] = lab.race(
        5,
        ["run queue --no-history --threads 1", &format!("{spans} --deviation 20"), spans],
    )?;
    time_ratio(
        "M/M/1 at 0.9: 1 plain thread against 100 spans on 2, deviation 20",
        &plain,
        &near,
        Bound::AtLeast(1.8),
    );
    let [ours, theirs] = [&near, &plain].map(|run| run.figure("mean_wait_s"));
    row(
        "The same: its mean wait",
        format!("{ours:.4} / {theirs:.4}"),
        ours / theirs,
        Bound::Between(0.98, 1.02),
    );
    time_ratio("The same with exact matching", &plain, &exact, Bound::None);

    for (name, size) in
        [("town", "--junctions 400 --trips 30000"), ("city", "--junctions 14400 --trips 300000")]
    {
        lab.tidewarp(&format!("generate city {size}"), name)?;
        let run = format!("run {name} --no-history --threads 2");
        let [shards, spans] = lab.race(3, [&run, &format!("{run} --time-parallel 4")])?;
        let rejected = spans.figure("time_parallel/spans_rejected");
        time_ratio(
            &format!("A day with `{size}`: shards against 4 exact spans, {rejected} rejected"),
            &shards,
            &spans,
            Bound::None,
        );
    }
    Ok(())
}
