//! Classes and their colours. Both scales can be read with any kind of colour blindness.

use serde::Serialize;

use crate::words::duration;

/// The shares of the free speed at which the classes of congestion begin, from the slowest.
const SPEED_SHARES: [f64; 5] = [0.0, 0.2, 0.4, 0.6, 0.8];
/// Delays are parted at three of these in a row.
const ROUND_SECONDS: [f64; 10] = [0.1, 1.0, 10.0, 60.0, 600.0, 3600.0, 36e3, 36e4, 36e5, 36e6];

#[derive(Serialize)]
pub(crate) struct Legend {
    title: &'static str,
    classes: Vec<Class>,
    /// Where each class but the first begins.
    #[serde(skip)]
    bounds: Vec<f64>,
}

#[derive(Serialize)]
struct Class {
    label: String,
    colour: String,
    /// How much wider than usual it is drawn.
    weight: f64,
}

fn class(label: String, gradient: colorous::Gradient, place: f64, weight: f64) -> Class {
    Class { label, colour: format!("#{:x}", gradient.eval_continuous(place)), weight }
}

impl Legend {
    /// The class of a speed, for [`Self::of_speeds`].
    pub fn class_of_speed(share_of_free: f64) -> u8 {
        SPEED_SHARES[1..].partition_point(|&from| from <= share_of_free) as u8
    }

    pub fn of_speeds() -> Self {
        let class = |from: f64| {
            let label = format!("{:.0}–{:.0}%", 100.0 * from, 100.0 * from + 20.0);
            class(label, colorous::VIRIDIS, from * 1.05, 1.8 - from)
        };
        Self {
            title: "Mean speed, as a share of the free speed",
            classes: SPEED_SHARES.map(class).into(),
            bounds: Vec::new(),
        }
    }

    /// Three classes of gain, three of loss, and one for next to nothing between them.
    pub fn of_delays(title: &'static str, delays_s: impl Iterator<Item = f64>) -> Self {
        let largest = delays_s.map(f64::abs).fold(0.0, f64::max);
        let last = ROUND_SECONDS.partition_point(|&round| round <= largest).max(3);
        let steps = &ROUND_SECONDS[last - 3..last];
        let step = |place: usize| {
            duration(steps[place])
                .replace(".0 ", " ")
                .replace("00 s", " s")
                .replace("60 s", "1 min")
                .replace("60 min", "1 h")
        };
        let side = |sign: f64, word: &'static str| {
            (0..3).map(move |place| {
                let strength = place as f64;
                let label = format!("{word} by over {}", step(place));
                class(
                    label,
                    colorous::RED_BLUE,
                    0.5 - sign * (0.2 + 0.14 * strength),
                    1.5 + 0.75 * strength,
                )
            })
        };
        let nothing =
            Class { label: "Less than that".into(), colour: "#9aa3ad".into(), weight: 1.0 };
        Self {
            title,
            classes: side(-1.0, "Faster")
                .rev()
                .chain([nothing])
                .chain(side(1.0, "Slower"))
                .collect(),
            bounds: steps.iter().rev().map(|step| -step).chain(steps.iter().copied()).collect(),
        }
    }

    pub fn class_of(&self, value: f64) -> usize {
        self.bounds.partition_point(|&from| from <= value)
    }
}
