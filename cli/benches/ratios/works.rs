//! How near the programme that `works` finds is to the best of all.

use tidewarp_sim_core::Random;

use crate::lab::Bound::{self, AtMost};
use crate::lab::{Lab, Outcome, program, row};

const DRAWS: u64 = 20;
const STARTS_S: [u32; 4] = [0, 300, 600, 900];
const DURATION_S: u32 = 450;

/// Six of the busier links of a small, congested city are closed. Branches give the delay of all 4,096 programmes; they have
/// too little in common to share their work.
pub fn against_all(lab: &Lab) -> Outcome {
    let (mut excesses, mut most, mut first_come, mut clashes) =
        (Vec::new(), 0.0f64, Vec::new(), Vec::new());
    for seed in 0..DRAWS {
        lab.tidewarp(
            &format!("generate city --junctions 25 --trips 1500 --hours 0.35 --seed {seed}"),
            "city",
        )?;
        lab.tidewarp("run city", "day")?;
        lab.time(program(), "export day links --interval 86400 --out links.csv")?;
        let mut links = lab.rows("links.csv")?;
        links.sort_by_key(|link| std::cmp::Reverse(link["volume"].parse::<u32>().ok()));
        links.truncate(links.len() / 2);
        let (random, mut works, mut decisions) =
            (&mut Random::new(seed, 0), String::new(), String::new());
        for _ in 0..6 {
            let link = &links.swap_remove(random.below(links.len() as u64) as usize)["link_id"];
            let keys = format!("kind = 'close', link = '{link}'");
            works += &format!(
                "[[work]]\nname = '{link}'\nchanges = [{{ {keys} }}]\nduration = {DURATION_S}\nstarts = {STARTS_S:?}\n"
            );
            let options = STARTS_S.map(|from_s| {
                format!("[{{ {keys}, from = {from_s}, until = {} }}]", from_s + DURATION_S)
            });
            decisions += &format!("[[decision]]\noptions = [{}]\n", options.join(", "));
        }
        std::fs::write(lab.path("works.toml"), works)?;
        std::fs::write(lab.path("decisions.toml"), decisions)?;
        let found = lab.tidewarp("works day --works works.toml", "plan")?;
        lab.tidewarp("branch city --decisions decisions.toml --separate", "all")?;
        let delays_s = lab
            .rows("all/branches.csv")?
            .into_iter()
            .filter_map(|row| row["delta_travel_time_s"].parse().ok());
        let best_s = delays_s.fold(f64::MAX, f64::min);
        let excess = |key| (found.figure(key) - best_s) / best_s.abs();
        excesses.push(excess("delta_travel_time_s"));
        first_come.push(excess("first_come_delta_travel_time_s"));
        clashes.push(
            lab.rows("plan/clashes.csv")?.iter().filter(|pair| pair["clash_s"] != "0.000").count()
                as f64,
        );
        most = most.max(found.figure("whatifs"));
    }
    [&mut excesses, &mut first_come, &mut clashes]
        .into_iter()
        .for_each(|all| all.sort_by(f64::total_cmp));
    let (middle, last) = (excesses.len() / 2, excesses.len() - 1);
    let near = excesses.iter().filter(|&&excess| excess <= 0.02).count();
    let exact = excesses.iter().filter(|&&excess| excess <= 0.0).count();
    let found = format!("the best in {exact} of {DRAWS}, and within 2% in {near}");
    row(
        "6 works with 4 starts: the most by which a programme is worse than the best",
        found,
        excesses[last],
        AtMost(0.02),
    );
    row(
        "The same: the most what-ifs",
        format!("{} pairs clash, as a median", clashes[middle]),
        most,
        AtMost(300.0),
    );
    let usual = format!("{:.3} as a median", first_come[middle]);
    row(
        "The same, if each work in turn takes its best start",
        usual,
        first_come[last],
        Bound::None,
    );
    Ok(())
}
