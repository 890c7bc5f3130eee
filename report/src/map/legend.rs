//! Classes and their colours. The scales are viridis and three of Brewer's that are safe for
//! colour-blind readers.

use serde::Serialize;

/// The shares of the free speed at which the classes of congestion begin, from the slowest.
const SPEED_SHARES: [f64; 5] = [0.0, 0.2, 0.4, 0.6, 0.8];

/// A number, and its words.
type Round = (f64, &'static str);

/// Differences are parted at three of these in a row.
const ROUND_SECONDS: [Round; 8] = [
    (1.0, "1 s"),
    (10.0, "10 s"),
    (60.0, "1 min"),
    (600.0, "10 min"),
    (3600.0, "1 h"),
    (36e3, "10 h"),
    (36e4, "100 h"),
    (36e5, "1,000 h"),
];
const ROUND_COUNTS: [Round; 8] = [
    (1.0, "1"),
    (3.0, "3"),
    (10.0, "10"),
    (30.0, "30"),
    (100.0, "100"),
    (300.0, "300"),
    (1e3, "1,000"),
    (1e4, "10,000"),
];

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

const NEUTRAL: &str = "#9aa3ad";

fn class(label: String, gradient: colorous::Gradient, place: f64, weight: f64) -> Class {
    Class { label, colour: format!("#{:x}", gradient.eval_continuous(place)), weight }
}

/// The three highest that some value reaches.
fn up_to_largest(rounds: &[Round], values: impl Iterator<Item = f64>) -> &[Round] {
    let largest = values.map(f64::abs).filter(|size| size.is_finite()).fold(0.0, f64::max);
    let last = rounds.partition_point(|round| round.0 <= largest).max(3);
    &rounds[last - 3..last]
}

impl Legend {
    /// The class of a speed, for [`Self::of_speeds`].
    pub fn class_of_speed(share_of_free: f64) -> u8 {
        SPEED_SHARES[1..].partition_point(|&from| from <= share_of_free) as u8
    }

    pub fn of_speeds() -> Self {
        // The slower a road, the darker, so that a jam stands out also in grey.
        let class = |from: f64| {
            let label = format!("{:.0}–{:.0}%", 100.0 * from, 100.0 * from + 20.0);
            class(label, colorous::VIRIDIS, from * 0.97, 1.0)
        };
        Self {
            title: "Mean speed, as a share of the free speed",
            classes: SPEED_SHARES.map(class).into(),
            bounds: Vec::new(),
        }
    }

    pub fn of_delays(title: &'static str, delays_s: impl Iterator<Item = f64>) -> Self {
        let steps = up_to_largest(&ROUND_SECONDS, delays_s);
        Self::diverging(title, steps, ["Faster by", "Slower by"], colorous::RED_BLUE)
    }

    pub fn of_volumes(changes: impl Iterator<Item = f64>) -> Self {
        let title = "Change in the vehicles that drive each link";
        let steps = up_to_largest(&ROUND_COUNTS, changes);
        Self::diverging(title, steps, ["Fewer by", "More by"], colorous::PURPLE_GREEN)
    }

    /// For the share of some trips that drive a link: below zero on their way to a place, and above it from there.
    pub fn of_flows() -> Self {
        let (rounds, words) = ([(0.02, "2%"), (0.1, "10%"), (0.5, "50%")], ["Coming,", "Going,"]);
        let title = "The share of its vehicles that drive each link";
        let mut legend = Self::diverging(title, &rounds, words, colorous::PURPLE_ORANGE);
        legend.classes[rounds.len()].label = "Fewer".into();
        legend
    }

    /// With one more class, for what has no value.
    pub fn with_blank(mut self, label: &str) -> Self {
        self.classes.push(Class { label: label.into(), colour: "#c7a23a".into(), weight: 0.6 });
        self
    }

    /// Three classes below zero, three above, and one for next to nothing between them.
    fn diverging(
        title: &'static str,
        steps: &[Round],
        [below, above]: [&'static str; 2],
        gradient: colorous::Gradient,
    ) -> Self {
        let side = |sign: f64, word: &'static str| {
            steps.iter().zip([0.0, 1.0, 2.0]).map(move |(step, strength)| {
                let place = 0.5 - sign * (0.2 + 0.13 * strength);
                class(format!("{word} {}+", step.1), gradient, place, 1.6 + 0.8 * strength)
            })
        };
        let nothing = Class { label: "About the same".into(), colour: NEUTRAL.into(), weight: 0.7 };
        let bounds = steps.iter().map(|step| step.0);
        Self {
            title,
            classes: side(-1.0, below).rev().chain([nothing]).chain(side(1.0, above)).collect(),
            bounds: bounds.clone().rev().map(|bound| (-bound).next_up()).chain(bounds).collect(),
        }
    }

    /// What is not a number is in the last.
    pub fn class_of(&self, value: f64) -> usize {
        if value.is_nan() {
            return self.classes.len() - 1;
        }
        self.bounds.partition_point(|&from| from <= value)
    }
}
