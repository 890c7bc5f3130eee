//! `tidewarp credentials`

use std::path::PathBuf;

#[derive(clap::Args)]
pub struct MakeCredentials {
    /// The file to write, which must not exist
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
}

impl From<MakeCredentials> for tidewarp_app::MakeCredentials {
    fn from(command: MakeCredentials) -> Self {
        Self { out: command.out }
    }
}
