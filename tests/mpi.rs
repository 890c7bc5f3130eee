//! Runs under `mpirun`.
#![cfg(target_os = "linux")]

use crate::sandbox::Sandbox;

#[test]
#[cfg(not(feature = "mpi"))]
fn a_build_without_mpi_says_how_to_get_it() {
    Sandbox::with_day().refuses("run city --out ranks --provider mpi", &["--features mpi"]);
}

#[cfg(feature = "mpi")]
fn mpirun(sandbox: &Sandbox, ranks: usize, words: &str) -> crate::running::Running {
    let options = "--oversubscribe --bind-to none --mca pml ob1 --mca oob_tcp_if_include lo \
                   --mca btl self,vader --mca mpi_yield_when_idle 1";
    let mut command = std::process::Command::new("mpirun");
    command.current_dir(sandbox.path("")).args(options.split_whitespace());
    command.args(rustix::process::geteuid().is_root().then_some("--allow-run-as-root"));
    command.args(["-np", &ranks.to_string(), env!("CARGO_BIN_EXE_tidewarp")]);
    crate::running::Running::new(command.args(words.split(' ')).args([
        "--provider",
        "mpi",
        "--json",
    ]))
}

#[test]
#[cfg(feature = "mpi")]
#[ignore = "needs Open MPI"]
fn ranks_give_the_oracles_answer_and_a_schedule_parks_and_wakes_them() {
    let sandbox = Sandbox::with_day();
    for options in ["--sync optimistic", "--schedule 0:00=2,0:20=4,0:45=1,1:10=3"] {
        let report =
            mpirun(&sandbox, 4, &format!("run city --out ranks --force {options}")).succeeds();
        assert_eq!(report["cost"]["peak_workers"], 4);
        sandbox.assert_like_day("ranks", &report);
    }
    let assign = "assign city --gap 0 --passes 3 --force --out settled";
    assert_eq!(mpirun(&sandbox, 3, assign).succeeds()["by_pass"], sandbox.json(assign)["by_pass"]);
    mpirun(&sandbox, 2, "run city --out more --workers 3").fails(2, &["only 2 MPI ranks"]);
}

#[test]
#[cfg(feature = "mpi")]
#[ignore = "needs Open MPI"]
fn a_lost_rank_ends_the_job_and_fewer_ranks_resume_it() {
    let sandbox = Sandbox::with_day();
    let mut job =
        mpirun(&sandbox, 3, "run city --out ranks --worker-speed 5000 --checkpoint-every 0.3");
    job.await_that("there is a checkpoint", |_| sandbox.path("ranks/checkpoint.json").exists());
    crate::running::signal(job.workers()[1], rustix::process::Signal::KILL);
    assert_ne!(job.end(), Some(0));
    sandbox
        .assert_like_day("ranks", &mpirun(&sandbox, 2, "run city --out ranks --resume").succeeds());
}

#[test]
#[cfg(feature = "mpi")]
#[ignore = "needs Open MPI"]
fn a_task_of_slurms_that_mpi_takes_to_be_alone_is_refused() {
    let sandbox = Sandbox::with_day();
    let mut task = sandbox.command("run city --out ranks --provider mpi");
    task.env("SLURM_NTASKS", "4")
        .env("OMPI_MCA_ess_singleton_isolated", "1")
        .env("OMPI_MCA_btl", "self");
    crate::running::Running::new(&mut task).fails(2, &["4 tasks", "--mpi=pmix"]);
    assert!(!sandbox.path("ranks").exists());
}
