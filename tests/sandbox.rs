//! A temporary folder to run commands in.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::time::Duration;

use serde_json::Value;

pub struct Sandbox {
    folder: tempfile::TempDir,
    program: PathBuf,
}

/// A row of a CSV file, by column.
pub type Row = HashMap<String, String>;

pub fn rows(text: &str) -> Vec<Row> {
    csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect()
}

pub fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}

/// A file in the folder `shared` beside the checkout.
pub fn shared(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared").join(name)
}

/// A file in the folder of the tests.
pub fn own(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests").join(name)
}

fn copy(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        match entry.path().is_dir() {
            true => copy(&entry.path(), &to.join(entry.file_name())),
            false => drop(std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap()),
        }
    }
}

impl Sandbox {
    pub fn new() -> Self {
        Self {
            folder: tempfile::tempdir().unwrap(),
            program: env!("CARGO_BIN_EXE_tidewarp").into(),
        }
    }

    /// The sandbox with another of the programs that have been built.
    pub fn running(self, program: &str) -> Self {
        Self { program: self.program.with_file_name(program), ..self }
    }

    /// A sandbox with a copy of one of the tests' folders.
    pub fn with_copy_of(folder: &str) -> Self {
        let sandbox = Self::new();
        copy(&own(folder), sandbox.folder.path());
        sandbox
    }

    /// A sandbox with the made-up study of the manual.
    pub fn with_study() -> Self {
        Self::with_copy_of("../docs/study")
    }

    pub fn with_samples() -> Self {
        Self::with_copy_of("samples")
    }

    /// A sandbox with a small congested city in `city`, and its run in `day`.
    pub fn with_day() -> Self {
        let sandbox = Self::new();
        sandbox.json("generate city --junctions 400 --trips 4000 --hours 1.5 --out city");
        sandbox.json("run city --out day");
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn rename(&self, from: &str, to: &str) {
        std::fs::rename(self.path(from), self.path(to)).unwrap();
    }

    /// A command from words, in which `shared/` stands for the folder beside the checkout.
    pub fn command(&self, words: &str) -> Command {
        self.command_of(&self.program, words)
    }

    /// The same for another program.
    pub fn command_of(&self, program: impl AsRef<Path>, words: &str) -> Command {
        let word = |word: &str| word.strip_prefix("shared/").map_or(word.into(), shared);
        let mut command = Command::new(program.as_ref());
        command.current_dir(self.folder.path()).args(words.split_whitespace().map(word));
        // Whatever a test asks for, nothing can reach a cloud.
        command
            .env("AWS_EC2_METADATA_DISABLED", "true")
            .env("AWS_ENDPOINT_URL", "http://127.0.0.1:9");
        command.env("AWS_ACCESS_KEY_ID", "dummy").env("AWS_SECRET_ACCESS_KEY", "dummy");
        command.env_remove("AWS_ENDPOINT_URL_S3").env("KUBECONFIG", self.path("no-kubeconfig"));
        command.env("TIDEWARP_STATE", self.path(".state"));
        command
    }

    /// A line as a user would type it, with the program on the path.
    pub fn shell(&self, line: &str) -> Command {
        let mut shell = self.command_of("/bin/sh", "-c");
        shell.arg(line).env("PATH", self.program.parent().unwrap());
        shell
    }

    /// Runs such a line, which must succeed.
    #[track_caller]
    pub fn typed(&self, line: &str) {
        let output = self.shell(line).output().unwrap();
        assert!(output.status.success(), "`{line}`: {}", String::from_utf8_lossy(&output.stderr));
    }

    /// The standard output of a command that must succeed.
    #[track_caller]
    pub fn text(&self, words: &str) -> String {
        let Output { status, stdout, stderr } = self.command(words).output().unwrap();
        assert!(status.success(), "`{words}` failed: {}", String::from_utf8_lossy(&stderr));
        String::from_utf8(stdout).unwrap()
    }

    #[track_caller]
    pub fn json(&self, words: &str) -> Value {
        serde_json::from_str(&self.text(&format!("{words} --json"))).unwrap()
    }

    /// Asserts that a command ends as bad input does, with all these words in its message.
    #[track_caller]
    pub fn refuses(&self, words: &str, causes: &[&str]) {
        let output = self.command(words).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(2), "`{words}`: {message}");
        assert!(causes.iter().all(|cause| message.contains(cause)), "`{words}`: {message}");
    }

    /// Asserts that a run gives what `day` does, and answers a what-if exactly.
    #[track_caller]
    pub fn assert_like_day(&self, run: &str, report: &Value) {
        let oracle = self.json("run city --out oracle --force --sync sequential");
        for key in ["digest", "events", "trips_completed", "mean_travel_time_s", "traversals"] {
            assert_eq!(report[key], oracle[key], "{key}");
        }
        self.assert_same_tables(run, "day");
        self.write(
            "slow.toml",
            change("kind = 'speed'; junction = 210; factor = 0.4; from = '0:40'"),
        );
        let what_if =
            self.json(&format!("whatif {run} --changes slow.toml --out slow --force --verify"));
        assert!(what_if["trips_changed"].as_u64() > Some(0));
    }

    /// Asserts that two runs export the same tables.
    #[track_caller]
    pub fn assert_same_tables(&self, one: &str, other: &str) {
        for table in ["trips", "links"] {
            let [a, b] = [one, other]
                .map(|run| self.text(&format!("export {run} {table} --no-differences")));
            let difference = a.lines().zip(b.lines()).find(|(a, b)| a != b);
            assert!(a == b, "the {table} of {one} and {other} differ: {difference:?}");
        }
    }
}

/// One `[[change]]`, from keys joined by `;`.
pub fn change(keys: &str) -> String {
    format!("[[change]]\n{}\n", keys.replace("; ", "\n"))
}

pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let held = (0..6000).any(|_| {
        std::thread::sleep(Duration::from_millis(10));
        holds()
    });
    assert!(held, "gave up waiting until {what}");
}
