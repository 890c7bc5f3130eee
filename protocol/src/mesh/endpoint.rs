//! Opens the connections between workers. Each caller is checked on a thread of its own, so a
//! stranger can neither join a run nor hold it up.

use std::io::{self, Read, Write};
use std::net::{IpAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::sync::{Arc, mpsc};

use rustls::pki_types::ServerName;
use rustls::{ClientConfig, ClientConnection, ServerConfig, ServerConnection, Stream};
use tidewarp_sim_core::Cause;

use super::wire::Wire;
use crate::control::Member;
use crate::credentials::NAME;
use crate::{Credentials, HANDSHAKE_TIMEOUT};

/// The most callers that are being checked at one time.
const MOST_CALLERS: usize = 1024;

/// What a caller says first. Its master has checked its version.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Hello {
    pub generation: u64,
    pub worker: u32,
    pub lane: u32,
}

impl Hello {
    fn encode(self) -> [u8; 16] {
        let Self { generation, worker, lane } = self;
        (u128::from(generation) | u128::from(worker) << 64 | u128::from(lane) << 96).to_le_bytes()
    }

    fn decode(bytes: [u8; 16]) -> Self {
        let bits = u128::from_le_bytes(bytes);
        Self { generation: bits as u64, worker: (bits >> 64) as u32, lane: (bits >> 96) as u32 }
    }
}

pub(super) struct Endpoint {
    client: Arc<ClientConfig>,
    /// The callers who have proved themselves.
    pub callers: mpsc::Receiver<(Hello, Wire)>,
}

impl Endpoint {
    /// Listens on a free port, which it also returns.
    pub fn open(ip: IpAddr, credentials: &Credentials) -> Result<(Self, u16), Cause> {
        let (listener, (client, server)) = (TcpListener::bind((ip, 0))?, credentials.for_mesh()?);
        let (port, (checked, callers)) = (listener.local_addr()?.port(), mpsc::channel());
        std::thread::spawn(move || {
            let checking = Arc::new(());
            for socket in listener.incoming().flatten() {
                if Arc::strong_count(&checking) <= MOST_CALLERS {
                    let (server, checked, ticket) =
                        (server.clone(), checked.clone(), checking.clone());
                    let _ = std::thread::Builder::new().spawn(move || {
                        let _ticket = ticket;
                        check(socket, server).map(|caller| drop(checked.send(caller)))
                    });
                }
            }
        });
        Ok((Self { client, callers }, port))
    }

    pub fn call(&self, member: &Member, hello: Hello) -> io::Result<Wire> {
        let mut addresses = (member.host.as_str(), member.event_port as u16).to_socket_addrs()?;
        let mut socket = Err(io::ErrorKind::AddrNotAvailable.into());
        while socket.is_err()
            && let Some(address) = addresses.next()
        {
            socket = TcpStream::connect_timeout(&address, HANDSHAKE_TIMEOUT);
        }
        let mut socket = ready(socket?)?;
        let name = ServerName::try_from(NAME).map_err(io::Error::other)?;
        let mut tls = ClientConnection::new(self.client.clone(), name).map_err(io::Error::other)?;
        let mut stream = Stream::new(&mut tls, &mut socket);
        stream.write_all(&hello.encode())?;
        stream.flush()?;
        Wire::new(tls.into(), socket)
    }
}

fn ready(socket: TcpStream) -> io::Result<TcpStream> {
    socket.set_nodelay(true)?;
    socket.set_read_timeout(Some(HANDSHAKE_TIMEOUT))?;
    socket.set_write_timeout(Some(HANDSHAKE_TIMEOUT))?;
    Ok(socket)
}

fn check(socket: TcpStream, server: Arc<ServerConfig>) -> io::Result<(Hello, Wire)> {
    let (mut socket, mut hello) = (ready(socket)?, [0; 16]);
    let mut tls = ServerConnection::new(server).map_err(io::Error::other)?;
    Stream::new(&mut tls, &mut socket).read_exact(&mut hello)?;
    Ok((Hello::decode(hello), Wire::new(tls.into(), socket)?))
}
