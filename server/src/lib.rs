//! What-ifs on demand: a page with a map, and the JSON API behind it.
//!
//! `connections` accepts clients, `guard` admits their requests, and `routes` turns each into a question.
//! `page_routes` answers what only the page asks.
//! Questions wait in `jobs` for a thread that puts them to the [`OpenRun`].

mod connections;
mod guard;
mod jobs;
mod page_routes;
mod routes;

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tidewarp_app::{App, Error, Frontend, OpenRun, Source};
use tidewarp_report::Background;

pub use self::guard::Access;
use self::jobs::{Jobs, Lane};

/// At most this many what-ifs are worked on at once, however many cores there are. One that falls back
/// holds a whole run in memory.
const MOST_AT_ONCE: usize = 4;

struct Server {
    run: OpenRun,
    jobs: Jobs,
    access: Access,
}

/// Serves a run until the frontend is interrupted. It tells `ready` its address once it answers.
pub fn serve(
    (app, source, background): (&App, &Source, Option<&Background>),
    address: SocketAddr,
    access: Access,
    frontend: &dyn Frontend,
    ready: impl FnOnce(SocketAddr) -> std::io::Result<()>,
) -> Result<(), Error> {
    let access = access.for_address(address)?;
    let unable = |error| {
        Error::Input(format!(
            "it cannot listen on {address}: {error}; choose another with --listen"
        ))
    };
    let listener = TcpListener::bind(address)
        .and_then(|listener| listener.set_nonblocking(true).map(|()| listener))
        .map_err(unable)?;
    let server = Arc::new(Server {
        run: app.open(source, background, frontend)?,
        jobs: Jobs::new(),
        access,
    });
    let failed = |error| Error::Other(format!("the server has stopped: {error}"));
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?;
    let cores = tidewarp_system::cores();

    std::thread::scope(|scope| {
        for lane in
            std::iter::repeat_n(Lane::WhatIfs, cores.min(MOST_AT_ONCE)).chain([Lane::Sweeps])
        {
            let server = &server;
            scope.spawn(move || server.jobs.work(lane, &server.run));
        }
        let outcome = runtime.block_on(async {
            let listener = tokio::net::TcpListener::from_std(listener)?;
            ready(listener.local_addr()?)?;
            let serving =
                tokio::spawn(connections::accept(listener, routes::all(Arc::clone(&server))));
            while !frontend.interruption().load(Relaxed) && !serving.is_finished() {
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
            if serving.is_finished() {
                serving.await.map_err(std::io::Error::other)
            } else {
                Ok(())
            }
        });
        server.jobs.close();
        outcome.map_err(failed)
    })
}
