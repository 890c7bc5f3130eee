//! How fast full runs are.

use crate::baselines;
use crate::lab::Bound::{self, AtLeast, AtMost, Between};
use crate::lab::{Lab, Outcome, Timed, median, program, row, time_ratio};

pub fn phold(lab: &Lab) -> Outcome {
    lab.tidewarp("generate phold --lps 100000 --remote 0.0625 --end 5", "large")?;
    lab.tidewarp("generate phold --lps 1024 --remote 0.25 --lookahead 0 --end 100", "small")?;
    let ceiling = |_| {
        let began = std::time::Instant::now();
        let events = baselines::phold_ceiling(100_000, 0.0625, 5.0);
        Timed {
            seconds: began.elapsed().as_secs_f64(),
            output: format!("{{\"events\": {events}}}"),
        }
    };
    let large = "run large --no-history --sync optimistic --threads 1";
    let turns = (0..9).map(|turn| Ok((lab.tidewarp(large, "out")?, ceiling(turn))));
    let (engine, ceiling) = turns.collect::<Outcome<(Vec<_>, Vec<_>)>>()?;
    let (engine, ceiling) = (median(engine), median(ceiling));
    let [one, two, small_one, small_four] = lab.race(
        9,
        [
            large,
            "run large --no-history --sync optimistic --threads 2",
            "run small --no-history --sync optimistic --threads 1",
            "run small --no-history --sync optimistic --threads 4",
        ],
    )?;
    let [ours, theirs] = [&engine, &ceiling].map(|run| run.figure("events") / run.seconds / 1e6);
    let rates = format!("{ours:.1} / {theirs:.1} million events a second");
    row("Large PHOLD on 1 thread, against the ceiling kernel", rates, ours / theirs, AtLeast(0.65));
    time_ratio("Large PHOLD, optimistic: 1 thread against 2", &one, &two, AtLeast(1.6));
    time_ratio(
        "Small PHOLD, no lookahead: 4 threads against 1",
        &small_four,
        &small_one,
        AtMost(3.0),
    );
    lab.tidewarp("generate phold --lps 100000 --remote 0.0625 --lookahead 0 --end 5", "bold")?;
    let run = "run bold --no-history --sync optimistic --threads";
    let [one, two] = lab.race(5, [&*format!("{run} 1"), &format!("{run} 2")])?;
    time_ratio("Large PHOLD, no lookahead: 1 thread against 2", &one, &two, AtLeast(1.5));
    let undone = two.figure("events_rolled_back");
    row(
        "The same: the share rolled back",
        format!("{undone} events"),
        undone / two.figure("events"),
        Bound::None,
    );
    Ok(())
}

const SUMO: &str = "--mesosim -c sumo/grid.sumocfg --no-step-log --xml-validation never";

/// Writes the grid, and times SUMO on it, unless that has been done.
fn sumo(lab: &Lab) -> Outcome<&Timed> {
    if let Some(timed) = lab.sumo.get() {
        return Ok(timed);
    }
    baselines::write_grid(&lab.path("sumo"))?;
    lab.time("netconvert", baselines::NETCONVERT)?;
    let timed = median((0..3).map(|_| lab.time("sumo", SUMO)).collect::<Outcome<_>>()?);
    Ok(lab.sumo.get_or_init(|| timed))
}

/// SUMO's mesoscopic model has no junction control unless it is asked for.
const IMPORT_GRID: &str = "import sumo/grid.sumocfg --simple-junctions";

pub fn grid(lab: &Lab) -> Outcome {
    let sumo = sumo(lab)?;
    lab.tidewarp(IMPORT_GRID, "grid")?;
    let [lean, full, import] =
        lab.race(9, ["run grid --no-history --threads 2", "run grid --threads 2", IMPORT_GRID])?;
    time_ratio(
        "The SUMO grid: `sumo --mesosim` against `run --no-history`",
        sumo,
        &lean,
        AtLeast(75.0),
    );
    let both = Timed { seconds: import.seconds + lean.seconds, output: String::new() };
    time_ratio("The same, against `import` and `run`", sumo, &both, Bound::None);
    // Gathering statistics is extra work for SUMO, so this run is not one of the timed ones.
    let told = lab.time("sumo", &format!("{SUMO} --duration-log.statistics"))?;
    let duration =
        told.output.lines().filter_map(|line| line.trim().strip_prefix("Duration: ")).next_back();
    let (ours, theirs) = (
        lean.figure("mean_travel_time_s"),
        duration.ok_or("SUMO gave no mean trip")?.parse::<f64>()?,
    );
    row(
        "Its mean trip, against SUMO's",
        format!("{ours:.0} s / {theirs:.0} s"),
        ours / theirs,
        Between(0.95, 1.05),
    );
    time_ratio("The grid with history, against without", &full, &lean, AtMost(1.5));
    lab.tidewarp("import sumo/grid.sumocfg", "ruled")?;
    let [ruled] = lab.race(5, ["run ruled --no-history --threads 2"])?;
    time_ratio("SUMO as before, against a run with junction rules", sumo, &ruled, Bound::None);
    Ok(())
}

pub fn scaling(lab: &Lab) -> Outcome {
    lab.tidewarp("generate city --preset tokyo-centre --trips 500000", "busy")?;
    let [one, two, workers] = lab.race(
        3,
        ["run busy --threads 1", "run busy --threads 2", "run busy --workers 2 --threads 1"],
    )?;
    time_ratio("`tokyo-centre` with 500,000 trips: 1 thread against 2", &one, &two, AtLeast(1.6));
    time_ratio("The same: 2 workers against 2 threads", &workers, &two, AtMost(1.25));
    let [alone, four] =
        lab.race(1, ["run busy --workers 1 --threads 1", "run busy --workers 4 --threads 1"])?;
    let [a, b, c] = [alone, workers, four].map(|run| run.memory_mib());
    row(
        "The same: peak memory of a worker, 4 against 1",
        format!("{a:.0}, {b:.0}, {c:.0} MiB for 1, 2, 4"),
        c / a,
        AtMost(1.0),
    );
    Ok(())
}

pub fn length(lab: &Lab) -> Outcome {
    for (name, times) in [("short", 1), ("long", 10)] {
        lab.tidewarp(
            &format!(
                "generate city --junctions 40000 --profile flat --trips {} --hours {}",
                times * 150_000,
                times * 3
            ),
            name,
        )?;
    }
    let [short, long] = lab.race(3, ["run short --threads 2", "run long --threads 2"])?;
    time_ratio(
        "1,500,000 trips in 30 hours, against 150,000 in 3: time",
        &long,
        &short,
        AtMost(11.0),
    );
    let (more, less) = (long.memory_mib(), short.memory_mib());
    row(
        "The same: peak memory",
        format!("{more:.0} MiB / {less:.0} MiB"),
        more / less,
        AtMost(1.5),
    );
    Ok(())
}

/// Generates `tokyo` and runs it into `day`, unless that has been done.
pub fn tokyo_day(lab: &Lab) -> Outcome<&[Timed; 2]> {
    if let Some(timed) = lab.tokyo.get() {
        return Ok(timed);
    }
    let generate = lab.tidewarp("generate city --preset tokyo", "tokyo")?;
    let run = lab.tidewarp("run tokyo --threads 2", "day")?;
    Ok(lab.tokyo.get_or_init(|| [generate, run]))
}

pub fn tokyo(lab: &Lab) -> Outcome {
    let sumo_s = sumo(lab)?.seconds;
    let theirs = lab.tidewarp(IMPORT_GRID, "grid")?.figure("traversals") / sumo_s;
    let [generate, run] = tokyo_day(lab)?;
    let (trips, traversals) = (run.figure("trips_completed"), run.figure("traversals"));
    let ours = traversals / run.seconds;
    let rates = format!("{:.2} / {:.3} million a second", ours / 1e6, theirs / 1e6);
    row(
        "`tokyo` with history: traversals, against SUMO's on the grid",
        rates,
        ours / theirs,
        AtLeast(60.0),
    );
    row(
        "`tokyo`: peak memory, in GiB",
        format!("{:.0} MiB", run.memory_mib()),
        run.memory_mib() / 1024.0,
        AtMost(8.0),
    );
    let history = run.figure("history_bytes");
    let sizes = format!("{:.2} GB / {:.0} million", history / 1e9, traversals / 1e6);
    row("`tokyo`: bytes of history a traversal", sizes, history / traversals, AtMost(12.0));
    let (count, checkpoint_s) = (run.figure("checkpoints"), run.figure("checkpoint_s"));
    let times = format!("{count} in {checkpoint_s:.2} s / {:.0} s", run.seconds);
    row("`tokyo`: checkpoints, against the run", times, checkpoint_s / run.seconds, AtMost(0.05));
    time_ratio("`tokyo`: `generate` against `run`", generate, run, AtMost(5.0));

    let size = format!(
        "{} junctions, {} links, {trips} trips",
        generate.figure("junctions"),
        generate.figure("links")
    );
    row("`tokyo`: links a trip", size, traversals / trips, AtLeast(60.0));
    let (mean_s, free_s) = (run.figure("mean_travel_time_s"), generate.figure("mean_free_flow_s"));
    row(
        "`tokyo`: mean trip, against free flow",
        format!("{mean_s:.0} s / {free_s:.0} s"),
        mean_s / free_s,
        Between(1.2, 2.0),
    );
    let releases = run.figure("stuck_releases");
    row("`tokyo`: stuck releases a trip", format!("{releases}"), releases / trips, AtMost(0.01));
    let report = lab.time(program(), "report day --json")?;
    time_ratio("`tokyo`: its report, against the run", &report, run, AtMost(0.05));
    row("The same: its size, in MB", String::new(), report.figure("bytes") / 1e6, AtMost(25.0));
    let work = "`tokyo`: `serve` until its page has come, against the run";
    time_ratio(work, &lab.first_page("day")?, run, AtMost(0.05));
    crate::busy_roads::closures(lab, "`tokyo`", run, [1000.0, 300.0])?;
    crate::busy_roads::busiest(lab, run)
}
