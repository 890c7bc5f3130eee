//! A hint to the processor's cache.

static ANYWHERE: i8 = 0;

/// Starts to fetch the first and last bytes of a value into cache, and does not wait for them.
/// It is for `Model::prefetch`, and does nothing but on x86-64.
#[inline(always)]
#[allow(unsafe_code, reason = "a version with plain loads, which wait, took a third longer")]
pub fn prefetch<T: ?Sized>(value: &T) {
    // An empty list points nowhere. No cache remembers that, so the processor would walk its page tables every time.
    let is_empty = size_of_val(value) == 0;
    let first = std::hint::select_unpredictable(
        is_empty,
        &raw const ANYWHERE,
        std::ptr::from_ref(value).cast(),
    );
    let last = first.wrapping_add(size_of_val(value).saturating_sub(1));
    #[cfg(target_arch = "x86_64")]
    for address in [first, last] {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 processor has this instruction, and it cannot fault on any address.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(address) };
    }
    let _ = last;
}
