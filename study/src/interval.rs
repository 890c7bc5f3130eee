//! How sure a difference is that has been found on several repeats of a day.

use serde::{Deserialize, Serialize};

/// The 97.5th percentile of Student's t, for 1 to 10 degrees of freedom.
const STUDENT: [f64; 10] = [12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228];

/// That of the normal distribution.
const NORMAL: f64 = 1.959_964;

/// What a change costs over all repeats.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Repeated {
    /// How many they are, the scenario itself included.
    pub repeats: u32,
    /// The mean of their differences.
    pub delta_travel_time_mean_s: f64,
    /// The lowest and the highest that the mean of very many would be, at 95%.
    pub delta_travel_time_interval_s: [f64; 2],
    /// Each one's difference.
    pub delta_travel_time_by_repeat_s: Vec<f64>,
}

impl Repeated {
    /// Nothing if there is only one.
    pub(crate) fn of(deltas_s: Vec<f64>) -> Option<Self> {
        let freedom = deltas_s.len().checked_sub(1).filter(|&freedom| freedom > 0)?;
        let count = deltas_s.len() as f64;
        let mean_s = deltas_s.iter().sum::<f64>() / count;
        let variance =
            deltas_s.iter().map(|delta_s| (delta_s - mean_s).powi(2)).sum::<f64>() / freedom as f64;
        let reach_s = student(freedom) * (variance / count).sqrt();
        Some(Self {
            repeats: deltas_s.len() as u32,
            delta_travel_time_mean_s: mean_s,
            delta_travel_time_interval_s: [mean_s - reach_s, mean_s + reach_s],
            delta_travel_time_by_repeat_s: deltas_s,
        })
    }
}

/// Beyond the table, by the first terms of Fisher's expansion.
fn student(freedom: usize) -> f64 {
    let (z, n) = (NORMAL, freedom as f64);
    let expansion = || {
        z + (z.powi(3) + z) / (4.0 * n)
            + (5.0 * z.powi(5) + 16.0 * z.powi(3) + 3.0 * z) / (96.0 * n * n)
    };
    STUDENT.get(freedom - 1).copied().unwrap_or_else(expansion)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_percentiles_are_those_of_the_published_tables() {
        for (freedom, published) in [(9, 2.262), (11, 2.201), (20, 2.086), (100, 1.984)] {
            assert!((student(freedom) - published).abs() < 0.003, "{freedom}");
        }
    }

    #[test]
    fn the_interval_of_students_own_ten_patients_is_as_textbooks_have_it() {
        let hours = vec![1.2, 2.4, 1.3, 1.3, 0.0, 1.0, 1.8, 0.8, 4.6, 1.4];
        let [low, high] = Repeated::of(hours).unwrap().delta_travel_time_interval_s;
        assert!((low - 0.700).abs() < 0.001 && (high - 2.460).abs() < 0.001, "{low} to {high}");
        assert!(Repeated::of(vec![1.0]).is_none());
    }
}
