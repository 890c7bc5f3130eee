//! Workers as processes on this computer.

use std::io::{self, BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};

use tidewarp_protocol::Credentials;

use crate::{Charge, Error, Machine, Provisioner};

/// Starts this program again as workers on loopback. Each gets its credentials through a pipe from
/// this process and ends when that closes, so none outlives its master.
pub struct Local(pub Credentials);

struct Process {
    child: Child,
    address: String,
}

impl Process {
    fn spawn(credentials: &Credentials) -> io::Result<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["worker", "--listen", "127.0.0.1:0", "--piped"]);
        // Ctrl-C then reaches only the master, which ends its workers in order.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let mut process = Self { child, address: String::new() };
        let ended = || io::Error::other("it ended as it started");
        writeln!(process.child.stdin.as_mut().ok_or_else(ended)?, "{}", credentials.reveal())?;
        let said = BufReader::new(process.child.stdout.as_mut().ok_or_else(ended)?).lines().next();
        process.address = said.ok_or_else(ended)??;
        Ok(process)
    }
}

impl Provisioner for Local {
    fn start(&self, _: &dyn Fn() -> bool) -> Result<Box<dyn Machine>, Error> {
        match Process::spawn(&self.0) {
            Ok(process) => Ok(Box::new(process)),
            Err(error) => Err(Error::Unavailable(format!("no process could be started: {error}"))),
        }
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
