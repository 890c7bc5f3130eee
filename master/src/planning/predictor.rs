//! The events of each shard and iteration: a model's forecast, corrected by what the run measures.

/// The weight that measurements keep from one iteration to the next.
const MEMORY: f64 = 0.8;

/// A shard's correction counts for little until it rests on more events than this.
const FEW_EVENTS: f64 = 50.0;

/// What a model expects before it has run.
#[derive(Clone, Debug)]
pub struct Forecast {
    /// For each iteration, each shard's events. The last row repeats.
    rows: Vec<Vec<f32>>,
    totals: Vec<f64>,
    iterations: u32,
}

impl Forecast {
    /// For a run of about this many `iterations`. The last of the `rows` holds for all later ones.
    pub fn new(mut rows: Vec<Vec<f32>>, iterations: u32) -> Self {
        if rows.is_empty() {
            rows.push(Vec::new());
        }
        let total = |row: &Vec<f32>| row.iter().fold(0.0, |sum, &events| sum + f64::from(events));
        Self { totals: rows.iter().map(total).collect(), rows, iterations: iterations.max(1) }
    }

    /// For a model that cannot tell. Only measurements give it a size.
    pub fn even(shards: usize, iterations: u32) -> Self {
        Self::new(vec![vec![1.0; shards]], iterations)
    }

    /// The same with this many times the events.
    pub fn scaled(self, factor: f64) -> Self {
        let scale = |row: Vec<f32>| row.into_iter().map(|events| events * factor as f32).collect();
        Self::new(self.rows.into_iter().map(scale).collect(), self.iterations)
    }

    pub(crate) fn iterations(&self) -> u32 {
        self.iterations
    }

    /// The iterations that may differ from the one before.
    pub(crate) fn distinct(&self) -> u32 {
        (self.rows.len() as u32).min(self.iterations)
    }

    pub(crate) fn total(&self, iteration: u32) -> f64 {
        self.totals[(iteration as usize).min(self.totals.len() - 1)]
    }

    fn of(&self, iteration: u32, shard: usize) -> f64 {
        let row = &self.rows[(iteration as usize).min(self.rows.len() - 1)];
        row.get(shard).copied().unwrap_or_default().into()
    }
}

/// What was measured over what was expected, with old iterations fading.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Ratio {
    measured: f64,
    expected: f64,
}

impl Ratio {
    pub fn add(&mut self, measured: f64, expected: f64) {
        self.measured = MEMORY * self.measured + measured;
        self.expected = MEMORY * self.expected + expected;
    }

    /// With a `prior` that weighs as much as `weight` of the expected.
    pub fn with(self, prior: f64, weight: f64) -> f64 {
        let weight = weight.max(f64::MIN_POSITIVE.sqrt());
        (self.measured + prior * weight) / (self.expected + weight)
    }
}

#[derive(Clone)]
pub(crate) struct Predictor {
    pub forecast: Forecast,
    /// The correction before any is measured.
    prior: f64,
    /// The forecast events of an average iteration.
    typical: f64,
    all: Ratio,
    shards: Vec<Ratio>,
}

impl Predictor {
    pub fn new(forecast: Forecast, shards: usize, prior: f64) -> Self {
        let typical = forecast.totals.iter().sum::<f64>() / forecast.totals.len() as f64;
        Self {
            forecast,
            prior,
            typical,
            all: Ratio::default(),
            shards: vec![Ratio::default(); shards],
        }
    }

    /// Takes in each shard's events in an iteration.
    pub fn observe(&mut self, iteration: u32, events: &[u64]) {
        self.all.add(events.iter().sum::<u64>() as f64, self.forecast.total(iteration));
        for (shard, (ratio, &events)) in self.shards.iter_mut().zip(events).enumerate() {
            ratio.add(events as f64, self.forecast.of(iteration, shard));
        }
    }

    /// Actual events for each one forecast. Quiet hours say little about busy ones, so they weigh
    /// little against the prior.
    pub fn correction(&self) -> f64 {
        self.all.with(self.prior, self.typical / 4.0)
    }

    pub fn total(&self, iteration: u32) -> f64 {
        self.forecast.total(iteration) * self.correction()
    }

    /// Each shard's events in an iteration and the next two.
    pub fn loads(&self, iteration: u32) -> Vec<f64> {
        let correction = self.correction();
        let load = |(shard, ratio): (usize, &Ratio)| {
            let forecast: f64 =
                (0..3).map(|ahead| self.forecast.of(iteration + ahead, shard)).sum();
            // A shard costs something even when it is idle.
            1.0 + forecast.max(0.1) * ratio.with(correction, FEW_EVENTS / correction.max(1.0))
        };
        self.shards.iter().enumerate().map(load).collect()
    }
}
