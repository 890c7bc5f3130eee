//! A mesh of TLS connections, one for each lane between each pair of workers.
//!
//! One thread serves a whole lane without blocking, so two workers that send each other large frames
//! cannot deadlock, and a round wakes no other thread.

use std::collections::HashMap;
use std::io;
use std::net::IpAddr;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use rustix::event::{PollFd, Timespec, poll};
use tidewarp_sim_core::Cause;
use tidewarp_sim_core::runtime::SpinPolicy;
use tidewarp_system::lock;

use super::endpoint::{Endpoint, Hello};
use super::wire::{Transfer, Wire};
use super::{Lane, Mesh, PeerLost};
use crate::Credentials;
use crate::control::Roster;

/// How often a waiting worker looks whether its order has been abandoned.
const GLANCE: Duration = Duration::from_millis(20);

/// By rank: the worker's number and the wire to it, but for this worker's own rank.
type Wires = Vec<Option<(u32, Wire)>>;

pub(crate) struct TcpMesh {
    port: u16,
    /// With the callers who are not in a lane: they have called before this worker got the roster.
    endpoint: Mutex<(Endpoint, HashMap<Hello, Wire>)>,
    lanes: [Mutex<Wires>; 2],
    /// The resets that have come, and have not been carried out yet.
    resets: AtomicU32,
    spin_policy: SpinPolicy,
}

impl TcpMesh {
    pub fn listen(ip: IpAddr, credentials: &Credentials) -> Result<Self, Cause> {
        let (endpoint, port) = Endpoint::open(ip, credentials)?;
        let endpoint = Mutex::new((endpoint, HashMap::new()));
        Ok(Self {
            port,
            endpoint,
            lanes: Default::default(),
            resets: 0.into(),
            spin_policy: SpinPolicy::default(),
        })
    }

    /// Makes all that waits on it fail, until [`Self::begin_again`].
    pub fn abandon(&self) {
        self.resets.fetch_add(1, Ordering::Relaxed);
    }

    /// Hangs up on everyone, since a swap may have been left half done.
    pub fn begin_again(&self) {
        self.lanes.iter().for_each(|lane| lock(lane).clear());
        self.resets.fetch_sub(1, Ordering::Relaxed);
    }

    fn check(&self) -> io::Result<()> {
        if self.is_abandoned() { Err(io::Error::other("the order was abandoned")) } else { Ok(()) }
    }

    fn await_call(&self, hello: Hello) -> io::Result<Wire> {
        let (endpoint, early) = &mut *lock(&self.endpoint);
        loop {
            early.retain(|other, _| other.generation >= hello.generation);
            if let Some(wire) = early.remove(&hello) {
                return Ok(wire);
            }
            self.check()?;
            early.extend(endpoint.callers.recv_timeout(GLANCE));
        }
    }
}

impl Mesh for TcpMesh {
    fn port(&self) -> u32 {
        self.port.into()
    }

    /// Keeps the connections that it has. It calls new workers of lower rank, and the others call it.
    fn join(&self, roster: &Roster) -> Result<(), PeerLost> {
        let (own, generation) = (roster.rank as usize, roster.generation);
        for (lane, wires) in (0..).zip(&self.lanes) {
            let mut wires = lock(wires);
            let mut kept: HashMap<u32, Wire> = wires.drain(..).flatten().collect();
            for (rank, member) in roster.members.iter().enumerate() {
                self.check()?;
                let hello = |worker| Hello { generation, worker, lane };
                let wire = match kept.remove(&member.worker) {
                    None if rank < own => Some(
                        lock(&self.endpoint).0.call(member, hello(roster.members[own].worker))?,
                    ),
                    None if rank > own => Some(self.await_call(hello(member.worker))?),
                    wire => wire,
                };
                wires.push(wire.map(|wire| (member.worker, wire)));
            }
        }
        Ok(())
    }

    fn swap(&self, lane: Lane, frames: Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>, PeerLost> {
        let mut wires = lock(&self.lanes[lane as usize]);
        let mut transfers = Vec::new();
        for (wire, frame) in wires.iter_mut().zip(frames) {
            transfers.push(wire.as_mut().map(|(_, wire)| Transfer::new(wire, &frame)).transpose()?);
        }
        let mut stay_awake = matches!(lane, Lane::Events).then(|| self.spin_policy.wait());
        loop {
            self.check()?;
            let mut waits = Vec::new();
            for transfer in transfers.iter_mut().flatten() {
                let wanted = transfer.progress()?;
                let socket = &transfer.wire.socket;
                waits.extend((!wanted.is_empty()).then(|| PollFd::new(socket, wanted)));
            }
            let glance = Timespec { tv_sec: 0, tv_nsec: GLANCE.subsec_nanos() as _ };
            if waits.is_empty() {
                let content = |t: Option<Transfer>| t.map(|t| t.incoming).unwrap_or_default();
                return Ok(transfers.into_iter().map(content).collect());
            } else if !stay_awake.as_mut().is_some_and(|stay_awake| stay_awake())
                && let Err(error) = poll(&mut waits, Some(&glance))
                && error != rustix::io::Errno::INTR
            {
                return Err(PeerLost(error.into()));
            }
        }
    }

    fn is_abandoned(&self) -> bool {
        self.resets.load(Ordering::Relaxed) > 0
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::net::{Ipv4Addr, TcpStream};

    use super::*;
    use crate::control::Member;

    fn listen(credentials: &Credentials) -> TcpMesh {
        TcpMesh::listen(Ipv4Addr::LOCALHOST.into(), credentials).unwrap()
    }

    fn roster(meshes: &[&TcpMesh], rank: usize) -> Roster {
        let member = |(worker, mesh): (u32, &&TcpMesh)| Member {
            worker,
            host: "127.0.0.1".into(),
            event_port: mesh.port(),
        };
        Roster {
            generation: 1,
            members: (0..).zip(meshes).map(member).collect(),
            rank: rank as u32,
        }
    }

    /// The highest rank only calls, so joining from the top down needs no threads.
    fn join_all(meshes: &[&TcpMesh]) {
        (0..meshes.len()).rev().for_each(|rank| meshes[rank].join(&roster(meshes, rank)).unwrap());
    }

    fn joined<const N: usize>() -> [TcpMesh; N] {
        let credentials = Credentials::generate().unwrap();
        let meshes = [(); N].map(|()| listen(&credentials));
        join_all(&meshes.each_ref());
        meshes
    }

    fn failure(mesh: &TcpMesh) -> String {
        mesh.swap(Lane::Events, vec![vec![], vec![1]]).unwrap_err().to_string()
    }

    #[test]
    fn frames_far_larger_than_the_sockets_buffers_cross_without_deadlock() {
        let frame = |from: usize, to: usize| {
            vec![(from * 3 + to) as u8; if from == to { 0 } else { 20 << 20 }]
        };
        std::thread::scope(|scope| {
            for (rank, mesh) in joined::<3>().into_iter().enumerate() {
                scope.spawn(move || {
                    let frames = (0..3).map(|to| frame(rank, to)).collect();
                    let received = mesh.swap(Lane::Shards, frames).unwrap();
                    assert!(received.into_iter().eq((0..3).map(|from| frame(from, rank))));
                });
            }
        });
    }

    #[test]
    fn a_peer_that_hangs_up_is_an_error() {
        let [mesh, peer] = joined();
        drop(peer);
        assert!(failure(&mesh).contains("broke"));
    }

    #[test]
    fn a_reset_frees_a_worker_from_a_silent_peer() {
        let [mesh, _silent] = joined();
        std::thread::scope(|scope| {
            let waiting = scope.spawn(|| failure(&mesh));
            mesh.abandon();
            assert!(waiting.join().unwrap().contains("abandoned"));
        });
    }

    #[test]
    fn a_frame_over_the_limit_is_refused_before_it_is_read() {
        let [mesh, peer] = joined();
        let mut wires = lock(&peer.lanes[0]);
        let (_, Wire { tls, socket }) = wires[0].as_mut().unwrap();
        tls.writer().write_all(&[0xff; 4]).unwrap();
        tls.write_tls(socket).unwrap();
        assert!(failure(&mesh).contains("over the limit"));
    }

    #[test]
    fn strangers_neither_join_nor_hold_up_those_who_may() {
        let credentials = Credentials::generate().unwrap();
        let [mesh, peer] = [(); 2].map(|()| listen(&credentials));
        let _silent = TcpStream::connect(("127.0.0.1", mesh.port)).unwrap();
        TcpStream::connect(("127.0.0.1", mesh.port)).unwrap().write_all(&[7; 64]).unwrap();
        let stranger = listen(&Credentials::generate().unwrap());
        let error = stranger.join(&roster(&[&mesh, &stranger], 1)).unwrap_err();
        assert!(error.to_string().contains("certificate"), "{error}");

        join_all(&[&mesh, &peer]);
        std::thread::scope(|scope| {
            scope.spawn(|| peer.swap(Lane::Events, vec![vec![5], vec![]]).unwrap());
            assert_eq!(mesh.swap(Lane::Events, vec![vec![], vec![1]]).unwrap(), [vec![], vec![5]]);
        });
    }
}
