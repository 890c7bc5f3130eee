//! `tidewarp serve`

use std::net::{SocketAddr, ToSocketAddrs};

use serde_json::json;
use tidewarp_app::{App, Error};
use tidewarp_report::Background;
use tidewarp_server::{Access, serve};

use super::Reply;
use super::report::Tiles;
use crate::options::Source;
use crate::terminal::{Terminal, print};

#[derive(clap::Args)]
pub struct Serve {
    #[command(flatten)]
    source: Source,
    /// The address to listen on; port 0 picks a free one. Any but loopback needs a token
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8080", value_parser = address)]
    listen: SocketAddr,
    /// A secret that every request must carry
    #[arg(long, env = "TIDEWARP_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// A name that browsers reach this computer by, besides localhost and its addresses
    #[arg(long, value_name = "NAME")]
    allow_host: Vec<String>,
    #[command(flatten)]
    background: Tiles,
}

fn address(text: &str) -> Result<SocketAddr, &'static str> {
    text.to_socket_addrs()
        .ok()
        .and_then(|mut found| found.next())
        .ok_or("write HOST:PORT, such as 127.0.0.1:8080")
}

impl Serve {
    /// It says where it listens as soon as it does, and has nothing to add when it ends.
    pub fn run(self, app: &App, terminal: &Terminal) -> Result<Reply, Error> {
        let Tiles { tiles, tiles_credit } = self.background;
        let background = Background::of(tiles.as_deref(), tiles_credit.as_deref())?;
        let access = Access { token: self.token, hosts: self.allow_host };
        let query = if access.token.is_some() { "?token=TOKEN" } else { "" };
        let ready = |address| {
            let line = match terminal.json {
                true => json!({ "url": format!("http://{address}/") }).to_string(),
                false => {
                    format!("Open http://{address}/{query} in a browser. Ctrl-C stops the server.")
                }
            };
            print(&(line + "\n"))
        };
        serve(
            (app, &self.source.into(), background.as_ref()),
            self.listen,
            access,
            terminal,
            ready,
        )?;
        Ok(Reply::default())
    }
}
