//! What a pass of an assignment costs, beside a plain run.

use crate::lab::Bound::{AtLeast, AtMost};
use crate::lab::{Lab, Outcome, Timed, row, time_ratio};

/// The first two passes prepare the network and route everyone, and are not typical. So this times the next few.
pub fn passes(lab: &Lab) -> Outcome {
    lab.tidewarp("generate city --preset tokyo-centre --trips 1000000", "busy")?;
    let first = lab.tidewarp("assign busy --passes 2 --gap 0 --threads 2", "loaded")?;
    let run = lab.tidewarp("run loaded --threads 2", "day")?;
    let work = "`tokyo-centre` with a million trips: the first two passes, against a run";
    row(
        work,
        format!("{:.0} s / {:.1} s", first.seconds, run.seconds),
        first.seconds / run.seconds,
        crate::lab::Bound::None,
    );
    let [one, two] = [1, 2].map(|threads| pass_s(lab, threads));
    let (one_s, two_s) = (one?, two?);
    row(
        "The same: a later pass, against a run",
        format!("{two_s:.1} s / {:.1} s", run.seconds),
        two_s / run.seconds,
        AtMost(3.0),
    );
    row(
        "The same: that pass on 1 thread, against 2",
        format!("{one_s:.1} s / {two_s:.1} s"),
        one_s / two_s,
        AtLeast(1.7),
    );
    Ok(())
}

fn pass_s(lab: &Lab, threads: u32) -> Outcome<f64> {
    Ok(lab
        .tidewarp(&format!("assign loaded --passes 2 --gap 0 --threads {threads}"), "out")?
        .figure("pass_times_s/1"))
}

pub fn tokyo(lab: &Lab) -> Outcome {
    let [_, run] = crate::engine::tokyo_day(lab)?;
    let assigned = lab.tidewarp("assign tokyo --threads 2", "out")?;
    time_ratio("`tokyo`: `assign`, against a run", &assigned, run, AtMost(40.0));
    gap_row("The same", &assigned);
    let mib = assigned.memory_mib();
    row("The same: peak memory, in GiB", format!("{mib:.0} MiB"), mib / 1024.0, AtMost(8.0));
    Ok(())
}

/// A row for the gap at which an assignment has stopped.
pub fn gap_row(work: &str, assigned: &Timed) {
    let (passes, first) = (assigned.figure("passes"), assigned.figure("by_pass/0/gap"));
    let measured = format!("from {first:.3}, in {passes} passes and {:.0} s", assigned.seconds);
    row(&format!("{work}: the gap"), measured, assigned.figure("gap"), AtMost(0.02));
}
