//! A programme of works, and what some changes match, in words for people.

use tidewarp_app::{MatchAnswer, WorksAnswer};
use tidewarp_report::words::{Read, duration, hours};
use tidewarp_study::{Clash, TimedWork};

use super::runs::effects;
use super::{counted, fleet, page, under};

/// More ids than this are left to `--json`.
const MOST_IDS: usize = 12;

pub fn programme(out: &str, WorksAnswer { programme, what_if }: &WorksAnswer) -> String {
    let work = |work: &TimedWork| {
        let worst_s = work.delays_s.iter().map(|&(_, delay_s)| delay_s).fold(f64::MIN, f64::max);
        format!(
            "{}  {}: {} of delay by itself; {} at its worst start",
            hours(work.start_s, work.duration_s),
            work.name,
            duration(work.delay_s()),
            duration(worst_s)
        )
    };
    let clash = |Clash { works, starts_s, clash_s, .. }: &Clash| {
        let [one, other] =
            [0, 1].map(|side| format!("{} at {}", works[side], hours(starts_s[side], 0)));
        format!("{one} with {other}: {} more than apart", duration(*clash_s))
    };
    let clashes = programme.clashes.iter().filter(|pair| pair.clash_s > 0.0).take(3);
    let mut lines =
        Vec::from_iter(under("works", programme.works.iter().map(work)).chain(effects(what_if)));
    lines.extend(programme.first_come_delta_travel_time_s.map(|delay_s| {
        (
            "against",
            format!("{} of delay if each in turn took its best free start", duration(delay_s)),
        )
    }));
    lines.extend(under("clashes", clashes.map(clash)));
    lines.extend((programme.pairs_left_out > 0).then(|| {
        (
            "left out",
            format!(
                "{} that could clash were not tried",
                counted(programme.pairs_left_out as u64, "pair")
            ),
        )
    }));
    lines.push(("files", format!("changes.toml, starts.csv and clashes.csv in {out}")));
    lines.extend(programme.cost.iter().flat_map(|cost| fleet::cost(cost, false)));
    let (count, whatifs) = (
        counted(programme.works.len() as u64, "work"),
        counted(programme.whatifs as u64, "what-if"),
    );
    page(format!("Timed {count} by {whatifs} in {}, into {out}.", duration(what_if.wall_s)), lines)
}

pub fn matches(answer: &MatchAnswer) -> String {
    let change = |figures: &tidewarp_study::Figures| {
        let change = Read(&figures.clone().into());
        let list = |key| Vec::from_iter(change.list(key).filter_map(|item| item.0.as_str()));
        let (streets, ids) = (list("streets"), list("links"));
        let more = if ids.len() > MOST_IDS { ", and more that --json lists" } else { "" };
        let lines = [
            ("streets", streets.join(", ")),
            ("links", ids[..ids.len().min(MOST_IDS)].join(", ") + more),
            (
                "length",
                if ids.is_empty() {
                    String::new()
                } else {
                    format!("{} m", change.count("length_m"))
                },
            ),
        ];
        page(
            change.text("change").into(),
            lines.into_iter().filter(|line| !line.1.is_empty()).collect(),
        )
    };
    answer
        .changes
        .iter()
        .map(change)
        .chain(["Nothing has been simulated or written.\n".into()])
        .collect()
}
