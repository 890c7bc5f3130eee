//! From a process's arguments to its output and exit code.

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};
use serde_json::json;
use tidewarp_study::Error;

use crate::Program;
use crate::commands::{Command, Own, Reply};
use crate::plugins::Wiring;
use crate::terminal::{self, Terminal};

/// Simulates a city's day of traffic on as many workers as each hour needs, and answers
/// "what if this road closes?" exactly. Start with `tidewarp demo`.
#[derive(Parser)]
#[command(version, max_term_width = 100)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON object on standard output
    #[arg(long, global = true, display_order = 900)]
    json: bool,
}

/// Runs the `tidewarp` command on this process's arguments.
pub fn main() -> ExitCode {
    let Arguments { command, json } = Arguments::parse();
    answer(json, || command.run(&Terminal::new(json)))
}

/// The same, with a model of your own besides the built-in ones. Its [`Default`] gives the defaults of
/// its options, none of which may be called `out`, `force`, `seed`, `json` or `help`.
///
/// Call it first thing in `main`, since workers are this same program.
pub fn main_with<M: Program + Default>() -> ExitCode {
    Wiring::add::<M>();
    let own = Own::of::<M>();
    let command = Arguments::command()
        .mut_subcommand("generate", |generate| generate.subcommand(own.command()));
    let matches = command.get_matches();
    if let Some(options) =
        matches.subcommand_matches("generate").and_then(|model| model.subcommand_matches(own.name))
    {
        return answer(matches.get_flag("json"), || own.run(options));
    }
    let Arguments { command, json } =
        Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    answer(json, || command.run(&Terminal::new(json)))
}

fn answer(json: bool, work: impl FnOnce() -> Result<Reply, Error>) -> ExitCode {
    // Panics are caught where they can be explained, and reported there as errors.
    std::panic::set_hook(Box::new(|_| {}));
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    let outcome = outcome.unwrap_or_else(|panic| Err(Error::of_panic(panic)));
    let (output, code) = match outcome {
        Ok(reply) => {
            reply.log_warnings();
            let has_figures = json && !reply.figures.is_empty();
            (if has_figures { format!("{}\n", json!(reply.figures)) } else { reply.text }, 0)
        }
        Err(error) => {
            terminal::log(&format!("error: {error}"));
            let output = if json {
                format!("{}\n", json!({ "error": error.to_string() }))
            } else {
                String::new()
            };
            (output, if matches!(error, Error::Input(_)) { 2 } else { 1 })
        }
    };
    // A reader that has gone, such as `head`, is no failure of the work that is done.
    let _ = std::io::stdout().write_all(output.as_bytes());
    ExitCode::from(code)
}
