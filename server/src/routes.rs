//! The routes. `docs/serve.md` describes them.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::rejection::JsonRejection;
use axum::extract::{Path, Query, Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tidewarp_app::{Each, Error};
use tidewarp_study::ChangesFile;
use tokio::sync::{Semaphore, oneshot};

use super::connections::SENDING_TIME;
use super::jobs::{Job, Question, Status};
use super::{Server, page_routes};

const LARGEST_BODY_BYTES: usize = 256 << 10;
const LONGEST_WAIT_S: f64 = 60.0;

pub(super) type Shared = State<Arc<Server>>;

pub(super) struct Refusal(StatusCode, String);

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.0, Json(json!({ "error": self.1 }))).into_response()
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let status = if error.is_bad_input() {
            StatusCode::BAD_REQUEST
        } else {
            StatusCode::INTERNAL_SERVER_ERROR
        };
        Self(status, error.to_string())
    }
}

impl From<JsonRejection> for Refusal {
    fn from(rejection: JsonRejection) -> Self {
        let status =
            Some(rejection.status()).filter(|&status| status != StatusCode::UNPROCESSABLE_ENTITY);
        Self(status.unwrap_or(StatusCode::BAD_REQUEST), rejection.body_text())
    }
}

fn missing(what: &str) -> Refusal {
    Refusal(StatusCode::NOT_FOUND, format!("there is no such {what}"))
}

pub(super) fn all(server: Arc<Server>) -> Router {
    page_routes::all()
        .route(
            "/api/run",
            get(|State(server): Shared| async move { Json(server.run.report().clone()) }),
        )
        .route("/api/whatifs", post(ask_what_if))
        .route("/api/sweeps", post(ask_sweep))
        .route(
            "/api/jobs",
            get(|State(server): Shared| async move {
                Json(json!({ "jobs": server.jobs.unfinished() }))
            }),
        )
        .route("/api/jobs/{id}", get(status).delete(cancel))
        .route("/api/jobs/{id}/{file}", get(file))
        .fallback(|| async { missing("route") })
        .layer(middleware::from_fn_with_state(Arc::clone(&server), guard))
        .with_state(server)
}

async fn guard(State(server): Shared, request: Request, next: Next) -> Response {
    let in_url = request
        .uri()
        .query()
        .and_then(|query| query.split('&').find_map(|pair| pair.strip_prefix("token=")));
    let mut response = match server.access.admit(request.headers(), in_url) {
        Ok(()) => match received(request).await {
            Ok(request) => next.run(request).await,
            Err(refusal) => ([(header::CONNECTION, "close")], refusal).into_response(),
        },
        Err((status, cause)) => Refusal(status, cause.into()).into_response(),
    };
    let headers = [
        (header::CACHE_CONTROL, "no-store"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::X_FRAME_OPTIONS, "DENY"),
    ];
    response
        .headers_mut()
        .extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

/// A request whose whole body has come, in good time.
async fn received(request: Request) -> Result<Request, Refusal> {
    let (head, body) = request.into_parts();
    let body =
        tokio::time::timeout(SENDING_TIME, axum::body::to_bytes(body, LARGEST_BODY_BYTES)).await;
    let late = |_| Refusal(StatusCode::REQUEST_TIMEOUT, "the body did not come in time".into());
    let unfit = |error| {
        Refusal(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("the body is over {LARGEST_BODY_BYTES} bytes, or cut short: {error}"),
        )
    };
    Ok(Request::from_parts(head, body.map_err(late)?.map_err(unfit)?.into()))
}

/// Does work that reads the scenario on a thread of its own, two at a time. On one of the runtime's,
/// the store would hand each read to the same pool, and wait for ever once that is full.
pub(super) async fn aside<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Refusal> {
    static TURNS: Semaphore = Semaphore::const_new(2);
    let (turn, (done, outcome)) = (TURNS.acquire().await, oneshot::channel());
    std::thread::spawn(move || {
        let _ = done.send(work());
        drop(turn);
    });
    Ok(outcome.await.map_err(|_| Error::Other("the request has failed".into()))??)
}

#[derive(Deserialize)]
struct Wait {
    /// How many seconds to hold the reply back for, unless the job ends sooner.
    #[serde(default)]
    wait: f64,
}

impl Wait {
    async fn on(self, job: &Job) -> Json<Status> {
        let longest =
            Duration::try_from_secs_f64(self.wait.min(LONGEST_WAIT_S)).unwrap_or_default();
        let mut status = job.status.subscribe();
        let _ = tokio::time::timeout(longest, async {
            status.wait_for(Status::has_ended).await.is_ok()
        })
        .await;
        Json(job.status.borrow().clone())
    }
}

async fn submit(
    server: Arc<Server>,
    question: Question,
    body: Value,
    wait: Wait,
) -> Result<(StatusCode, Json<Status>), Refusal> {
    let job = aside(move || {
        // A faulty change is the request's error at once, and not a job's later.
        if let Question::WhatIf { changes, .. } = &question {
            server.run.check(changes)?;
        }
        Ok(server.jobs.submit(question, body))
    })
    .await?;
    let job = job.ok_or_else(|| {
        Refusal(StatusCode::TOO_MANY_REQUESTS, "the queue is full; ask again later".into())
    })?;
    let status = wait.on(&job).await;
    Ok((if status.has_ended() { StatusCode::OK } else { StatusCode::ACCEPTED }, status))
}

/// What a request's body asks.
fn asked<T: DeserializeOwned>(body: &Value) -> Result<T, Error> {
    // TOML, which changes become, has no null, and its own words for that name no key.
    let changes = body["changes"].as_array().into_iter().flatten().chain([&body["change"]]);
    match changes.filter_map(Value::as_object).flatten().find(|(_, value)| value.is_null()) {
        Some((key, _)) => Err(Error::Input(format!("a change's `{key}` has no value"))),
        None => T::deserialize(body).map_err(|error| Error::Input(error.to_string())),
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WhatIf {
    changes: Vec<toml::Table>,
    #[serde(default)]
    adapt: bool,
}

async fn ask_what_if(
    State(server): Shared,
    Query(wait): Query<Wait>,
    body: Result<Json<Value>, JsonRejection>,
) -> Result<impl IntoResponse, Refusal> {
    let Json(body) = body?;
    let WhatIf { changes, adapt } = asked(&body)?;
    let text = toml::Table::from_iter([("change".into(), changes.into())]).to_string();
    let changes = ChangesFile { name: "changes.toml".into(), text };
    submit(server, Question::WhatIf { changes, adapt }, body, wait).await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Sweep {
    each: String,
    change: toml::Table,
    sample: Option<usize>,
    #[serde(default)]
    adapt: bool,
}

async fn ask_sweep(
    State(server): Shared,
    Query(wait): Query<Wait>,
    body: Result<Json<Value>, JsonRejection>,
) -> Result<impl IntoResponse, Refusal> {
    let Json(body) = body?;
    let Sweep { each, change, sample, adapt } = asked(&body)?;
    let subjects = Each { noun: each, change }.subjects()?;
    submit(server, Question::Sweep { subjects, sample, adapt }, body, wait).await
}

fn job(server: &Server, id: &str) -> Result<Arc<Job>, Refusal> {
    id.parse()
        .ok()
        .and_then(|id| server.jobs.find(id))
        .ok_or_else(|| missing("job; old ones are forgotten"))
}

async fn status(
    State(server): Shared,
    Path(id): Path<String>,
    Query(wait): Query<Wait>,
) -> Result<Json<Status>, Refusal> {
    Ok(wait.on(&*job(&server, &id)?).await)
}

async fn cancel(
    State(server): Shared,
    Path(id): Path<String>,
    Query(wait): Query<Wait>,
) -> Result<Json<Status>, Refusal> {
    let job = job(&server, &id)?;
    server.jobs.cancel(&job);
    Ok(wait.on(&job).await)
}

async fn file(
    State(server): Shared,
    Path((id, name)): Path<(String, String)>,
) -> Result<impl IntoResponse, Refusal> {
    let found =
        job(&server, &id)?.status.borrow().files.iter().find(|file| file.0 == name).cloned();
    let (name, content) = found.ok_or_else(|| missing("file of this job"))?;
    let kind =
        if name.ends_with(".json") { "application/json" } else { "text/plain; charset=utf-8" };
    Ok(([(header::CONTENT_TYPE, kind)], content))
}
