//! What an input file may hold at most. The manual's page on importing lists these.

pub(crate) use tidewarp_traffic::input::{BYTES_A_NAMED_TRIP, COORDINATE, TRIPS, check_memory};

pub(crate) const MIB: u64 = 1 << 20;

/// Of a file that is streamed, once it is unpacked.
pub(crate) const STREAM_BYTES: u64 = 256 << 30;
/// Of a table or other text that is read whole.
pub(crate) const TEXT_BYTES: u64 = 2 << 30;
/// Of a line, a cell of a table, or of one tag or text of XML.
pub(crate) const LINE_BYTES: u64 = 16 * MIB;
/// Past its first [`UNPACKED_FREELY`] bytes, a packed file may grow only so many times.
pub(crate) const UNPACKING_RATIO: u64 = 200;
pub(crate) const UNPACKED_FREELY: u64 = 64 * MIB;
pub(crate) const XML_DEPTH: u32 = 64;

/// Speeds outside these, in km/h, are taken for a slip of the unit.
pub(crate) const PLAUSIBLE_KPH: std::ops::RangeInclusive<f64> = 0.1..=1000.0;

/// The least memory that an import takes for one of each, besides what it holds by then.
pub(crate) const BYTES_A_TRIP: f64 = 24.0;
pub(crate) const BYTES_A_NODE_OF_A_WAY: f64 = 28.0;
pub(crate) const BYTES_A_GENERATED_JUNCTION: f64 = 800.0;
