//! The secret that a master and its hosts share.

use std::io::{ErrorKind, Write};
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tidewarp_protocol::Credentials;
use tidewarp_study::Error;

/// Makes the secret file that a master and its hosts share.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MakeCredentials {
    /// The file to write, which must not exist.
    pub out: PathBuf,
}

/// Credentials that have been written.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CredentialsAnswer {
    /// Their file. The secret itself is in no answer.
    pub credentials: String,
}

impl MakeCredentials {
    pub(super) fn answer(&self) -> Result<CredentialsAnswer, Error> {
        let credentials = Credentials::generate().map_err(|e| Error::Other(e.to_string()))?;
        let (path, mut options) = (self.out.display(), std::fs::File::options());
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let file = options.write(true).create_new(true).open(&self.out);
        file.and_then(|mut file| writeln!(file, "{}", credentials.reveal())).map_err(|error| {
            Error::Input(match error.kind() {
                ErrorKind::AlreadyExists => format!("{path} already exists; choose another --out"),
                _ => format!("{path} cannot be written: {error}"),
            })
        })?;
        Ok(CredentialsAnswer { credentials: path.to_string() })
    }
}
