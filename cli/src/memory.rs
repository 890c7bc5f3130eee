//! The allocator, and an orderly end when memory runs out.

use std::alloc::{GlobalAlloc, Layout};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use mimalloc::MiMalloc;
use tidewarp_system::Memory;

/// With less than this left, the system is about to kill the process without a word.
const LAST_BYTES: u64 = 16 << 20;

/// No process fills memory faster, so the watch can sleep until the rest could be gone.
const FASTEST_BYTES_PER_S: f64 = 8e9;

const EXHAUSTED: &str = "there is not enough memory; close other programs, or use a larger machine or \
    more workers. A run or sweep can go on from its last checkpoint with --resume";

/// Whether the error is wanted as JSON too.
static AS_JSON: AtomicBool = AtomicBool::new(false);

/// The allocator of the `tidewarp` binary: mimalloc, but when it has no more memory the process ends with
/// a message and exit code 1 instead of an abort. Your own program can use it too:
///
/// ```
/// #[global_allocator]
/// static ALLOCATOR: tidewarp::Allocator = tidewarp::Allocator;
/// # fn main() {}
/// ```
pub struct Allocator;

#[inline(always)]
fn granted(memory: *mut u8) -> *mut u8 {
    if memory.is_null() { give_up() } else { memory }
}

#[allow(unsafe_code)]
// SAFETY: every call goes to mimalloc as it is, and returns what that gives, or does not return.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are those that mimalloc needs.
        granted(unsafe { MiMalloc.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        granted(unsafe { MiMalloc.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        granted(unsafe { MiMalloc.realloc(memory, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { MiMalloc.dealloc(memory, layout) }
    }
}

/// Ends the process without allocating or taking a lock, either of which this thread may be in the midst of.
#[cold]
fn give_up() -> ! {
    static ENDING: AtomicBool = AtomicBool::new(false);
    while ENDING.swap(true, Relaxed) {
        std::thread::sleep(Duration::from_secs(1));
    }
    let _ = ["error: ", EXHAUSTED, "\n"].map(|part| say(Stream::Error, part));
    if AS_JSON.load(Relaxed) {
        let _ = ["{\"error\":\"", EXHAUSTED, "\"}\n"].map(|part| say(Stream::Output, part));
    }
    std::process::exit(1)
}

#[derive(Clone, Copy)]
enum Stream {
    Output,
    Error,
}

#[cfg(unix)]
fn say(stream: Stream, text: &str) -> std::io::Result<usize> {
    let stream = match stream {
        Stream::Output => rustix::stdio::stdout(),
        Stream::Error => rustix::stdio::stderr(),
    };
    Ok(rustix::io::write(stream, text.as_bytes())?)
}

/// Standard output would allocate its buffer here, so only standard error hears.
#[cfg(windows)]
fn say(stream: Stream, text: &str) -> std::io::Result<usize> {
    match stream {
        Stream::Output => Ok(0),
        Stream::Error => std::io::Write::write(&mut std::io::stderr(), text.as_bytes()),
    }
}

/// Linux grants more memory than it has, and then kills whoever holds most. If that would be this
/// process, it ends itself a moment sooner, and says why.
pub(crate) fn watch(json: bool) {
    AS_JSON.store(json, Relaxed);
    let watch = || {
        // Most commands are over before they could have filled anything.
        std::thread::sleep(Duration::from_millis(20));
        while let Some(Memory { held, free, total }) = Memory::now() {
            if free < LAST_BYTES && held > total / 2 {
                give_up();
            }
            std::thread::sleep(Duration::from_secs_f64(
                (free as f64 / FASTEST_BYTES_PER_S).max(0.002),
            ));
        }
    };
    // Without the watch, only the message is lost.
    let _ = std::thread::Builder::new().spawn(watch);
}

/// `mi_option_purge_delay`, which the bindings do not name. It is in milliseconds.
const PURGE_DELAY: libmimalloc_sys::mi_option_t = libmimalloc_sys::mi_option_use_numa_nodes - 1;

/// Returns freed memory to the system sooner than usual. What a wide difference held then does not add
/// to the peak of the plain run after it, nor one what-if of a sweep to the next's.
#[allow(unsafe_code)]
pub(crate) fn give_back_promptly() {
    // SAFETY: the option is a plain number that only decides when freed pages are returned. No other
    // thread sets options, and the call takes no pointer.
    unsafe { libmimalloc_sys::mi_option_set(PURGE_DELAY, 10) }
}
