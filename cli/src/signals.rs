//! What the signals that a process can get mean to Tidewarp.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Once};
use std::time::Duration;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

/// After an interruption, no request to a store is waited for longer.
const LAST_PATIENCE: Duration = Duration::from_secs(5);

/// Lets work go on when its terminal is closed.
pub fn outlive_terminal() {
    // A handler that does nothing is not inherited, as ignoring the signal would be.
    let _ = signal_hook::flag::register(SIGHUP, Arc::default());
}

/// Calls `handle` for each Ctrl-C or request to end. If it cannot, those still end everything, only less politely.
pub fn on_request_to_end(mut handle: impl FnMut() + Send + 'static) {
    if let Ok(mut signals) = Signals::new([SIGINT, SIGTERM]) {
        std::thread::spawn(move || signals.forever().for_each(|_| handle()));
    }
}

/// From here on, the first such signal sets this flag. A second ends the process at once; workers then end because their
/// master is gone.
pub fn interruption(is_master: bool) -> &'static AtomicBool {
    static INTERRUPTED: AtomicBool = AtomicBool::new(false);
    static HANDLER: Once = Once::new();
    HANDLER.call_once(|| {
        let mut is_second = false;
        on_request_to_end(move || {
            // A job's master may be told twice, and its exit code would then fail the job.
            if std::mem::replace(&mut is_second, true) && !is_master {
                std::process::exit(1);
            }
            tidewarp_store::aws::hurry(LAST_PATIENCE);
            INTERRUPTED.store(true, Relaxed);
        });
    });
    &INTERRUPTED
}
