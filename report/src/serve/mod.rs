//! What-ifs on demand: a page with a map, and the JSON API behind it.

mod connections;
mod desk;
mod guard;
mod jobs;
mod page;
mod routes;

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tidewarp_store::StoredRun;
use tidewarp_study::{Error, Session};

use self::desk::Desk;
pub use self::guard::Access;
use self::jobs::{Jobs, Lane};
use crate::Roadside;

/// At most this many what-ifs are worked on at once, however many cores there are. One that falls back
/// holds a whole run in memory.
const MOST_AT_ONCE: usize = 4;

struct Server {
    desk: Desk,
    jobs: Jobs,
    access: Access,
}

/// Serves a run until the session is interrupted. It tells `ready` its address once it answers.
pub fn serve<P: Roadside>(
    run: &Arc<StoredRun>,
    address: SocketAddr,
    access: Access,
    session: Session,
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
    let server =
        Arc::new(Server { desk: Desk::open::<P>(run, session)?, jobs: Jobs::default(), access });
    let failed = |error| Error::Other(format!("the server has stopped: {error}"));
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?;
    let cores = tidewarp_system::cores();

    std::thread::scope(|scope| {
        for lane in
            std::iter::repeat_n(Lane::WhatIfs, cores.min(MOST_AT_ONCE)).chain([Lane::Sweeps])
        {
            let server = &server;
            scope.spawn(move || server.jobs.work(lane, &server.desk));
        }
        let outcome = runtime.block_on(async {
            let listener = tokio::net::TcpListener::from_std(listener)?;
            ready(listener.local_addr()?)?;
            let serving =
                tokio::spawn(connections::accept(listener, routes::all(Arc::clone(&server))));
            while !session.interrupted.load(Relaxed) && !serving.is_finished() {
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
