//! How the pages of a scenario reach and leave a store, about which this crate knows nothing else.

use std::collections::BTreeMap;

use serde::Serialize;
use tidewarp_sim_core::Cause;

use crate::Error;

pub(crate) const ROADS: &str = "roads";
pub(crate) const RULES: &str = "rules";
pub(crate) const VEHICLES: &str = "vehicles";
pub(crate) const LABELS: &str = "labels";
pub(crate) const TRIPS: &str = "trips";
pub(crate) const TRIP_IDS: &str = "trip-ids";
pub(crate) const KINDS: &str = "link-kinds";
pub(crate) const ITINERARIES: &str = "itineraries";
pub(crate) const ROUTES: &str = "routes";
pub(crate) const DIRECTORY: &str = "directory";
pub(crate) const IDS: &str = "ids";

/// Reads pages back as they were written.
pub trait TableReader: Send + Sync {
    /// One page.
    fn read(&self, table: &str, page: u64) -> Result<Vec<u8>, Cause>;
}

/// Keeps pages. Each table's come in order.
pub trait TableWriter {
    /// Keeps one page.
    fn write(&mut self, table: &str, page: u64, bytes: &[u8]) -> Result<(), Cause>;
}

pub(crate) fn write_page(
    tables: &mut dyn TableWriter,
    table: &str,
    page: usize,
    content: &impl Serialize,
) -> Result<(), Error> {
    let bytes = postcard::to_stdvec(content).map_err(|error| Error::Tables(error.into()))?;
    tables.write(table, page as u64, &bytes).map_err(Error::Tables)
}

/// Tables that are never stored.
#[derive(Clone, Default)]
pub struct MemoryTables(BTreeMap<(String, u64), Vec<u8>>);

impl TableWriter for MemoryTables {
    fn write(&mut self, table: &str, page: u64, bytes: &[u8]) -> Result<(), Cause> {
        self.0.insert((table.into(), page), bytes.into());
        Ok(())
    }
}

impl TableReader for MemoryTables {
    fn read(&self, table: &str, page: u64) -> Result<Vec<u8>, Cause> {
        let bytes = self.0.get(&(table.into(), page));
        bytes.cloned().ok_or_else(|| format!("there is no page {page} of `{table}`").into())
    }
}
