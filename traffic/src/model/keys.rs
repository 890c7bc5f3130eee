//! The 32-bit keys by which vehicles name their routes. A key is a hash of what decides the route, so
//! that it is the same in every process and what-if. One that is taken is hashed again.

use std::num::NonZeroU32;

use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::{xxh3_64_with_seed, xxh3_128, xxh3_128_with_seed};

/// In place of a junction: the name is of a key at any.
const ANYWHERE: u32 = u32::MAX;

/// In place of a hash of road conditions: the key is that of given routes.
const GIVEN: u128 = 0;

/// The keys of one set of changes.
pub(crate) struct Keys {
    /// By junction and key, a hash that is too long to collide of what the key stands for.
    meanings: FxHashMap<(u32, NonZeroU32), u128>,
    /// Whether to let keys collide, as version 1 of the model did.
    collide: bool,
    /// Whether any key is not the first that was tried.
    pub have_moved: bool,
}

impl Keys {
    pub fn new(collide: bool) -> Self {
        Self { meanings: FxHashMap::default(), collide, have_moved: false }
    }

    /// The key of a route that a user gave. All such must come before any road conditions, so that
    /// later changes move none of them.
    pub fn of_route(&mut self, origin: u32, exits: &[u8]) -> NonZeroU32 {
        let key = self.take(origin, &[b"route", exits].concat());
        self.meanings.insert((ANYWHERE, key), GIVEN);
        key
    }

    /// The key of the fastest routes under some road conditions, from any junction.
    pub fn of_conditions(&mut self, conditions: &[u8]) -> NonZeroU32 {
        self.take(ANYWHERE, conditions)
    }

    fn take(&mut self, junction: u32, bytes: &[u8]) -> NonZeroU32 {
        let (meaning, mut seed) = (xxh3_128(bytes), 0);
        loop {
            let key =
                NonZeroU32::new(xxh3_64_with_seed(bytes, seed) as u32).unwrap_or(NonZeroU32::MIN);
            if *self.meanings.entry((junction, key)).or_insert(meaning) == meaning || self.collide {
                return key;
            }
            (seed, self.have_moved) = (seed + 1, true);
        }
    }

    /// Each key with its meaning. A name's low half is never zero.
    pub fn names(&self) -> impl Iterator<Item = (u64, u128)> {
        let name = |junction, key: NonZeroU32| u64::from(junction) << 32 | u64::from(key.get());
        self.meanings.iter().map(move |(&(junction, key), &meaning)| (name(junction, key), meaning))
    }
}

/// A hash of some numbers of one kind, which is too long to collide.
pub(super) fn hash_of(kind: u64, numbers: [u128; 4]) -> u128 {
    xxh3_128_with_seed(numbers.map(u128::to_le_bytes).as_flattened(), kind)
}

/// The same for anything that can be stored.
pub(super) fn hash_of_value(value: &impl serde::Serialize) -> Result<u128, crate::Error> {
    let bytes = postcard::to_stdvec(value).map_err(|error| crate::Error::Tables(error.into()))?;
    Ok(xxh3_128(&bytes))
}
