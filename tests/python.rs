//! Runs the tests that are written in Python, because their tools are.

use std::process::Command;

/// Runs one file, given from the folder of the tests.
pub fn pytest(file: &str) {
    pytest_of(env!("CARGO_BIN_EXE_tidewarp").as_ref(), file);
}

/// The same on another build.
pub fn pytest_of(program: &std::path::Path, file: &str) {
    let mut command = Command::new("pytest");
    command.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests"));
    command.args(["-q", "-rP", "-p", "no:cacheprovider", file]).env("PYTHONDONTWRITEBYTECODE", "1");
    let output = command.env("TIDEWARP_BINARY", program).output();
    let output = output.expect("the packages of tests/requirements.txt are installed");
    println!("{}", String::from_utf8_lossy(&[output.stdout, output.stderr].concat()));
    assert!(output.status.success());
}
