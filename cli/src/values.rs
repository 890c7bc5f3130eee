//! Reads the values of options that several commands have.

use clap::builder::RangedU64ValueParser;
use tidewarp_app::{MOST_THREADS, WorkerCount};
use tidewarp_master::MOST_WORKERS;
use tidewarp_sim_core::runtime::parse_seconds;

pub fn thread_count() -> RangedU64ValueParser<usize> {
    (1..=MOST_THREADS as u64).into()
}

pub fn worker_count() -> RangedU64ValueParser<usize> {
    (1..=MOST_WORKERS as u64).into()
}

pub fn workers(text: &str) -> Result<WorkerCount, String> {
    match text.parse() {
        Ok(count @ 1..=MOST_WORKERS) => Ok(WorkerCount::Exactly(count)),
        _ if text == "auto" => Ok(WorkerCount::Auto),
        _ => Err(format!("write `auto`, or a number from 1 to {MOST_WORKERS}")),
    }
}

/// Seconds, from a number of them, `H:MM[:SS]`, or words such as `90s` and `1h30m`.
pub fn duration(text: &str) -> Result<f64, &'static str> {
    let words = || humantime::parse_duration(text).ok().map(|duration| duration.as_secs_f64());
    let seconds = parse_seconds(text).ok().or_else(words).filter(|&seconds| seconds <= 1e9);
    seconds.ok_or("write a duration such as 90s, 10m, 1h30m or 1:30:00")
}

pub fn some_duration(text: &str) -> Result<f64, &'static str> {
    Some(duration(text)?).filter(|&seconds| seconds > 0.0).ok_or("it must be longer than 0")
}

pub fn amount(text: &str) -> Result<f64, &'static str> {
    let number = text.trim_start_matches('$').parse().ok();
    number.filter(|number| (0.0..=1e15).contains(number)).ok_or("write a number from 0 on")
}

/// JSON has no word for infinity, so a request cannot hold one.
pub fn finite(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|number: &f64| number.is_finite()).ok_or("write a finite number")
}

pub fn positive(text: &str) -> Result<f64, &'static str> {
    amount(text).ok().filter(|&number| number >= 1e-9).ok_or("write a number above 0")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_duration_gives_its_seconds() {
        for text in ["5400", "5400s", "90m", "90min", "1h30m", "1h 30m", "1.5h", "1:30", "1:30:00"]
        {
            assert_eq!(duration(text), Ok(5400.0), "{text}");
        }
        assert!(["", "-1", "soon", "1e30"].into_iter().all(|text| duration(text).is_err()));
    }
}
