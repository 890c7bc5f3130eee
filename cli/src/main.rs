//! The `tidewarp` command.

mod allocator;
mod commands;
mod fleet;
mod plugins;
mod terminal;
mod values;
mod wording;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;
use serde_json::json;
use tidewarp_study::Error;

use self::commands::Command;
use self::terminal::Terminal;

/// Simulates a city's day of traffic on as many workers as each hour needs, and answers
/// "what if this road closes?" exactly. Start with `tidewarp demo`.
#[derive(Parser)]
#[command(version, max_term_width = 100)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON object on standard output
    #[arg(long, global = true, display_order = 900)]
    json: bool,
}

fn main() -> ExitCode {
    let Arguments { command, json } = Arguments::parse();
    // Panics are caught where they can be explained, and reported there as errors.
    std::panic::set_hook(Box::new(|_| {}));
    let outcome =
        std::panic::catch_unwind(|| command.run(&Terminal::new(json))).unwrap_or_else(|panic| {
            let cause = tidewarp_sim_core::runtime::describe(panic);
            Err(Error::Other(format!("Tidewarp has a fault; please report it: {cause}")))
        });
    let (output, code) = match outcome {
        Ok(reply) => {
            reply.log_warnings();
            (if json { format!("{}\n", json!(reply.figures)) } else { reply.text }, 0)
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
