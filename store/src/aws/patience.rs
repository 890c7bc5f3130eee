//! Requests to S3: each is counted, and made again for as long as its failure may pass.
//!
//! All of them can be made twice. An object is written whole, and a conditional write that meets its own
//! first try is told from another's by its content.

use std::error::Error;
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use object_store::client::HttpError;
use tidewarp_system::{Backoff, lock, meter};

/// How long a request is repeated.
const PATIENCE: Duration = Duration::from_secs(180);

/// A request that has failed for this long is worth a word to the user, but only one in a minute is.
const STALL: Duration = Duration::from_secs(10);

/// How often a request that is under way looks whether the process is in a hurry.
const GLANCE: Duration = Duration::from_millis(250);

static HURRY: OnceLock<Duration> = OnceLock::new();
static ON_STALL: OnceLock<fn(&str)> = OnceLock::new();

/// From now on every request of this process is given up after `limit`, even one that is under way. It is for a
/// process that is about to end, and must not wait for a store that is slow.
pub fn hurry(limit: Duration) {
    HURRY.get_or_init(|| limit);
}

/// Has this process `tell` its user when S3 keeps failing.
pub fn on_stall(tell: fn(&str)) {
    ON_STALL.get_or_init(|| tell);
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Action {
    Get,
    List,
    Put,
    Copy,
    Delete,
}

/// An error's words, with those of all that led to it.
pub(crate) fn causes(error: &object_store::Error) -> String {
    let mut text = error.to_string();
    for cause in chain(error).map(ToString::to_string) {
        if !text.contains(&cause) {
            text = format!("{text}: {cause}");
        }
    }
    text
}

fn chain(error: &object_store::Error) -> impl Iterator<Item = &(dyn Error + 'static)> {
    std::iter::successors(Some(error as &dyn Error), |&error| error.source())
}

fn may_pass(error: &object_store::Error) -> bool {
    let text = causes(error);
    match text.split_once("status code: ").and_then(|(_, rest)| rest.get(..3)?.parse().ok()) {
        // S3 answers 409 to a write that races another. Only 412 says that the other has won.
        Some(408 | 409 | 429 | 500 | 502..) => true,
        Some(_) => text.contains("RequestTimeout"),
        None if chain(error).any(|cause| cause.is::<HttpError>()) => !text.contains("certificate"),
        // A copy can fail after its status has been sent.
        None => text.contains("Server returned error response"),
    }
}

fn mention_stall(subject: &str) {
    static LAST: Mutex<Option<Instant>> = Mutex::new(None);
    let mut last = lock(&LAST);
    if let Some(tell) = ON_STALL.get().filter(|_| HURRY.get().is_none())
        && last.is_none_or(|last| last.elapsed().as_secs() >= 60)
    {
        *last = Some(Instant::now());
        tell(&format!(
            "warning: S3 keeps failing on {subject}; trying for up to {} s",
            PATIENCE.as_secs()
        ));
    }
}

/// The `subject` is what it concerns, and must hold no secret.
pub(crate) fn request<T>(
    action: Action,
    subject: &str,
    send: impl AsyncFn() -> object_store::Result<T>,
) -> object_store::Result<T> {
    let (began, backoff) = (
        Instant::now(),
        Backoff::new(PATIENCE, Duration::from_millis(50)..=Duration::from_secs(3)),
    );
    let is_late = || HURRY.get().is_some_and(|&limit| began.elapsed() > limit);
    let try_once = async || {
        let mut sending = std::pin::pin!(send());
        while !is_late() {
            if let Ok(outcome) = tokio::time::timeout(GLANCE, &mut sending).await {
                return outcome;
            }
        }
        Err(object_store::Error::Generic {
            store: "S3",
            source: "it did not answer in time".into(),
        })
    };
    let mut is_first = true;
    loop {
        match action {
            Action::Get => meter::count_read(),
            Action::List | Action::Put | Action::Copy => meter::count_write(),
            Action::Delete => {}
        }
        match super::call(&format!("s3:{action:?}"), subject, try_once()) {
            // The first try alone can outlast the patience, on a connection that has gone dead.
            Err(error) if may_pass(&error) && (backoff.pause() || is_first) && !is_late() => {
                is_first = false
            }
            outcome => return outcome,
        }
        if began.elapsed() > STALL {
            mention_stall(subject);
        }
    }
}
