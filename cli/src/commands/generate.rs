//! `tidewarp generate`

use serde_json::json;
use tidewarp_models::{Chord, Lyme, Mm1, Phold, PholdSettings};
use tidewarp_store::{Draft, Kind, ScenarioWriter};
use tidewarp_study::{Error, Plugin, figures};
use tidewarp_traffic::{MadeUpTrips, Warnings, city};

use super::scenario::{self, TripOptions};
use super::{Out, Reply};
use crate::plugins::phold::PholdPlugin;
use crate::plugins::program::write_scenario;
use crate::plugins::traffic::sort;
use crate::terminal::Terminal;
use crate::{Program, wording};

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
        #[arg(long, value_name = "RHO")]
        load: f64,
        /// Events from this time on are dropped
        #[arg(long, value_name = "T")]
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
    pub fn write(self, model: impl Program) -> Result<Reply, Error> {
        let figures = write_scenario(model, self.seed, &self.out.out, self.out.force)?;
        Ok(Reply { text: wording::scenario(&self.out.out, &figures), figures })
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
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Preset {
    /// 770,000 junctions, and 10 million trips in a day
    Tokyo,
    /// 161,000 junctions, and 5,000 trips in three hours
    TokyoCentre,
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
    #[arg(long, value_name = "P", default_value_t = 0.25)]
    remote: f64,
    /// The mean delay of a hop, lookahead included
    #[arg(long, value_name = "T", default_value_t = 1.0)]
    mean: f64,
    /// The least delay of a hop
    #[arg(long, value_name = "T", default_value_t = 0.1)]
    lookahead: f64,
    /// Events from this time on are dropped
    #[arg(long, value_name = "T")]
    end: f64,
    /// Split the LPs into this many equal runs of ids, which tokens never leave
    #[arg(long, value_name = "N", default_value_t = 1)]
    groups: u32,
    /// The time between two chances for shards to move [default: the mean, or more for few LPs]
    #[arg(long, value_name = "T")]
    iteration: Option<f64>,
    /// The seed of the random numbers
    #[arg(long, value_name = "S", default_value_t = 1)]
    seed: u64,
}

impl Generate {
    pub fn run(self, terminal: &Terminal) -> Result<Reply, Error> {
        match self {
            Self::City(city) => city.run(terminal),
            Self::Phold(phold) => phold.run(),
            Self::Chord { nodes, queries, to } => to.write(Chord::new(nodes, queries)),
            Self::Lyme { cells, days, to } => to.write(Lyme { cells, days }),
            Self::Mm1 { load, end, to } => to.write(Mm1 { load, end }),
        }
    }
}

impl City {
    fn run(self, terminal: &Terminal) -> Result<Reply, Error> {
        Draft::check(&self.out.out, Kind::Scenario, self.out.force, &[])?;
        let preset = self.preset.map(|preset| match preset {
            Preset::Tokyo => city::Preset::Tokyo,
            Preset::TokyoCentre => city::Preset::TokyoCentre,
        });
        let recipe = self.trips.over(preset.map_or(MadeUpTrips::day(0), city::Preset::trips))?;
        let junctions = self.junctions.or(preset.map(city::Preset::junctions)).unwrap_or_default();
        terminal.begin("laying out the city");
        let network = city::network(junctions, recipe.seed).map_err(sort)?;
        let demand = recipe.on(&network).map_err(sort)?;
        let figures = scenario::write(&network, &demand, Warnings::default(), &self.out, terminal)?;
        Ok(Reply { text: wording::scenario(&self.out.out, &figures), figures })
    }
}

impl PholdOptions {
    fn run(self) -> Result<Reply, Error> {
        let Self { out, lps, events_per_lp, remote, mean, lookahead, end, groups, iteration, seed } =
            self;
        let settings =
            PholdSettings { lps, events_per_lp, remote, mean, lookahead, end, groups, iteration };
        Phold::new(settings).map_err(|error| Error::Input(error.to_string()))?;
        let writer = ScenarioWriter::new(&out.out, out.force)?;
        writer.finish(PholdPlugin::NAME, seed, serde_json::to_value(settings)?)?;
        let figures = figures(json!({ "lps": lps, "warnings": [] }));
        Ok(Reply { text: wording::scenario(&out.out, &figures), figures })
    }
}
