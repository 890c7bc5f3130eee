//! Counts the requests that this process makes of an object store, which bills each.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

static READS: AtomicU64 = AtomicU64::new(0);
static WRITES: AtomicU64 = AtomicU64::new(0);

/// Notes a request at the price of a read.
pub fn count_read() {
    READS.fetch_add(1, Relaxed);
}

/// Notes a request at the price of a write.
pub fn count_write() {
    WRITES.fetch_add(1, Relaxed);
}

/// The reads and the writes so far.
pub fn requests() -> [u64; 2] {
    [READS.load(Relaxed), WRITES.load(Relaxed)]
}
