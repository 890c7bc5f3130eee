//! The ranges of a request's numbers. A command line has checked its own, but a request may come as JSON.

use std::ops::RangeInclusive;

use tidewarp_master::MOST_WORKERS;
use tidewarp_study::Error;

/// The most threads in a process.
pub const MOST_THREADS: usize = 1024;

fn within(key: &str, value: Option<f64>, range: RangeInclusive<f64>) -> Result<(), Error> {
    match value.filter(|value| !range.contains(value)) {
        Some(value) => Err(Error::Input(format!(
            "`{key}` must lie from {} to {}, and {value} does not",
            range.start(),
            range.end()
        ))),
        None => Ok(()),
    }
}

pub(crate) fn amount(key: &str, value: impl Into<Option<f64>>) -> Result<(), Error> {
    within(key, value.into(), 0.0..=1e15)
}

pub(crate) fn positive(key: &str, value: impl Into<Option<f64>>) -> Result<(), Error> {
    within(key, value.into(), 1e-9..=1e15)
}

pub(crate) fn seconds(key: &str, value: impl Into<Option<f64>>) -> Result<(), Error> {
    within(key, value.into(), 1e-9..=1e9)
}

pub(crate) fn count(key: &str, value: impl Into<Option<usize>>, most: usize) -> Result<(), Error> {
    within(key, value.into().map(|count| count as f64), 1.0..=most as f64)
}

pub(crate) fn threads(value: Option<usize>) -> Result<(), Error> {
    count("threads", value, MOST_THREADS)
}

pub(crate) fn workers(key: &str, value: impl Into<Option<usize>>) -> Result<(), Error> {
    count(key, value, MOST_WORKERS)
}

/// A text that has no default.
pub(crate) fn given<'a>(key: &str, text: &'a str) -> Result<&'a str, Error> {
    if text.is_empty() {
        Err(Error::Input(format!("`{key}` must be given, and not be empty")))
    } else {
        Ok(text)
    }
}
