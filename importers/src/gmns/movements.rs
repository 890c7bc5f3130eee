//! `movement.csv`: the turns that are allowed, with their lanes, controls, penalties and capacities.

use std::collections::BTreeMap;
use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};
use tidewarp_traffic::{Classes, Network, Warnings};

use super::LinksById;
use super::uses::Uses;
use crate::Error;
use crate::ids::without_fraction;
use crate::junctions::{Control, Controls, Sign};
use crate::table::{Row, Table};

/// No road has more lanes, so a higher number is a fault.
pub(super) const MOST_LANES: f64 = 30.0;

#[derive(Default)]
pub(super) struct Movements {
    /// The approach and the exit of each, by its id.
    pub turns: FxHashMap<String, [u32; 2]>,
    /// For some links, the exits that each lane serves, by the lane's number.
    pub lanes: FxHashMap<u32, BTreeMap<i32, Vec<u32>>>,
}

/// What a `ctrl_type` of a node or of a movement says.
pub(super) fn control(text: &str) -> Option<Control> {
    let text = text.to_lowercase();
    let has = |word| text.contains(word);
    Some(match &text[..] {
        // Older versions of osm2gmns write 1 for a signal.
        "1" | "1.0" | "true" => Control::Signal,
        "0" | "0.0" | "false" | "none" | "no_control" | "no control" | "unknown" | "null" => {
            Control::None
        }
        _ if has("signal") => Control::Signal,
        _ if has("stop") && (has("4") || has("all")) => Control::AllWayStop,
        _ if has("stop") => Control::Priority(Some(Sign::Stop)),
        _ if has("yield") || has("give") => Control::Priority(Some(Sign::GiveWay)),
        _ if has("roundabout") => Control::Roundabout,
        _ => return None,
    })
}

pub(super) fn lane_number(row: &Row, column: crate::table::Column) -> Result<i32, String> {
    let number = row.number(column)?;
    (number.abs() <= MOST_LANES)
        .then_some(number as i32)
        .ok_or(format!("there can be no lane {number}"))
}

/// Where an approach has movements, it has no others.
pub(super) fn read(
    path: &Path,
    (network, controls): (&mut Network, &mut Controls),
    uses: &Uses,
    warnings: &mut Warnings,
) -> Result<Movements, Error> {
    let table = Table::open(path, &[&["ib_link_id"], &["ob_link_id"]])?;
    let [inbound, outbound] = table.required();
    let [id, node, allowed_uses, first_lane, last_lane, ctrl_type, penalty, capacity] = [
        &["mvmt_id", "movement_id"][..],
        &["node_id"],
        &["allowed_uses"],
        &["start_ib_lane", "ib_lane"],
        &["end_ib_lane"],
        &["ctrl_type"],
        &["penalty"],
        &["capacity"],
    ]
    .map(|names| table.column(names));
    let (named, mut movements) = (LinksById::of(network), Movements::default());
    let (mut approaches, mut barred) = (Vec::new(), BTreeMap::<[u32; 2], Classes>::new());
    table.read_rows(|row| {
        let mut warn = |what| warnings.add(what, || format!("in line {}", row.line));
        let (ins, outs) = (named.get(row.text(inbound)?), named.get(row.text(outbound)?));
        if ins.is_empty() || outs.is_empty() {
            warn("movements left out because a link of theirs is no road for cars");
            return Ok(());
        }
        let meet = |&[first, second]: &[u32; 2]| {
            let at = network.link(first).to;
            let is_named = row.optional(node).is_none_or(|id| {
                without_fraction(&network.junctions[at as usize].id) == without_fraction(id)
            });
            at == network.link(second).from && is_named
        };
        let mut turns =
            ins.iter().flat_map(|&first| outs.iter().map(move |&second| [first, second]));
        let turn = turns.find(meet).ok_or("the movement's links do not meet at its node")?;
        approaches.push(turn[0]);
        let Some(own) = uses.barred(row.optional(allowed_uses)) else { return Ok(()) };
        barred.entry(turn).and_modify(|barred| *barred = *barred & own).or_insert(own);
        movements.turns.extend(row.optional(id).map(|id| (without_fraction(id).into(), turn)));

        if let Some(first) = row.maybe(first_lane, lane_number)? {
            let (last, lanes) = (
                row.maybe(last_lane, lane_number)?.unwrap_or(first),
                movements.lanes.entry(turn[0]).or_default(),
            );
            let numbers = (first.min(last)..=first.max(last)).filter(|&lane| lane != 0);
            numbers.for_each(|lane| lanes.entry(lane).or_default().push(turn[1]));
        }
        let (rule, junction) = (
            controls.turns.entry(turn).or_default(),
            &mut controls.junctions[network.link(turn[0]).to as usize],
        );
        rule.penalty_s = row.maybe(penalty, Row::amount)?.unwrap_or(rule.penalty_s);
        if let Some(per_h) = row.maybe(capacity, Row::amount)?.filter(|&per_h| per_h > 0.0) {
            *rule.capacity.get_or_insert(0.0) += per_h;
        }
        rule.on_red |=
            row.optional(ctrl_type).is_some_and(|text| text.to_lowercase().contains("rtor"));
        match row.optional(ctrl_type).map(control) {
            Some(None) => warn("movements whose ctrl_type is not understood, and so ignored"),
            Some(Some(Control::Priority(sign))) => {
                rule.sign = sign;
                *junction =
                    if *junction == Control::None { Control::Priority(None) } else { *junction };
            }
            Some(Some(control)) if control != Control::None && *junction != Control::Signal => {
                *junction = control
            }
            _ => {}
        }
        Ok(())
    })?;
    approaches.sort_unstable();
    approaches.dedup();
    network.ban_turns_except(
        approaches.into_iter(),
        &barred.keys().copied().collect::<FxHashSet<_>>(),
    );
    barred.into_iter().for_each(|(turn, classes)| network.ban(turn.into(), classes));
    Ok(movements)
}
