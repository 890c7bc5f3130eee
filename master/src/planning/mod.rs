//! The master's decisions: how much work is coming, how many workers it needs, and who gets what.

mod autoscaler;
mod cheapest;
mod placement;
mod predictor;
mod problem;
mod saturation;
mod schedule;

pub use autoscaler::{Autoscaler, PlanSettings};
pub(crate) use placement::{is_worth_moving, place, stage};
pub use predictor::Forecast;
pub use problem::{Estimate, Policy, Target};
pub(crate) use saturation::Curve;
pub use saturation::Saturation;
pub use schedule::{MOST_WORKERS, Schedule};

#[cfg(test)]
mod tests;
