//! Sets of branches. Each is kept once, so that an event needs only its number.

use std::sync::Arc;

use rustc_hash::FxHashMap;

/// The number of a set that is not empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Set(pub u32);

impl Set {
    pub const ALL: Self = Self(0);
}

struct Members {
    bits: Arc<[u64]>,
    first: u32,
    count: u32,
}

pub(super) struct Sets {
    sets: Vec<Members>,
    numbers: FxHashMap<Arc<[u64]>, Set>,
    /// The set that is being worked out.
    draft: Vec<u64>,
}

impl Sets {
    pub fn new(branches: usize) -> Self {
        let mut sets = Self {
            sets: Vec::new(),
            numbers: FxHashMap::default(),
            draft: vec![0; branches.div_ceil(64)],
        };
        sets.of(0..branches);
        sets
    }

    pub fn len(&self) -> usize {
        self.sets.len()
    }

    /// Any of its branches can stand for a set.
    #[inline]
    pub fn first(&self, set: Set) -> usize {
        self.sets[set.0 as usize].first as usize
    }

    #[inline]
    pub fn count(&self, set: Set) -> u64 {
        self.sets[set.0 as usize].count.into()
    }

    fn bits(&self, set: Set) -> &[u64] {
        &self.sets[set.0 as usize].bits
    }

    pub fn has(&self, set: Set, branch: usize) -> bool {
        self.bits(set)[branch / 64] >> (branch % 64) & 1 == 1
    }

    pub fn members(&self, set: Set) -> impl Iterator<Item = usize> {
        self.bits(set).iter().zip((0..).step_by(64)).flat_map(|(&word, first)| {
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            rests
                .take_while(|&rest| rest != 0)
                .map(move |rest| first + rest.trailing_zeros() as usize)
        })
    }

    /// The number of the draft, unless that is empty.
    fn keep(&mut self) -> Option<Set> {
        let word = self.draft.iter().position(|&word| word != 0)?;
        if let Some(&known) = self.numbers.get(&self.draft[..]) {
            return Some(known);
        }
        let (bits, set) = (Arc::<[u64]>::from(&self.draft[..]), Set(self.sets.len() as u32));
        let first = word as u32 * 64 + bits[word].trailing_zeros();
        let count = bits.iter().map(|word| word.count_ones()).sum();
        self.numbers.insert(Arc::clone(&bits), set);
        self.sets.push(Members { bits, first, count });
        Some(set)
    }

    pub fn of(&mut self, branches: impl Iterator<Item = usize>) -> Option<Set> {
        self.draft.fill(0);
        branches.for_each(|branch| self.draft[branch / 64] |= 1 << (branch % 64));
        self.keep()
    }

    fn combine(&mut self, [one, other]: [Set; 2], rule: fn(u64, u64) -> u64) -> Option<Set> {
        let pairs =
            self.sets[one.0 as usize].bits.iter().zip(&self.sets[other.0 as usize].bits[..]);
        self.draft.iter_mut().zip(pairs).for_each(|(word, (&a, &b))| *word = rule(a, b));
        self.keep()
    }

    #[inline]
    pub fn common(&mut self, one: Set, other: Set) -> Option<Set> {
        match (one, other) {
            (Set::ALL, set) | (set, Set::ALL) => Some(set),
            _ if one == other => Some(one),
            _ if self.count(one) == 1 => self.has(other, self.first(one)).then_some(one),
            _ if self.count(other) == 1 => self.has(one, self.first(other)).then_some(other),
            _ => self.combine([one, other], |a, b| a & b),
        }
    }

    pub fn without(&mut self, one: Set, other: Set) -> Option<Set> {
        if one == other { None } else { self.combine([one, other], |a, b| a & !b) }
    }

    /// Puts the union of some sets in place of the first. Those that would add a branch to it a
    /// second time stay as they are.
    pub fn unite(&mut self, sets: &mut Vec<Set>) {
        self.draft.fill(0);
        sets.retain(|set| {
            let bits = &self.sets[set.0 as usize].bits;
            let overlaps = self.draft.iter().zip(&bits[..]).any(|(a, b)| a & b != 0);
            if !overlaps {
                self.draft.iter_mut().zip(&bits[..]).for_each(|(a, b)| *a |= b);
            }
            overlaps
        });
        sets.splice(..0, self.keep());
    }

    /// The number here of a set of another table.
    pub fn adopt(&mut self, other: &Self, set: Set) -> Set {
        self.draft.copy_from_slice(other.bits(set));
        self.keep().unwrap_or(set)
    }
}
