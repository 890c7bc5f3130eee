//! The master's end of its connections.

use std::sync::mpsc;
use std::time::Duration;

use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::transport::Endpoint;

use crate::control::worker_client::WorkerClient;
use crate::{Blame, Failure, LARGEST_MESSAGE_BYTES, Order, PING_EVERY, Report, control, runtime};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);

type Answer = (u32, Result<Report, Failure>);

/// Dials workers, and gathers all their reports in one queue.
pub struct Switchboard {
    runtime: tokio::runtime::Handle,
    answers: (mpsc::Sender<Answer>, mpsc::Receiver<Answer>),
    /// Dropping it ends the thread that serves the connections.
    _alive: tokio::sync::oneshot::Sender<()>,
}

/// The line to one worker. Dropping it ends the worker.
pub struct Connection(UnboundedSender<Order>);

impl Connection {
    /// Sends an order. If the worker is lost, that comes as its report.
    pub fn send(&self, order: Order) {
        let _ = self.0.send(order);
    }
}

impl Switchboard {
    /// Starts the thread that serves the connections.
    pub fn new() -> std::io::Result<Self> {
        let (runtime, (alive, dropped)) = (runtime()?, tokio::sync::oneshot::channel());
        let handle = runtime.handle().clone();
        std::thread::spawn(move || runtime.block_on(dropped));
        Ok(Self { runtime: handle, answers: mpsc::channel(), _alive: alive })
    }

    /// Dials a worker, whose reports will come under the number `worker`.
    pub fn dial(&self, worker: u32, address: &str) -> Connection {
        let (orders, queued) = unbounded_channel();
        let (answers, address) = (self.answers.0.clone(), address.to_owned());
        self.runtime.spawn(async move {
            let outcome =
                talk(&address, queued, |answer| drop(answers.send((worker, answer)))).await;
            let cause = outcome.err().map_or("it hung up".into(), |error| error.to_string());
            let lost = format!("worker {worker} at {address} was lost: {cause}");
            let _ = answers.send((worker, Err(Failure::new(Blame::Worker, lost))));
        });
        Connection(orders)
    }

    /// The next report of any worker, if one comes in time.
    pub fn next(&self, timeout: Duration) -> Option<Answer> {
        self.answers.1.recv_timeout(timeout).ok()
    }
}

async fn talk(
    address: &str,
    orders: UnboundedReceiver<Order>,
    answer: impl Fn(Result<Report, Failure>),
) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let channel = Endpoint::from_shared(format!("http://{address}"))?
        .connect_timeout(CONNECT_TIMEOUT)
        .http2_keep_alive_interval(PING_EVERY)
        .keep_alive_timeout(2 * PING_EVERY)
        .connect()
        .await?;
    let mut client = WorkerClient::new(channel).max_decoding_message_size(LARGEST_MESSAGE_BYTES);
    let orders =
        UnboundedReceiverStream::new(orders).map(|order| control::Order { kind: Some(order) });
    let mut reports =
        client.serve(orders).await.map_err(|status| status.message().to_owned())?.into_inner();
    while let Some(report) = reports.message().await.map_err(|_| "its connection broke")? {
        match report.kind.ok_or("it sent a report that this version does not know")? {
            Report::Failure(failure) => answer(Err(failure)),
            report => answer(Ok(report)),
        }
    }
    Ok(())
}
