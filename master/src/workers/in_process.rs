//! The master's own process as its only worker.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use tidewarp_protocol::{Host, Order, Received, Report};

use super::{Backend, Fate, Worker, WorkerEvent};

/// Carries out each order as it is given.
pub struct InProcessBackend<H> {
    host: H,
    began: Instant,
    event: VecDeque<(Worker, WorkerEvent)>,
}

impl<H: Host> InProcessBackend<H> {
    /// A backend that has been alive since the command `began`.
    pub fn new(host: H, began: Instant) -> Self {
        Self { host, began, event: VecDeque::new() }
    }
}

impl<H: Host> Backend for InProcessBackend<H> {
    fn now_s(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }

    fn start(&mut self, worker: Worker) -> f64 {
        let dialled = WorkerEvent::Dialled { machine: "this process".into(), host: String::new() };
        self.event.push_back((worker, dialled));
        0.0
    }

    fn send(&mut self, worker: Worker, serial: u64, order: Order) {
        let report = self.host.obey(order).unwrap_or_else(Report::Failure);
        self.event.push_back((worker, WorkerEvent::Received(Received::Report(serial, report))));
    }

    fn next(&mut self, until_s: f64) -> Option<(Worker, WorkerEvent)> {
        if self.event.is_empty() {
            std::thread::sleep(Duration::from_secs_f64((until_s - self.now_s()).max(0.0)));
        }
        self.event.pop_front()
    }

    fn stop(&mut self, worker: Worker, _: Fate) {
        self.event
            .push_back((worker, WorkerEvent::Ended { charge: Ok(None), last_words: Vec::new() }));
    }
}
