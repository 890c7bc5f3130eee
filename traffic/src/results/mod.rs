//! What an analyst reads from the outputs of a run.

mod impact;
mod link_changes;
mod link_counts;
mod link_table;
mod losses;
mod totals;
mod trip_table;
mod turn_sums;

pub use impact::{Breakdown, Headline, Impact};
pub use link_changes::{LinkChange, LinkChanges};
pub use link_counts::LinkCounts;
pub(crate) use link_counts::{count, counting_period};
pub use link_table::{LinkTable, Usage};
pub use totals::Totals;
pub use trip_table::{TripRow, TripTable};
pub(crate) use turn_sums::{TurnSum, observation};
