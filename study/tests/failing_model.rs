//! A model that panics on one of several workers.

use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::Duration;

use tidewarp_master::Migration;
use tidewarp_protocol::{Credentials, Failure, GrpcDialler, Host, Mesh, Order, Report, Server};
use tidewarp_provisioner::{Hosts, Price, Terms};
use tidewarp_sim_core::{Context, Lp, Model, Shape, Time};
use tidewarp_store::{Folder, Location, ScenarioWriter, StoredScenario};
use tidewarp_study::{Error, FleetSpec, Job, Objective, Plugin, RunRequest, Scaling, Session, run};

const TIMEOUT: Duration = Duration::from_secs(60);

static PANICS: AtomicU32 = AtomicU32::new(0);

/// A spark runs along a row of LPs, and one of them cannot take it.
struct Fuse;

impl Model for Fuse {
    type State = ();
    type Event = ();
    type Output = ();

    fn shape(&self) -> Shape {
        Shape::new(128, Time(100)).lookahead(Time(10))
    }

    fn start(&self, _: &mut (), cx: &mut Context<Self>) {
        if cx.lp() == Lp(0) {
            cx.send(Lp(0), Time::ZERO, ());
        }
    }

    fn handle(&self, _: &mut (), (): (), cx: &mut Context<Self>) {
        if cx.lp() == Lp(99) {
            PANICS.fetch_add(1, Ordering::Relaxed);
            panic!("bang");
        }
        cx.send(Lp(cx.lp().0 + 1), Time(10), ());
    }
}

impl Plugin for Fuse {
    const NAME: &str = "fuse";
    const VERSION: u32 = 1;
    const TICKS_PER_SECOND: u64 = 1;

    type Model = Self;
    type Change = ();
    type Totals = ();
    type Impact = ();
    type Memo = ();

    fn open(_: Arc<StoredScenario>) -> Result<Self, Error> {
        Ok(Self)
    }

    fn with_changes(_: &Self, _: &[()]) -> Result<Self, Error> {
        Ok(Self)
    }
}

struct FuseHost(Arc<dyn Mesh>, Option<Box<dyn Host>>);

impl Host for FuseHost {
    fn obey(&mut self, order: Order) -> Result<Report, Failure> {
        if let Order::Load(load) = &order {
            let job: Job = serde_json::from_str(&load.job).unwrap();
            self.1 = Some(job.host::<Fuse>(Some(self.0.clone()))?);
        }
        self.1.as_mut().unwrap().obey(order)
    }
}

#[test]
fn it_ends_the_run_with_its_lp_and_time_and_is_not_tried_again() {
    let (scratch, credentials) = (tempfile::tempdir().unwrap(), Credentials::generate().unwrap());
    let path = |name: &str| Location::from(scratch.path().join(name).to_str().unwrap());
    ScenarioWriter::new(&path("fuse"), false).unwrap().finish("fuse", 0, ().into()).unwrap();
    let scenario = Arc::new(StoredScenario::open(Folder::open(&path("fuse")).unwrap()).unwrap());
    let worker = |_| {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let server = Server::new(listener, credentials.clone()).unwrap();
        let host = FuseHost(server.mesh(), None);
        (address, std::thread::spawn(move || server.serve(host, Some(TIMEOUT), TIMEOUT).unwrap()))
    };
    let (addresses, workers): (Vec<_>, Vec<_>) = (0..3).map(worker).unzip();
    let request = RunRequest {
        out: path("out"),
        force: false,
        resume: false,
        changes: Vec::new(),
        history: true,
        repeats: 1,
        sync: None,
        fleet_spec: FleetSpec {
            description: String::new(),
            provisioner: Arc::new(Hosts::new(addresses)),
            dialler: Arc::new(GrpcDialler::new(credentials, TIMEOUT).unwrap()),
            terms: Terms::own(Price::given(1.0), 3, true),
            shares_cores: true,
            cores: None,
            cutoff: Default::default(),
            threads: Some(1),
            speed: None,
        },
        scaling: Scaling::Schedule(vec![(0.0, 3)]),
        migration: Migration::Staged,
        table: None,
        objective: Objective::default(),
        budget: None,
        checkpoint_every_s: None,
        spans: None,
    };
    let session = Session {
        show: &|_| {},
        tell: &|_| {},
        note: &|_| {},
        interrupted: &AtomicBool::new(false),
    };
    let error = run::<Fuse>(&scenario, &request, session).unwrap_err();
    assert_eq!(error.to_string(), "the model failed at LP 99, tick 990: bang");
    workers.into_iter().for_each(|worker| worker.join().unwrap());
    assert_eq!(PANICS.load(Ordering::Relaxed), 1);
}
