//! `tidewarp generate`

use serde_json::{Value, json};
use tidewarp_app::{GenerateCity, Request};
use tidewarp_importers::city;

use crate::options::{Out, TripOptions};
use crate::values::finite;

#[derive(clap::Subcommand)]
pub enum Generate {
    /// A street grid with arterials and expressways, and made-up trips
    #[command(
        after_help = "Example:\n  tidewarp generate city --junctions 10000 --trips 200000 --out city"
    )]
    City(City),
    /// PHOLD, the usual benchmark of parallel simulators
    #[command(
        after_help = "Example:\n  tidewarp generate phold --lps 100000 --remote 0.0625 --end 5 --out phold"
    )]
    Phold(PholdOptions),
    /// Chord: nodes join a ring, and then put and get values
    #[command(
        after_help = "Example:\n  tidewarp generate chord --nodes 10000 --queries 100000 --out ring"
    )]
    Chord {
        /// How many nodes there are in the end; 30 begin
        #[arg(long, value_name = "N", default_value_t = 10_000)]
        nodes: u32,
        /// How many puts and gets, once the ring has settled
        #[arg(long, value_name = "N", default_value_t = 100_000)]
        queries: u32,
        #[command(flatten)]
        to: Seeded,
    },
    /// Lyme disease among mice and ticks on a lattice
    #[command(
        after_help = "Example:\n  tidewarp generate lyme --cells 32000 --days 180 --out wood"
    )]
    Lyme {
        /// How many cells of 20 m by 20 m
        #[arg(long, value_name = "N", default_value_t = 32_000)]
        cells: u32,
        /// How long the season is
        #[arg(long, value_name = "N", default_value_t = 180)]
        days: u32,
        #[command(flatten)]
        to: Seeded,
    },
    /// The M/M/1 queue, with a mean service time of 1
    #[command(
        allow_negative_numbers = true,
        after_help = "Example:\n  tidewarp generate mm1 --load 0.9 --end 1e7 --out queue"
    )]
    Mm1 {
        /// The arrivals in a unit of time
        #[arg(long, value_name = "RHO", value_parser = finite)]
        load: f64,
        /// Events from this time on are dropped
        #[arg(long, value_name = "T", value_parser = finite)]
        end: f64,
        #[command(flatten)]
        to: Seeded,
    },
}

// Where a model's scenario goes, and its seed.
#[derive(clap::Args)]
pub struct Seeded {
    #[command(flatten)]
    out: Out,
    /// The seed of the random numbers
    #[arg(long, value_name = "S", default_value_t = 1)]
    seed: u64,
}

impl Seeded {
    pub fn request(self, model: &str, settings: Value) -> Request {
        let Self { out: Out { out, force }, seed } = self;
        Request::Generate(tidewarp_app::Generate {
            model: model.into(),
            settings,
            seed,
            out,
            force,
        })
    }
}

#[derive(clap::Args)]
pub struct City {
    #[command(flatten)]
    out: Out,
    /// A city of a known size, whose trips the other options can change
    #[arg(long, required_unless_present = "junctions")]
    preset: Option<Preset>,
    /// About how many junctions
    #[arg(long, value_name = "N", conflicts_with = "preset", requires = "trips")]
    junctions: Option<u32>,
    #[command(flatten)]
    trips: TripOptions,
    /// Give its junctions lanes and priorities, and time its signals for its trips
    #[arg(long)]
    junction_rules: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Preset {
    /// 770,000 junctions, and 10 million trips in a day
    Tokyo,
    /// 161,000 junctions, and 5,000 trips in three hours
    TokyoCentre,
    /// 161,000 junctions with rules, and 3 million trips in a day that are drawn to the centre
    TokyoCommute,
}

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct PholdOptions {
    #[command(flatten)]
    out: Out,
    /// The number of logical processes
    #[arg(long, value_name = "N")]
    lps: u32,
    /// The tokens that each starts with
    #[arg(long, value_name = "N", default_value_t = 16)]
    events_per_lp: u32,
    /// The probability that a token hops to any LP of its group
    #[arg(long, value_name = "P", default_value_t = 0.25, value_parser = finite)]
    remote: f64,
    /// The mean delay of a hop, lookahead included
    #[arg(long, value_name = "T", default_value_t = 1.0, value_parser = finite)]
    mean: f64,
    /// The least delay of a hop
    #[arg(long, value_name = "T", default_value_t = 0.1, value_parser = finite)]
    lookahead: f64,
    /// Events from this time on are dropped
    #[arg(long, value_name = "T", value_parser = finite)]
    end: f64,
    /// Split the LPs into this many equal runs of ids, which tokens never leave
    #[arg(long, value_name = "N", default_value_t = 1)]
    groups: u32,
    /// The time between two chances for shards to move [default: the mean, or more for few LPs]
    #[arg(long, value_name = "T", value_parser = finite)]
    iteration: Option<f64>,
    /// The seed of the random numbers
    #[arg(long, value_name = "S", default_value_t = 1)]
    seed: u64,
}

impl From<Generate> for Request {
    fn from(command: Generate) -> Self {
        match command {
            Generate::City(City {
                out: Out { out, force },
                preset,
                junctions,
                trips,
                junction_rules,
            }) => {
                let preset = preset.map(|preset| match preset {
                    Preset::Tokyo => city::Preset::Tokyo,
                    Preset::TokyoCentre => city::Preset::TokyoCentre,
                    Preset::TokyoCommute => city::Preset::TokyoCommute,
                });
                Self::GenerateCity(GenerateCity {
                    junction_rules,
                    out,
                    force,
                    preset,
                    junctions,
                    trips: trips.into(),
                })
            }
            Generate::Phold(phold) => {
                let settings = json!({
                    "lps": phold.lps,
                    "events_per_lp": phold.events_per_lp,
                    "remote": phold.remote,
                    "mean": phold.mean,
                    "lookahead": phold.lookahead,
                    "end": phold.end,
                    "groups": phold.groups,
                    "iteration": phold.iteration,
                });
                Seeded { out: phold.out, seed: phold.seed }.request("phold", settings)
            }
            Generate::Chord { nodes, queries, to } => {
                to.request("chord", json!({ "nodes": nodes, "queries": queries }))
            }
            Generate::Lyme { cells, days, to } => {
                to.request("lyme", json!({ "cells": cells, "days": days }))
            }
            Generate::Mm1 { load, end, to } => {
                to.request("mm1", json!({ "load": load, "end": end }))
            }
        }
    }
}
