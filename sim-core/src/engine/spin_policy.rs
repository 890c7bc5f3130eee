//! How long a thread that waits for others stays awake.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// A sleeping thread is slow to wake, in a virtual machine above all, so shorter waits only offer
/// the core to others.
const SLEEP_AFTER: Duration = Duration::from_millis(5);

/// An offer that is taken up for this long shows that others need the core. They keep it for a whole
/// slice, whereas a sleeper gets it back when it is woken, so that many waits then sleep at once.
const CONTENDED: Duration = Duration::from_micros(700);
const SLEEPY_WAITS: u32 = 500;

/// Remembers whether staying awake has paid lately.
#[derive(Default)]
pub struct SpinPolicy {
    /// The waits that are still to sleep at once.
    sleepy: AtomicU32,
}

impl SpinPolicy {
    /// Whether others have lately needed the cores.
    pub fn is_contended(&self) -> bool {
        self.sleepy.load(Relaxed) > 0
    }

    /// Begins a wait. Each call of the result offers the core to others and returns true, until it
    /// is better to sleep.
    pub fn wait(&self) -> impl FnMut() -> bool {
        let since = Instant::now();
        let mut awake =
            self.sleepy.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).is_err();
        move || {
            let waited = since.elapsed();
            awake &= waited < SLEEP_AFTER;
            if awake {
                std::thread::yield_now();
                if since.elapsed() - waited > CONTENDED {
                    awake = false;
                    self.sleepy.store(SLEEPY_WAITS, Relaxed);
                }
            }
            awake
        }
    }
}
