//! What a scenario may hold at most. The manual's page on importing lists these.

use tidewarp_system::Memory;

use crate::Error;

const MIB: u64 = 1 << 20;

/// The most trips in a scenario.
pub const TRIPS: u64 = 200_000_000;
/// The most types of vehicle. A trip keeps its own in 16 bits.
pub(crate) const MOST_TYPES: usize = 1 << 16;
/// The largest coordinate, in any unit.
pub const COORDINATE: f64 = 1e12;
/// Of an id, or of a street's name.
pub(crate) const NAME_BYTES: usize = 1 << 16;

/// The least memory that a scenario takes to build for each link, besides what is held by then.
pub(crate) const BYTES_A_LINK: f64 = 60.0;
/// The same for each trip that has an id.
pub const BYTES_A_NAMED_TRIP: f64 = 60.0;

/// Fails if `count` things that take at least `bytes_each` cannot fit in memory.
pub fn check_memory(count: f64, things: &str, bytes_each: f64) -> Result<(), Error> {
    let needed = (count * bytes_each) as u64;
    match (needed > MIB).then(Memory::now).flatten().map(Memory::room) {
        Some(room) if needed > room => Err(Error::Memory(format!(
            "{count:.0} {things} need at least {} MiB of memory, and only {} MiB is free; use a \
             smaller input, or a larger machine",
            needed / MIB,
            room / MIB
        ))),
        _ => Ok(()),
    }
}
