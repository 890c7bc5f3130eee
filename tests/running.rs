//! Commands that go on while a test acts on them.
#![cfg(target_os = "linux")]

use std::collections::BTreeSet;
use std::process::{Child, Command};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::NamedTempFile;

use crate::sandbox::{Sandbox, wait_until};

pub struct Running {
    child: Child,
    output: NamedTempFile,
    log: NamedTempFile,
    /// Every child that it has been seen to have.
    seen: BTreeSet<u32>,
}

pub fn signal(pid: u32, signal: Signal) {
    kill_process(Pid::from_raw(pid as i32).unwrap(), signal).unwrap();
}

/// The state and parent of a process, while it exists.
fn status(pid: u32) -> Option<(String, u32)> {
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let mut fields = stat.rsplit(')').next()?.split_whitespace();
    Some((fields.next()?.into(), fields.next()?.parse().ok()?))
}

impl Sandbox {
    pub fn start(&self, words: &str) -> Running {
        Running::new(&mut self.command(&format!("{words} --json")))
    }
}

impl Running {
    pub fn new(command: &mut Command) -> Self {
        let [output, log] = [(); 2].map(|()| NamedTempFile::new().unwrap());
        command.stdout(output.reopen().unwrap()).stderr(log.reopen().unwrap());
        Self { child: command.spawn().unwrap(), output, log, seen: BTreeSet::new() }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn output(&self) -> String {
        std::fs::read_to_string(&self.output).unwrap()
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    pub fn has_ended(&mut self) -> bool {
        self.workers();
        self.child.try_wait().unwrap().is_some()
    }

    /// Waits for something to be so, which must come before its end.
    #[track_caller]
    pub fn await_that(&mut self, what: &str, mut holds: impl FnMut(&Self) -> bool) {
        wait_until(what, || {
            let (ended, holds) = (self.has_ended(), holds(self));
            assert!(holds || !ended, "it ended before {what}: {}", self.log());
            holds
        });
    }

    #[track_caller]
    pub fn await_log(&mut self, words: &str) {
        self.await_that(words, |running| running.log().contains(words));
    }

    /// Its child processes, oldest first.
    pub fn workers(&mut self) -> Vec<u32> {
        let entries = std::fs::read_dir("/proc").unwrap();
        let pids = entries.filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
        let own = |&pid: &u32| status(pid).is_some_and(|status| status.1 == self.child.id());
        let workers: Vec<u32> = pids.filter(own).collect();
        self.seen.extend(&workers);
        workers
    }

    /// Waits for it and all its workers to end, and returns its exit code.
    pub fn end(&mut self) -> Option<i32> {
        wait_until("it ends", || self.has_ended());
        let gone = |&pid: &u32| status(pid).is_none_or(|status| status.0 == "Z");
        wait_until("its workers end", || self.seen.iter().all(gone));
        self.child.wait().unwrap().code()
    }

    #[track_caller]
    pub fn succeeds(mut self) -> Value {
        assert_eq!(self.end(), Some(0), "{}", self.log());
        serde_json::from_reader(self.output.reopen().unwrap()).unwrap()
    }

    #[track_caller]
    pub fn fails(mut self, code: i32, causes: &[&str]) {
        let (ended, log) = (self.end(), self.log());
        assert!(
            ended == Some(code) && causes.iter().all(|cause| log.contains(cause)),
            "{ended:?}: {log}"
        );
    }

    pub fn kill(mut self) {
        self.workers();
        self.child.kill().unwrap();
        assert_eq!(self.end(), None);
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
