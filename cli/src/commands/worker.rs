//! `tidewarp worker`

use std::io::Write;
use std::net::{IpAddr, SocketAddr, TcpListener};

use tidewarp_protocol::{Blame, Failure, Host, Order, Report};
use tidewarp_study::{Error, Job};

use super::Reply;
use crate::plugins::Wiring;
use crate::terminal::{Terminal, log};

#[derive(clap::Args)]
pub struct Worker {
    /// The loopback address to listen on; port 0 picks a free one
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:0")]
    listen: SocketAddr,
    /// Print the address, and end when standard input closes
    #[arg(long, hide = true)]
    until_stdin_closes: bool,
}

impl Worker {
    pub fn run(self, _: &Terminal) -> Result<Reply, Error> {
        if !self.listen.ip().is_loopback() {
            return Err(Error::Input(
                "a worker does not authenticate its master, so it listens only on loopback".into(),
            ));
        }
        let failed =
            |error| Error::Other(format!("the worker cannot serve on {}: {error}", self.listen));
        let listener = TcpListener::bind(self.listen).map_err(failed)?;
        let address = listener.local_addr().map_err(failed)?;
        if self.until_stdin_closes {
            writeln!(std::io::stdout(), "{address}").map_err(failed)?;
            std::thread::spawn(|| {
                let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
                std::process::exit(0);
            });
        } else {
            log(&format!("listening on {address}"));
        }
        tidewarp_protocol::serve(listener, AnyModel { ip: address.ip(), host: None })
            .map_err(failed)?;
        Ok(Reply::default())
    }
}

/// A host for whichever model its first order names.
struct AnyModel {
    ip: IpAddr,
    host: Option<Box<dyn Host>>,
}

impl Host for AnyModel {
    fn obey(&mut self, order: Order) -> Result<Report, Failure> {
        if let Order::Load(load) = &order {
            let job: Job = serde_json::from_str(&load.job).map_err(Error::from)?;
            self.host = Some((Wiring::named(&job.model)?.host)(job, self.ip)?);
        }
        self.host
            .as_mut()
            .ok_or(Failure::new(Blame::Worker, "a worker got an order before its job"))?
            .obey(order)
    }
}
