//! Locks that outlive a panic.
//!
//! A thread's panic is caught and reported by whoever started it. Were its locks poisoned too, the other
//! threads would bury that one cause under panics of their own, and could not stop in good order.

use std::sync::{LockResult, Mutex, MutexGuard, PoisonError};

/// Takes a lock, whatever became of its last holder.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    unpoisoned(mutex.lock())
}

/// The same for any other call that can find a lock poisoned, such as a wait or `into_inner`.
pub fn unpoisoned<T>(outcome: LockResult<T>) -> T {
    outcome.unwrap_or_else(PoisonError::into_inner)
}
