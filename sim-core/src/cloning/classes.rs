//! Which branches treat an event alike: those with the same seed, and the same settings on the topics
//! that its handler asks about.

use std::collections::BTreeMap;

use super::Branch;
use super::sets::{Set, Sets};
use crate::settings::{Setting, Topics};
use crate::{Lp, Model, Time};

/// What branches do to one LP.
#[derive(Default)]
struct Exceptions<'a> {
    /// The settings that are yet to begin, latest first, each with its branch.
    coming: Vec<(&'a Setting, usize)>,
    /// Those in force, and all their topics.
    current: Vec<(&'a Setting, usize)>,
    topics: Topics,
    /// When a setting begins or ends or a seed changes, latest first.
    turns: Vec<Time>,
    /// Each branch's class, for the topics that have been asked about since the last turn.
    classes: BTreeMap<Topics, Vec<Set>>,
}

pub(super) struct Classes<'a, M: Model> {
    branches: &'a [Branch<'a, M>],
    by_lp: Vec<Option<Box<Exceptions<'a>>>>,
}

impl<'a, M: Model> Classes<'a, M> {
    pub fn new(lps: u32, branches: &'a [Branch<'a, M>]) -> Self {
        let mut by_lp: Vec<Option<Box<Exceptions>>> = (0..lps).map(|_| None).collect();
        for (number, Branch { simulation, settings }) in branches.iter().enumerate() {
            for setting in &settings.local {
                let exceptions = by_lp[setting.lp.0 as usize].get_or_insert_default();
                exceptions.turns.extend([setting.span.start, setting.span.end]);
                exceptions.coming.push((setting, number));
            }
            for &(lp, from, _) in &simulation.reseeds {
                by_lp[lp.0 as usize].get_or_insert_default().turns.push(from);
            }
        }
        for exceptions in by_lp.iter_mut().flatten() {
            exceptions.turns.sort_unstable_by(|a, b| b.cmp(a));
            exceptions.turns.dedup();
            exceptions.coming.sort_by_key(|(setting, _)| std::cmp::Reverse(setting.span.start));
        }
        Self { branches, by_lp }
    }

    /// Whether all branches treat every event at an LP alike now. Its times must not go back.
    #[inline]
    pub fn are_alike(&mut self, lp: Lp, now: Time, sets: &mut Sets) -> bool {
        let Some(exceptions) = &mut self.by_lp[lp.0 as usize] else { return true };
        if exceptions.turns.last().is_some_and(|&turn| turn <= now) {
            exceptions.turn(now);
        }
        let all = exceptions.topics;
        self.of(0, (lp, now), all, sets) == Set::ALL
    }

    /// The branches that would have done as one has, whose handler asked about the topics `read`.
    pub fn of(
        &mut self,
        branch: usize,
        (lp, now): (Lp, Time),
        read: Topics,
        sets: &mut Sets,
    ) -> Set {
        let Some(exceptions) = &mut self.by_lp[lp.0 as usize] else { return Set::ALL };
        let read = read & exceptions.topics;
        let sort = || {
            let seeds = self.branches.iter().map(|branch| (branch.simulation.seed_at(lp, now), 0));
            let mut signatures: Vec<(u64, u128)> = seeds.collect();
            for (setting, branch) in exceptions.current.iter().filter(|s| s.0.topic.concern(read)) {
                signatures[*branch].1 = signatures[*branch].1.wrapping_add(setting.value);
            }
            group(&signatures, sets)
        };
        exceptions.classes.entry(read).or_insert_with(sort)[branch]
    }

    /// Drops all numbers of sets.
    pub fn forget(&mut self) {
        self.by_lp.iter_mut().flatten().for_each(|exceptions| exceptions.classes.clear());
    }
}

impl Exceptions<'_> {
    #[cold]
    fn turn(&mut self, now: Time) {
        self.turns.truncate(self.turns.partition_point(|&turn| turn > now));
        let begun = self.coming.partition_point(|(setting, _)| setting.span.start > now);
        self.current.extend(self.coming.drain(begun..));
        self.current.retain(|(setting, _)| setting.span.end > now);
        self.topics = self.current.iter().fold(Topics::default(), |all, (s, _)| all | s.topic);
        self.classes.clear();
    }
}

/// For each branch, the set of those with its signature.
#[cold]
fn group(signatures: &[(u64, u128)], sets: &mut Sets) -> Vec<Set> {
    let mut alike = BTreeMap::<_, Vec<usize>>::new();
    signatures.iter().zip(0..).for_each(|(key, branch)| alike.entry(key).or_default().push(branch));
    let mut classes = vec![Set::ALL; signatures.len()];
    for members in alike.values() {
        let set = sets.of(members.iter().copied()).expect("a class has a member");
        members.iter().for_each(|&branch| classes[branch] = set);
    }
    classes
}
