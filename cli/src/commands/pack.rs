//! `tidewarp pack`

use crate::options::{Out, Source};

#[derive(clap::Args)]
#[command(mut_arg("run", |arg| arg.value_name("FOLDER").help("A what-if, a sweep, or any other finished folder")))]
pub struct Pack {
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    out: Out,
}

impl From<Pack> for tidewarp_app::Pack {
    fn from(Pack { source, out: Out { out, force } }: Pack) -> Self {
        Self { source: source.into(), out, force }
    }
}
