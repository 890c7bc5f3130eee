//! The program that instances run, and what it needs of them.

use std::path::Path;

use sha2::{Digest, Sha256};

use crate::Error;

/// Amazon Linux 2023 has glibc 2.34.
const USUAL_GLIBC: u32 = 34;

pub(super) struct Binary {
    pub bytes: Vec<u8>,
    pub sha256: String,
    /// As EC2 names it.
    pub architecture: &'static str,
}

impl Binary {
    pub fn read(path: &Path) -> Result<Self, Error> {
        let refuse = |cause: &dyn std::fmt::Display| {
            let remedy = "give a Linux build of this version with --worker-binary";
            Error::Refused(format!("{} {cause}; {remedy}", path.display()))
        };
        let bytes = std::fs::read(path).map_err(|e| refuse(&format!("cannot be read: {e}")))?;
        let architecture = match bytes.get(18..20).filter(|_| bytes.starts_with(b"\x7fELF")) {
            Some([62, 0]) => "x86_64",
            Some([183, 0]) => "arm64",
            _ => return Err(refuse(&"is no program for Linux on x86-64 or ARM64")),
        };
        let sha256 = Sha256::digest(&bytes).iter().map(|byte| format!("{byte:02x}")).collect();
        Ok(Self { bytes, sha256, architecture })
    }

    /// Fails if it needs libraries that the usual image lacks. The names that a program asks its
    /// libraries for lie near its start, each between two zeros.
    pub fn check_for_usual_image(&self) -> Result<(), Error> {
        let names = self.bytes[..self.bytes.len().min(1 << 20)].split(|&byte| byte == 0);
        let lacking = names.filter_map(|name| str::from_utf8(name).ok()).find(|name| {
            let minor = name.strip_prefix("GLIBC_2.").and_then(|minor| minor.parse::<u32>().ok());
            minor > Some(USUAL_GLIBC) || name.starts_with("libmpi.so")
        });
        lacking.map_or(Ok(()), |name| {
            Err(Error::Refused(format!(
                "the workers' binary needs {name}, which Amazon Linux 2023 lacks; build one that runs anywhere with \
                 `deploy/archive.sh` and give it with --worker-binary, or give another image with --image"
            )))
        })
    }
}
