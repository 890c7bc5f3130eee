//! A copy of a result that stands alone.

use serde::{Deserialize, Serialize};
use tidewarp_store::aws::Region;
use tidewarp_store::{Kind, draft};
use tidewarp_study::{Error, StoredSweep};

use crate::files::output;
use crate::{Frontend, Source};

/// Copies a result with all that it rests on, into one folder that opens anywhere.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Pack {
    /// Any finished folder.
    pub source: Source,
    /// The folder to write.
    pub out: String,
    /// Whether it may replace a finished one.
    pub force: bool,
}

/// A copy that has been made.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PackAnswer {
    /// Where it is.
    pub out: String,
    /// The runs and what-ifs beneath it, which it holds too.
    pub bases: usize,
    /// Its size.
    pub bytes: u64,
}

impl Pack {
    pub(super) fn answer(&self, frontend: &dyn Frontend) -> Result<PackAnswer, Error> {
        let region = Region::default();
        let (folder, out) = (self.source.folder(&region)?, output(&region, &self.out)?);
        let base = match folder.holding()?.map(|holding| holding.kind) {
            Some(Kind::WhatIf) => self.source.open(&region, false)?.base.clone(),
            _ => StoredSweep::open(&folder)?
                .map(|sweep| sweep.base(&self.source.bases))
                .transpose()?,
        };
        let chain =
            Vec::from_iter([&folder].into_iter().chain(base.iter().flat_map(|base| base.chain())));
        frontend.begin("copying");
        let bytes = draft::pack(&chain, &out, self.force)?;
        Ok(PackAnswer { out: self.out.clone(), bases: chain.len() - 1, bytes })
    }
}
