//! All that a user can ask of Tidewarp, as one typed request and one typed answer for each.
//!
//! The command line, the server and a job's master all call [`App::answer`]. It knows no terminal:
//! it reaches whoever asked through a [`Frontend`], never ends the process, and keeps nothing from one
//! request to the next.
//!
//! `requests` has a file for each request, with its answer and the work between them. `fleet` turns a
//! request's options into a source of workers. `jobs` is work that goes on in the background.
//! [`OpenRun`] keeps a run open for many questions.
//!
//! ```
//! use serde_json::json;
//! use tidewarp_app::{Answer, App, Generate, Request, Run, Unattended};
//!
//! let scratch = tempfile::tempdir()?;
//! let [scenario, out] = ["queue", "run"].map(|name| scratch.path().join(name).display().to_string());
//! let (app, frontend) = (App::default(), Unattended::default());
//!
//! let settings = json!({ "load": 0.5, "end": 100.0 });
//! let generate = Generate { model: "mm1".into(), settings, out: scenario.clone(), ..Generate::default() };
//! app.answer(&Request::Generate(generate), &frontend)?;
//! let run = Request::Run(Run { scenario, out, ..Run::default() });
//! assert!(matches!(app.answer(&run, &frontend)?, Answer::Run(answer) if answer.events > 0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod files;
mod fleet;
mod frontend;
mod gmns_folder;
mod inlining;
mod jobs;
mod limits;
mod open_run;
mod requests;

use std::sync::Arc;

pub use files::{Source, TextFile, read_credentials};
pub use fleet::{
    Billing, CloudOptions, FleetOptions, Launch, Ownership, PlanOptions, Provider, WorkerCount,
};
pub use frontend::{Frontend, Unattended};
pub use jobs::{JobAnswer, JobState, Leaving};
pub use limits::MOST_THREADS;
pub use open_run::OpenRun;
pub use requests::*;
use tidewarp_assignment::RoutingHost;
use tidewarp_plugins::{AnyModel, Models, Program};
use tidewarp_protocol::{Host, Mesh};
pub use tidewarp_study::{Error, Note, Progress};

/// Answers requests about the built-in models, and any that it has been given.
#[derive(Clone, Default)]
pub struct App {
    models: Models,
}

impl App {
    /// With a model of the user's own.
    pub fn with<M: Program>(self) -> Self {
        Self { models: self.models.with::<M>() }
    }

    /// Does what a request asks. Any number may be answered at the same time.
    pub fn answer(&self, request: &Request, frontend: &dyn Frontend) -> Result<Answer, Error> {
        let answer = request.answer(&self.models, frontend, None);
        frontend.rest();
        answer
    }

    /// Makes this process the master of a job's `launch`, whose record is in a folder. It must do nothing else afterwards.
    pub fn lead(
        &self,
        folder: &str,
        region: Option<String>,
        launch: &str,
        frontend: &dyn Frontend,
    ) -> Result<Leaving, Error> {
        jobs::lead(
            &self.models,
            &tidewarp_store::aws::Region(region).locate(folder),
            launch,
            frontend,
        )
    }

    /// What a worker process carries out its master's orders with.
    pub fn host(&self, mesh: Arc<dyn Mesh>) -> impl Host + use<> {
        host(&self.models, mesh)
    }
}

fn host(models: &Models, mesh: Arc<dyn Mesh>) -> impl Host + use<> {
    RoutingHost::around(AnyModel::new(models.clone(), mesh))
}
