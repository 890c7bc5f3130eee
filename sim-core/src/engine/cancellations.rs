//! What rollbacks have left unsettled at each LP.

use rustc_hash::FxHashMap;

use crate::Lp;
use crate::message::Message;

/// One LP's unsettled business.
pub(super) struct Cancellation<E> {
    /// Anti-messages that wait to meet their message, which may not even have arrived yet.
    pub antis: Vec<Message<E>>,
    /// What undone events sent, each with that event. Lazy cancellation leaves these messages
    /// standing until the LP passes the event again without sending them.
    pub standing: Vec<(Message<E>, Message<E>)>,
}

impl<E: Copy + Ord> Cancellation<E> {
    /// Uses up the anti-message for `message`, if there is one.
    pub fn annihilates(&mut self, message: &Message<E>) -> bool {
        let place = self.antis.iter().position(|anti| anti == message);
        place.map(|place| self.antis.swap_remove(place)).is_some()
    }

    /// Takes over a standing message that equals `send`, which then need not be sent again.
    pub fn confirms(&mut self, send: &Message<E>) -> bool {
        let place = self.standing.iter().rposition(|(_, sent)| sent == send);
        place.map(|place| self.standing.swap_remove(place)).is_some()
    }

    /// Takes the standing messages that the LP has failed to confirm by the event `passed`.
    pub fn refuted(&mut self, passed: Message<E>) -> impl Iterator<Item = Message<E>> {
        self.standing.extract_if(.., move |(cause, _)| *cause <= passed).map(|(_, sent)| sent)
    }
}

pub(super) struct Cancellations<E>(FxHashMap<Lp, Cancellation<E>>);

impl<E: Copy + Ord> Cancellations<E> {
    pub fn new() -> Self {
        Self(FxHashMap::default())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub fn get(&mut self, lp: Lp) -> Option<&mut Cancellation<E>> {
        if self.0.is_empty() { None } else { self.0.get_mut(&lp) }
    }

    pub fn raise(&mut self, lp: Lp) -> &mut Cancellation<E> {
        self.0.entry(lp).or_insert_with(|| Cancellation { antis: Vec::new(), standing: Vec::new() })
    }

    /// The latest undone event of some LP whose messages still stand.
    pub fn any_standing(&self) -> Option<Message<E>> {
        self.0
            .values()
            .find_map(|cancellation| cancellation.standing.iter().map(|&(cause, _)| cause).max())
    }

    /// Drops an LP's entry if nothing is left in it.
    pub fn tidy(&mut self, lp: Lp) {
        if self.get(lp).is_some_and(|cancellation| {
            cancellation.antis.is_empty() && cancellation.standing.is_empty()
        }) {
            self.0.remove(&lp);
        }
    }
}
