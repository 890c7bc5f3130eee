//! What new links and new timings of signals make of a junction's rules.

use tidewarp_sim_core::Lp;

use super::Scenario;
use super::alterations::{AddedLink, SignalPlan};
use super::rules::{Approach, Exit, Lane, Movement, NONE, OwnRules, RulePage};
use crate::build::Piece;
use crate::{Classes, Error, Green, Light, Signal};

/// What the Highway Capacity Manual gives a driver who joins the near side of a major road.
const CRITICAL_MS: u16 = 6_200;
const FOLLOW_UP_MS: u16 = 3_300;

impl Scenario {
    pub(super) fn alter_rules(&self, shard: u32, page: RulePage) -> Result<RulePage, Error> {
        let (links, plans) = (&self.alterations.links, &self.alterations.signals);
        let ends = links.iter().flat_map(|added| [added.link.from, added.to]);
        let altered = Vec::from_iter(ends.chain(plans.iter().map(|plan| plan.junction)));
        if altered.iter().all(|&junction| self.place_in(shard, junction).is_none()) {
            return Ok(page);
        }
        let mut junctions = page.take_apart();
        for (rules, junction) in
            junctions.iter_mut().zip((shard << self.outline.shard_bits..).map(Lp))
        {
            for added in links {
                if added.link.from == junction {
                    rules.add_exit(added);
                }
                if added.to == junction {
                    rules.add_approach(added);
                }
            }
            plans
                .iter()
                .filter(|plan| plan.junction == junction)
                .for_each(|plan| rules.retime(plan));
        }
        RulePage::put_together(junctions)
            .ok_or_else(|| Error::Invalid("a junction would have over 254 lanes or signals".into()))
    }
}

impl OwnRules {
    /// Drivers turn into a new link as they do into the exit beside it.
    fn add_exit(&mut self, &AddedLink { link, to, approach, road, beside, .. }: &AddedLink) {
        let mut entering_ms = 0;
        for (_, movements) in &mut self.approaches {
            let has_turn = movements.iter().any(|(movement, _)| movement.exit == beside);
            let pattern = if has_turn { beside } else { movements[0].0.exit };
            let mut new = movements.clone();
            new.retain(|(movement, _)| movement.exit == pattern);
            for (movement, _) in &mut new {
                movement.exit = link.exit;
                entering_ms =
                    entering_ms.max(movement.crossing_ms + u32::from(movement.starting_ms));
            }
            movements.extend(new);
        }
        let piece = Piece::alone(0, road);
        self.exits.push(Exit {
            to,
            approach,
            lanes: road.lanes,
            is_ring: false,
            travel_ms: road.travel_ms(link.dither()),
            headway_ms: road.headway_ms,
            speed: (road.speed.kph() / 3.6) as f32,
            room: piece.room(1.0, entering_ms),
            onward_ms: 0,
            wave_ms: piece.wave_ms(1.0),
            own_lane: Classes::NONE,
        });
    }

    /// Where anything is controlled, a new link is a minor road: its drivers give way to all who head for their exit.
    fn add_approach(&mut self, &AddedLink { link, road, .. }: &AddedLink) {
        let is_controlled =
            self.movements().any(|(movement, signal)| movement.yields_to != 0 || signal.is_some());
        // A dead end has one movement too, for those who end there.
        let exits = (0..self.exits.len() as u8).chain(self.exits.is_empty().then_some(NONE));
        let majors = Vec::from_iter(
            exits.map(|exit| (exit, if is_controlled { self.mark_all_into(exit) } else { 0 })),
        );
        let (headway, mut movements) = (f32::from(road.lanes), Vec::new());
        for _ in 0..road.lanes {
            let lane = self.lanes.len().min(NONE.into()) as u8;
            self.lanes.push(Lane { headway, pocket: None });
            let movement = |&(exit, yields_to): &(u8, u64)| Movement {
                yields_to,
                barred: Classes::NONE,
                headway,
                crossing_ms: 0,
                slowing_ms: 0,
                starting_ms: 0,
                critical_ms: CRITICAL_MS,
                follow_up_ms: FOLLOW_UP_MS,
                signal: NONE,
                lane,
                exit,
                mark: NONE,
            };
            movements.extend(majors.iter().map(|major| (movement(major), None)));
        }
        let piece = Piece::alone(0, road);
        let approach = Approach {
            gate: (link.from, link.exit),
            news_ms: piece.wave_ms(1.0),
            headway_ms: road.headway_ms,
            slack: piece.slack(1.0),
            is_mid_street: false,
            is_ring: false,
            movements: [0; 2],
        };
        self.approaches.push((approach, movements));
    }

    /// Gives a mark to each movement into an exit that has none, and returns the set of all their marks.
    fn mark_all_into(&mut self, exit: u8) -> u64 {
        let marks =
            self.movements().map(|(movement, _)| movement.mark).filter(|&mark| mark != NONE);
        // Beyond 64, movements share marks, as they do in an import.
        let (new, mut set) = (marks.max().map_or(0, |last| (last + 1) % 64), 0);
        for (movement, _) in self.approaches.iter_mut().flat_map(|(_, movements)| movements) {
            if movement.exit == exit && exit != NONE {
                movement.mark = if movement.mark == NONE { new } else { movement.mark };
                set |= 1 << movement.mark;
            }
        }
        set
    }

    /// A turn's green is protected, unless it gives way to some turn that can have green at the same time.
    fn retime(&mut self, plan: &SignalPlan) {
        let marks = Vec::from_iter(self.approaches.iter().map(|(_, movements)| {
            let marked = movements.iter().filter(|(movement, _)| movement.mark != NONE);
            marked.fold(0u64, |set, (movement, _)| set | 1 << movement.mark)
        }));
        for &(approach, green) in &plan.greens {
            let meets = |&(other, _): &(u8, &u64)| {
                green.zip(plan.of(other).flatten()).is_none_or(|(own, theirs)| own.overlaps(theirs))
            };
            let rivals =
                (0..=u8::MAX).zip(&marks).filter(meets).fold(0, |set, (_, more)| set | more);
            for (movement, signal) in &mut self.approaches[usize::from(approach)].1 {
                let old = signal.take().unwrap_or_else(dark);
                *signal = Some(old.with(plan.window_ms.clone(), &lights(green, movement, rivals)));
            }
        }
    }
}

/// A signal that is off.
fn dark() -> Signal {
    Signal::fixed(0.0, &[(Light::Permitted, 1.0)])
}

fn lights(green: Option<Green>, movement: &Movement, rivals: u64) -> Signal {
    let Some([cycle_s, start_s, length_s]) = green.map(Green::seconds) else { return dark() };
    let light = if movement.yields_to & rivals == 0 { Light::Protected } else { Light::Permitted };
    // As in an import, two who have waited for a gap turn as the green ends.
    Signal::fixed(start_s, &[(light, length_s), (Light::Red, cycle_s - length_s)])
        .clearing_for(f64::from(movement.follow_up_ms) / 1000.0 + 0.1)
}
