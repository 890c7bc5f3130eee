//! Who a worker will serve.

use std::net::TcpListener;
use std::sync::mpsc;
use std::thread::JoinHandle;
use std::time::Duration;

use tonic::transport::{Certificate, ClientTlsConfig, Endpoint};

use crate::control::worker_client::WorkerClient;
use crate::*;

const TIMEOUT: Duration = Duration::from_secs(30);

struct Echo;

impl Host for Echo {
    fn obey(&mut self, order: Order) -> Result<Report, Failure> {
        let Order::Task(task) = order else { panic!("no task") };
        Ok(Report::Result(task))
    }
}

fn worker(credentials: &Credentials, wait: Option<Duration>) -> (String, JoinHandle<bool>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let server = Server::new(listener, credentials.clone()).unwrap();
    (address, std::thread::spawn(move || server.serve(Echo, wait, TIMEOUT).is_ok()))
}

fn refusal(switchboard: &GrpcDialler, address: &str) -> String {
    match switchboard.dial(address, Box::new(drop), &|| false) {
        Err(DialError::Refused(reason)) => reason,
        other => panic!("not refused: {:?}", other.err()),
    }
}

/// Whether a caller that trusts the worker, but shows no certificate, is served.
fn is_served_anonymously(credentials: &Credentials, address: &str) -> bool {
    let authority = serde_json::json!(credentials)["authority"].as_str().unwrap().to_owned();
    let tls = ClientTlsConfig::new().ca_certificate(Certificate::from_pem(authority));
    let endpoint = Endpoint::from_shared(format!("https://{address}")).unwrap();
    let endpoint = endpoint.tls_config(tls.domain_name(credentials::NAME)).unwrap();
    runtime().unwrap().block_on(async {
        let Ok(channel) = endpoint.connect().await else { return false };
        let mut request = tonic::Request::new(tokio_stream::empty::<control::Order>());
        request.metadata_mut().insert(VERSION_HEADER, VERSION.parse().unwrap());
        WorkerClient::new(channel).serve(request).await.is_ok()
    })
}

#[test]
fn a_worker_refuses_all_others_and_still_serves_its_own_master() {
    let credentials = Credentials::generate().unwrap();
    let (address, served) = worker(&credentials, None);
    let stranger = GrpcDialler::new(Credentials::generate().unwrap(), TIMEOUT).unwrap();
    assert!(refusal(&stranger, &address).contains("other credentials"));
    assert!(!is_served_anonymously(&credentials, &address));
    let mut master = GrpcDialler::new(credentials, TIMEOUT).unwrap();
    master.version = "0/0.0.0";
    assert!(refusal(&master, &address).contains("run the same Tidewarp"));

    master.version = VERSION;
    let (tell, received) = mpsc::channel();
    let line =
        master.dial(&address, Box::new(move |news| drop(tell.send(news))), &|| false).unwrap();
    assert!(refusal(&master, &address).contains("another master"));
    line.send(7, Order::Task("hello".into()));
    assert!(
        matches!(received.recv(), Ok(Received::Report(7, Report::Result(text))) if text == "hello")
    );
    line.send(8, Order::Reset(control::Reset {}));
    assert!(matches!(received.recv(), Ok(Received::Report(8, Report::Failure(_)))));
    drop(line);
    assert!(served.join().unwrap());
}

#[test]
fn a_worker_that_nobody_calls_gives_up() {
    let (_, served) = worker(&Credentials::generate().unwrap(), Some(Duration::from_millis(10)));
    assert!(!served.join().unwrap());
}

#[test]
fn credentials_are_never_quoted() {
    let credentials = Credentials::generate().unwrap();
    assert!(Credentials::parse(&credentials.reveal()).is_ok());
    let damaged = credentials.reveal().replace("PRIVATE KEY", "PRIVATE");
    let said = format!("{credentials:?} {}", Credentials::parse(&damaged).unwrap_err());
    assert!(!said.contains("BEGIN") && said.contains("tidewarp credentials"), "{said}");
}
