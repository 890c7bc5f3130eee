//! Tunes mimalloc, which is the allocator of the `tidewarp` binary.

/// `mi_option_purge_delay`, which the bindings do not name. It is in milliseconds.
const PURGE_DELAY: libmimalloc_sys::mi_option_t = libmimalloc_sys::mi_option_use_numa_nodes - 1;

/// Returns freed memory to the system sooner than usual. A sweep's widest what-ifs then do not add to
/// each other's peak, which saves it a fifth of its memory.
#[allow(unsafe_code)]
pub fn give_back_promptly() {
    // SAFETY: the option is a plain number that only decides when freed pages are returned. No other
    // thread sets options, and the call takes no pointer.
    unsafe { libmimalloc_sys::mi_option_set(PURGE_DELAY, 10) }
}
