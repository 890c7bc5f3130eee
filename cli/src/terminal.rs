//! What reaches the terminal: text, and progress on standard error.

use std::io::{self, IsTerminal, Write};
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::json;
use tidewarp_app::{Frontend, Launch, Progress};
use tidewarp_provisioner::Survey;

use crate::{signals, wording};

/// Where there is no terminal, progress is logged this often.
const LOG_EVERY: Duration = Duration::from_secs(2);

/// A calling program hears of it this often.
const RECORD_EVERY: Duration = Duration::from_millis(100);

/// Begins a line of JSON among those of text, as in RFC 7464. No other line has it, since [`harmless`] spells it out.
const RECORD: char = '\u{1e}';

/// Writes a line to standard error, if that can be written to.
pub fn log(line: &str) {
    let _ = writeln!(std::io::stderr(), "{}", harmless(line));
}

/// Writes text to standard output. A reader that has gone, such as `head`, has all that it wants.
pub fn print(text: &str) -> io::Result<()> {
    let mut out = io::stdout().lock();
    match out.write_all(harmless(text).as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(io::Error::other(format!("standard output cannot be written: {error}")))
        }
        _ => Ok(()),
    }
}

/// Text from users' files may hold codes that a terminal would obey. They are spelt out as JSON
/// spells them, so JSON means the same as before.
fn harmless(text: &str) -> String {
    let mut harmless = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter.is_control() && !matches!(letter, '\n' | '\t') {
            true => harmless.push_str(&format!("\\u{:04x}", u32::from(letter))),
            false => harmless.push(letter),
        }
    }
    harmless
}

pub struct Terminal {
    pub json: bool,
    /// Whether progress is for a calling program to show.
    pub is_embedded: bool,
    /// The command that goes on with this one.
    pub resuming: Vec<String>,
    /// The activity that is being shown.
    shown: Mutex<Option<(String, Display)>>,
}

enum Display {
    Bar(ProgressBar),
    Lines { last: Instant },
    Records { last: Option<Instant> },
}

impl Terminal {
    pub fn new(json: bool) -> Self {
        Self { json, is_embedded: false, resuming: Vec::new(), shown: Mutex::new(None) }
    }
}

impl Frontend for Terminal {
    fn interruption(&self) -> &AtomicBool {
        signals::interruption(false)
    }

    fn resuming_command(&self) -> Vec<String> {
        self.resuming.clone()
    }

    /// A reader that has gone needs no more lines.
    fn relay(&self, line: &str) {
        let _ = (!self.json).then(|| print(&format!("{line}\n")));
    }

    fn show(&self, Progress { activity, done, total, detail }: Progress) {
        let Ok(mut shown) = self.shown.lock() else { return };
        shown.take_if(|(other, _)| other != activity);
        let percent = (done as f64 * 100.0 / total.max(1) as f64).min(100.0) as u64;
        let display = || match self.is_embedded {
            true => Display::Records { last: None },
            false => Display::new(activity),
        };
        match &mut shown.get_or_insert_with(|| (activity.into(), display())).1 {
            Display::Bar(bar) => {
                bar.set_position(percent);
                bar.set_message(detail.to_owned());
            }
            Display::Lines { last } if last.elapsed() >= LOG_EVERY => {
                *last = Instant::now();
                log(format!("{activity}: {percent}% {detail}").trim_end());
            }
            Display::Records { last } if last.is_none_or(|last| last.elapsed() >= RECORD_EVERY) => {
                *last = Some(Instant::now());
                let record = json!({ "activity": activity, "percent": percent, "detail": detail });
                let _ = io::stderr().write_all(format!("{RECORD}{record}\n").as_bytes());
            }
            Display::Lines { .. } | Display::Records { .. } => {}
        }
    }

    /// Logs a line above the progress bar.
    fn tell(&self, line: &str) {
        match self.shown.lock().as_deref() {
            Ok(Some((_, Display::Bar(bar)))) => bar.suspend(|| log(line)),
            _ => log(line),
        }
    }

    fn announce(&self, launch: &Launch) {
        log(wording::launch(launch).trim_end());
        launch.warnings.iter().for_each(|warning| log(&format!("warning: {warning}")));
    }

    fn agrees_to_launch(&self) -> bool {
        confirm("Launch?")
    }

    fn agrees_to_remove(&self, survey: &Survey) -> bool {
        confirm(&format!("{}Remove them?", wording::leftovers(survey)))
    }

    /// A program gets a table as it is. A terminal gets it as text, without control codes.
    fn table_stream(&self) -> Option<Box<dyn Write + Send>> {
        (!self.json && !io::stdout().is_terminal()).then(|| Box::new(io::stdout()) as _)
    }

    /// Takes the progress bar away.
    fn rest(&self) {
        drop(self.shown.lock().map(|mut shown| shown.take()));
    }
}

impl Display {
    fn new(activity: &str) -> Self {
        if !std::io::stderr().is_terminal() {
            log(activity);
            return Self::Lines { last: Instant::now() };
        }
        let style =
            ProgressStyle::with_template("{prefix} [{bar:30}] {percent:>3}% {elapsed} {msg}");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
        let bar = ProgressBar::new(100).with_style(style).with_prefix(activity.to_owned());
        bar.enable_steady_tick(Duration::from_millis(200));
        Self::Bar(bar.with_finish(ProgressFinish::AndClear))
    }
}

/// Asks a question, if there is someone to answer it. Only a yes is true.
fn confirm(question: &str) -> bool {
    let mut answer = String::new();
    std::io::stdin().is_terminal()
        && write!(std::io::stderr(), "{} [y/N] ", harmless(question)).is_ok()
        && std::io::stdin().read_line(&mut answer).is_ok()
        && ["y", "yes"].contains(&answer.trim().to_lowercase().as_str())
}
