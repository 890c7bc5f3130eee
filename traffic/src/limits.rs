//! What an input may hold at most. The manual's page on importing lists these.

pub(crate) const MIB: u64 = 1 << 20;

/// Of a file that is streamed, once it is unpacked.
pub(crate) const STREAM_BYTES: u64 = 256 << 30;
/// Of a table or other text that is read whole.
pub(crate) const TEXT_BYTES: u64 = 2 << 30;
/// Of a line, or of one tag or text of XML.
pub(crate) const LINE_BYTES: u64 = 16 * MIB;
/// Past its first [`UNPACKED_FREELY`] bytes, a gzipped file may grow only so many times.
pub(crate) const UNPACKING_RATIO: u64 = 200;
pub(crate) const UNPACKED_FREELY: u64 = 64 * MIB;
pub(crate) const XML_DEPTH: u32 = 64;
pub(crate) const TRIPS: u64 = 200_000_000;
pub(crate) const COORDINATE: f64 = 1e12;
