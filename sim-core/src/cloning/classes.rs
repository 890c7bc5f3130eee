//! Which branches treat an event alike: those with the same seed, and either the same model or none
//! that differs from the base's then and there.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Branch;
use super::sets::{Set, Sets};
use crate::{Lp, Model, Time};

/// What branches do to one LP.
#[derive(Default)]
struct Exceptions {
    /// When some branch's model may differ.
    windows: Vec<(Range<Time>, usize)>,
    /// When a window opens or closes or a seed changes, latest first.
    turns: Vec<Time>,
    /// The classes since the last turn, if they have been worked out.
    classes: Vec<Set>,
}

pub(super) struct Classes(Vec<Option<Box<Exceptions>>>);

impl Classes {
    pub fn new<M: Model>(lps: u32, branches: &[Branch<M>]) -> Self {
        let mut all: Vec<Option<Box<Exceptions>>> = (0..lps).map(|_| None).collect();
        for (number, Branch { simulation, change, .. }) in branches.iter().enumerate() {
            for (lp, window) in &change.scope {
                let exceptions = all[lp.0 as usize].get_or_insert_default();
                exceptions.turns.extend([window.start, window.end]);
                exceptions.windows.push((window.clone(), number));
            }
            for &(lp, from, _) in &simulation.reseeds {
                all[lp.0 as usize].get_or_insert_default().turns.push(from);
            }
        }
        all.iter_mut().flatten().for_each(|exceptions| exceptions.turns.sort_by(|a, b| b.cmp(a)));
        Self(all)
    }

    /// The classes at an LP, whose times must not go back.
    #[inline]
    pub fn at<M: Model>(
        &mut self,
        lp: Lp,
        now: Time,
        branches: &[Branch<M>],
        sets: &mut Sets,
    ) -> &[Set] {
        let Some(exceptions) = &mut self.0[lp.0 as usize] else { return &[Set::ALL] };
        while exceptions.turns.pop_if(|turn| *turn <= now).is_some() {
            exceptions.classes.clear();
        }
        if exceptions.classes.is_empty() {
            exceptions.sort(lp, now, branches, sets);
        }
        &exceptions.classes
    }

    /// Drops all numbers of sets.
    pub fn forget(&mut self) {
        self.0.iter_mut().flatten().for_each(|exceptions| exceptions.classes.clear());
    }
}

impl Exceptions {
    #[cold]
    fn sort<M: Model>(&mut self, lp: Lp, now: Time, branches: &[Branch<M>], sets: &mut Sets) {
        self.windows.retain(|(window, _)| window.end > now);
        let mut models = vec![None; branches.len()];
        for &(_, branch) in self.windows.iter().filter(|(window, _)| window.start <= now) {
            models[branch] = Some(branches[branch].model);
        }
        let mut alike = BTreeMap::<_, Vec<usize>>::new();
        for (number, (branch, model)) in branches.iter().zip(models).enumerate() {
            alike.entry((branch.simulation.seed_at(lp, now), model)).or_default().push(number);
        }
        self.classes.extend(alike.into_values().filter_map(|class| sets.of(class.into_iter())));
    }
}
