//! `tidewarp completions`

use clap::CommandFactory;
use serde_json::json;

use super::Reply;
use crate::entry::Arguments;

#[derive(clap::Args)]
pub struct Completions {
    /// The shell to complete for
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(self) -> Reply {
        let (program, mut script) = (std::env::current_exe().unwrap_or_default(), Vec::new());
        let name = program.file_stem().map_or("tidewarp".into(), |name| name.to_string_lossy());
        clap_complete::generate(self.shell, &mut Arguments::command(), name, &mut script);
        let text = String::from_utf8_lossy(&script).into_owned();
        Reply { json: Some(json!({ "script": text })), text, ..Reply::default() }
    }
}
