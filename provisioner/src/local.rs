//! Workers as processes on this computer.

use std::io::{self, BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use tidewarp_protocol::Credentials;

use crate::{Charge, Error, Machine, Provisioner};

/// How often a start that is under way looks whether it has been cancelled.
const GLANCE: Duration = Duration::from_millis(50);

/// Starts this program again as workers on loopback. Each gets its credentials through a pipe from
/// this process and ends when that closes, so none outlives its master.
pub struct Local {
    /// What they are to have.
    pub credentials: Credentials,
    /// How long one may take to say where it listens.
    pub timeout: Duration,
}

struct Process {
    child: Child,
    address: String,
}

/// How far a start has come.
enum Stage {
    Spawned(Process),
    Listening(String),
    Failed(io::Error),
}

/// Any step of this waits for ever if the new process is stopped, so it has a thread of its own.
fn spawn(credentials: &str, stages: &Sender<Stage>) -> io::Result<String> {
    let mut command = Command::new(std::env::current_exe()?);
    command.args(["worker", "--listen", "127.0.0.1:0", "--piped"]);
    // Ctrl-C then reaches only the master, which ends its workers in order.
    tidewarp_system::shield_from_ctrl_c(&mut command);
    let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let (mut process, ended) =
        (Process { child, address: String::new() }, || io::Error::other("it ended as it started"));
    writeln!(process.child.stdin.as_mut().ok_or_else(ended)?, "{credentials}")?;
    let output = process.child.stdout.take().ok_or_else(ended)?;
    // If the start has been given up, the process is dropped here, which ends it.
    let _ = stages.send(Stage::Spawned(process));
    BufReader::new(output).lines().next().ok_or_else(ended)?
}

impl Provisioner for Local {
    fn start(&self, cancelled: &dyn Fn() -> bool) -> Result<Box<dyn Machine>, Error> {
        let failed = |cause: &dyn std::fmt::Display| {
            Error::Unavailable(format!("no process could be started: {cause}"))
        };
        let ((sender, stages), credentials) = (mpsc::channel(), self.credentials.reveal());
        let starting = move || {
            sender
                .send(spawn(&credentials, &sender).map_or_else(Stage::Failed, Stage::Listening))
                .is_ok()
        };
        std::thread::Builder::new().spawn(starting).map_err(|error| failed(&error))?;

        let (began, mut spawned) = (Instant::now(), None);
        while began.elapsed() < self.timeout && !cancelled() {
            match (stages.recv_timeout(GLANCE), spawned.take()) {
                (Ok(Stage::Spawned(process)), _) => spawned = Some(process),
                (Ok(Stage::Listening(address)), Some(mut process)) => {
                    process.address = address;
                    return Ok(Box::new(process));
                }
                (Ok(Stage::Failed(error)), _) => return Err(failed(&error)),
                (Err(RecvTimeoutError::Timeout), process) => spawned = process,
                _ => break,
            }
        }
        Err(failed(&format!("it was silent for {:.1} s", began.elapsed().as_secs_f64())))
    }
}

impl Machine for Process {
    fn name(&self) -> String {
        format!("process {}", self.child.id())
    }

    fn address(&self) -> String {
        self.address.clone()
    }

    fn stop(self: Box<Self>) -> Result<Option<Charge>, Error> {
        Ok(None)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Both fail only if the process is gone already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
