//! Workers as processes on this computer.

use std::io::{self, BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::Instant;

use crate::{Machine, Provisioner};

/// Starts this program again as workers on loopback. Each holds a pipe from this process, and ends when that closes, so
/// none outlives its master even if the master is killed before it has dialled.
pub struct Local;

struct Process {
    child: Child,
    address: String,
    started: Instant,
}

impl Process {
    fn spawn() -> io::Result<Self> {
        let started = Instant::now();
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["worker", "--listen", "127.0.0.1:0", "--until-stdin-closes"]);
        // Ctrl-C then reaches only the master, which ends its workers in order.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        Ok(Self { child, address: String::new(), started })
    }
}

impl Provisioner for Local {
    fn start(&mut self, count: usize) -> io::Result<Vec<Box<dyn Machine>>> {
        let processes: Vec<_> = (0..count).map(|_| Process::spawn()).collect::<Result<_, _>>()?;
        let listening = |mut process: Process| {
            let line =
                process.child.stdout.as_mut().and_then(|out| BufReader::new(out).lines().next());
            process.address =
                line.ok_or_else(|| io::Error::other("a worker ended as it started"))??;
            Ok(Box::new(process) as Box<dyn Machine>)
        };
        processes.into_iter().map(listening).collect()
    }
}

impl Machine for Process {
    fn address(&self) -> &str {
        &self.address
    }

    fn stop(self: Box<Self>) -> f64 {
        self.started.elapsed().as_secs_f64()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Both fail only if the process is gone already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
