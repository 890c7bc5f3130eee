//! The options of `import` and `generate city` that make up trips.

#[derive(clap::Args)]
pub struct TripOptions {
    /// Make up this many trips
    #[arg(long, value_name = "N")]
    trips: Option<u64>,
    /// The hours from midnight over which they leave [default: 24; for an OD table with no profile, 1]
    #[arg(long, value_name = "H")]
    hours: Option<f64>,
    /// How they spread over the hours: tokyo, flat, or a table of hour and share [default: tokyo
    /// for whole days, and otherwise flat]
    #[arg(long, value_name = "tokyo|flat|FILE")]
    profile: Option<String>,
    /// The same seed gives the same scenario
    #[arg(long, value_name = "S", default_value_t = 1)]
    seed: u64,
}

impl From<TripOptions> for tidewarp_app::TripOptions {
    fn from(options: TripOptions) -> Self {
        Self {
            count: options.trips,
            hours: options.hours,
            profile: options.profile,
            seed: options.seed,
        }
    }
}
