//! End-to-end tests: each runs the `tidewarp` binary in a folder of its own, as a user would.

mod bad_input;
mod desk;
mod importing;
mod one_answer;
mod processes;
mod real_data;
mod stored_runs;
mod sweeps;
mod town;
mod what_ifs;
