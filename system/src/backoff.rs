//! Waiting for something that can only be asked about.

use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

/// The pauses of a loop that asks again and again. They grow with the time waited, so that a short wait
/// ends promptly and a long one costs few calls.
pub struct Backoff {
    began: Instant,
    patience: Duration,
    pauses: RangeInclusive<Duration>,
}

impl Backoff {
    /// A wait that begins now, and lasts for up to `patience`.
    pub fn new(patience: Duration, pauses: RangeInclusive<Duration>) -> Self {
        Self { began: Instant::now(), patience, pauses }
    }

    /// The same, with pauses that do not grow.
    pub fn steady(patience: Duration, pause: Duration) -> Self {
        Self::new(patience, pause..=pause)
    }

    /// Sleeps until it is time to ask again. It says false instead once its patience has run out.
    pub fn pause(&self) -> bool {
        let pause = self.pause_after(self.began.elapsed());
        pause.map(std::thread::sleep).is_some()
    }

    fn pause_after(&self, waited: Duration) -> Option<Duration> {
        (waited < self.patience)
            .then(|| (waited / 4).clamp(*self.pauses.start(), *self.pauses.end()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pauses_grow_within_their_range_and_end_with_the_patience() {
        let seconds = Duration::from_secs;
        let backoff = Backoff::new(seconds(60), seconds(1)..=seconds(5));
        let pauses = [0, 12, 59, 60].map(|waited| backoff.pause_after(seconds(waited)));
        assert_eq!(pauses, [Some(seconds(1)), Some(seconds(3)), Some(seconds(5)), None]);
    }
}
