//! Runs the tests in `tests/cloud`, whose stand-ins for AWS and Kubernetes are written in Python.
#![cfg(all(feature = "ec2", feature = "kubernetes", target_os = "linux"))]

use crate::python::pytest;

#[test]
#[ignore = "needs moto"]
fn folders_on_s3() {
    pytest("cloud/test_s3.py");
}

#[test]
#[ignore = "needs moto"]
fn runs_on_ec2() {
    pytest("cloud/test_ec2.py");
}

#[test]
#[ignore = "needs moto and kubernetes-validate"]
fn runs_in_kubernetes() {
    pytest("cloud/test_kubernetes.py");
}

#[test]
#[ignore = "needs cfn-lint, kubectl and kubernetes-validate"]
fn deployment_files() {
    pytest("cloud/test_deploy.py");
}
