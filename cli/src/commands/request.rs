//! `tidewarp request`

use std::path::PathBuf;

use tidewarp_app::{Error, Request};

#[derive(clap::Args)]
pub struct RequestFile {
    /// A request, as JSON
    file: PathBuf,
}

impl RequestFile {
    pub fn read(&self) -> Result<Request, Error> {
        let unfit = |cause: &dyn std::fmt::Display| {
            Error::Input(format!("{}: {cause}", self.file.display()))
        };
        let text = std::fs::read(&self.file).map_err(|error| unfit(&error))?;
        serde_json::from_slice(&text).map_err(|error| unfit(&error))
    }
}
