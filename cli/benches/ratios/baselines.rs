//! What full runs are measured against: a bare event loop, and a scenario that SUMO runs too.

use std::fmt::Write;
use std::path::Path;

use crate::lab::Outcome;

/// Steele, Lea and Flood's SplitMix64, as a number in (0, 1].
fn draw(state: &mut u64) -> f64 {
    *state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let mixed = (*state ^ *state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    (((mixed ^ mixed >> 31) >> 11) + 1) as f64 / (1u64 << 53) as f64
}

/// PHOLD with no digest, history, rollback or threads, which no general engine can hope to match.
/// It returns its number of events.
pub fn phold_ceiling(lps: u32, remote: f64, end: f64) -> u64 {
    const LOOKAHEAD: f64 = 0.1;
    // A bucket is one lookahead wide, so nothing in it causes anything else in it. Only each LP's own
    // events must then be in order, and an event sorts so as one integer: its LP, then its time.
    let mut calendar = vec![Vec::<u64>::new(); (end / LOOKAHEAD) as usize + 2];
    let mut states: Vec<u64> = (0..lps).map(u64::from).collect();
    let send = |calendar: &mut [Vec<u64>], state: &mut u64, to: u32, now: f64| {
        let time = now + LOOKAHEAD - (1.0 - LOOKAHEAD) * draw(state).ln();
        if time < end {
            let event = u64::from(to) << 32 | u64::from((time as f32).to_bits());
            calendar[(time / LOOKAHEAD) as usize].push(event);
        }
    };
    for (lp, state) in (0..).zip(&mut states) {
        (0..16).for_each(|_| send(&mut calendar, state, lp, 0.0));
    }
    let mut events = 0;
    for bucket in 0..calendar.len() {
        let mut due = std::mem::take(&mut calendar[bucket]);
        due.sort_unstable();
        events += due.len() as u64;
        for event in due {
            let (lp, now) = ((event >> 32) as u32, f32::from_bits(event as u32));
            let state = &mut states[lp as usize];
            let to = match draw(state) / remote {
                chance if chance < 1.0 => (chance * f64::from(lps)) as u32,
                _ => lp,
            };
            send(&mut calendar, state, to, now.into());
        }
    }
    events
}

const SIDE: i32 = 100;
const BLOCK_M: i32 = 200;
const VEHICLES: u32 = 50_000;

/// What `netconvert` needs to make the grid's network from the files of [`write_grid`].
pub const NETCONVERT: &str = "-n sumo/nodes.xml -e sumo/edges.xml -o sumo/grid.net.xml \
    --no-internal-links --no-turnarounds --xml-validation never";

type Corner = [i32; 2];

fn edge([x, y]: Corner, [to_x, to_y]: Corner) -> String {
    format!("{x}.{y}-{to_x}.{to_y}")
}

/// Writes a grid of one-lane streets, and an hour of vehicles between corners that are drawn evenly.
pub fn write_grid(folder: &Path) -> Outcome {
    let (mut nodes, mut edges, mut vehicles) = (String::new(), String::new(), String::new());
    for [x, y] in (0..SIDE * SIDE).map(|corner| [corner % SIDE, corner / SIDE]) {
        writeln!(nodes, "<node id='{x}.{y}' x='{}' y='{}'/>", x * BLOCK_M, y * BLOCK_M)?;
        for to in [[x + 1, y], [x - 1, y], [x, y + 1], [x, y - 1]] {
            if to.iter().all(|along| (0..SIDE).contains(along)) {
                let (id, [to_x, to_y]) = (edge([x, y], to), to);
                writeln!(
                    edges,
                    "<edge id='{id}' from='{x}.{y}' to='{to_x}.{to_y}' speed='13.89'/>"
                )?;
            }
        }
    }
    let mut seed = 1;
    for id in 0..VEHICLES {
        let (depart, route) = (f64::from(id) * 3600.0 / f64::from(VEHICLES), route(&mut seed));
        writeln!(
            vehicles,
            "<vehicle id='{id}' depart='{depart:.2}'><route edges='{route}'/></vehicle>"
        )?;
    }
    let inputs = "<input><net-file value='grid.net.xml'/><route-files value='routes.xml'/></input>";
    std::fs::create_dir_all(folder)?;
    for (file, root, content) in [
        ("nodes.xml", "nodes", &nodes[..]),
        ("edges.xml", "edges", &edges),
        ("routes.xml", "routes", &vehicles),
        ("grid.sumocfg", "configuration", inputs),
    ] {
        std::fs::write(folder.join(file), format!("<{root}>\n{content}</{root}>\n"))?;
    }
    Ok(())
}

/// One of the shortest routes between two corners, all of which are equally likely.
fn route(seed: &mut u64) -> String {
    let mut corner = || [(); 2].map(|()| ((1.0 - draw(seed)) * f64::from(SIDE)) as i32);
    let (mut at, end) = (corner(), corner());
    let mut edges = Vec::new();
    while at != end {
        let [across, up] = [0, 1].map(|axis| f64::from((end[axis] - at[axis]).abs()));
        let (axis, from) = (usize::from(draw(seed) * (across + up) > across), at);
        at[axis] += (end[axis] - at[axis]).signum();
        edges.push(edge(from, at));
    }
    if edges.is_empty() { route(seed) } else { edges.join(" ") }
}
