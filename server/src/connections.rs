//! Accepts connections, and hangs up on a client that stalls.

use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;

/// How long a client may take to send a request's header, and then its body.
pub(super) const SENDING_TIME: Duration = Duration::from_secs(10);

/// The wait after a connection could not be accepted. Files may have run out, and others close meanwhile.
const PAUSE: Duration = Duration::from_millis(100);

/// Serves the routes for as long as it is polled.
pub(super) async fn accept(listener: TcpListener, routes: Router) {
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(SENDING_TIME);
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(PAUSE).await;
            continue;
        };
        // A connection that fails concerns only its own client.
        tokio::spawn(
            http.serve_connection(TokioIo::new(stream), TowerToHyperService::new(routes.clone())),
        );
    }
}
