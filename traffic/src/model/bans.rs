//! The turns that changes ban for a while.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::{Classes, Edit, LinkRef, VehicleClass};

#[derive(Clone)]
pub(crate) struct Ban {
    pub from: LinkRef,
    pub to: LinkRef,
    pub window_ms: Range<u32>,
    pub classes: Classes,
}

/// By the link that they may not be made from.
#[derive(Clone, Default)]
pub(crate) struct Bans(BTreeMap<LinkRef, Vec<Ban>>);

impl Bans {
    pub fn new(edits: &[Edit]) -> Self {
        let mut bans = Self::default();
        for edit in edits {
            if let &Edit::BanTurn { from, to, ref window_ms, classes } = edit {
                bans.0.entry(from).or_default().push(Ban {
                    from,
                    to,
                    window_ms: window_ms.clone(),
                    classes,
                });
            }
        }
        bans
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn all(&self) -> impl Iterator<Item = &Ban> {
        self.0.values().flatten()
    }

    /// Those that hold for a vehicle at the head of a link.
    #[inline]
    pub fn after(&self, from: LinkRef, class: VehicleClass, ms: u32) -> impl Iterator<Item = &Ban> {
        let bans = self.0.get(&from).into_iter().flatten();
        bans.filter(move |ban| ban.classes.has(class) && ban.window_ms.contains(&ms))
    }

    /// When a turn that is banned at some time may be made again. `u32::MAX` stands for never.
    pub fn lifted_ms(&self, [from, to]: [LinkRef; 2], class: VehicleClass, ms: u32) -> Option<u32> {
        let end = |ms| {
            self.after(from, class, ms)
                .filter(|ban| ban.to == to)
                .map(|ban| ban.window_ms.end)
                .max()
        };
        std::iter::successors(end(ms), |&ms| end(ms)).last()
    }
}
