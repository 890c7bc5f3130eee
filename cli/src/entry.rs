//! From a process's arguments to its output and exit code.

use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser};
use serde_json::json;
use tidewarp_app::{App, Error};
use tidewarp_sim_core::runtime::is_speculating;

use crate::commands::{Command, Own, Reply, ask};
use crate::logging::Logging;
use crate::terminal::{self, Terminal};
use crate::{Program, memory, signals, typed};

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
    /// The caller is a program: it gets progress as JSON, and interrupts through standard input
    #[arg(long = "embedded", id = "is-embedded", global = true, hide = true)]
    is_embedded: bool,
    #[command(flatten)]
    logging: Logging,
}

/// Runs the `tidewarp` command on this process's arguments.
pub fn main() -> ExitCode {
    Arguments::command()
        .try_get_matches()
        .map_or_else(explain, |matches| dispatch(&App::default(), &matches))
}

/// The same, with a model of your own besides the built-in ones. Its [`Default`] gives the defaults of
/// its options, none of which may be called `out`, `force`, `seed`, `json` or `help`.
///
/// Call it first thing in `main`, since workers are this same program.
pub fn main_with<M: Program + Default>() -> ExitCode {
    let (app, own) = (App::default().with::<M>(), Own::of::<M>());
    let command = Arguments::command()
        .mut_subcommand("generate", |generate| generate.subcommand(own.command()));
    let matches = match command.try_get_matches() {
        Ok(matches) => matches,
        Err(usage) => return explain(usage),
    };
    if let Some(options) =
        matches.subcommand_matches("generate").and_then(|model| model.subcommand_matches(own.name))
    {
        let json = matches.get_flag("json");
        return answer(json, || ask(&app, &own.request(options)?, &Terminal::new(json)));
    }
    dispatch(&app, &matches)
}

fn dispatch(app: &App, matches: &ArgMatches) -> ExitCode {
    let Arguments { command, json, is_embedded, logging } =
        match Arguments::from_arg_matches(matches) {
            Ok(arguments) => arguments,
            Err(usage) => return explain(usage),
        };
    answer(json, || {
        logging.start();
        tidewarp_store::aws::on_stall(terminal::log);
        let (mut terminal, slip) = (Terminal::new(json), typed::clock_deadline(matches));
        if is_embedded {
            terminal.is_embedded = true;
            signals::interrupt_on_input();
        }
        if matches!(command, Command::Run(_) | Command::Assign(_) | Command::Sweep(_)) {
            terminal.resuming = typed::resuming(&Arguments::command(), matches);
        }
        // It is said at once, since the work may take all that time.
        slip.iter().for_each(|slip| terminal::log(&format!("warning: {slip}")));
        let mut reply = command.run(app, &terminal)?;
        if let Some(warnings) =
            reply.json.as_mut().and_then(|figures| figures.get_mut("warnings")?.as_array_mut())
        {
            warnings.extend(slip.map(Into::into));
        }
        // A program finds them in the JSON.
        reply.warnings.retain(|_| !is_embedded);
        Ok(reply)
    })
}

/// Prints the help, the version, or what is wrong with the arguments.
fn explain(usage: clap::Error) -> ExitCode {
    match usage.print() {
        Err(error) if !usage.use_stderr() && error.kind() != std::io::ErrorKind::BrokenPipe => {
            terminal::log(&format!("error: standard output cannot be written: {error}"));
            ExitCode::FAILURE
        }
        _ => ExitCode::from(usage.exit_code() as u8),
    }
}

fn answer(json: bool, work: impl FnOnce() -> Result<Reply, Error>) -> ExitCode {
    // A panic on a state that speculation has made up is rolled back, or else reported as an error.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !is_speculating() {
            report(panic);
        }
    }));
    memory::watch(json);
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    let outcome = outcome.unwrap_or_else(|panic| Err(Error::of_panic(panic)));
    let (output, code) = match outcome {
        Ok(reply) => {
            reply.warnings.iter().for_each(|warning| terminal::log(&format!("warning: {warning}")));
            (
                reply.json.filter(|_| json).map_or(reply.text, |figures| format!("{figures}\n")),
                reply.code,
            )
        }
        Err(error) => {
            terminal::log(&format!("error: {error}"));
            let output = if json {
                format!("{}\n", json!({ "error": error.to_string() }))
            } else {
                String::new()
            };
            (output, if error.is_bad_input() { 2 } else { 1 })
        }
    };
    match terminal::print(&output) {
        Ok(()) => ExitCode::from(code),
        Err(error) => {
            terminal::log(&format!("error: {error}"));
            ExitCode::from(code.max(1))
        }
    }
}
