//! TCP connections between all pairs of workers, over which each swaps one frame with every other.
//!
//! One thread serves them all without blocking, so two workers that send each other large frames
//! cannot deadlock, and a round wakes no other thread. A frame is its length in four little-endian
//! bytes, and then its content.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, poll};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tidewarp_sim_core::Cause;
use tidewarp_sim_core::runtime::{Peers, Round};

const LARGEST_FRAME_BYTES: usize = 1 << 30;

/// Waking from `poll` is slow, so shorter waits only offer the core to others.
const SLEEP_AFTER: Duration = Duration::from_millis(5);

/// The connection to another worker broke, most likely because that worker failed.
#[derive(Debug, thiserror::Error)]
#[error("the connection to another worker broke: {0}")]
pub struct PeerLost(#[from] io::Error);

/// One worker's connections to the others, by rank. Clones share them.
#[derive(Clone, Default)]
pub struct Mesh(Arc<Mutex<Vec<Option<TcpStream>>>>);

impl Mesh {
    /// Dials the workers of lower rank, and waits for those of higher rank to dial.
    pub fn connect(
        listener: &TcpListener,
        addresses: &[String],
        rank: usize,
    ) -> Result<Self, PeerLost> {
        let mut streams: Vec<_> = addresses.iter().map(|_| None).collect();
        for (stream, address) in streams.iter_mut().zip(&addresses[..rank]) {
            stream.insert(TcpStream::connect(address)?).write_all(&(rank as u32).to_le_bytes())?;
        }
        for _ in rank + 1..addresses.len() {
            let (mut stream, mut caller) = (listener.accept()?.0, [0; 4]);
            stream.read_exact(&mut caller)?;
            let place = streams.get_mut(u32::from_le_bytes(caller) as usize);
            *place.ok_or_else(|| io::Error::other("a stranger called"))? = Some(stream);
        }
        for stream in streams.iter().flatten() {
            stream.set_nodelay(true)?;
            stream.set_nonblocking(true)?;
        }
        Ok(Self(Arc::new(Mutex::new(streams))))
    }

    /// Hangs up on the workers from this rank on.
    pub fn truncate(&self, ranks: usize) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).truncate(ranks);
    }

    /// Sends each frame to the worker of its rank, and returns what each sent. This worker's own
    /// comes back empty.
    pub fn swap_frames(&self, frames: Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>, PeerLost> {
        let streams = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut transfers = Vec::new();
        for (stream, frame) in streams.iter().zip(frames) {
            transfers
                .push(stream.as_ref().map(|stream| Transfer::new(stream, &frame)).transpose()?);
        }
        let since = Instant::now();
        loop {
            let mut waits = Vec::new();
            for transfer in transfers.iter_mut().flatten() {
                let wanted = transfer.progress()?;
                waits.extend((!wanted.is_empty()).then(|| PollFd::new(transfer.stream, wanted)));
            }
            if waits.is_empty() {
                let content =
                    |transfer: Option<Transfer>| transfer.map(|t| t.incoming).unwrap_or_default();
                return Ok(transfers.into_iter().map(content).collect());
            } else if since.elapsed() < SLEEP_AFTER {
                std::thread::yield_now();
            } else if let Err(error) = poll(&mut waits, None)
                && error != rustix::io::Errno::INTR
            {
                return Err(PeerLost(error.into()));
            }
        }
    }
}

impl<E: Serialize + DeserializeOwned> Peers<E> for Mesh {
    fn swap(&mut self, rounds: Vec<Round<E>>) -> Result<Vec<Round<E>>, Cause> {
        let frames = rounds.iter().map(postcard::to_stdvec).collect::<Result<_, _>>()?;
        let theirs = |(frame, own): (Vec<u8>, _)| {
            if frame.is_empty() { Ok(own) } else { postcard::from_bytes(&frame) }
        };
        Ok(self
            .swap_frames(frames)?
            .into_iter()
            .zip(rounds)
            .map(theirs)
            .collect::<Result<_, _>>()?)
    }
}

/// One frame on its way out over a connection, and one on its way in.
struct Transfer<'a> {
    stream: &'a TcpStream,
    outgoing: Vec<u8>,
    sent: usize,
    /// The length while that is being read, and then the content.
    incoming: Vec<u8>,
    received: usize,
    has_length: bool,
}

fn check_size(bytes: usize) -> io::Result<usize> {
    match bytes {
        ..=LARGEST_FRAME_BYTES => Ok(bytes),
        _ => Err(io::Error::other(format!("a frame of {bytes} bytes is over the limit of 1 GiB"))),
    }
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
    fn new(stream: &'a TcpStream, frame: &[u8]) -> io::Result<Self> {
        let outgoing = [&(check_size(frame.len())? as u32).to_le_bytes(), frame].concat();
        Ok(Self { stream, outgoing, sent: 0, incoming: vec![0; 4], received: 0, has_length: false })
    }

    /// Moves what it can without waiting, and returns what it still waits for.
    fn progress(&mut self) -> io::Result<PollFlags> {
        let mut wanted = PollFlags::empty();
        while self.sent < self.outgoing.len() && wanted.is_empty() {
            match moved(self.stream.write(&self.outgoing[self.sent..]))? {
                Some(bytes) => self.sent += bytes,
                None => wanted = PollFlags::OUT,
            }
        }
        while self.received < self.incoming.len() {
            let Some(bytes) = moved(self.stream.read(&mut self.incoming[self.received..]))? else {
                return Ok(wanted | PollFlags::IN);
            };
            self.received += bytes;
            if let (false, 4, Some(&length)) =
                (self.has_length, self.received, self.incoming.first_chunk())
            {
                self.incoming = vec![0; check_size(u32::from_le_bytes(length) as usize)?];
                (self.has_length, self.received) = (true, 0);
            }
        }
        Ok(wanted)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn meshes(count: usize) -> Vec<Mesh> {
        let listeners: Vec<_> =
            (0..count).map(|_| TcpListener::bind("127.0.0.1:0").unwrap()).collect();
        let addresses: Vec<_> =
            listeners.iter().map(|l| l.local_addr().unwrap().to_string()).collect();
        // The highest rank only dials, so connecting from the top down needs no threads.
        let connect = |rank: usize| Mesh::connect(&listeners[rank], &addresses, rank).unwrap();
        let mut meshes: Vec<_> = (0..count).rev().map(connect).collect();
        meshes.reverse();
        meshes
    }

    #[test]
    fn frames_far_larger_than_the_sockets_buffers_cross_without_deadlock() {
        let frame = |from: usize, to: usize| {
            vec![(from * 3 + to) as u8; if from == to { 0 } else { 20 << 20 }]
        };
        std::thread::scope(|scope| {
            for (rank, mesh) in meshes(3).into_iter().enumerate() {
                scope.spawn(move || {
                    let received =
                        mesh.swap_frames((0..3).map(|to| frame(rank, to)).collect()).unwrap();
                    assert!(received.into_iter().eq((0..3).map(|from| frame(from, rank))));
                });
            }
        });
    }

    #[test]
    fn a_peer_that_hangs_up_is_an_error() {
        let mesh = meshes(2).swap_remove(0);
        assert!(mesh.swap_frames(vec![vec![], vec![1]]).is_err());
    }

    #[test]
    fn a_frame_over_the_limit_is_refused_before_it_is_read() {
        let meshes = meshes(2);
        meshes[1].0.lock().unwrap()[0].as_ref().unwrap().write_all(&[0xff; 4]).unwrap();
        let error = meshes[0].swap_frames(vec![vec![], vec![1]]).unwrap_err();
        assert!(error.to_string().contains("over the limit"), "{error}");
    }
}
