//! Turns a scenario into one whose routes are in dynamic user equilibrium.
//!
//! `passes` is the loop: run the day, measure the gap, move some drivers, and again. `policy` decides how to go on and
//! when to stop. `choosing` does the work between two runs, which `tasks` shares among workers. `unfinished` is the
//! folder meanwhile, and `answer` what comes of it.

mod answer;
mod choosing;
mod passes;
mod policy;
mod tasks;
mod unfinished;

pub use answer::{AssignAnswer, Bottleneck, PassAnswer};
pub use passes::{AssignRequest, assign, preview};
pub use tasks::RoutingHost;
pub use unfinished::stored_answer;
