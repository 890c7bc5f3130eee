//! End-to-end tests: each runs the `tidewarp` binary in a folder of its own, as a user would.

mod bad_input;
mod desk;
mod exports;
mod formats;
mod hosts;
mod python;
mod validation;
mod importing;
mod migration;
mod mpi;
mod one_answer;
mod planning;
mod processes;
mod real_data;
mod recovery;
mod running;
mod stand_ins;
mod stored_runs;
mod sweeps;
mod town;
mod what_ifs;
