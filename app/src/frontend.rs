//! Whoever has made a request: a terminal, a server, or another program.

use std::io::Write;
use std::sync::atomic::AtomicBool;

use tidewarp_provisioner::Survey;
use tidewarp_study::{Note, Progress, Session};

use crate::Launch;

/// Is told how a request is going, and can stop it. By default it shows nothing and agrees to nothing.
pub trait Frontend: Sync {
    /// The flag that stops the work in good order. It is asked for when work begins that can stop so;
    /// what comes before leaves nothing running, and may simply be killed.
    fn interruption(&self) -> &AtomicBool;

    /// How far the present activity has come.
    fn show(&self, _progress: Progress) {}

    /// The last activity is over.
    fn rest(&self) {}

    /// Something has happened, such as the loss of a worker.
    fn tell(&self, _line: &str) {}

    /// How the work as a whole stands.
    fn note(&self, _note: Note) {}

    /// A line of the log that was asked for, as it comes.
    fn relay(&self, line: &str) {
        self.tell(line);
    }

    /// The words of a command that goes on with the request from any folder, if there is such a command.
    fn resuming_command(&self) -> Vec<String> {
        Vec::new()
    }

    /// Machines that cost money are about to be started.
    fn announce(&self, _launch: &Launch) {}

    /// Whether they may be, if the request does not say.
    fn agrees_to_launch(&self) -> bool {
        false
    }

    /// Whether what dead runs have left may be removed, if the request does not say.
    fn agrees_to_remove(&self, _survey: &Survey) -> bool {
        false
    }

    /// Where a table goes that is to go to no file. Without a stream, it goes in the answer.
    fn table_stream(&self) -> Option<Box<dyn Write + Send>> {
        None
    }
}

/// A frontend with nobody at it.
#[derive(Default)]
pub struct Unattended {
    /// Set this to stop the work.
    pub interrupted: AtomicBool,
}

impl Frontend for Unattended {
    fn interruption(&self) -> &AtomicBool {
        &self.interrupted
    }
}

impl dyn Frontend + '_ {
    /// Shows an activity whose length is not known.
    pub(crate) fn begin(&self, activity: &str) {
        self.show(Progress { activity, done: 0, total: 1, detail: "" });
    }

    /// Does work that shows its progress, and that can be stopped in good order.
    pub(crate) fn session<T>(&self, work: impl FnOnce(Session) -> T) -> T {
        let (show, tell) =
            (&|progress: Progress| self.show(progress), &|line: &str| self.tell(line));
        let outcome = work(Session {
            show,
            tell,
            note: &|note| self.note(note),
            interrupted: self.interruption(),
        });
        self.rest();
        outcome
    }
}
