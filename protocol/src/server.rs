//! A worker's end of its gRPC connection.

use std::net::TcpListener;
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use tidewarp_sim_core::Cause;
use tidewarp_system::{lock, meter};
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio::sync::oneshot;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status, Streaming};

use crate::control::worker_server::{Worker, WorkerServer};
use crate::mesh::TcpMesh;
use crate::{
    Credentials, Host, LARGEST_MESSAGE_BYTES, Mesh, Order, Report, VERSION, VERSION_HEADER, answer,
    control, runtime,
};

type Reports = UnboundedSender<Result<control::Report, Status>>;

/// A worker that is listening.
pub struct Server {
    listener: TcpListener,
    credentials: Credentials,
    mesh: Arc<TcpMesh>,
    notice: Notice,
}

/// Lets a worker tell its master that it must go.
#[derive(Clone, Default)]
pub struct Notice(Arc<Mutex<Option<Reports>>>);

impl Notice {
    /// Asks the master to take this worker's shards away and dismiss it. False if it has no master.
    pub fn give(&self, reason: &str) -> bool {
        let report = control::Report { serial: 0, kind: Some(Report::Leaving(reason.into())) };
        let master = lock(&self.0);
        master.as_ref().is_some_and(|reports| reports.send(Ok(report)).is_ok())
    }
}

impl Server {
    /// Also listens for other workers, on a free port of the same address.
    pub fn new(listener: TcpListener, credentials: Credentials) -> Result<Self, Cause> {
        let mesh = TcpMesh::listen(listener.local_addr()?.ip(), &credentials)?.into();
        Ok(Self { listener, credentials, mesh, notice: Notice::default() })
    }

    /// Its way to other workers.
    pub fn mesh(&self) -> Arc<dyn Mesh> {
        self.mesh.clone()
    }

    /// Its way to give notice.
    pub fn notice(&self) -> Notice {
        self.notice.clone()
    }

    /// Waits for one master, if need be no longer than `wait`, and has `host` carry out its orders.
    /// Returns as soon as the master hangs up or has been silent for `timeout`, even in the middle
    /// of an order, so that the process can end.
    pub fn serve(
        self,
        host: impl Host + 'static,
        wait: Option<Duration>,
        timeout: Duration,
    ) -> Result<(), Cause> {
        let Self { listener, credentials, mesh, notice } = self;
        listener.set_nonblocking(true)?;
        let (ended, mut end) = oneshot::channel();
        let unclaimed = Mutex::new(Some((Box::new(host) as Box<dyn Host>, ended)));
        let service = Arc::new(Service { unclaimed, mesh, notice });
        runtime()?.block_on(async {
            let incoming = TcpIncoming::from(tokio::net::TcpListener::from_std(listener)?);
            let server = tonic::transport::Server::builder()
                .tls_config(credentials.for_serving())?
                .http2_keepalive_interval(Some(timeout / 3))
                .http2_keepalive_timeout(Some(timeout * 2 / 3));
            let worker = WorkerServer::from_arc(Arc::clone(&service))
                .max_decoding_message_size(LARGEST_MESSAGE_BYTES);
            tokio::spawn(server.serve_with_incoming(worker, incoming.with_nodelay(Some(true))));
            match tokio::time::timeout(wait.unwrap_or(Duration::MAX), &mut end).await {
                Ok(ended) => Ok(ended?),
                Err(_) if service.claim().is_some() => Err("no master has called in time".into()),
                Err(_) => Ok(end.await?),
            }
        })
    }
}

/// What the first master to call takes away.
type Unclaimed = (Box<dyn Host>, oneshot::Sender<()>);

struct Service {
    unclaimed: Mutex<Option<Unclaimed>>,
    mesh: Arc<TcpMesh>,
    notice: Notice,
}

impl Service {
    fn claim(&self) -> Option<Unclaimed> {
        self.unclaimed.lock().ok()?.take()
    }
}

fn is_reset(order: &control::Order) -> bool {
    matches!(order.kind, Some(Order::Reset(_)))
}

#[tonic::async_trait]
impl Worker for Service {
    type ServeStream = UnboundedReceiverStream<Result<control::Report, Status>>;

    async fn serve(
        &self,
        request: Request<Streaming<control::Order>>,
    ) -> Result<Response<Self::ServeStream>, Status> {
        let theirs = request.metadata().get(VERSION_HEADER).and_then(|value| value.to_str().ok());
        if theirs != Some(VERSION) {
            return Err(Status::failed_precondition(format!(
                "it speaks version {VERSION} of the protocol, and the master {}; run the same \
                 Tidewarp on both",
                theirs.unwrap_or("none")
            )));
        }
        let taken = || Status::failed_precondition("it already serves another master");
        let (mut host, ended) = self.claim().ok_or_else(taken)?;
        let ((queue, orders), (reports, stream)) = (mpsc::channel(), unbounded_channel());
        *lock(&self.notice.0) = Some(reports.clone());

        let mesh = Arc::clone(&self.mesh);
        std::thread::spawn(move || {
            let mut told = [0; 2];
            for order in orders {
                if is_reset(&order) {
                    mesh.begin_again();
                }
                let report = answer(host.as_mut(), order);
                // These go first, since the report may be the last that the master waits for.
                let requests @ [reads, writes] = meter::requests();
                if std::mem::replace(&mut told, requests) != requests {
                    let kind = Some(Report::Requests(control::Requests { reads, writes }));
                    let _ = reports.send(Ok(control::Report { serial: 0, kind }));
                }
                let _ = reports.send(Ok(report));
            }
        });
        let mesh = Arc::clone(&self.mesh);
        tokio::spawn(async move {
            let mut orders = request.into_inner();
            while let Ok(Some(order)) = orders.message().await {
                if is_reset(&order) {
                    mesh.abandon();
                }
                let _ = queue.send(order);
            }
            mesh.abandon();
            ended.send(())
        });
        Ok(Response::new(stream.into()))
    }
}
