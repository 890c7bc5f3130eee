//! Workers in other processes.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use tidewarp_protocol::control::Load;
use tidewarp_protocol::{Blame, Connection, Failure, Order, Report, Switchboard, VERSION};
use tidewarp_provisioner::{Machine, Provisioner};

use crate::{Crew, Error};

/// How often a waiting master looks whether it has been interrupted.
const GLANCE: Duration = Duration::from_millis(50);

/// How long it waits to hear from the worker whose failure has made another's connection break.
const GRACE: Duration = Duration::from_secs(2);

/// Workers that a provisioner starts. Dropping the fleet ends them all.
pub struct Fleet<'a> {
    provisioner: Box<dyn Provisioner>,
    job: String,
    interrupted: &'a AtomicBool,
    members: Vec<Member>,
    hired: u32,
    switchboard: Switchboard,
}

struct Member {
    number: u32,
    machine: Box<dyn Machine>,
    connection: Connection,
    event_address: String,
}

impl<'a> Fleet<'a> {
    /// A fleet with no workers yet. Each will load `job`.
    pub fn new(
        provisioner: Box<dyn Provisioner>,
        job: String,
        interrupted: &'a AtomicBool,
    ) -> Result<Self, Error> {
        let switchboard = Switchboard::new()?;
        Ok(Self { provisioner, job, interrupted, members: Vec::new(), hired: 0, switchboard })
    }

    /// Gives one worker an order, without waiting.
    pub fn send(&self, rank: usize, order: Order) {
        self.members[rank].connection.send(order);
    }

    /// Waits for the next report of any worker, and returns it with the worker's rank.
    pub fn receive(&self) -> Result<(usize, Report), Error> {
        let mut bystander: Option<(Failure, Instant)> = None;
        loop {
            if self.interrupted.load(Ordering::Relaxed) {
                return Err(Error::Interrupted);
            }
            if let Some((failure, _)) = bystander.take_if(|(_, since)| since.elapsed() > GRACE) {
                return Err(Error::Worker(failure));
            }
            let Some((number, answer)) = self.switchboard.next(GLANCE) else { continue };
            // Workers that have been dismissed still report that their connection has ended.
            let Some(rank) = self.members.iter().position(|member| member.number == number) else {
                continue;
            };
            match answer {
                Ok(report) if bystander.is_none() => return Ok((rank, report)),
                Ok(_) => {}
                Err(failure) if failure.blame() == Blame::Peer => {
                    bystander = Some((failure, Instant::now()))
                }
                Err(failure) => return Err(Error::Worker(failure)),
            }
        }
    }
}

impl Crew for Fleet<'_> {
    fn addresses(&self) -> Vec<String> {
        self.members.iter().map(|member| member.event_address.clone()).collect()
    }

    fn hire(&mut self, count: usize) -> Result<(), Error> {
        let (first, first_number) = (self.members.len(), self.hired);
        for machine in self.provisioner.start(count)? {
            let connection = self.switchboard.dial(self.hired, machine.address());
            self.members.push(Member {
                number: self.hired,
                machine,
                connection,
                event_address: String::new(),
            });
            self.hired += 1;
        }
        let job = self.job.clone();
        let load = |rank: usize| {
            let worker = first_number + (rank - first) as u32;
            Order::Load(Load { protocol_version: VERSION, worker, job: job.clone() })
        };
        for (rank, report) in (first..).zip(self.order(first, &load)?) {
            let Report::Loaded(loaded) = report else { return Err(Error::OutOfTurn) };
            self.members[rank].event_address = loaded.event_address;
        }
        Ok(())
    }

    fn order(
        &mut self,
        first: usize,
        order: &dyn Fn(usize) -> Order,
    ) -> Result<Vec<Report>, Error> {
        let ranks = first..self.members.len();
        ranks.clone().for_each(|rank| self.send(rank, order(rank)));
        let mut reports = ranks.map(|_| self.receive()).collect::<Result<Vec<_>, _>>()?;
        reports.sort_by_key(|&(rank, _)| rank);
        Ok(reports.into_iter().map(|(_, report)| report).collect())
    }

    fn dismiss(&mut self, first: usize) -> Vec<f64> {
        self.members.drain(first..).map(|member| member.machine.stop()).collect()
    }
}
