//! Tunes mimalloc, which is the allocator of the `tidewarp` binary.

/// `mi_option_purge_delay`, which the bindings do not name. It is in milliseconds.
const PURGE_DELAY: libmimalloc_sys::mi_option_t = libmimalloc_sys::mi_option_use_numa_nodes - 1;

/// Returns freed memory to the system sooner than usual. A sweep's widest what-ifs then do not add to
/// each other's peak, which saves it a fifth of its memory.
pub fn give_back_promptly() {
    set_purge_delay(10);
}

/// Never returns freed memory. Each stage of an import then reuses the pages of the one before, which the
/// system would have had to clear again. A large import saves a tenth of its time, and peaks higher.
pub fn keep_for_reuse() {
    set_purge_delay(-1);
}

#[allow(unsafe_code)]
fn set_purge_delay(milliseconds: std::ffi::c_long) {
    // SAFETY: the option is a plain number that only decides when freed pages are returned. No other
    // thread sets options, and the call takes no pointer.
    unsafe { libmimalloc_sys::mi_option_set(PURGE_DELAY, milliseconds) }
}
