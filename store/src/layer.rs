//! A table that takes the place of one of a scenario's, or is added to it.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tidewarp_system::random_name;

use crate::table::Writer;
use crate::{Error, Folder, Packs};

/// The one table that layers have.
pub(crate) const ROUTES: &str = "routes";

/// What makes another scenario of one.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Layer {
    /// Its pages, in whichever folder they were written to.
    pub packs: Packs,
    /// The model's settings for that scenario.
    pub settings: Value,
}

/// Writes a layer under names that no other has.
pub struct LayerWriter(Writer);

impl LayerWriter {
    /// A writer to an unfinished folder.
    pub fn new(folder: &Folder) -> Self {
        Self(Writer::new(folder.clone(), format!("{}-", &random_name()[..8])))
    }

    /// Adds a page. They must come in order.
    pub fn write(&mut self, table: &str, page: u64, bytes: &[u8]) -> Result<(), Error> {
        assert_eq!(
            table, ROUTES,
            "a replacement would put any other table on its stage, where workers do not look"
        );
        self.0.push(table, page, bytes.into())
    }

    /// Waits until all is written.
    pub fn finish(self, settings: Value) -> Result<Layer, Error> {
        Ok(Layer { packs: self.0.finish()?, settings })
    }
}
