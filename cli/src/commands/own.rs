//! `generate` for a user's own model, with an option for each of its fields.

use clap::{Arg, ArgMatches, Args, FromArgMatches};
use serde_json::Value;
use tidewarp_app::{Error, Request};

use super::generate::Seeded;
use crate::Program;

pub struct Own {
    pub name: &'static str,
    /// Its default, as a scenario would store it.
    defaults: Value,
}

impl Own {
    pub fn of<M: Program + Default>() -> Self {
        Self { name: M::NAME, defaults: serde_json::to_value(M::default()).unwrap_or_default() }
    }

    fn fields(&self) -> impl Iterator<Item = (&String, &Value)> {
        self.defaults.as_object().into_iter().flatten()
    }

    pub fn command(&self) -> clap::Command {
        let option = |(field, default): (&String, &Value)| {
            let default = default.as_str().map_or_else(|| default.to_string(), String::from);
            let option = Arg::new(field).long(field.replace('_', "-")).value_name("VALUE");
            option.default_value(default).allow_negative_numbers(true)
        };
        let command =
            Seeded::augment_args(clap::Command::new(self.name)).args(self.fields().map(option));
        command.about("This program's own model")
    }

    /// A value is JSON, unless its field holds text.
    pub fn request(&self, matches: &ArgMatches) -> Result<Request, Error> {
        let setting = |(field, default): (&String, &Value)| {
            let text = matches.get_one::<String>(field).map_or("", String::as_str);
            let parsed = serde_json::from_str::<Value>(text).ok().filter(|_| !default.is_string());
            (field.clone(), parsed.unwrap_or_else(|| text.into()))
        };
        let to =
            Seeded::from_arg_matches(matches).map_err(|error| Error::Input(error.to_string()))?;
        // A model without fields is stored as something other than an object.
        let settings = if self.defaults.is_object() {
            self.fields().map(setting).collect()
        } else {
            self.defaults.clone()
        };
        Ok(to.request(self.name, settings))
    }
}
