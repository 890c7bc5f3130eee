//! What a model adds to its handler to get the command line.

use std::borrow::Cow;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tidewarp_sim_core::Model;
use tidewarp_study::Figures;

/// A model that `main_with` can offer. Its stored fields are its settings: a
/// scenario holds them, and each is an option of `generate`.
pub trait Program: Model + Serialize + DeserializeOwned + 'static {
    /// The name that `generate` and its scenarios know it by.
    const NAME: &str;
    /// Raise it whenever the handler's behaviour changes. Older runs then refuse what-ifs, instead of
    /// answering them wrongly.
    const VERSION: u32;
    /// The ticks in the unit that times on the command line and in changes are given in.
    const TICKS_PER_SECOND: u64;

    /// Checks the settings, and works out any fields that are not stored. It is called before every
    /// use, in every process, and must give the same each time.
    fn prepare(&mut self) -> Result<(), String> {
        Ok(())
    }

    /// Adds an output to the figures that runs, what-ifs and branches report.
    fn measure(_output: &Self::Output, _measures: &mut Measures) {}
}

/// Named totals and means. They are kept in whole millionths, so that they do not depend on the order
/// of the outputs, and hold sums up to 9 × 10¹².
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Measures {
    measures: Vec<Measure>,
    /// How many times the output that is being measured counts. A what-if takes some away.
    #[serde(skip)]
    pub(crate) times: i64,
}

#[derive(Clone, Serialize, Deserialize)]
struct Measure {
    name: Cow<'static, str>,
    is_mean: bool,
    count: i64,
    millionths: i64,
}

impl Measures {
    /// Adds a value to the total of this name.
    pub fn total(&mut self, name: &'static str, value: impl Into<f64>) {
        self.note(name, false, value.into());
    }

    /// Adds a value to those whose mean has this name.
    pub fn mean(&mut self, name: &'static str, value: impl Into<f64>) {
        self.note(name, true, value.into());
    }

    #[inline]
    fn note(&mut self, name: &'static str, is_mean: bool, value: f64) {
        let millionths = ((value * 1e6).round() as i64).wrapping_mul(self.times);
        self.add(Measure { name: name.into(), is_mean, count: self.times, millionths });
    }

    #[inline]
    fn add(&mut self, more: Measure) {
        match self.measures.iter_mut().find(|measure| measure.name == more.name) {
            Some(measure) => {
                measure.count += more.count;
                measure.millionths = measure.millionths.wrapping_add(more.millionths);
            }
            None => self.measures.push(more),
        }
    }

    pub(crate) fn merge(&mut self, other: Self) {
        other.measures.into_iter().for_each(|measure| self.add(measure));
    }

    pub(crate) fn figures(&self) -> Figures {
        let value = |&Measure { is_mean, count, millionths, .. }: &Measure| match is_mean {
            true => Value::from(millionths as f64 / 1e6 / count as f64),
            false if millionths % 1_000_000 == 0 => Value::from(millionths / 1_000_000),
            false => Value::from(millionths as f64 / 1e6),
        };
        let taken = self.measures.iter().filter(|measure| measure.count > 0);
        let mut figures: Figures =
            taken.map(|measure| (measure.name.to_string(), value(measure))).collect();
        figures.sort_keys();
        figures
    }
}
