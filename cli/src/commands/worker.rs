//! `tidewarp worker`

use std::io::Write;
use std::net::{IpAddr, SocketAddr, TcpListener};
use std::path::PathBuf;
use std::time::Duration;

use serde_json::json;
use tidewarp_app::{App, Error, read_credentials};
use tidewarp_protocol::{Credentials, Server};

use super::Reply;
use crate::signals;
use crate::terminal::log;
use crate::values::some_duration;

#[derive(clap::Args)]
pub struct Worker {
    /// The address to listen on; port 0 picks a free one. Other workers connect to another free port
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:0", value_parser = address)]
    listen: SocketAddr,
    /// The file from `tidewarp credentials`, which the master must have too
    #[arg(long, value_name = "FILE", env = "TIDEWARP_CREDENTIALS")]
    credentials: Option<PathBuf>,
    /// End if no master has called within this time [default: wait for ever]
    #[arg(long, value_name = "DURATION", value_parser = some_duration)]
    wait: Option<f64>,
    /// End when the master has been silent for this long
    #[arg(long, value_name = "DURATION", value_parser = some_duration, default_value = "45s")]
    master_timeout: f64,
    /// Ask this EC2 metadata service for a spot notice, and hand the shards over when one comes
    #[arg(long, value_name = "URL")]
    spot_notices: Option<String>,
    /// Read the credentials from standard input, print the address, and end when that closes
    #[arg(long, hide = true)]
    piped: bool,
}

/// A pod's address is put before its port without brackets, also when it is of IPv6.
fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let bare = || {
        let (host, port) = text.rsplit_once(':')?;
        Some(SocketAddr::new(host.parse::<IpAddr>().ok()?, port.parse().ok()?))
    };
    text.parse().ok().or_else(bare).ok_or("write an address and a port, such as 0.0.0.0:7000")
}

impl Worker {
    pub fn run(self, app: &App) -> Result<Reply, Error> {
        let credentials = self.credentials()?;
        let failed = |error: &dyn std::fmt::Display| {
            Error::Other(format!("the worker on {} has stopped: {error}", self.listen))
        };
        let listener = TcpListener::bind(self.listen).map_err(|error| {
            Error::Input(format!("a worker cannot listen on {}: {error}", self.listen))
        })?;
        let address = listener.local_addr().map_err(|error| failed(&error))?;
        let server = Server::new(listener, credentials).map_err(|error| failed(&error))?;

        let (notice, mut told) = (server.notice(), false);
        signals::outlive_terminal();
        signals::on_request_to_end(move || {
            if std::mem::replace(&mut told, true) || !notice.give("it has been told to end") {
                std::process::exit(0);
            }
        });
        if let Some(endpoint) = self.spot_notices.clone() {
            let notice = server.notice();
            std::thread::spawn(move || match tidewarp_provisioner::await_spot_notice(&endpoint) {
                Ok(()) if notice.give("EC2 is taking its spot instance back") => {}
                Ok(()) => std::process::exit(0),
                Err(cause) => log(&format!("warning: spot notices will be missed: {cause}")),
            });
        }
        if self.piped {
            writeln!(std::io::stdout(), "{address}").map_err(|error| failed(&error))?;
            std::thread::spawn(|| {
                let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
                std::process::exit(0);
            });
        } else {
            log(&format!("listening on {address}"));
        }
        let (host, wait) = (app.host(server.mesh()), self.wait.map(Duration::from_secs_f64));
        let timeout = Duration::from_secs_f64(self.master_timeout);
        server.serve(host, wait, timeout).map_err(|error| failed(&error))?;
        Ok(Reply { json: Some(json!({ "address": address })), ..Reply::default() })
    }

    fn credentials(&self) -> Result<Credentials, Error> {
        match &self.credentials {
            _ if self.piped => {
                let line = std::io::stdin().lines().next().and_then(Result::ok);
                Credentials::parse(&line.unwrap_or_default())
                    .map_err(|e| Error::Input(e.to_string()))
            }
            Some(path) => read_credentials(path),
            None => Err(Error::Input(
                "a worker serves only a master with its credentials; make them with `tidewarp \
                 credentials --out fleet.key`, and give both --credentials fleet.key"
                    .into(),
            )),
        }
    }
}
