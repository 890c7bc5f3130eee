//! What each turn takes a driver who is alone on the roads, and does not know how the lights stand.

use std::sync::Arc;

use tidewarp_sim_core::Lp;

use super::TurnGraph;
use crate::Error;
use crate::scenario::rules::{JunctionRules, Movement, NONE};
use crate::signal::Odds;

/// Where a street merely goes on, nothing holds its flow down. It counts as this many times as wide.
const MID_STREET: f32 = 4.0;

const NOON_MS: u32 = 43_200_000;

/// One turn on empty roads.
#[derive(Clone, Copy, Default)]
pub struct Turn {
    /// The mean time to the head of its exit, with the wait at a red light.
    pub ms: u32,
    /// The standard deviation of that.
    pub luck_ms: f32,
}

/// A turn that waits for a gap in others.
pub struct GiveWay {
    /// The turn.
    pub turn: u32,
    /// The gap that it needs.
    pub critical_ms: u32,
    /// Those that have the way.
    pub majors: Vec<u32>,
}

impl Turn {
    /// After a stop at red it loses `starting_ms` more.
    fn of(free_ms: u32, odds: Odds, starting_ms: u32) -> Self {
        let luck_ms = (odds.wait_ms_squared - odds.wait_ms * odds.wait_ms).max(0.0).sqrt();
        Self { ms: free_ms + (odds.wait_ms + odds.red * starting_ms as f32) as u32, luck_ms }
    }
}

impl TurnGraph {
    /// Also works out each link's headway, which its signal lengthens.
    pub(super) fn add_turns(&mut self) -> Result<(), Error> {
        let scenario = Arc::clone(&self.scenario);
        self.turns =
            self.links.iter().map(|link| Turn { ms: link.travel_ms, luck_ms: 0.0 }).collect();
        for link in 0..self.links.len() {
            let road = scenario.exit(self.link_ref(link as u32))?;
            let approach = scenario.arms(road.to)?.approach(road.approach);
            let rules =
                scenario.outline.has_rules().then(|| scenario.rules(road.to)).transpose()?;
            // Of the timings that changes give a signal, the one at noon stands for all.
            let (green, _) =
                scenario.alterations.green_at((road.to, road.approach), approach.green, NOON_MS);
            let (exits, mut least_red) = (self.exits_of(road.to.0), 1f32);
            for (onward, exit) in exits.zip(0..=u8::MAX) {
                let travel_ms = self.links[onward as usize].travel_ms;
                let (odds, [across_ms, starting_ms]) = match (rules, green) {
                    (Some(rules), _) => crossing(rules, road.approach, exit),
                    (None, Some(green)) => {
                        let (cycle_ms, share) = green.cycle_ms_and_share();
                        (Odds::of(cycle_ms, [cycle_ms * (1.0 - share)]), [0; 2])
                    }
                    (None, None) => Default::default(),
                };
                least_red = least_red.min(odds.red);
                self.turns.push(Turn::of(travel_ms + across_ms, odds, starting_ms));
            }
            self.turns.push(Turn::default());
            let green = if least_red < 1.0 { 1.0 - least_red } else { 1.0 };
            let is_mid_street =
                rules.is_some_and(|rules| rules.approach(road.approach).is_mid_street);
            self.links[link].headway_ms =
                approach.headway_ms as f32 / if is_mid_street { MID_STREET } else { green };
        }
        Ok(())
    }

    /// The turns at a junction that give way.
    pub fn give_ways(&self, junction: u32) -> Result<Vec<GiveWay>, Error> {
        // Some numbers stand for no junction, and have no rules.
        if !self.scenario.outline.has_rules() || self.exits_of(junction).is_empty() {
            return Ok(Vec::new());
        }
        let (rules, mut movements) =
            (self.scenario.rules(Lp(junction))?, Vec::<(u32, &Movement)>::new());
        for (approach, port) in
            self.scenario.arms(Lp(junction))?.approaches().iter().zip(0..=u8::MAX)
        {
            let first_turn = self.links[self.number(approach.link()) as usize].first_turn;
            let own = rules.movements(port).iter().filter(|movement| movement.exit != NONE);
            movements.extend(own.map(|movement| (first_turn + u32::from(movement.exit), movement)));
        }
        let give_way = |&(turn, minor): &(u32, &Movement)| {
            let has_way =
                |major: &Movement| major.mark != NONE && minor.yields_to >> major.mark & 1 == 1;
            let mut majors = Vec::from_iter(
                movements.iter().filter(|major| has_way(major.1)).map(|major| major.0),
            );
            majors.sort_unstable();
            majors.dedup();
            let waits =
                !majors.is_empty() && rules.signal(minor).is_none_or(|signal| signal.permits());
            waits.then(|| GiveWay { turn, critical_ms: minor.critical_ms.into(), majors })
        };
        Ok(movements.iter().filter_map(give_way).collect())
    }
}

/// The odds at a turn's signal, the time across its junction, and what a stop adds to that.
fn crossing(rules: JunctionRules, approach: u8, exit: u8) -> (Odds, [u32; 2]) {
    let movements = rules.movements(approach);
    let movement = movements.iter().find(|movement| movement.exit == exit).unwrap_or(&movements[0]);
    let odds = rules.signal(movement).map(|signal| signal.odds()).unwrap_or_default();
    let [slowing_ms, starting_ms] = [movement.slowing_ms, movement.starting_ms].map(u32::from);
    (odds, [movement.crossing_ms + slowing_ms, starting_ms - slowing_ms])
}
