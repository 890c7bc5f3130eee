//! Workers in other processes. Each machine is looked after by a thread of its own, from its start
//! to its stop, so that a slow provider never holds the run up.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock, mpsc};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use tidewarp_protocol::control::Reset;
use tidewarp_protocol::{DialError, Dialler, Heard, Line, Order};
use tidewarp_provisioner::{Charge, Error, Machine, Provisioner, Terms};
use tidewarp_sim_core::runtime::describe;

use super::{Crew, Fate, News, Worker};

/// The wait before a machine that has not answered is dialled again.
const REDIAL: Duration = Duration::from_millis(250);

/// How often its provider is asked meanwhile whether it still can.
const ASK_EVERY: Duration = Duration::from_secs(4);

/// Workers that a provisioner starts. Dropping the fleet ends them all, and waits for that.
pub struct Fleet {
    provider: Arc<Provider>,
    began: Instant,
    seats: Vec<Seat>,
    post: (mpsc::Sender<Letter>, mpsc::Receiver<Letter>),
}

struct Provider {
    provisioner: Arc<dyn Provisioner>,
    dialler: Arc<dyn Dialler>,
    terms: Terms,
}

/// One machine. If it is parked between jobs, it is another worker each time.
struct Seat {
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

enum Letter {
    Opened(usize, Open),
    ToSeat(usize, News),
    ToWorker(Worker, News),
}

impl Open {
    fn news(&self) -> News {
        News::Dialled { machine: self.machine.clone(), host: self.host.clone() }
    }
}

impl Seat {
    fn end(&mut self, fate: Fate) {
        self.open = None;
        self.fate.get_or_init(|| fate);
        self.thread.thread().unpark();
    }
}

impl Fleet {
    /// A fleet with no workers yet, for a command that `began` at some time.
    pub fn new(
        provisioner: Arc<dyn Provisioner>,
        dialler: Arc<dyn Dialler>,
        terms: Terms,
        began: Instant,
    ) -> Self {
        let provider = Arc::new(Provider { provisioner, dialler, terms });
        Self { provider, began, seats: Vec::new(), post: mpsc::channel() }
    }

    fn seat_of(&mut self, worker: Worker) -> Option<&mut Seat> {
        self.seats.iter_mut().rfind(|seat| seat.worker == Some(worker))
    }

    fn deliver(&mut self, letter: Letter) -> Option<(Worker, News)> {
        match letter {
            Letter::ToWorker(worker, news) => Some((worker, news)),
            Letter::Opened(seat, open) => {
                let seat = Some(&mut self.seats[seat]).filter(|seat| seat.fate.get().is_none())?;
                let news = seat.open.insert(open).news();
                Some((seat.worker?, news))
            }
            Letter::ToSeat(seat, news) => {
                let seat = &mut self.seats[seat];
                let gone = matches!(news, News::Missed(_) | News::Heard(Heard::Lost(_)));
                if seat.worker.is_none() && gone {
                    seat.end(Fate::Lost);
                }
                Some((seat.worker?, news))
            }
        }
    }
}

impl Crew for Fleet {
    fn now_s(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }

    fn hire(&mut self, worker: Worker) -> f64 {
        let is_parked = |seat: &&mut Seat| seat.worker.is_none() && seat.fate.get().is_none();
        if let Some(seat) = self.seats.iter_mut().find(is_parked) {
            seat.worker = Some(worker);
            if let Some(open) = &seat.open {
                let _ = self.post.0.send(Letter::ToWorker(worker, open.news()));
            }
        } else {
            let (seat, fate) = (self.seats.len(), Arc::new(OnceLock::new()));
            let keeper = Keeper {
                provider: Arc::clone(&self.provider),
                seat,
                fate: Arc::clone(&fate),
                post: self.post.0.clone(),
            };
            let thread = std::thread::spawn(move || keeper.look_after());
            self.seats.push(Seat { worker: Some(worker), open: None, fate, thread });
        }
        self.now_s()
    }

    fn send(&mut self, worker: Worker, serial: u64, order: Order) {
        if let Some(open) = self.seat_of(worker).and_then(|seat| seat.open.as_ref()) {
            open.line.send(serial, order);
        }
    }

    fn next(&mut self, until_s: f64) -> Option<(Worker, News)> {
        loop {
            let wait = Duration::from_secs_f64((until_s - self.now_s()).max(0.0));
            let letter = self.post.1.recv_timeout(wait).ok()?;
            if let Some(news) = self.deliver(letter) {
                return Some(news);
            }
        }
    }

    fn dismiss(&mut self, worker: Worker, fate: Fate) {
        let parks = self.provider.terms.parked && fate == Fate::Released;
        let Some(seat) = self.seat_of(worker) else { return };
        if !parks {
            return seat.end(fate);
        }
        seat.worker = None;
        seat.open.iter().for_each(|open| open.line.send(0, Order::Reset(Reset {})));
        let ended = News::Ended { charge: Ok(None), last_words: Vec::new() };
        let _ = self.post.0.send(Letter::ToWorker(worker, ended));
    }
}

impl Drop for Fleet {
    fn drop(&mut self) {
        self.seats.iter_mut().for_each(|seat| seat.end(Fate::Released));
        self.seats.drain(..).for_each(|seat| drop(seat.thread.join()));
    }
}

/// A provider's panic as its failure. The master would otherwise wait for ever for news of the machine.
fn caught<T>(call: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|panic| {
        Err(Error::Unavailable(format!("its provider panicked: {}", describe(panic))))
    })
}

/// The thread of one seat.
struct Keeper {
    provider: Arc<Provider>,
    seat: usize,
    fate: Arc<OnceLock<Fate>>,
    post: mpsc::Sender<Letter>,
}

impl Keeper {
    fn look_after(self) {
        let (began, cancelled) = (Instant::now(), || self.fate.get().is_some());
        let started = caught(|| self.provider.provisioner.start(&cancelled));
        let open =
            started.as_deref().map_err(Error::clone).and_then(|m| caught(|| self.dial(m, began)));
        let _ = self.post.send(match open {
            Ok(open) => Letter::Opened(self.seat, open),
            Err(error) => Letter::ToSeat(self.seat, News::Missed(error)),
        });
        while !cancelled() {
            std::thread::park();
        }
        let failed = matches!(self.fate.get(), Some(Fate::Lost | Fate::NeverJoined));
        let last_words =
            || Ok(started.iter().filter(|_| failed).flat_map(|m| m.last_words()).collect());
        let last_words = caught(last_words).unwrap_or_else(|error| vec![error.to_string()]);
        let nothing = Ok(Some(Charge { alive_s: 0.0, besides_s: 0.0, price: None }));
        let charge = started.map_or(nothing, |machine| caught(|| machine.stop()));
        let _ = self.post.send(Letter::ToSeat(self.seat, News::Ended { charge, last_words }));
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
            let (post, seat) = (self.post.clone(), self.seat);
            let listener = move |heard| drop(post.send(Letter::ToSeat(seat, News::Heard(heard))));
            match self
                .provider
                .dialler
                .dial(&machine.address(), Box::new(listener), &|| self.fate.get().is_some())
            {
                Ok(line) => return Ok(Open { line, machine: name, host: machine.peer_host() }),
                // A rented address may lead to a stranger for a while. The user's own will not change.
                Err(DialError::Refused(why)) if self.provider.terms.parked => {
                    return Err(Error::Refused(format!("the worker at {name} is refused: {why}")));
                }
                Err(why) if began.elapsed() > timeout || self.fate.get().is_some() => {
                    let seconds = timeout.as_secs();
                    let cause = format!("{name} was not reached within {seconds} s: {why}");
                    return Err(Error::Unavailable(cause));
                }
                Err(_) => std::thread::park_timeout(REDIAL),
            }
        }
    }
}
