//! What is known only from the command as it was typed.

use std::path::Path;

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command};

/// The options that the command which resumes some work does without.
const DROPPED: [&str; 3] = ["force", "resume", "json"];

fn program() -> String {
    let own = std::env::current_exe().unwrap_or_default();
    // A program with the user's own model is hardly on the path.
    if own.file_stem().is_some_and(|name| name == "tidewarp") {
        "tidewarp".into()
    } else {
        own.display().to_string()
    }
}

fn names_a_path(option: &Arg) -> bool {
    let names = option.get_value_names().unwrap_or_default();
    option.is_positional()
        || names.iter().any(|name| ["FILE", "FOLDER", "RUN"].contains(&name.as_str()))
}

/// The words of a command that goes on with a run, an assignment, a sweep or a programme from any folder. Others have none.
pub fn resuming(whole: &Command, matches: &ArgMatches) -> Vec<String> {
    let Some((name @ ("run" | "assign" | "sweep" | "works"), matches)) = matches.subcommand()
    else {
        return Vec::new();
    };
    let mut words = vec![program(), name.into()];
    for option in whole.find_subcommand(name).into_iter().flat_map(Command::get_arguments) {
        let id = option.get_id().as_str();
        if DROPPED.contains(&id)
            || !matches!(
                matches.value_source(id),
                Some(ValueSource::CommandLine | ValueSource::EnvVariable)
            )
        {
            continue;
        }
        for values in matches.get_raw_occurrences(id).into_iter().flatten() {
            words.extend(option.get_long().map(|long| format!("--{long}")));
            let values = values.filter(|_| option.get_action().takes_values()).map(|value| {
                let is_path = names_a_path(option) && !value.to_string_lossy().contains("://");
                let absolute = std::path::absolute(value).ok().filter(|_| is_path);
                absolute.as_deref().unwrap_or(Path::new(value)).display().to_string()
            });
            match option.get_value_delimiter() {
                Some(delimiter) => words.push(Vec::from_iter(values).join(&delimiter.to_string())),
                None => words.extend(values),
            }
        }
    }
    words.push("--resume".into());
    words
}

/// A warning if a deadline has been written as a time of day would be.
pub fn clock_deadline(matches: &ArgMatches) -> Option<String> {
    let text = matches.subcommand()?.1.try_get_raw("deadline").ok()??.next()?.to_str()?;
    let (hours, minutes) = text.split_once(':').filter(|(hours, minutes)| {
        hours.parse::<u8>().is_ok_and(|hours| hours <= 24) && !minutes.contains(':')
    })?;
    Some(format!(
        "--deadline {text} is a duration of {hours} hours and {minutes} minutes from now, and not a time of day; write it as {hours}h{minutes}m, or give the time that is left"
    ))
}
