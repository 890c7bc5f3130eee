//! A file of decisions. Each lists options, and every combination of options is a branch.

use std::fmt;

use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use tidewarp_master::TomlFault;

use crate::requests::Request;
use crate::{ChangesFile, Error};

/// The table has a row for each.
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
    name: Option<String>,
    #[serde(alias = "Options", alias = "OPTIONS")]
    options: toml::Spanned<Vec<Written>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Choice {
    name: Option<String>,
    #[serde(default)]
    changes: Vec<Request>,
}

/// A choice, which may be written as its changes alone. An untagged enum would lose their lines.
struct Written(Choice);

impl<'de> Deserialize<'de> for Written {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(EitherWay).map(Self)
    }
}

struct EitherWay;

impl<'de> Visitor<'de> for EitherWay {
    type Value = Choice;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list of changes, or a table with a `name` and such `changes`")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, changes: A) -> Result<Choice, A::Error> {
        Ok(Choice { name: None, changes: Vec::deserialize(SeqAccessDeserializer::new(changes))? })
    }

    fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<Choice, A::Error> {
        Choice::deserialize(MapAccessDeserializer::new(table))
    }
}

impl Decisions {
    pub fn read(file: &ChangesFile) -> Result<Self, Error> {
        let (decisions, mut branches) = (file.parse::<Self>()?, 1usize);
        for Decision { options, .. } in &decisions.decision {
            branches = branches.saturating_mul(options.get_ref().len());
            let fault = match branches {
                0 => "a decision needs an option; [] is the option of changing nothing".into(),
                1..=MOST_BRANCHES => continue,
                _ => format!("this makes {branches} branches, and the limit is {MOST_BRANCHES}"),
            };
            return Err(file.blame(TomlFault { offset: options.span().start, cause: &fault }));
        }
        match decisions.decision.is_empty() {
            true => Err(Error::Input(format!("{} has no [[decision]]", file.name))),
            false => Ok(decisions),
        }
    }

    /// How many options each decision has.
    fn counts(&self) -> impl DoubleEndedIterator<Item = usize> {
        self.decision.iter().map(|decision| decision.options.get_ref().len())
    }

    pub fn branches(&self) -> usize {
        self.counts().product()
    }

    /// A branch's choices. The last decision's changes fastest.
    pub fn choices(&self, mut branch: usize) -> Vec<usize> {
        let choose = |count| {
            let choice = branch % count;
            branch /= count;
            choice
        };
        let mut choices = Vec::from_iter(self.counts().rev().map(choose));
        choices.reverse();
        choices
    }

    /// The branches that differ from the first in one decision, which between them have every option.
    pub fn samples(&self) -> Vec<usize> {
        let (mut samples, mut stride) = (Vec::new(), 1);
        for count in self.counts().rev() {
            samples.extend((1..count).map(|choice| choice * stride));
            stride *= count;
        }
        samples
    }

    pub fn option(&self, decision: usize, choice: usize) -> &[Request] {
        &self.decision[decision].options.get_ref()[choice].0.changes
    }

    /// A branch by the names of its decisions and options. An option without one goes by its number, unless nothing has one.
    pub fn name(&self, branch: usize) -> Option<String> {
        let is_named = |decision: &Decision| {
            decision.name.is_some()
                || decision.options.get_ref().iter().any(|option| option.0.name.is_some())
        };
        let name = |(decision, choice): (&Decision, usize)| {
            let option =
                decision.options.get_ref()[choice].0.name.clone().unwrap_or(choice.to_string());
            decision.name.as_ref().map_or(option.clone(), |name| format!("{name}: {option}"))
        };
        let names = self.decision.iter().zip(self.choices(branch)).map(name);
        self.decision.iter().any(is_named).then(|| Vec::from_iter(names).join("; "))
    }
}
