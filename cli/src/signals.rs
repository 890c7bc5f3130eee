//! What the signals that a process can get mean to Tidewarp.

use std::io::Read;
use std::sync::Once;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// After an interruption, no request to a store is waited for longer.
const LAST_PATIENCE: Duration = Duration::from_secs(5);

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Has been called once there is work that can stop in good order.
static HANDLER: Once = Once::new();

/// Lets work go on when its terminal is closed. Windows ends a console's processes whatever they do.
pub fn outlive_terminal() {
    // A handler that does nothing is not inherited, as ignoring the signal would be.
    #[cfg(unix)]
    let _ = signal_hook::flag::register(signal_hook::consts::SIGHUP, Default::default());
}

/// Calls `handle` for each Ctrl-C or request to end. If it cannot, those still end everything, only less politely.
#[cfg(unix)]
pub fn on_request_to_end(mut handle: impl FnMut() + Send + 'static) {
    use signal_hook::consts::{SIGINT, SIGTERM};
    if let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM]) {
        std::thread::spawn(move || signals.forever().for_each(|_| handle()));
    }
}

/// The same, for Ctrl-C and Ctrl-Break.
#[cfg(windows)]
pub fn on_request_to_end(handle: impl FnMut() + Send + 'static) {
    let _ = ctrlc::set_handler(handle);
}

/// From here on, the first such signal sets this flag. A second ends the process at once; workers then end because their
/// master is gone.
pub fn interruption(is_master: bool) -> &'static AtomicBool {
    HANDLER.call_once(|| {
        let mut is_second = false;
        on_request_to_end(move || {
            // A job's master may be told twice, and its exit code would then fail the job.
            if std::mem::replace(&mut is_second, true) && !is_master {
                std::process::exit(1);
            }
            interrupt();
        });
    });
    &INTERRUPTED
}

fn interrupt() {
    tidewarp_store::aws::hurry(LAST_PATIENCE);
    INTERRUPTED.store(true, Relaxed);
}

/// Takes a byte on standard input, or its end, for Ctrl-C. A calling program can do that on any system, and does it by dying.
pub fn interrupt_on_input() {
    std::thread::spawn(|| {
        let _ = std::io::stdin().read_exact(&mut [0]);
        if HANDLER.is_completed() { interrupt() } else { std::process::exit(1) }
    });
}
