//! Files of changes and of decisions, as people write them.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tidewarp_master::TomlFault;
use toml::{Spanned, Table, Value};

use crate::Error;

/// The text of a changes file, and the name that errors call it by.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ChangesFile {
    /// Its path.
    pub name: String,
    /// Its TOML.
    pub text: String,
}

/// One change, with its place in its file.
pub(crate) type Request = Spanned<Table>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Changes {
    name: Option<String>,
    #[serde(default, alias = "Change", alias = "CHANGE")]
    change: Vec<Request>,
}

impl ChangesFile {
    pub(crate) fn changes(&self) -> Result<Vec<Request>, Error> {
        Ok(self.parse::<Changes>()?.change)
    }

    /// The same, called by the `name` at its top if it has one.
    pub(crate) fn by_own_name(self) -> Self {
        let own = self.parse::<Changes>().ok().and_then(|changes| changes.name);
        Self { name: own.unwrap_or(self.name), ..self }
    }

    /// Its content, or its first fault with the line.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, Error> {
        toml::from_str(&self.text).map_err(|error| self.blame(TomlFault::of(&error)))
    }

    pub(crate) fn blame(&self, fault: TomlFault) -> Error {
        Error::Input(format!("{}, {}", self.name, fault.located_in(&self.text)))
    }
}

/// A change that drivers know of beforehand if it is a closure, unless it says otherwise. It also says whether it is one.
pub(crate) fn planned(change: &Table) -> Result<(Table, bool), Error> {
    let mut change = plain(change)?;
    let closes = change.get("kind").and_then(Value::as_str) == Some("close");
    if closes {
        change.entry("planned").or_insert(true.into());
    }
    Ok((change, closes))
}

/// A change as models want it: keys and kind in lower case, and times as text, although TOML reads
/// `08:00:00` without quotes as a kind of its own.
pub(crate) fn plain(request: &Table) -> Result<Table, Error> {
    let mut plain = Table::new();
    for (key, value) in request {
        let key = key.trim().to_lowercase();
        let value = match value {
            Value::Datetime(time) => time.to_string().into(),
            Value::String(kind) if key == "kind" => {
                kind.trim().to_lowercase().replace([' ', '_'], "-").into()
            }
            value => value.clone(),
        };
        if plain.insert(key.clone(), value).is_some() {
            return Err(Error::Input(format!("the change has `{key}` twice")));
        }
    }
    Ok(plain)
}
