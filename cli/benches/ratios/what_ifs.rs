//! How fast what-ifs and sweeps are.

use std::collections::HashSet;

use crate::lab::Bound::{self, AtLeast, AtMost};
use crate::lab::{Lab, Outcome, Timed, row, time_ratio};

fn rate_rows(work: &str, sweep: &Timed) {
    let (scenarios, unmet) = (sweep.figure("scenarios"), sweep.figure("unmet"));
    let all = format!("{scenarios} scenarios in {:.1} s", sweep.seconds);
    row(
        &format!("{work}: reprocessing rate"),
        all,
        sweep.figure("mean_reprocessing_rate"),
        AtMost(0.01),
    );
    let rate = sweep.figure("mean_reprocessing_rate_unfiltered");
    row(
        "The same, of those that some trip meets",
        format!("{} scenarios", scenarios - unmet),
        rate,
        Bound::None,
    );
}

pub fn sweeps(lab: &Lab) -> Outcome {
    lab.tidewarp("generate city --preset tokyo-centre", "centre")?;
    lab.tidewarp("run centre", "base")?;
    let slow = "sweep base --each junction --apply speed=0.5 --threads 2";
    let [full] = lab.race(9, ["run centre --no-history --threads 2"])?;
    let all = lab.tidewarp(slow, "all")?;
    rate_rows("`tokyo-centre`, every junction slowed", &all);
    let each_s = all.seconds / all.figure("scenarios");
    let times = format!("{:.3} s / {:.3} ms", full.seconds, each_s * 1000.0);
    row(
        "The same: `run --no-history` against one scenario",
        times,
        full.seconds / each_s,
        AtLeast(50.0),
    );

    let rows = lab.rows("all/ranking.csv")?;
    let mut predicted: Vec<(u64, &String)> = Vec::new();
    for row in &rows {
        predicted.push((row["predicted_events"].parse()?, &row["id"]));
    }
    predicted.sort_unstable_by(|a, b| b.cmp(a));
    for kept in [100, rows.len() / 100] {
        let ids: HashSet<_> = predicted[..kept].iter().map(|&(_, id)| id).collect();
        let found = rows[..100].iter().filter(|row| ids.contains(&row["id"])).count();
        let work = format!("The same: recall of the worst 100 among the {kept} predicted largest");
        row(
            &work,
            format!("`--min-impact {}`", predicted[kept - 1].0),
            found as f64 / 100.0,
            Bound::None,
        );
    }
    rate_rows(
        "`tokyo-centre`, every trip removed",
        &lab.tidewarp("sweep base --each trip --apply remove", "out")?,
    );

    for fewer in [1000, 16_000] {
        let [less, more] = [fewer, 10 * fewer]
            .map(|count| lab.tidewarp(&format!("{slow} --sample {count}"), "out"));
        let (less, more) = (less?.memory_mib(), more?.memory_mib());
        let work = format!("Peak memory of a sweep of {} junctions, against {fewer}", 10 * fewer);
        row(&work, format!("{more:.0} MiB / {less:.0} MiB"), more / less, AtMost(1.2));
    }
    Ok(())
}

pub fn worst(lab: &Lab) -> Outcome {
    let reseeds: String =
        (0..64).map(|lp| format!("[[change]]\nkind = 'reseed'\nlp = {lp}\nseed = 5\n")).collect();
    let cases = [
        (
            "gridlock",
            "city --junctions 2500 --trips 250000 --hours 3",
            "[[change]]\nkind = 'speed'\njunction = 1275\nfactor = 0.3\n",
        ),
        ("PHOLD with every token remote", "phold --lps 1024 --remote 1 --end 600", &reseeds),
    ];
    for (name, scenario, changes) in cases {
        lab.tidewarp(&format!("generate {scenario}"), "chaos")?;
        lab.tidewarp("run chaos", "base")?;
        std::fs::write(lab.path("chaos.toml"), changes)?;
        let commands = [
            "whatif base --changes chaos.toml --threads 2",
            "run chaos --changes chaos.toml --threads 2",
        ];
        let [what_if, full] = lab.race(5, commands)?;
        time_ratio(
            &format!("A what-if in {name}, against the full run"),
            &what_if,
            &full,
            AtMost(1.3),
        );
    }
    Ok(())
}
