//! Workers in other processes. Each machine is looked after by a thread of its own, from its start
//! to its stop, so that a slow provider never holds the run up.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock, mpsc};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use tidewarp_protocol::control::Reset;
use tidewarp_protocol::{DialError, Dialler, Line, Order, Received};
use tidewarp_provisioner::{Charge, Error, Machine, Provisioner, Terms};
use tidewarp_sim_core::runtime::describe;

use super::{Backend, Cutoff, Fate, Worker, WorkerEvent};

/// The wait before a machine that has not answered is dialled again.
const REDIAL: Duration = Duration::from_millis(250);

/// How often its provider is asked meanwhile whether it still can.
const ASK_EVERY: Duration = Duration::from_secs(4);

/// How often the thread of a machine that is at work looks at the cutoff.
const GLANCE: Duration = Duration::from_millis(100);

/// Workers that a provisioner starts. Dropping it ends them all, and waits for that.
pub struct RemoteBackend {
    provider: Arc<Provider>,
    began: Instant,
    slots: Vec<Slot>,
    channel: (mpsc::Sender<Envelope>, mpsc::Receiver<Envelope>),
}

struct Provider {
    provisioner: Arc<dyn Provisioner>,
    dialler: Arc<dyn Dialler>,
    terms: Terms,
    cutoff: Arc<Cutoff>,
}

/// One machine. If it is parked between jobs, it is another worker each time.
struct Slot {
    worker: Option<Worker>,
    open: Option<Open>,
    /// Set when the machine is to end.
    fate: Arc<OnceLock<Fate>>,
    thread: JoinHandle<()>,
}

struct Open {
    line: Box<dyn Line>,
    machine: String,
    host: String,
}

enum Envelope {
    Opened(usize, Open),
    ToSlot(usize, WorkerEvent),
    ToWorker(Worker, WorkerEvent),
}

impl Open {
    fn event(&self) -> WorkerEvent {
        WorkerEvent::Dialled { machine: self.machine.clone(), host: self.host.clone() }
    }
}

impl Slot {
    fn end(&mut self, fate: Fate) {
        self.open = None;
        self.fate.get_or_init(|| fate);
        self.thread.thread().unpark();
    }
}

impl RemoteBackend {
    /// One with no workers yet, for a command that `began` at some time.
    pub fn new(
        provisioner: Arc<dyn Provisioner>,
        dialler: Arc<dyn Dialler>,
        terms: Terms,
        cutoff: Arc<Cutoff>,
        began: Instant,
    ) -> Self {
        let provider = Arc::new(Provider { provisioner, dialler, terms, cutoff });
        Self { provider, began, slots: Vec::new(), channel: mpsc::channel() }
    }

    fn slot_of(&mut self, worker: Worker) -> Option<&mut Slot> {
        self.slots.iter_mut().rfind(|slot| slot.worker == Some(worker))
    }

    fn deliver(&mut self, envelope: Envelope) -> Option<(Worker, WorkerEvent)> {
        match envelope {
            Envelope::ToWorker(worker, event) => Some((worker, event)),
            Envelope::Opened(slot, open) => {
                let slot = Some(&mut self.slots[slot]).filter(|slot| slot.fate.get().is_none())?;
                let event = slot.open.insert(open).event();
                Some((slot.worker?, event))
            }
            Envelope::ToSlot(slot, event) => {
                let slot = &mut self.slots[slot];
                let gone = matches!(
                    event,
                    WorkerEvent::Missed(_) | WorkerEvent::Received(Received::Lost(_))
                );
                if slot.worker.is_none() && gone {
                    slot.end(Fate::Lost);
                }
                Some((slot.worker?, event))
            }
        }
    }
}

impl Backend for RemoteBackend {
    fn now_s(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }

    fn start(&mut self, worker: Worker) -> f64 {
        let is_parked = |slot: &&mut Slot| slot.worker.is_none() && slot.fate.get().is_none();
        if let Some(slot) = self.slots.iter_mut().find(is_parked) {
            slot.worker = Some(worker);
            if let Some(open) = &slot.open {
                let _ = self.channel.0.send(Envelope::ToWorker(worker, open.event()));
            }
        } else {
            let (slot, fate) = (self.slots.len(), Arc::new(OnceLock::new()));
            let monitor = Monitor {
                provider: Arc::clone(&self.provider),
                slot,
                fate: Arc::clone(&fate),
                channel: self.channel.0.clone(),
            };
            let thread = std::thread::spawn(move || monitor.run());
            self.slots.push(Slot { worker: Some(worker), open: None, fate, thread });
        }
        self.now_s()
    }

    fn send(&mut self, worker: Worker, serial: u64, order: Order) {
        if let Some(open) = self.slot_of(worker).and_then(|slot| slot.open.as_ref()) {
            open.line.send(serial, order);
        }
    }

    fn next(&mut self, until_s: f64) -> Option<(Worker, WorkerEvent)> {
        loop {
            let wait = Duration::from_secs_f64((until_s - self.now_s()).max(0.0));
            let envelope = self.channel.1.recv_timeout(wait).ok()?;
            if let Some(event) = self.deliver(envelope) {
                return Some(event);
            }
        }
    }

    fn stop(&mut self, worker: Worker, fate: Fate) {
        let parks = self.provider.terms.parked && fate == Fate::Released;
        let Some(slot) = self.slot_of(worker) else { return };
        if !parks {
            return slot.end(fate);
        }
        slot.worker = None;
        slot.open.iter().for_each(|open| open.line.send(0, Order::Reset(Reset {})));
        let ended = WorkerEvent::Ended { charge: Ok(None), last_words: Vec::new() };
        let _ = self.channel.0.send(Envelope::ToWorker(worker, ended));
    }

    fn can_cut_off(&self) -> bool {
        !self.provider.terms.parked
    }

    fn stop_all_at(&mut self, at_s: f64) {
        let span = Duration::try_from_secs_f64(at_s).ok();
        self.provider.cutoff.set(span.and_then(|span| self.began.checked_add(span)));
    }
}

impl Drop for RemoteBackend {
    fn drop(&mut self) {
        self.slots.iter_mut().for_each(|slot| slot.end(Fate::Released));
        self.slots.drain(..).for_each(|slot| drop(slot.thread.join()));
    }
}

/// A provider's panic as its failure. The master would otherwise wait for ever for news of the machine.
fn caught<T>(call: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|panic| {
        Err(Error::Unavailable(format!("its provider panicked: {}", describe(panic))))
    })
}

/// The thread of one slot.
struct Monitor {
    provider: Arc<Provider>,
    slot: usize,
    fate: Arc<OnceLock<Fate>>,
    channel: mpsc::Sender<Envelope>,
}

impl Monitor {
    fn is_cancelled(&self) -> bool {
        // Parked machines are not started for the run, and nothing is saved by ending them sooner.
        self.fate.get().is_some() || !self.provider.terms.parked && self.provider.cutoff.is_due()
    }

    fn run(self) {
        let (began, cancelled) = (Instant::now(), || self.is_cancelled());
        let started = caught(|| self.provider.provisioner.start(&cancelled));
        let open =
            started.as_deref().map_err(Error::clone).and_then(|m| caught(|| self.dial(m, began)));
        let _ = self.channel.send(match open {
            Ok(open) => Envelope::Opened(self.slot, open),
            Err(error) => Envelope::ToSlot(self.slot, WorkerEvent::Missed(error)),
        });
        while !cancelled() {
            std::thread::park_timeout(GLANCE);
        }
        let failed = matches!(self.fate.get(), Some(Fate::Lost | Fate::NeverJoined));
        let last_words =
            || Ok(started.iter().filter(|_| failed).flat_map(|m| m.last_words()).collect());
        let last_words = caught(last_words).unwrap_or_else(|error| vec![error.to_string()]);
        let nothing = Ok(Some(Charge { alive_s: 0.0, besides_s: 0.0, price: None }));
        let charge = started.map_or(nothing, |machine| caught(|| machine.stop()));
        let _ = self
            .channel
            .send(Envelope::ToSlot(self.slot, WorkerEvent::Ended { charge, last_words }));
    }

    fn dial(&self, machine: &dyn Machine, began: Instant) -> Result<Open, Error> {
        let (name, timeout) = (machine.name(), self.provider.terms.start_timeout);
        let mut asked = Instant::now();
        loop {
            if asked.elapsed() > ASK_EVERY {
                asked = Instant::now();
                machine
                    .fault()
                    .map_or(Ok(()), |fault| Err(Error::Unavailable(format!("{name} {fault}"))))?;
            }
            let (channel, slot) = (self.channel.clone(), self.slot);
            let listener = move |received| {
                drop(channel.send(Envelope::ToSlot(slot, WorkerEvent::Received(received))))
            };
            match self
                .provider
                .dialler
                .dial(&machine.address(), Box::new(listener), &|| self.is_cancelled())
            {
                Ok(line) => return Ok(Open { line, machine: name, host: machine.peer_host() }),
                // A rented address may lead to a stranger for a while. The user's own will not change.
                Err(DialError::Refused(why)) if self.provider.terms.parked => {
                    return Err(Error::Refused(format!("the worker at {name} is refused: {why}")));
                }
                Err(why) if began.elapsed() > timeout || self.is_cancelled() => {
                    let seconds = timeout.as_secs();
                    let cause = format!("{name} was not reached within {seconds} s: {why}");
                    return Err(Error::Unavailable(cause));
                }
                Err(_) => std::thread::park_timeout(REDIAL),
            }
        }
    }
}
