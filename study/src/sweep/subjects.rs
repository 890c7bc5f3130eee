//! The scenarios of a sweep. Each is a changes file, whether the user wrote it or not.

use std::collections::{BTreeSet, HashMap, HashSet};

use serde::{Deserialize, Serialize};
use toml::Table;
use xxhash_rust::xxh3::xxh3_64;

use crate::requests::planned;
use crate::{ChangesFile, Error, Experiment, Plugin, Session};

/// The scenarios of a sweep.
#[derive(Serialize, Deserialize)]
pub enum Subjects {
    /// One change, made to each link, junction or trip in turn.
    Each {
        /// The key that names one of them.
        noun: String,
        /// The change's other keys.
        change: Table,
    },
    /// Files, each known by its name.
    Files(Vec<ChangesFile>),
}

impl Subjects {
    /// What a sweep of them has tried: all, or else those that it has `drawn`, in words such as "40 of 900".
    pub fn in_words(&self, drawn: Option<&str>) -> String {
        let Self::Each { noun, change } = self else {
            let which = drawn.map(|drawn| format!("{drawn} files of changes, at random"));
            return which.unwrap_or("Each of some files of changes".into());
        };
        let value = |key| {
            change
                .get(key)
                .map(|value| value.as_str().map_or_else(|| value.to_string(), String::from))
        };
        let which = drawn.map(|drawn| format!("{drawn} {noun}s, at random"));
        let which = which.unwrap_or(format!("Each {noun} in turn"));
        let mut words = format!("{which}: {}", value("kind").unwrap_or_default());
        if change.get("planned").and_then(toml::Value::as_bool) == Some(true) {
            words += ", as drivers know beforehand,";
        }
        for (word, key) in
            [("times", "factor"), ("to", "lanes"), ("from", "from"), ("until", "until")]
        {
            words.extend(value(key).map(|value| format!(" {word} {value}")));
        }
        words
    }

    /// How many there are on a base.
    pub fn count<P: Plugin>(&self, base: &Experiment<P>) -> Result<usize, Error> {
        Ok(self.ids(base, None)?.len())
    }

    /// Some files, each known by the name that it gives itself, or else by its path.
    pub fn of_files(files: Vec<ChangesFile>) -> Result<Self, Error> {
        let files = Vec::from_iter(files.into_iter().map(ChangesFile::by_own_name));
        let mut texts = HashMap::new();
        for ChangesFile { name, text } in &files {
            if texts.insert(name, text).is_some_and(|other| other != text) {
                return Err(Error::Input(format!(
                    "two scenarios are called `{name}`; give each a `name` of its own"
                )));
            }
        }
        Ok(Self::Files(files))
    }

    /// The same, but drivers know of every closure beforehand, unless it says otherwise.
    pub fn planned(self) -> Result<Self, Error> {
        let plan_file = |file: ChangesFile| {
            // A file with a fault stays as it is, so that its row can name the line.
            let changes = file.changes().and_then(|all| {
                all.into_iter()
                    .map(|one| Ok(planned(one.get_ref())?.0))
                    .collect::<Result<Vec<_>, Error>>()
            });
            let text = changes.map_or(file.text.clone(), |changes| {
                Table::from_iter([("change".into(), changes.into())]).to_string()
            });
            ChangesFile { text, ..file }
        };
        match self {
            Self::Files(files) => Ok(Self::Files(files.into_iter().map(plan_file).collect())),
            Self::Each { noun, change } => match planned(&change)? {
                (change, true) => Ok(Self::Each { noun, change }),
                _ => Err(Error::Input("only a closure can be `planned`; to let drivers know of other changes, use --adapt".into())),
            },
        }
    }

    /// The ids of all scenarios, or of a sample. They stay in the model's order, in which neighbours
    /// need the same blocks of history. A larger sample includes every smaller one.
    pub(super) fn ids<P: Plugin>(
        &self,
        base: &Experiment<P>,
        sample: Option<usize>,
    ) -> Result<Vec<String>, Error> {
        let each_id = |visit: &mut dyn FnMut(&str)| match self {
            Self::Each { noun, .. } => P::each_id(base.simulation.model(), noun, visit),
            Self::Files(files) => {
                files.iter().for_each(|file| visit(&file.name));
                Ok(())
            }
        };
        let mut lowest = BTreeSet::new();
        if let Some(size) = sample {
            each_id(&mut |id| {
                if lowest.insert(xxh3_64(id.as_bytes())) && lowest.len() > size {
                    lowest.pop_last();
                }
            })?;
        }
        let (mut ids, mut seen) = (Vec::new(), HashSet::new());
        each_id(&mut |id| {
            let chosen = sample.is_none() || lowest.contains(&xxh3_64(id.as_bytes()));
            ids.extend((chosen && seen.insert(id.to_owned())).then(|| id.to_owned()));
        })?;
        // A fault in the one change would fail every row, so it is the command's error instead.
        if let (Self::Each { .. }, Some(first)) = (self, ids.first()) {
            base.changed(&ChangesFile { name: "--apply".into(), ..self.file(first) })
                .map_err(|error| Error::Input(error.to_string().replace(", line 1", "")))?;
        }
        Ok(ids)
    }

    /// Tells of any faulty files at once, and fails if there is no other. Each gets a row that says so too.
    pub(super) fn check<P: Plugin>(
        &self,
        base: &Experiment<P>,
        session: Session,
    ) -> Result<(), Error> {
        let Self::Files(files) = self else { return Ok(()) };
        let mut faults = Vec::new();
        for file in files {
            session.check()?;
            let made = file.changes().and_then(|all| base.resolve(base.made().clone(), file, &all));
            if let Err(Error::Input(fault)) = made {
                faults.push(fault);
            }
        }
        if !files.is_empty() && faults.len() == files.len() {
            return Err(Error::Input(faults.join("\n")));
        }
        faults
            .iter()
            .for_each(|fault| (session.tell)(&format!("this scenario is left out: {fault}")));
        Ok(())
    }

    /// The changes of one of the scenarios, under its id.
    pub fn file(&self, id: &str) -> ChangesFile {
        let text = match self {
            Self::Each { noun, change } => {
                format!("[[change]]\n{noun} = {}\n{change}", toml::Value::from(id))
            }
            Self::Files(files) => files
                .iter()
                .filter(|file| file.name == id)
                .take(1)
                .map(|file| &*file.text)
                .collect(),
        };
        ChangesFile { name: id.into(), text }
    }
}
