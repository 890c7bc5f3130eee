//! Drivers who adapt to a closure, beside the difference of two whole assignments.

use crate::lab::Bound::{self, AtLeast, AtMost};
use crate::lab::{Lab, Outcome, Timed, median, row, time_ratio};

const TRIPS: f64 = 150_000.0;
const SEEDS: u32 = 5;

/// A collector in the middle of the city, for the kilometre from one arterial to the next.
const STRETCH: &str = "area = [[9940, 10420], [10926, 10420], [10926, 10460], [9940, 10460]]";

/// The link of a collector that carries most.
const BUSIEST: &str = "link = '51662'";

pub fn collector(lab: &Lab) -> Outcome {
    let city = format!("generate city --junctions 52000 --trips {TRIPS} --hours 1 --profile flat");
    lab.tidewarp(&city, "city")?;
    for (name, links) in [("stretch.toml", STRETCH), ("busiest.toml", BUSIEST)] {
        let change = format!("[[change]]\nkind = 'close'\nroad_class = 'collector'\n{links}");
        std::fs::write(lab.path(name), change)?;
    }
    let ([mut adapted, mut busiest, mut assigned], mut effects_s) =
        ([const { Vec::new() }; 3], Vec::new());
    for seed in 0..SEEDS {
        let base = lab.tidewarp(&format!("assign city --seed {seed}"), "settled")?;
        lab.tidewarp("run settled", "day")?;
        let adapt = lab.tidewarp("whatif day --changes stretch.toml --adapt", "out")?;
        let built =
            lab.tidewarp(&format!("assign city --changes stretch.toml --seed {seed}"), "out")?;
        let total_s = |assigned: &Timed| TRIPS * assigned.figure("mean_travel_time_s");
        effects_s.push([adapt.figure("delta_travel_time_s"), total_s(&built) - total_s(&base)]);
        adapted.push(adapt);
        assigned.push(built);
        busiest.push(lab.tidewarp("whatif day --changes busiest.toml --adapt", "out")?);
    }
    let [adapted, busiest, assigned] = [adapted, busiest, assigned].map(median);
    let work = "A kilometre of a collector closed: `assign --changes` against `--adapt`";
    time_ratio(work, &assigned, &adapted, AtLeast(20.0));
    time_ratio(
        "The same, against `--adapt` on the busiest collector",
        &assigned,
        &busiest,
        Bound::None,
    );
    let [(ours_s, our_spread_s), (theirs_s, their_spread_s)] = [0, 1]
        .map(|method| mean_and_deviation(effects_s.iter().map(|both| both[method]).collect()));
    row(
        "That kilometre's effect: the standard deviation over seeds of `--adapt`, against `assign --changes`",
        format!("{ours_s:.0} ± {our_spread_s:.0} s / {theirs_s:.0} ± {their_spread_s:.0} s"),
        our_spread_s / their_spread_s,
        AtMost(0.2),
    );
    Ok(())
}

fn mean_and_deviation(values: Vec<f64>) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    (mean, (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt())
}
