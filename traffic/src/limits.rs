//! What an input may hold at most. The manual's page on importing lists these.

use tidewarp_system::Memory;

use crate::Error;

pub(crate) const MIB: u64 = 1 << 20;

/// Of a file that is streamed, once it is unpacked.
pub(crate) const STREAM_BYTES: u64 = 256 << 30;
/// Of a table or other text that is read whole.
pub(crate) const TEXT_BYTES: u64 = 2 << 30;
/// Of a line, a cell of a table, or of one tag or text of XML.
pub(crate) const LINE_BYTES: u64 = 16 * MIB;
/// Past its first [`UNPACKED_FREELY`] bytes, a gzipped file may grow only so many times.
pub(crate) const UNPACKING_RATIO: u64 = 200;
pub(crate) const UNPACKED_FREELY: u64 = 64 * MIB;
pub(crate) const XML_DEPTH: u32 = 64;
pub(crate) const TRIPS: u64 = 200_000_000;
pub(crate) const COORDINATE: f64 = 1e12;
/// Of an id, or of a street's name.
pub(crate) const NAME_BYTES: usize = 1 << 16;

/// Speeds outside these, in km/h, are taken for a slip of the unit.
pub(crate) const PLAUSIBLE_KPH: std::ops::RangeInclusive<f64> = 0.1..=1000.0;

/// The least memory that an import takes for one of each, besides what it holds by then.
pub(crate) const BYTES_A_TRIP: f64 = 24.0;
pub(crate) const BYTES_A_NAMED_TRIP: f64 = 60.0;
pub(crate) const BYTES_A_NODE_OF_A_WAY: f64 = 28.0;
pub(crate) const BYTES_A_GENERATED_JUNCTION: f64 = 800.0;
pub(crate) const BYTES_A_LINK: f64 = 60.0;

/// Fails if `count` things that take at least `bytes_each` cannot fit in memory.
pub(crate) fn check_memory(count: f64, things: &str, bytes_each: f64) -> Result<(), Error> {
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
