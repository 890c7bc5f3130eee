//! This build against an older one. Each makes its own folders, since the older cannot read the newer's.

use crate::lab::Bound::{self, AtLeast, AtMost};
use crate::lab::{Lab, Outcome, program, row, time_ratio};

/// The sweep closes one arterial link in this many. All of them would take each build many hours.
const ONE_IN: usize = 500;

const CENTRE: &str = "generate city --preset tokyo-centre --trips 500000";

pub fn all(lab: &Lab) -> Outcome {
    let Ok(before) = std::env::var("TIDEWARP_BEFORE") else {
        row("No older build is named by `TIDEWARP_BEFORE`", String::new(), f64::NAN, Bound::None);
        return Ok(());
    };
    tokyo(lab, &before)?;
    arterials(lab, &before)
}

fn tokyo(lab: &Lab, before: &str) -> Outcome {
    let [generate, run] = crate::engine::tokyo_day(lab)?;
    let old = lab.command_of(before, "generate city --preset tokyo", "city")?;
    let work = "`generate --preset tokyo`: the older build against this";
    time_ratio(work, &old, generate, AtLeast(2.5));
    let old = lab.command_of(before, "run city --threads 2", "day")?;
    time_ratio("`tokyo` with history: the older build against this", &old, run, AtLeast(2.0));
    for (what, key) in [("peak memory", "peak_memory_bytes"), ("history", "history_bytes")] {
        let [ours, theirs] = [run, &old].map(|run| run.figure(key) / f64::from(1 << 20));
        let work = format!("The same: this build's {what}, against the older's");
        row(&work, format!("{ours:.0} MiB / {theirs:.0} MiB"), ours / theirs, AtMost(1.0));
    }
    Ok(())
}

fn arterials(lab: &Lab, before: &str) -> Outcome {
    lab.tidewarp(CENTRE, "city")?;
    lab.time(program(), "export city network --out network.csv")?;
    let (mut links, mut files) = (lab.rows("network.csv")?, Vec::new());
    links.retain(|link| link["road_class"] == "arterial");
    for id in links.iter().step_by(ONE_IN).map(|link| &link["link_id"]) {
        let file = format!("{id}.toml");
        let window = "from = '1:00'\nuntil = '2:00'";
        std::fs::write(
            lab.path(&file),
            format!("[[change]]\nkind = 'close'\nlink = '{id}'\n{window}"),
        )?;
        files.push(file);
    }
    let sweep = |program: &str| {
        lab.command_of(program, CENTRE, "city")?;
        lab.command_of(program, "run city", "day")?;
        lab.command_of(
            program,
            &format!("sweep day --threads 2 --changes {}", files.join(" ")),
            "out",
        )
    };
    let work = format!(
        "A sweep of {} of the {} arterial links of `tokyo-centre`: the older build against this",
        files.len(),
        links.len()
    );
    time_ratio(&work, &sweep(before)?, &sweep(&program())?, AtLeast(2.0));
    Ok(())
}
