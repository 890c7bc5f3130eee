use proptest::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Block, Journal, Packer};
use crate::runtime::{Message, Shard, encode};
use crate::{Context, Lp, Model, Shape, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Mixed {
    Bare,
    Wide(u64, i128),
    Named { sign: i32, maybe: Option<(u8, bool)>, letters: [char; 2] },
}

struct Shaped;

impl Model for Shaped {
    type State = u16;
    type Event = Mixed;
    type Output = ();

    fn shape(&self) -> Shape {
        Shape::new(40, Time(1_000_000)).shard_size(16)
    }

    fn handle(&self, _: &mut u16, _: Mixed, _: &mut Context<Self>) {}
}

fn message() -> impl Strategy<Value = Message<Mixed>> {
    let event = prop_oneof![
        Just(Mixed::Bare),
        any::<(u64, i128)>().prop_map(|(a, b)| Mixed::Wide(a, b)),
        any::<(i32, Option<(u8, bool)>, [char; 2])>()
            .prop_map(|(sign, maybe, letters)| Mixed::Named { sign, maybe, letters }),
    ];
    let time = prop_oneof![3_000_000..4_000_000u64, 3_999_990..4_000_000u64];
    (time, 0..3u32, 16..20u32, event).prop_map(|(time, depth, lp, event)| Message {
        time: Time(time),
        depth,
        lp: Lp(lp),
        event,
    })
}

proptest! {
    #![proptest_config(crate::tangle::seeded(200))]

    #[test]
    fn a_block_unpacks_to_what_was_packed(mut events in prop::collection::vec(message(), 0..600)) {
        let shape = Shaped.shape();
        events.sort_by_key(|&message| (message.lp, message));
        let states = encode(&[(3u32, 500u16)]).unwrap();
        let bytes = Packer::default().pack(16..32, shape.span_of(3), &states, &events);
        let block = Block::<Shaped>::unpack(&shape, 3, Shard(1), &bytes).unwrap();
        prop_assert_eq!(block.events(), events);
        prop_assert_eq!((block.state_of(Lp(19)), block.state_of(Lp(18))), (500, 0));
    }

    #[test]
    fn a_damaged_block_is_an_error_or_stays_within_its_shard_and_iteration(
        mut events in prop::collection::vec(message(), 1..20),
        damages in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..6),
    ) {
        let shape = Shaped.shape();
        events.sort_by_key(|&message| (message.lp, message));
        let states = encode(&[(3u32, 500u16)]).unwrap();
        let mut bytes = Packer::default().pack(16..32, shape.span_of(3), &states, &events);
        damages.into_iter().for_each(|(at, byte)| *at.get_mut(&mut bytes) = byte);
        if let Ok(block) = Block::<Shaped>::unpack(&shape, 3, Shard(1), &bytes) {
            let fits = |m: &Message<_>| (16..32).contains(&m.lp.0) && shape.span_of(3).contains(&m.time);
            prop_assert!(block.events().iter().all(fits));
        }
    }

    #[test]
    fn a_journal_gives_each_shard_its_own_events_in_order(
        shards in prop_oneof![1..4u32, 510..515u32, 3000..3010u32],
        iterations in prop::collection::vec(prop::collection::vec(0..150u32, 0..900), 2),
    ) {
        let shape = Shape::new(4 * shards - 1, Time(1000)).shard_size(4);
        let mut journal = Journal::new(&shape);
        for lps in iterations {
            let message = |(back, time)| Message::input(Lp(shape.lps - 1 - back % shape.lps), Time(time), ());
            let mut events = Vec::from_iter(lps.into_iter().zip(0..).map(message));
            events.iter().for_each(|event| journal.push(event));
            events.sort_by_key(|event| event.lp);
            let mut given = Vec::new();
            for shard in shape.shards() {
                let own = journal.take(shape.lps_of(shard));
                prop_assert!(own.iter().all(|event| shape.shard_of(event.lp) == shard));
                given.extend_from_slice(own);
            }
            prop_assert_eq!(given, events);
        }
    }

    #[test]
    fn a_block_cut_short_is_an_error(
        mut events in prop::collection::vec(message(), 1..50),
        cut in 1..6usize,
    ) {
        let shape = Shaped.shape();
        events.sort_by_key(|&message| (message.lp, message));
        let bytes = Packer::default().pack(16..32, shape.span_of(3), &[], &events);
        let short = &bytes[..bytes.len() - cut];
        prop_assert!(Block::<Shaped>::unpack(&shape, 3, Shard(1), short).is_err());
    }
}
