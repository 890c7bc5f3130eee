//! A model's panics, which become errors.

use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::{Cause, Error, Lp, Time};

thread_local! {
    static SPECULATING: Cell<bool> = const { Cell::new(false) };
}

/// Calls the model, and turns its panic into an error that names the LP and time.
#[inline(always)]
pub(crate) fn guard<T>(
    lp: Lp,
    time: Time,
    call: impl FnOnce() -> Result<T, Error>,
) -> Result<T, Error> {
    catch_unwind(AssertUnwindSafe(call))
        .unwrap_or_else(|panic| Err(Error::Model { lp, time, cause: describe(panic) }))
}

/// Makes a guarded call on a state that the model may never really have.
#[inline(always)]
pub(crate) fn speculatively<T>(call: impl FnOnce() -> T) -> T {
    SPECULATING.set(true);
    let outcome = call();
    SPECULATING.set(false);
    outcome
}

/// Whether a panic on this thread may yet be rolled back. If it is not, it ends the run as an error.
pub fn is_speculating() -> bool {
    SPECULATING.get()
}

/// The message of a panic.
#[cold]
pub fn describe(panic: Box<dyn Any + Send>) -> Cause {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("it panicked").into()
}
