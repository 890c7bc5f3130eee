//! The routes that serve the page. They are no part of the API, and may change.

use std::sync::Arc;

use axum::extract::{Query, State};
use axum::response::Html;
use axum::routing::{MethodRouter, get, post};
use axum::{Json, Router};
use serde::Deserialize;
use serde_json::Value;
use tidewarp_app::Error;
use tidewarp_report::page::Explorer;
use tidewarp_report::{Bounds, Roads};

use super::Server;
use super::routes::{Refusal, Shared, aside};

pub(super) fn all() -> Router<Arc<Server>> {
    let page = |State(server): Shared| async move { Html(server.run.explorer().page().to_owned()) };
    Router::new()
        .route("/", get(page))
        .route("/page/roads", get(roads))
        .route("/page/search", about_text(Explorer::search))
        .route("/page/day", about_text(Explorer::day_of))
        .route("/page/flows", about_text(Explorer::flows_of))
        .route("/page/match", post(matched))
}

#[derive(Deserialize)]
struct Text {
    text: String,
}

fn about_text(answer: fn(&Explorer, &str) -> Result<Value, Error>) -> MethodRouter<Arc<Server>> {
    get(move |State(server): Shared, Query(Text { text }): Query<Text>| async move {
        aside(move || answer(server.run.explorer(), &text)).await.map(Json)
    })
}

async fn matched(State(server): Shared, Json(change): Json<Value>) -> Result<Json<Value>, Refusal> {
    aside(move || server.run.explorer().matched(change)).await.map(Json)
}

#[derive(Deserialize)]
struct View {
    /// West, south, east and north, as a JSON list.
    bounds: Option<String>,
}

async fn roads(
    State(server): Shared,
    Query(View { bounds }): Query<View>,
) -> Result<Json<Roads>, Refusal> {
    let bounds = bounds.map(|text| serde_json::from_str::<Bounds>(&text)).transpose();
    let bounds = bounds.map_err(|_| Error::Input("`bounds` must be four whole numbers".into()))?;
    aside(move || server.run.explorer().view(bounds)).await.map(Json)
}
