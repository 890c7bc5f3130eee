//! What-ifs on the roads that planners ask about.

use crate::lab::Bound::{self, AtLeast, AtMost};
use crate::lab::{Lab, Outcome, Timed, program, row, time_ratio};

const CLOSURES: u64 = 50;
const PEAK: &str = "from = '8:00'\nuntil = '9:00'\n";

/// Each link of the run `day` that carries traffic, with its volume, in the scenario's order.
fn volumes(lab: &Lab) -> Outcome<Vec<(u64, String)>> {
    lab.time(program(), "export day links --interval 172800 --out volumes.csv")?;
    lab.rows("volumes.csv")?
        .into_iter()
        .map(|row| Ok((row["volume"].parse()?, row["link_id"].clone())))
        .collect()
}

fn close(lab: &Lab, link: &str, window: &str) -> Outcome {
    Ok(std::fs::write(
        lab.path("close.toml"),
        format!("[[change]]\nkind = 'close'\nlink = '{link}'\n{window}"),
    )?)
}

/// Closes links of `day` for an hour, each in a process of its own. They are drawn evenly from all traversals.
/// It returns the slowest what-if, whose change is then in `close.toml`.
pub fn closures(lab: &Lab, name: &str, full: &Timed, [usual, worst]: [f64; 2]) -> Outcome<Timed> {
    let (volumes, mut runs) = (volumes(lab)?, Vec::new());
    let (total, mut passed) = (volumes.iter().map(|link| link.0).sum::<u64>(), 0);
    for (volume, link) in &volumes {
        passed += volume;
        while 2 * CLOSURES * passed > (2 * runs.len() as u64 + 1) * total {
            close(lab, link, PEAK)?;
            runs.push((lab.tidewarp("whatif day --changes close.toml --threads 2", "out")?, link));
        }
    }
    runs.sort_by(|a, b| a.0.seconds.total_cmp(&b.0.seconds));
    let (slowest, link) = runs.last().ok_or("no what-if ran")?;
    let work =
        format!("{name}: the full run, against the median of {CLOSURES} closures drawn by volume");
    time_ratio(&work, full, &runs[runs.len() / 2].0, AtLeast(usual));
    time_ratio("The same, against the worst", full, slowest, AtLeast(worst));
    close(lab, link, PEAK)?;
    Ok(slowest.clone())
}

pub fn busiest(lab: &Lab, full: &Timed) -> Outcome {
    close(lab, &volumes(lab)?.into_iter().max().ok_or("no link carries traffic")?.1, "")?;
    let closed = lab.tidewarp("whatif day --changes close.toml --threads 2", "out")?;
    time_ratio("The same, against its busiest link closed all day", full, &closed, AtLeast(15.0));
    Ok(())
}

pub fn commute(lab: &Lab) -> Outcome {
    let city = lab.tidewarp("generate city --preset tokyo-commute", "commute")?;
    let assigned = lab.tidewarp("assign commute --threads 2", "settled")?;
    crate::assignment::gap_row("`tokyo-commute`", &assigned);
    let run = lab.tidewarp("run settled --threads 2", "day")?;
    let mut volumes = volumes(lab)?;
    volumes.sort_unstable_by(|a, b| b.cmp(a));
    row(
        "The same, assigned: the volume of its hundredth busiest link",
        format!("{} on the busiest", volumes[0].0),
        volumes[99].0 as f64,
        AtLeast(25_000.0),
    );
    let (mean_s, free_s) = (run.figure("mean_travel_time_s"), city.figure("mean_free_flow_s"));
    let times = format!("{mean_s:.0} s / {free_s:.0} s");
    row("The same: mean trip, against free flow", times, mean_s / free_s, Bound::None);
    let releases = run.figure("stuck_releases");
    row(
        "The same: stuck releases a trip",
        format!("{releases}"),
        releases / run.figure("trips_completed"),
        AtMost(0.01),
    );
    let slowest = closures(lab, "`tokyo-commute`", &run, [30.0, 1.0])?;
    // A closure that locks the city makes a day with many more events, however it is simulated.
    let changed = lab.tidewarp("run settled --changes close.toml --threads 2", "out")?;
    time_ratio("A full run of that changed day, against it", &changed, &slowest, AtLeast(1.0));
    Ok(())
}

/// A difference that spreads over a district, but not so far that it is given up.
pub fn wide(lab: &Lab) -> Outcome {
    lab.tidewarp("generate city --junctions 161000 --trips 1000000", "city")?;
    lab.tidewarp("run city", "day")?;
    close(lab, &volumes(lab)?.into_iter().max().ok_or("no link carries traffic")?.1, "")?;
    let what_if = "whatif day --changes close.toml --threads";
    let [one, two] = lab.race(5, [&*format!("{what_if} 1"), &format!("{what_if} 2")])?;
    time_ratio("A wide what-if: 1 thread against 2", &one, &two, AtLeast(1.5));
    Ok(())
}
