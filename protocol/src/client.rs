//! The master's end of its gRPC connections.

use std::error::Error;
use std::time::{Duration, Instant};

use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::metadata::MetadataValue;
use tonic::transport::Endpoint;
use tonic::{Code, Request, Streaming};

use crate::control::worker_client::WorkerClient;
use crate::{
    Credentials, DialError, Dialler, HANDSHAKE_TIMEOUT, LARGEST_MESSAGE_BYTES, Line, Listener,
    Order, Received, VERSION, VERSION_HEADER, control, runtime,
};

/// How often a call that is not answered looks whether it has been cancelled.
const GLANCE: Duration = Duration::from_millis(50);

/// Dials workers over gRPC.
pub struct GrpcDialler {
    runtime: tokio::runtime::Handle,
    credentials: Credentials,
    timeout: Duration,
    pub(crate) version: &'static str,
    /// Dropping it ends the thread that serves the connections.
    _alive: tokio::sync::oneshot::Sender<()>,
}

struct Connection {
    orders: UnboundedSender<control::Order>,
    listening: tokio::task::AbortHandle,
}

impl Line for Connection {
    fn send(&self, serial: u64, order: Order) {
        let _ = self.orders.send(control::Order { serial, kind: Some(order) });
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.listening.abort();
    }
}

impl GrpcDialler {
    /// Starts the thread that serves the connections. A worker that has not answered a ping for
    /// `timeout` counts as lost.
    pub fn new(credentials: Credentials, timeout: Duration) -> std::io::Result<Self> {
        let (runtime, (alive, dropped)) = (runtime()?, tokio::sync::oneshot::channel());
        let handle = runtime.handle().clone();
        std::thread::spawn(move || runtime.block_on(dropped));
        Ok(Self { runtime: handle, credentials, timeout, version: VERSION, _alive: alive })
    }

    async fn open(
        &self,
        address: &str,
        orders: UnboundedReceiver<control::Order>,
    ) -> Result<Streaming<control::Report>, DialError> {
        let endpoint = Endpoint::from_shared(format!("https://{address}"))
            .and_then(|endpoint| endpoint.tls_config(self.credentials.for_dialling()))
            .map_err(|_| DialError::Refused("that is no address; write HOST:PORT".into()))?
            .http2_keep_alive_interval(self.timeout / 3)
            .keep_alive_timeout(self.timeout * 2 / 3);
        let channel = endpoint.connect().await.map_err(|error| explain(&error))?;
        let mut client =
            WorkerClient::new(channel).max_decoding_message_size(LARGEST_MESSAGE_BYTES);
        let mut request = Request::new(UnboundedReceiverStream::new(orders));
        request.metadata_mut().insert(VERSION_HEADER, MetadataValue::from_static(self.version));
        match client.serve(request).await {
            Ok(reports) => Ok(reports.into_inner()),
            Err(status) if status.code() == Code::FailedPrecondition => {
                Err(DialError::Refused(status.message().into()))
            }
            Err(status) => Err(explain(&status)),
        }
    }
}

/// Tells a failed handshake from a failed connection.
fn explain(error: &(dyn Error + 'static)) -> DialError {
    let causes = || std::iter::successors(Some(error), |&error| error.source());
    let tls = causes().find_map(|cause| {
        cause.downcast_ref::<std::io::Error>()?.get_ref()?.downcast_ref::<rustls::Error>()
    });
    match tls {
        Some(rustls::Error::InvalidCertificate(_) | rustls::Error::AlertReceived(_)) => {
            DialError::Refused("it has other credentials; give both ends the same file".into())
        }
        Some(_) => DialError::Refused("what listens there is no Tidewarp worker".into()),
        None => DialError::Unreachable(causes().last().unwrap_or(error).to_string()),
    }
}

impl Dialler for GrpcDialler {
    fn dial(
        &self,
        address: &str,
        listener: Listener,
        cancelled: &dyn Fn() -> bool,
    ) -> Result<Box<dyn Line>, DialError> {
        let (orders, queued) = unbounded_channel();
        let opening = async {
            let (mut opening, began) = (std::pin::pin!(self.open(address, queued)), Instant::now());
            while began.elapsed() < HANDSHAKE_TIMEOUT.min(self.timeout) && !cancelled() {
                if let Ok(opened) = tokio::time::timeout(GLANCE, &mut opening).await {
                    return opened;
                }
            }
            Err(DialError::Unreachable("it did not answer".into()))
        };
        let mut reports = self.runtime.block_on(opening)?;
        let listening = self.runtime.spawn(async move {
            let cause = loop {
                match reports.message().await {
                    Ok(Some(control::Report { serial, kind: Some(report) })) => {
                        listener(Received::Report(serial, report));
                    }
                    Ok(_) => break "it hung up",
                    Err(_) => break "its connection broke, or it stopped answering",
                }
            };
            listener(Received::Lost(cause.into()));
        });
        Ok(Box::new(Connection { orders, listening: listening.abort_handle() }))
    }
}
