//! Times whole processes in a scratch folder, and prints the results.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Instant;

use serde_json::Value;

pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

pub struct Lab {
    scratch: tempfile::TempDir,
    /// SUMO's time on the grid, which two suites need.
    pub sumo: OnceCell<Timed>,
    /// Those of `generate` and `run` on `tokyo`, which three do.
    pub tokyo: OnceCell<[Timed; 2]>,
}

/// A process that has ended.
#[derive(Clone)]
pub struct Timed {
    pub seconds: f64,
    pub output: String,
}

impl Timed {
    /// A number from Tidewarp's JSON, by keys joined by `/`, or NaN, which is within no bound.
    pub fn figure(&self, key: &str) -> f64 {
        serde_json::from_str::<Value>(&self.output)
            .ok()
            .and_then(|json| json.pointer(&format!("/{key}"))?.as_f64())
            .unwrap_or(f64::NAN)
    }

    pub fn memory_mib(&self) -> f64 {
        self.figure("peak_memory_bytes") / f64::from(1 << 20)
    }
}

/// Where a ratio is expected to lie. Outside it, something has become slower, or the machine is noisy.
pub enum Bound {
    AtLeast(f64),
    AtMost(f64),
    Between(f64, f64),
    None,
}

pub fn row(work: &str, measured: String, ratio: f64, bound: Bound) {
    let decimals = (2.0 - ratio.abs().max(1e-6).log10().floor()).max(0.0) as usize;
    println!("| {work} | {measured} | {ratio:.decimals$} |");
    let expected = match bound {
        Bound::AtLeast(low) => low..=f64::INFINITY,
        Bound::AtMost(high) => 0.0..=high,
        Bound::Between(low, high) => low..=high,
        Bound::None => return,
    };
    if !expected.contains(&ratio) {
        eprintln!("warning: that ratio is outside {expected:?}");
    }
}

/// A row for the time of one process over that of another.
pub fn time_ratio(work: &str, over: &Timed, under: &Timed, bound: Bound) {
    row(
        work,
        format!("{:.3} s / {:.3} s", over.seconds, under.seconds),
        over.seconds / under.seconds,
        bound,
    );
}

pub fn median(mut runs: Vec<Timed>) -> Timed {
    runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    runs.swap_remove(runs.len() / 2)
}

/// The build that is timed: `TIDEWARP_PROGRAM`, or else this one.
pub fn program() -> String {
    std::env::var("TIDEWARP_PROGRAM").unwrap_or(env!("CARGO_BIN_EXE_tidewarp").into())
}

fn page_of(server: &mut Child) -> Outcome<String> {
    let (mut line, mut page) = (String::new(), String::new());
    BufReader::new(server.stdout.as_mut().ok_or("`serve` has no output")?).read_line(&mut line)?;
    let address = line.split('/').nth(2).ok_or("`serve` has not started")?;
    let mut stream = TcpStream::connect(address)?;
    write!(stream, "GET / HTTP/1.1\r\nHost: {address}\r\nConnection: close\r\n\r\n")?;
    stream.read_to_string(&mut page)?;
    if page.starts_with("HTTP/1.1 200") { Ok(page) } else { Err(page.into()) }
}

impl Lab {
    pub fn new() -> Outcome<Self> {
        Ok(Self {
            scratch: tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?,
            sumo: OnceCell::new(),
            tokyo: OnceCell::new(),
        })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    /// The rows of a table in its folder.
    pub fn rows(&self, name: &str) -> Outcome<Vec<HashMap<String, String>>> {
        Ok(csv::Reader::from_path(self.path(name))?.deserialize().collect::<Result<_, _>>()?)
    }

    /// Runs a program on some words.
    pub fn time(&self, program: impl AsRef<Path>, words: &str) -> Outcome<Timed> {
        let (program, began) = (program.as_ref(), Instant::now());
        let output = Command::new(program)
            .current_dir(&self.scratch)
            .args(words.split_whitespace())
            .output();
        let output =
            output.map_err(|error| format!("{} cannot be run: {error}", program.display()))?;
        if !output.status.success() {
            return Err(format!(
                "`{} {words}` failed: {}",
                program.display(),
                String::from_utf8_lossy(&output.stderr)
            )
            .into());
        }
        Ok(Timed {
            seconds: began.elapsed().as_secs_f64(),
            output: String::from_utf8(output.stdout)?,
        })
    }

    /// Runs a Tidewarp command into a new folder `out`.
    pub fn tidewarp(&self, words: &str, out: &str) -> Outcome<Timed> {
        self.command_of(&program(), words, out)
    }

    /// The same for any build of it.
    pub fn command_of(&self, program: &str, words: &str, out: &str) -> Outcome<Timed> {
        if self.path(out).exists() {
            std::fs::remove_dir_all(self.path(out))?;
        }
        self.time(program, &format!("{words} --out {out} --json"))
    }

    /// From the start of `serve` on a run until its whole page has come.
    pub fn first_page(&self, run: &str) -> Outcome<Timed> {
        let began = Instant::now();
        let mut server = Command::new(program())
            .current_dir(&self.scratch)
            .args(["serve", run, "--listen", "127.0.0.1:0", "--json"])
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()?;
        let (page, seconds) = (page_of(&mut server), began.elapsed().as_secs_f64());
        server.kill()?;
        server.wait()?;
        Ok(Timed { seconds, output: page? })
    }

    /// The most memory that a Tidewarp command holds, as GNU time tells it.
    pub fn peak_mib(&self, words: &str) -> Outcome<f64> {
        let program = program();
        self.time("time", &format!("-f %M -o peak {program} {words} --out measured --force"))?;
        Ok(std::fs::read_to_string(self.path("peak"))?.trim().parse::<f64>()? / 1024.0)
    }

    /// The median run of each command. They take turns, so that a noisy spell hits all alike.
    pub fn race<const N: usize>(&self, rounds: usize, commands: [&str; N]) -> Outcome<[Timed; N]> {
        let mut runs = [(); N].map(|()| Vec::new());
        for _ in 0..rounds {
            for (runs, words) in runs.iter_mut().zip(commands) {
                runs.push(self.tidewarp(words, "out")?);
            }
        }
        Ok(runs.map(median))
    }
}
