//! Where the threads of a process swap their mail in each round, among themselves and with peers.
//!
//! Addresses below the number of threads are this process's threads. The rest are processes, by
//! rank. The first thread speaks for the process, so a round costs one message per pair of
//! processes however many threads they have.

use std::sync::Mutex;

use tidewarp_system::lock;

use super::partition::Partition;
use super::round::{GvtReport, Mail, Peers, Round};
use crate::{Error, Model, Shape};

/// What one sender has posted in a round.
struct Outbox<E> {
    report: GvtReport,
    /// By address.
    mail: Vec<Mail<E>>,
}

pub(super) struct Mailboxes<'a, E> {
    shape: Shape,
    threads: usize,
    processes: usize,
    /// For even and odd rounds, so that a quick thread can post while a slow one still collects.
    /// Each has the outbox of every thread, and then those for mail from peers.
    senders: [Vec<Mutex<Outbox<E>>>; 2],
    peers: Option<Mutex<&'a mut Box<dyn Peers<E>>>>,
}

impl<'a, E: Copy + Ord> Mailboxes<'a, E> {
    pub fn new(
        shape: &Shape,
        threads: usize,
        processes: usize,
        peers: Option<&'a mut Box<dyn Peers<E>>>,
    ) -> Self {
        let outbox = |_| {
            let mail = (0..threads + processes).map(|_| Mail::default()).collect();
            Mutex::new(Outbox { report: GvtReport::IDLE, mail })
        };
        Self {
            shape: *shape,
            threads,
            processes,
            senders: [(); 2].map(|()| (0..=threads).map(outbox).collect()),
            peers: peers.map(Mutex::new),
        }
    }

    /// Posts a partition's mail and GVT report.
    pub fn post<M: Model<Event = E>>(
        &self,
        round: u64,
        partition: &mut Partition<M>,
        report: GvtReport,
    ) {
        let mut own = lock(&self.senders[round as usize % 2][usize::from(partition.future.home)]);
        own.report = report;
        std::mem::swap(&mut own.mail, &mut partition.future.outboxes);
    }

    pub fn has_peers(&self) -> bool {
        self.peers.is_some()
    }

    /// Delivers a thread's mail, and returns the GVT report of the whole run.
    pub fn collect<M: Model<Event = E>>(
        &self,
        round: u64,
        partition: &mut Partition<M>,
    ) -> GvtReport {
        let home = usize::from(partition.future.home);
        self.senders[round as usize % 2].iter().fold(GvtReport::IDLE, |report, sender| {
            let mut sender = lock(sender);
            partition.deliver(&mut sender.mail[home]);
            report.join(sender.report)
        })
    }

    /// Swaps a round's mail with the other processes, once all partitions have posted theirs.
    pub fn call_peers(&self, round: u64, addresses: &[u16]) -> Result<(), Error> {
        let Some(mut peers) = self.peers.as_ref().map(lock) else { return Ok(()) };
        let senders = &self.senders[round as usize % 2];
        let threads = &senders[..self.threads];
        let report =
            threads.iter().fold(GvtReport::IDLE, |report, sender| report.join(lock(sender).report));
        let outgoing = (self.threads..self.threads + self.processes).map(|address| {
            let mut mail = Mail::default();
            threads.iter().for_each(|sender| mail.append(&mut lock(sender).mail[address]));
            Round { report, mail }
        });
        let incoming = peers.swap(outgoing.collect()).map_err(Error::Outside)?;

        let mut inbox = lock(&senders[self.threads]);
        // This process's own round is among them, but its threads' GVT reports are counted already.
        let all = incoming.iter().fold(GvtReport::IDLE, |all, round| all.join(round.report));
        inbox.report = GvtReport {
            floor: all.floor,
            executed: all.executed - report.executed,
            rolled_back: all.rolled_back - report.rolled_back,
        };
        let address = |lp| usize::from(addresses[self.shape.shard_of(lp).index()]);
        for Round { mail, .. } in incoming {
            mail.messages.into_iter().for_each(|m| inbox.mail[address(m.lp)].messages.push(m));
            mail.antis.into_iter().for_each(|m| inbox.mail[address(m.lp)].antis.push(m));
        }
        Ok(())
    }
}
