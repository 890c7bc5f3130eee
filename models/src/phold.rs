//! PHOLD (Fujimoto, "Performance of Time Warp under Synthetic Workload"): tokens that hop between
//! LPs for ever. It does no work, so it measures the engine.

use serde::{Deserialize, Serialize};
use tidewarp_sim_core::{Context, Lp, Model, Shape, Time};

use crate::{BadSetting, require, ticks};

/// The parameters of PHOLD. Times are in the model's own unit.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct PholdSettings {
    /// The number of LPs.
    pub lps: u32,
    /// The tokens that each LP first sends to itself.
    pub events_per_lp: u32,
    /// The probability that a token hops to any LP of its group, instead of staying.
    pub remote: f64,
    /// The mean delay of a hop, lookahead included.
    pub mean: f64,
    /// The least delay of a hop.
    pub lookahead: f64,
    /// Events from this time on are dropped.
    pub end: f64,
    /// The number of equal runs of LP ids, which tokens never leave.
    pub groups: u32,
    /// The length of an iteration, if not the usual one. It changes no result.
    pub iteration: Option<f64>,
}

/// The PHOLD model.
#[derive(Clone, Debug)]
pub struct Phold {
    settings: PholdSettings,
    group_size: u32,
    mean: Time,
    lookahead: Time,
}

/// A token has a number, so that two that meet do not draw the same hops ever after.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Token(u32);

impl Phold {
    /// Goes up whenever the model would handle an event differently.
    pub const VERSION: u32 = 1;

    /// Checks the settings.
    pub fn new(settings: PholdSettings) -> Result<Self, BadSetting> {
        let PholdSettings { lps, events_per_lp, remote, mean, lookahead, end, groups, iteration } =
            settings;
        require(lps > 0, "lps", "at least 1")?;
        let tokens = lps.checked_mul(events_per_lp);
        require(tokens > Some(0), "events-per-lp", "at least 1, and under 2^32 times `lps`")?;
        require((0.0..=1.0).contains(&remote), "remote", "a probability from 0 to 1")?;
        require((1e-3..=1e9).contains(&mean), "mean", "from 0.001 to 10^9")?;
        require((0.0..=mean).contains(&lookahead), "lookahead", "from 0 to `mean`")?;
        require(end > 0.0 && end <= 1e12, "end", "above 0, and at most 10^12")?;
        require(groups > 0 && lps.is_multiple_of(groups), "groups", "a divisor of `lps`")?;
        let fits = |length: f64| (1e-3..=1e9).contains(&length) && end / length < 1e9;
        require(
            iteration.is_none_or(fits),
            "iteration",
            "from 0.001 to 10^9, and over `end` / 10^9",
        )?;
        Ok(Self {
            settings,
            group_size: lps / groups,
            mean: ticks(mean),
            lookahead: ticks(lookahead),
        })
    }

    /// The events that an LP has in a span of time, on average.
    pub fn events_per_lp(&self, span: Time) -> f64 {
        f64::from(self.settings.events_per_lp) * span.0 as f64 / self.mean.0 as f64
    }

    #[inline]
    fn hop(&self, to: Lp, token: Token, cx: &mut Context<Self>) {
        let delay = self.lookahead + cx.random().exponential(self.mean - self.lookahead);
        cx.send(to, delay, token);
    }
}

impl Model for Phold {
    type State = ();
    type Event = Token;
    type Output = ();

    fn shape(&self) -> Shape {
        // Small models get longer iterations, so that each still has some 100,000 events.
        let tokens = u64::from(self.settings.lps * self.settings.events_per_lp);
        let end = ticks(self.settings.end);
        let iteration = (self.mean.0 * (100_000 / tokens).max(1)).min(end.0.div_ceil(5));
        let iteration = self.settings.iteration.map_or(Time(iteration), ticks);
        Shape::new(self.settings.lps, iteration).lookahead(self.lookahead).end(end)
    }

    fn start(&self, _: &mut (), cx: &mut Context<Self>) {
        let first = cx.lp().0 * self.settings.events_per_lp;
        for token in (first..first + self.settings.events_per_lp).map(Token) {
            self.hop(cx.lp(), token, cx);
        }
    }

    #[inline]
    fn handle(&self, _: &mut (), token: Token, cx: &mut Context<Self>) {
        let mut next = cx.lp();
        if cx.random().chance(self.settings.remote) {
            next = Lp(next.0 - next.0 % self.group_size + cx.random().lp(self.group_size).0);
        }
        self.hop(next, token, cx);
    }
}

#[cfg(test)]
mod tests {
    use tidewarp_sim_core::Simulation;

    use super::*;

    const SMALL: PholdSettings = PholdSettings {
        lps: 256,
        events_per_lp: 16,
        remote: 0.25,
        mean: 1.0,
        lookahead: 0.1,
        end: 20.0,
        groups: 1,
        iteration: None,
    };

    #[test]
    fn tokens_hop_as_often_as_renewal_theory_says() {
        let events = Simulation::new(Phold::new(SMALL).unwrap()).check().unwrap().events;
        let expected = 256.0 * 16.0 * (20.0 + (0.9f64.powi(2) - 1.0) / 2.0);
        assert!((events as f64 / expected - 1.0).abs() < 0.01, "{events} against {expected}");
    }

    #[test]
    fn a_lookahead_above_the_mean_is_refused() {
        let error = Phold::new(PholdSettings { lookahead: 2.0, ..SMALL }).unwrap_err();
        assert_eq!(error.to_string(), "`lookahead` must be from 0 to `mean`");
    }
}
