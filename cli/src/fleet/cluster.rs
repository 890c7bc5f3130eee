//! Hands a command to a master in a Kubernetes cluster, which runs it with the same arguments.

use std::path::{Component, Path};

use tidewarp_store::{self as store, Draft};
use tidewarp_study::{Error, Figures};

use super::Provider;
use super::billing::Kind;
use crate::terminal::Terminal;

/// How the command that the cluster runs differs from the user's.
#[derive(Default)]
pub struct Errand<'a> {
    /// Arguments, and what takes their place.
    pub replaced: Vec<(String, String)>,
    /// The files that it names, which go with it.
    pub files: Vec<&'a Path>,
    /// The folder that it writes, its kind, and whether that may be replaced or is to be resumed.
    pub out: Option<(&'a str, store::Kind, bool, bool)>,
}

/// The user's arguments with some `replaced`, and with flags that a Job needs, each only once.
fn rewrite(
    args: impl Iterator<Item = String>,
    replaced: &[(String, String)],
    resumes: bool,
) -> Vec<String> {
    let swap =
        |value: &str| replaced.iter().find(|(old, _)| old == value).map(|(_, new)| new.clone());
    let argument = |arg: String| match arg.split_once('=').filter(|_| arg.starts_with("--")) {
        Some((flag, value)) => swap(value).map(|new| format!("{flag}={new}")).unwrap_or(arg),
        None => swap(&arg).unwrap_or(arg),
    };
    let mut args = args.filter(|arg| !["--json", "--resume", "--force"].contains(&arg.as_str()));
    let command = args.next();
    let flags = ["--json"].into_iter().chain(resumes.then_some("--resume")).map(String::from);
    command.into_iter().chain(flags).chain(args.map(argument)).collect()
}

impl Provider<'_> {
    /// Whether this process is the master that a Job has started.
    pub(super) fn is_commissioned(&self) -> bool {
        #[cfg(feature = "kubernetes")]
        return tidewarp_provisioner::kubernetes::MasterPod::own().is_some();
        #[cfg(not(feature = "kubernetes"))]
        false
    }

    /// Whether the master is to run in a cluster, and this process only watches it.
    pub fn commissions(&self) -> bool {
        self.options.billing.provider == Kind::Kubernetes && !self.is_commissioned()
    }

    /// Has the cluster run this command, and returns what it reports.
    pub fn commission(&self, mut errand: Errand, terminal: &Terminal) -> Result<Figures, Error> {
        let mut files = Vec::new();
        for (place, path) in errand.files.into_iter().enumerate() {
            let text =
                tidewarp_traffic::import::read_text(path).map_err(crate::plugins::traffic::sort)?;
            let (old, name) =
                (path.display().to_string(), path.file_name().unwrap_or_default().display());
            let is_plain = path.components().all(|part| matches!(part, Component::Normal(_)));
            let new = if is_plain && !old.starts_with("..") {
                old.clone()
            } else {
                format!("{place}/{name}")
            };
            errand.replaced.push((old, new.clone()));
            files.push((new, text));
        }
        files.sort();
        files.dedup();
        // A master that is replaced must resume, so every master does, in a folder made ready here.
        if let Some((out, kind, force, false)) = errand.out {
            Draft::create(out, kind, force, &[])?;
        }
        let mut args = rewrite(std::env::args().skip(1), &errand.replaced, errand.out.is_some());
        if !args.iter().any(|arg| arg == "--owner" || arg.starts_with("--owner=")) {
            args.insert(1, format!("--owner={}", self.options.cloud.tenancy.owner()));
        }
        self.run_job(args, files, terminal)
    }

    #[cfg(feature = "kubernetes")]
    fn run_job(
        &self,
        args: Vec<String>,
        files: Vec<(String, String)>,
        terminal: &Terminal,
    ) -> Result<Figures, Error> {
        use tidewarp_provisioner::kubernetes::{Commission, commission};
        let settings =
            self.options.cloud.for_kubernetes(&self.options.billing, super::new_credentials()?);
        terminal.clear();
        let reply = terminal.session(|session| {
            commission(&settings, &Commission { args, files }, session.interrupted, session.tell)
        });
        Ok(tidewarp_study::figures(reply?))
    }

    #[cfg(not(feature = "kubernetes"))]
    fn run_job(
        &self,
        _: Vec<String>,
        _: Vec<(String, String)>,
        _: &Terminal,
    ) -> Result<Figures, Error> {
        Err(super::cloud::built_without("kubernetes"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_are_replaced_in_both_spellings_and_a_job_always_resumes() {
        let replaced =
            [("run", "s3://b/city"), ("../t.toml", "0/t.toml")].map(|(a, b)| (a.into(), b.into()));
        let args = "--json run run --force --saturation=../t.toml --out s3://b/a=b"
            .split(' ')
            .map(String::from);
        let expected = "run --json --resume s3://b/city --saturation=0/t.toml --out s3://b/a=b";
        assert_eq!(rewrite(args, &replaced, true).join(" "), expected);
    }
}
