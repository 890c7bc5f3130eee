//! A shard's junction rules: all that a vehicle needs to cross one of its junctions, in the units that the
//! model counts in.

use serde::{Deserialize, Serialize};
use tidewarp_sim_core::Lp;
use tidewarp_sim_core::runtime::prefetch;

use crate::{Classes, Signal};

/// Room is counted in sixteenths of a car.
pub(crate) const CAR_ROOM: u32 = 16;

/// Stands for no lane, exit or approach. A junction has at most 255 of each.
pub(crate) const NONE: u8 = u8::MAX;

/// A link as the junction at its tail sees it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Exit {
    pub to: Lp,
    /// Which of that junction's approaches it is.
    pub approach: u8,
    pub lanes: u8,
    pub is_ring: bool,
    pub travel_ms: u32,
    pub headway_ms: u32,
    /// In metres a second.
    pub speed: f32,
    /// What its whole section holds, or nothing if that begins further upstream.
    pub room: u32,
    /// The time along the rest of the section.
    pub onward_ms: u32,
    /// The time that freed room takes back along all of it.
    pub wave_ms: u32,
    /// Who has a lane of their own on it.
    pub own_lane: Classes,
}

/// A link as the junction at its head sees it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Approach {
    /// The junction that counts the room on its section, which exit of that it is, and how long news takes.
    pub gate: (Lp, u8),
    pub news_ms: u32,
    pub headway_ms: u32,
    /// A queue that takes no more room than this is not reported.
    pub slack: u16,
    /// Whether its section goes on, so that its head holds nobody up.
    pub is_mid_street: bool,
    pub is_ring: bool,
    /// Its movements, as places in the page. Each of its lanes that reaches the stop line has one at least.
    pub movements: [u32; 2],
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Lane {
    /// Its headway, over its link's.
    pub headway: f32,
    /// If it is a pocket, the lane before it and the room that it has.
    pub pocket: Option<(u8, u16)>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Movement {
    /// The marks of those that it gives way to, as a set of bits.
    pub yields_to: u64,
    pub barred: Classes,
    /// Its headway, over its link's.
    pub headway: f32,
    pub crossing_ms: u32,
    pub slowing_ms: u16,
    pub starting_ms: u16,
    pub critical_ms: u16,
    pub follow_up_ms: u16,
    /// A place among its junction's signals, if it has one.
    pub signal: u8,
    pub lane: u8,
    pub exit: u8,
    /// If others give way to it, the number below 64 by which they know it.
    pub mark: u8,
}

const _: () = assert!(size_of::<Movement>() == 32, "two should fit in a cache line");

/// Where a junction's part of each list begins. These stay in the cache where the lists do not, so they alone
/// must tell what to fetch for a vehicle that is coming.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Starts {
    exits: u32,
    approaches: u32,
    lanes: u32,
    movements: u32,
    signals: u32,
    /// Where the movements of each of its first approaches end, counted from its first.
    ends: [u8; 4],
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct RulePage {
    /// With one more for the end.
    starts: Vec<Starts>,
    pub exits: Vec<Exit>,
    approaches: Vec<Approach>,
    pub lanes: Vec<Lane>,
    pub movements: Vec<Movement>,
    pub signals: Vec<Signal>,
}

/// A movement with a signal of its own, in place of the number of one.
type Signalled = (Movement, Option<Signal>);

/// One junction's rules by themselves, so that they can be altered.
pub(super) struct OwnRules {
    pub exits: Vec<Exit>,
    pub approaches: Vec<(Approach, Vec<Signalled>)>,
    pub lanes: Vec<Lane>,
}

impl OwnRules {
    pub fn movements(&self) -> impl Iterator<Item = &Signalled> {
        self.approaches.iter().flat_map(|(_, movements)| movements)
    }
}

impl RulePage {
    /// What is added from now on is the next junction's.
    pub fn begin_junction(&mut self) {
        let [exits, approaches, lanes, movements, signals] = [
            self.exits.len(),
            self.approaches.len(),
            self.lanes.len(),
            self.movements.len(),
            self.signals.len(),
        ]
        .map(|count| count as u32);
        self.starts.push(Starts { exits, approaches, lanes, movements, signals, ends: [0; 4] });
    }

    pub fn add_approach(&mut self, approach: Approach) {
        if let Some(starts) = self.starts.last_mut()
            && let Some(end) =
                starts.ends.get_mut(self.approaches.len() - starts.approaches as usize)
        {
            *end = (approach.movements[1] - starts.movements).min(255) as u8;
        }
        self.approaches.push(approach);
    }

    pub(super) fn take_apart(&self) -> Vec<OwnRules> {
        let own = |(place, pair): (usize, &[Starts])| {
            let (rules, [own, next]) = (self.junction(place), [pair[0], pair[1]]);
            let approach = |approach: u8| {
                let movements = rules.movements(approach).iter();
                let signalled =
                    movements.map(|movement| (*movement, rules.signal(movement).cloned()));
                (*rules.approach(approach), signalled.collect())
            };
            OwnRules {
                exits: self.exits[own.exits as usize..next.exits as usize].into(),
                approaches: (0..(next.approaches - own.approaches) as u8).map(approach).collect(),
                lanes: self.lanes[own.lanes as usize..next.lanes as usize].into(),
            }
        };
        self.starts.windows(2).enumerate().map(own).collect()
    }

    /// Nothing if some junction has more lanes or signals than a byte can tell apart.
    pub(super) fn put_together(junctions: Vec<OwnRules>) -> Option<Self> {
        let mut page = Self::default();
        for OwnRules { exits, approaches, lanes } in junctions {
            page.begin_junction();
            let first_signal = page.signals.len();
            for (approach, movements) in approaches {
                let first = page.movements.len() as u32;
                for (movement, signal) in movements {
                    let signal =
                        signal.map_or(NONE, |signal| page.signal_number(&signal, first_signal));
                    page.movements.push(Movement { signal, ..movement });
                }
                page.add_approach(Approach {
                    movements: [first, page.movements.len() as u32],
                    ..approach
                });
            }
            if lanes.len().max(page.signals.len() - first_signal) > NONE.into() {
                return None;
            }
            page.exits.extend(exits);
            page.lanes.extend(lanes);
        }
        page.begin_junction();
        Some(page)
    }

    /// A signal's place among those from the `first` on, to which it is added unless it is there.
    pub fn signal_number(&mut self, signal: &Signal, first: usize) -> u8 {
        let known = self.signals[first..].iter().position(|other| other == signal);
        self.signals.extend(known.is_none().then(|| signal.clone()));
        known.unwrap_or(self.signals.len() - 1 - first) as u8
    }

    /// Starts to fetch a junction's exits, and an approach with its movements and the signals.
    #[inline(always)]
    pub fn prefetch(&self, place: usize, approach: Option<u8>) {
        let (own, next) = (&self.starts[place], &self.starts[place + 1]);
        self.exits[own.exits as usize..next.exits as usize].iter().take(4).for_each(prefetch);
        let Some(approach) =
            approach.map(usize::from).filter(|&approach| approach < own.ends.len())
        else {
            return;
        };
        let first = if approach == 0 { 0 } else { own.ends[approach - 1] };
        prefetch(&self.approaches[own.approaches as usize + approach]);
        self.movements[own.movements as usize..][first.into()..own.ends[approach].into()]
            .chunks(2)
            .for_each(prefetch);
        self.signals[own.signals as usize..next.signals as usize].iter().take(4).for_each(prefetch);
    }

    #[inline(always)]
    pub fn junction(&self, place: usize) -> JunctionRules<'_> {
        JunctionRules { page: self, starts: &self.starts[place] }
    }
}

/// The rules of one junction.
#[derive(Clone, Copy)]
pub(crate) struct JunctionRules<'a> {
    page: &'a RulePage,
    starts: &'a Starts,
}

impl<'a> JunctionRules<'a> {
    #[inline(always)]
    pub fn exit(self, exit: u8) -> &'a Exit {
        &self.page.exits[self.starts.exits as usize + usize::from(exit)]
    }

    #[inline(always)]
    pub fn approach(self, approach: u8) -> &'a Approach {
        &self.page.approaches[self.starts.approaches as usize + usize::from(approach)]
    }

    #[inline(always)]
    pub fn lane(self, lane: u8) -> &'a Lane {
        &self.page.lanes[self.starts.lanes as usize + usize::from(lane)]
    }

    #[inline(always)]
    pub fn movements(self, approach: u8) -> &'a [Movement] {
        let [first, end] = self.approach(approach).movements;
        &self.page.movements[first as usize..end as usize]
    }

    #[inline(always)]
    pub fn signal(self, movement: &Movement) -> Option<&'a Signal> {
        let signal =
            || &self.page.signals[self.starts.signals as usize + usize::from(movement.signal)];
        (movement.signal != NONE).then(signal)
    }
}
