//! A file of decisions. Each lists options, and every combination of options is a branch.

use serde::Deserialize;

use crate::requests::Request;
use crate::{ChangesFile, Error};

/// Every branch has a model of its own in memory.
const MOST_BRANCHES: usize = 1 << 16;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Decisions {
    #[serde(default, alias = "Decision", alias = "DECISION")]
    decision: Vec<Decision>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Decision {
    #[serde(alias = "Options", alias = "OPTIONS")]
    options: toml::Spanned<Vec<Vec<Request>>>,
}

impl Decisions {
    pub fn read(file: &ChangesFile) -> Result<Self, Error> {
        let (decisions, mut branches) = (file.parse::<Self>()?, 1usize);
        for Decision { options } in &decisions.decision {
            branches = branches.saturating_mul(options.get_ref().len());
            let fault = match branches {
                0 => "a decision needs an option; [] is the option of changing nothing".into(),
                1..=MOST_BRANCHES => continue,
                _ => format!("this makes {branches} branches, and the limit is {MOST_BRANCHES}"),
            };
            return Err(file.blame(options.span().start, &fault));
        }
        match decisions.decision.is_empty() {
            true => Err(Error::Input(format!("{} has no [[decision]]", file.name))),
            false => Ok(decisions),
        }
    }

    /// Each branch's choices. The last decision's changes fastest.
    pub fn branches(&self) -> Vec<Vec<usize>> {
        self.decision.iter().fold(vec![Vec::new()], |earlier, Decision { options }| {
            let each = |choices: Vec<_>| {
                (0..options.get_ref().len()).map(move |choice| [&choices[..], &[choice]].concat())
            };
            earlier.into_iter().flat_map(each).collect()
        })
    }

    pub fn changes(&self, choices: &[usize]) -> Vec<Request> {
        let chosen = self
            .decision
            .iter()
            .zip(choices)
            .map(|(decision, &choice)| &decision.options.get_ref()[choice]);
        chosen.flatten().cloned().collect()
    }
}
