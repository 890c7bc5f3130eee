//! What-ifs, branches and runs at their extremes: very wide, very many, and on a busy machine.

use std::fmt::Write;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use crate::lab::Bound::AtMost;
use crate::lab::{Lab, Outcome, median, row, time_ratio};

/// A file with some changes, each from its number.
fn write_changes(lab: &Lab, name: &str, count: u32, keys: impl Fn(u32) -> String) -> Outcome {
    let mut text = String::from("change = [\n");
    (0..count).try_for_each(|number| writeln!(text, "{{ {} }},", keys(number)))?;
    Ok(std::fs::write(lab.path(name), text + "]")?)
}

pub fn all(lab: &Lab) -> Outcome {
    lab.tidewarp("generate city --junctions 14400 --trips 300000", "town")?;
    lab.tidewarp("run town", "day")?;
    wide(lab)?;
    many_changes(lab)?;
    many_branches(lab)?;
    busy_machine(lab)
}

fn wide(lab: &Lab) -> Outcome {
    for (work, junctions) in
        [("3 junctions slowed all day", 3), ("200 junctions slowed all day", 200)]
    {
        let slow =
            |n| format!("kind = 'speed', factor = 0.9, junction = {}", n * 14_000 / junctions + 5);
        write_changes(lab, "wide.toml", junctions, slow)?;
        let [what_if, full] = ["whatif day", "run town"]
            .map(|words| lab.peak_mib(&format!("{words} --changes wide.toml")));
        let (what_if, full) = (what_if?, full?);
        let work = format!("Peak memory of a what-if against its full run: {work}");
        row(&work, format!("{what_if:.0} MiB / {full:.0} MiB"), what_if / full, AtMost(1.5));
    }
    Ok(())
}

fn many_changes(lab: &Lab) -> Outcome {
    let removal = |trip: u32, _| format!("kind = 'remove-trip', trip = {}", trip * 9);
    let window = |n: u32, count: u32| {
        let [from, until] =
            [0.0, 0.5].map(|part| (f64::from(n) + part) * 84_000.0 / f64::from(count));
        format!("kind = 'capacity', factor = 0.5, link = 9685, from = {from}, until = {until}")
    };
    let kinds: [(_, _, fn(_, _) -> _); 2] =
        [("trips removed", 20_000, removal), ("windows on one link", 60_000, window)];
    for (what, most, keys) in kinds {
        write_changes(lab, "most.toml", most, |n| keys(n, most))?;
        write_changes(lab, "tenth.toml", most / 10, |n| keys(n, most / 10))?;
        let [all, tenth] =
            lab.race(3, ["whatif day --changes most.toml", "whatif day --changes tenth.toml"])?;
        time_ratio(
            &format!("A what-if with {most} {what}, against a tenth as many"),
            &all,
            &tenth,
            AtMost(15.0),
        );
    }
    Ok(())
}

fn many_branches(lab: &Lab) -> Outcome {
    lab.tidewarp("generate city --junctions 2500 --trips 6000", "village")?;
    let closure = |n: u32| {
        format!("{{ kind = 'close', link = {}, from = '8:00', until = '9:00' }}", 400 * n + 50)
    };
    let decisions: String =
        (0..16).map(|n| format!("[[decision]]\noptions = [[], [{}]]\n", closure(n))).collect();
    std::fs::write(lab.path("decisions.toml"), decisions)?;
    let began = std::time::Instant::now();
    let mib = lab.peak_mib("branch village --decisions decisions.toml")?;
    let measured = format!("{mib:.0} MiB, in {:.0} s", began.elapsed().as_secs_f64());
    row("65,536 branches of 16 closures: peak memory, in GiB", measured, mib / 1024.0, AtMost(1.0));
    Ok(())
}

fn busy_machine(lab: &Lab) -> Outcome {
    let (mut idle, mut busy) = (Vec::new(), Vec::new());
    for _ in 0..3 {
        idle.push(lab.tidewarp("run town --threads 2", "out")?);
        let spins = AtomicBool::new(true);
        busy.push(std::thread::scope(|scope| {
            (0..2).for_each(|_| drop(scope.spawn(|| spin(&spins))));
            let run = lab.tidewarp("run town --threads 2", "out");
            spins.store(false, Relaxed);
            run
        })?);
    }
    time_ratio(
        "A run beside two threads that spin, against the idle machine",
        &median(busy),
        &median(idle),
        AtMost(3.0),
    );
    Ok(())
}

/// Keeps a core busy with real work, which a spin-loop hint would not.
fn spin(spins: &AtomicBool) {
    while spins.load(Relaxed) {
        std::hint::black_box(());
    }
}
