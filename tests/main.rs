//! End-to-end tests: each runs the `tidewarp` binary in a folder of its own, as a user would.

mod bad_input;
mod branches;
mod desk;
mod exports;
mod formats;
mod hosts;
mod importing;
mod migration;
mod models;
mod mpi;
mod one_answer;
mod planning;
mod processes;
mod python;
mod real_data;
mod recovery;
mod running;
mod stand_ins;
mod stored_runs;
mod sweeps;
mod time_parallel;
mod town;
mod validation;
mod what_ifs;
