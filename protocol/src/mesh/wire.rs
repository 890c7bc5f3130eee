//! Frames over one TLS connection that never blocks. A frame is its length in four little-endian
//! bytes, and then its content.

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use rustix::event::PollFlags;
use rustix::net::sockopt;

use super::check_size;

/// A connection that is idle for this long is probed, and after three such probes it is broken.
const PROBE_EVERY: Duration = Duration::from_secs(10);

/// A connection whose handshake is done.
pub(super) struct Wire {
    pub tls: rustls::Connection,
    pub socket: TcpStream,
}

impl Wire {
    pub fn new(tls: rustls::Connection, socket: TcpStream) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        sockopt::set_socket_keepalive(&socket, true)?;
        let tuned = sockopt::set_tcp_keepidle(&socket, PROBE_EVERY)
            .and_then(|()| sockopt::set_tcp_keepintvl(&socket, PROBE_EVERY))
            .and_then(|()| sockopt::set_tcp_keepcnt(&socket, 3));
        // Older versions of Windows lack these, and probe at their own pace.
        tuned.or_else(|error| if cfg!(windows) { Ok(()) } else { Err(error) })?;
        // Probes are sent only while nothing else awaits an answer.
        #[cfg(target_os = "linux")]
        sockopt::set_tcp_user_timeout(&socket, 120_000)?;
        Ok(Self { tls, socket })
    }
}

/// One frame on its way out over a wire, and one on its way in.
pub(super) struct Transfer<'a> {
    pub wire: &'a mut Wire,
    outgoing: Vec<u8>,
    sent: usize,
    /// The length while that is being read, and then the content.
    pub incoming: Vec<u8>,
    received: usize,
    has_length: bool,
}

/// The bytes that a read or write moved, or nothing if it has to wait.
fn moved(outcome: io::Result<usize>) -> io::Result<Option<usize>> {
    match outcome {
        Ok(0) => Err(ErrorKind::UnexpectedEof.into()),
        Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
            Ok(None)
        }
        outcome => outcome.map(Some),
    }
}

impl<'a> Transfer<'a> {
    pub fn new(wire: &'a mut Wire, frame: &[u8]) -> io::Result<Self> {
        let outgoing = [&(check_size(frame.len())? as u32).to_le_bytes(), frame].concat();
        Ok(Self { wire, outgoing, sent: 0, incoming: vec![0; 4], received: 0, has_length: false })
    }

    /// Moves what it can without waiting, and returns what it still waits for.
    pub fn progress(&mut self) -> io::Result<PollFlags> {
        let mut wanted = PollFlags::empty();
        wanted.set(PollFlags::OUT, !self.send()?);
        wanted.set(PollFlags::IN, !self.receive()?);
        Ok(wanted)
    }

    fn send(&mut self) -> io::Result<bool> {
        let Wire { tls, socket } = self.wire;
        while self.sent < self.outgoing.len() || tls.wants_write() {
            self.sent += tls.writer().write(&self.outgoing[self.sent..])?;
            if moved(tls.write_tls(socket))?.is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn receive(&mut self) -> io::Result<bool> {
        let Wire { tls, socket } = self.wire;
        while self.received < self.incoming.len() {
            if let Some(bytes) = moved(tls.reader().read(&mut self.incoming[self.received..]))? {
                self.received += bytes;
            } else if moved(tls.read_tls(socket))?.is_some() {
                tls.process_new_packets().map_err(io::Error::other)?;
            } else {
                return Ok(false);
            }
            if let (false, 4, Some(&length)) =
                (self.has_length, self.received, self.incoming.first_chunk())
            {
                self.incoming = vec![0; check_size(u32::from_le_bytes(length) as usize)?];
                (self.has_length, self.received) = (true, 0);
            }
        }
        Ok(true)
    }
}
