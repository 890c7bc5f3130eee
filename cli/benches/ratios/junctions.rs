//! What junction rules cost, on a city with and without them.

use crate::lab::Bound::AtMost;
use crate::lab::{Lab, Outcome, row};

pub fn rules(lab: &Lab) -> Outcome {
    let city = "generate city --junctions 40000 --trips 500000";
    lab.tidewarp(city, "simple")?;
    lab.tidewarp(&format!("{city} --junction-rules"), "ruled")?;
    let [simple, ruled] = lab.race(3, ["run simple --threads 2", "run ruled --threads 2"])?;
    let [with, without] = [&ruled, &simple].map(|run| run.seconds * 1e9 / run.figure("traversals"));
    let work =
        "A day of 500,000 trips on 40,000 junctions: a traversal with rules, against without";
    row(work, format!("{with:.0} ns / {without:.0} ns"), with / without, AtMost(1.5));
    let run = lab.tidewarp("run ruled --threads 2", "day")?;
    crate::busy_roads::closures(lab, "The same with rules", &run, [100.0, 1.0]).map(drop)
}
