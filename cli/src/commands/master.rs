//! `tidewarp master`, with which a job's master is started.

use std::sync::atomic::AtomicBool;

use tidewarp_app::{App, Error, Frontend, Leaving};
use tidewarp_provisioner::REPLACE_ME;

use super::Reply;
use crate::{signals, terminal};

#[derive(clap::Args)]
pub struct Master {
    /// The job's folder
    folder: String,
    /// The launch that it belongs to
    #[arg(long, value_name = "NAME")]
    launch: String,
    /// That of the folder's bucket
    #[arg(long)]
    region: Option<String>,
    /// Leave the session of the process that has started it
    #[arg(long)]
    background: bool,
}

/// The job's folder has its progress. Standard error gets what happens, for when that cannot be written.
struct Background;

impl Frontend for Background {
    fn interruption(&self) -> &AtomicBool {
        signals::interruption(true)
    }

    fn tell(&self, line: &str) {
        terminal::log(line);
    }
}

impl Master {
    pub fn run(self, app: &App) -> Result<Reply, Error> {
        if self.background {
            tidewarp_system::leave_session();
        }
        signals::outlive_terminal();
        let leaving = app.lead(&self.folder, self.region, &self.launch, &Background)?;
        Ok(Reply {
            code: if leaving == Leaving::ToBeReplaced { REPLACE_ME } else { 0 },
            ..Reply::default()
        })
    }
}
