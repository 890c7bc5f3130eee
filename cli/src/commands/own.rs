//! `generate` for a user's own model, with an option for each of its fields.

use clap::{Arg, ArgMatches, Args, FromArgMatches};
use serde_json::Value;
use tidewarp_study::{Error, Figures, figures};

use super::Reply;
use super::generate::Seeded;
use crate::Program;

pub struct Own {
    pub name: &'static str,
    defaults: Figures,
    write: fn(Figures, Seeded) -> Result<Reply, Error>,
}

impl Own {
    pub fn of<M: Program + Default>() -> Self {
        let write = |settings: Figures, to: Seeded| {
            let unfit =
                |error| Error::Input(format!("an option of {} does not fit it: {error}", M::NAME));
            let settings = if settings.is_empty() {
                serde_json::to_value(M::default())?
            } else {
                settings.into()
            };
            to.write(serde_json::from_value::<M>(settings).map_err(unfit)?)
        };
        Self { name: M::NAME, defaults: figures(M::default()), write }
    }

    pub fn command(&self) -> clap::Command {
        let option = |(field, default): (&String, &Value)| {
            let default = default.as_str().map_or_else(|| default.to_string(), String::from);
            let option = Arg::new(field).long(field.replace('_', "-")).value_name("VALUE");
            option.default_value(default).allow_negative_numbers(true)
        };
        let command = Seeded::augment_args(clap::Command::new(self.name))
            .args(self.defaults.iter().map(option));
        command.about("This program's own model")
    }

    /// A value is JSON, unless its field holds text.
    pub fn run(&self, matches: &ArgMatches) -> Result<Reply, Error> {
        let setting = |(field, default): (&String, &Value)| {
            let text = matches.get_one::<String>(field).map_or("", String::as_str);
            let parsed = serde_json::from_str(text).ok().filter(|_| !default.is_string());
            (field.clone(), parsed.unwrap_or_else(|| text.into()))
        };
        let to =
            Seeded::from_arg_matches(matches).map_err(|error| Error::Input(error.to_string()))?;
        (self.write)(self.defaults.iter().map(setting).collect(), to)
    }
}
