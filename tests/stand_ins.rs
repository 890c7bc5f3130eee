//! Runs the tests in `tests/cloud`, whose stand-ins for AWS and Kubernetes are written in Python.
#![cfg(all(feature = "ec2", feature = "kubernetes", target_os = "linux"))]

use std::process::Command;

fn pytest(file: &str) {
    let mut command = Command::new("pytest");
    command.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/cloud"));
    command.args(["-q", "-rP", "-p", "no:cacheprovider", file]).env("PYTHONDONTWRITEBYTECODE", "1");
    let output = command.env("TIDEWARP_BINARY", env!("CARGO_BIN_EXE_tidewarp")).output();
    let output = output.expect("the packages of tests/cloud/requirements.txt are installed");
    println!("{}", String::from_utf8_lossy(&[output.stdout, output.stderr].concat()));
    assert!(output.status.success());
}

#[test]
#[ignore = "needs moto"]
fn folders_on_s3() {
    pytest("test_s3.py");
}

#[test]
#[ignore = "needs moto"]
fn runs_on_ec2() {
    pytest("test_ec2.py");
}

#[test]
#[ignore = "needs moto and kubernetes-validate"]
fn runs_in_kubernetes() {
    pytest("test_kubernetes.py");
}

#[test]
#[ignore = "needs cfn-lint, kubectl and kubernetes-validate"]
fn deployment_files() {
    pytest("test_deploy.py");
}
