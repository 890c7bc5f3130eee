//! The master's own process as its only worker.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use tidewarp_protocol::{Heard, Host, Order, Report};

use super::{Crew, Fate, News, Worker};

/// Carries out each order as it is given.
pub struct Solo<H> {
    host: H,
    began: Instant,
    news: VecDeque<(Worker, News)>,
}

impl<H: Host> Solo<H> {
    /// A crew that has been alive since the command `began`.
    pub fn new(host: H, began: Instant) -> Self {
        Self { host, began, news: VecDeque::new() }
    }
}

impl<H: Host> Crew for Solo<H> {
    fn now_s(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }

    fn hire(&mut self, worker: Worker) -> f64 {
        let dialled = News::Dialled { machine: "this process".into(), host: String::new() };
        self.news.push_back((worker, dialled));
        0.0
    }

    fn send(&mut self, worker: Worker, serial: u64, order: Order) {
        let report = self.host.obey(order).unwrap_or_else(Report::Failure);
        self.news.push_back((worker, News::Heard(Heard::Report(serial, report))));
    }

    fn next(&mut self, until_s: f64) -> Option<(Worker, News)> {
        if self.news.is_empty() {
            std::thread::sleep(Duration::from_secs_f64((until_s - self.now_s()).max(0.0)));
        }
        self.news.pop_front()
    }

    fn dismiss(&mut self, worker: Worker, _: Fate) {
        self.news.push_back((worker, News::Ended { charge: Ok(None), last_words: Vec::new() }));
    }
}
