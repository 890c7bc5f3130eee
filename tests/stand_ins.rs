//! Runs the tests in `tests/cloud` on the program of the archive, which is the one that users send to a cloud.
#![cfg(target_os = "linux")]

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use crate::python::{pytest, pytest_of};
use crate::sandbox::own;

/// It is not optimised, which takes less time and changes none of its symbols' versions.
static PROGRAM: LazyLock<PathBuf> = LazyLock::new(|| {
    let out = Path::new(env!("CARGO_TARGET_TMPDIR")).join("dist");
    assert!(
        Command::new(own("../deploy/archive.sh"))
            .arg(&out)
            .env("PROFILE", "draft")
            .status()
            .unwrap()
            .success()
    );
    out.join(std::env::consts::ARCH).join("tidewarp")
});

#[test]
#[ignore = "needs Zig from PyPI, and objdump"]
fn the_archives_program_needs_no_glibc_after_2_28() {
    let symbols = String::from_utf8(
        Command::new("objdump").arg("-T").arg(&*PROGRAM).output().unwrap().stdout,
    )
    .unwrap();
    let minor = |rest: &str| {
        rest.split(|c: char| !c.is_ascii_digit()).next().unwrap().parse::<u32>().unwrap()
    };
    assert!(symbols.split("GLIBC_2.").skip(1).map(minor).max().unwrap() <= 28, "{symbols}");
}

#[test]
#[ignore = "needs Zig and the wheel's dependencies from PyPI"]
fn the_wheel_needs_no_compiler() {
    pytest_of(&PROGRAM, "cloud/test_wheel.py");
}

/// Every build has S3, and the large folders of these tests need the optimised one.
#[test]
#[ignore = "needs MinIO and moto"]
fn folders_on_s3() {
    pytest("cloud/test_s3.py");
}

#[test]
#[ignore = "needs moto"]
fn runs_on_ec2() {
    pytest_of(&PROGRAM, "cloud/test_ec2.py");
}

#[test]
#[ignore = "needs moto and the AWS CLI"]
fn jobs_on_ec2() {
    pytest_of(&PROGRAM, "cloud/test_ec2_jobs.py");
}

#[test]
#[ignore = "needs MinIO, etcd and Kubernetes' servers"]
fn runs_in_kubernetes() {
    pytest_of(&PROGRAM, "cloud/test_kubernetes.py");
}

#[test]
#[ignore = "needs MinIO, etcd and Kubernetes' servers"]
fn jobs_in_kubernetes() {
    pytest_of(&PROGRAM, "cloud/test_kubernetes_jobs.py");
}

#[test]
#[ignore = "needs cfn-lint"]
fn deployment_files() {
    pytest_of(&PROGRAM, "cloud/test_deploy.py");
}
