//! A worker's end of its connection.

use std::sync::{Mutex, mpsc};

use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio::sync::oneshot;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status, Streaming};

use crate::control::worker_server::{Worker, WorkerServer};
use crate::{
    Blame, Failure, Host, LARGEST_MESSAGE_BYTES, Order, PING_EVERY, Report, VERSION, control,
    runtime,
};

type Reports = UnboundedSender<Result<control::Report, Status>>;

/// Waits for one master, and has `host` carry out its orders. Returns as soon as the master hangs up
/// or is lost, even in the middle of an order, so that the process can end.
pub fn serve(listener: std::net::TcpListener, host: impl Host + 'static) -> std::io::Result<()> {
    listener.set_nonblocking(true)?;
    let (ended, end) = oneshot::channel();
    let service = Service(Mutex::new(Some((Box::new(host), ended))));
    runtime()?.block_on(async {
        let incoming = TcpIncoming::from(tokio::net::TcpListener::from_std(listener)?)
            .with_nodelay(Some(true));
        let server = tonic::transport::Server::builder()
            .http2_keepalive_interval(Some(PING_EVERY))
            .http2_keepalive_timeout(Some(2 * PING_EVERY));
        let service = WorkerServer::new(service).max_decoding_message_size(LARGEST_MESSAGE_BYTES);
        tokio::spawn(server.serve_with_incoming(service, incoming));
        end.await.map_err(std::io::Error::other)
    })
}

/// What the first master to call takes away.
type Unclaimed = (Box<dyn Host>, oneshot::Sender<()>);

struct Service(Mutex<Option<Unclaimed>>);

#[tonic::async_trait]
impl Worker for Service {
    type ServeStream = UnboundedReceiverStream<Result<control::Report, Status>>;

    async fn serve(
        &self,
        request: Request<Streaming<control::Order>>,
    ) -> Result<Response<Self::ServeStream>, Status> {
        let unclaimed = self.0.lock().ok().and_then(|mut unclaimed| unclaimed.take());
        let (host, ended) =
            unclaimed.ok_or(Status::already_exists("it already serves another master"))?;
        let ((queue, orders), (reports, stream)) = (mpsc::channel(), unbounded_channel());
        std::thread::spawn(move || obey_all(host, orders, reports));
        tokio::spawn(async move {
            let mut orders = request.into_inner();
            while let Ok(Some(control::Order { kind: Some(order) })) = orders.message().await
                && queue.send(order).is_ok()
            {}
            ended.send(())
        });
        Ok(Response::new(stream.into()))
    }
}

fn obey_all(mut host: Box<dyn Host>, orders: mpsc::Receiver<Order>, reports: Reports) {
    for order in orders {
        let outcome = match order {
            Order::Load(load) if load.protocol_version != VERSION => Err(Failure::new(
                Blame::Worker,
                format!(
                    "the master speaks version {} of the protocol, and a worker version {VERSION}; \
                     run the same Tidewarp on both",
                    load.protocol_version
                ),
            )),
            order => host.obey(order),
        };
        let _ = reports
            .send(Ok(control::Report { kind: Some(outcome.unwrap_or_else(Report::Failure)) }));
    }
}
