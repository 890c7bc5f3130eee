//! `tidewarp credentials`

use std::io::{ErrorKind, Write};
use std::path::PathBuf;

use serde_json::json;
use tidewarp_protocol::Credentials;
use tidewarp_study::{Error, figures};

use super::Reply;

#[derive(clap::Args)]
pub struct MakeCredentials {
    /// The file to write, which must not exist
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
}

impl MakeCredentials {
    pub fn run(self) -> Result<Reply, Error> {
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
        let text = format!(
            "Wrote {path}. Keep it secret: whoever has it can use your workers. Copy it to each \
             host, and run\n  tidewarp worker --listen 0.0.0.0:7000 --credentials {path}\n"
        );
        Ok(Reply { figures: figures(json!({ "credentials": path.to_string() })), text })
    }
}
