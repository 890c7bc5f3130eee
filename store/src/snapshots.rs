//! The shards of an unfinished run at its last checkpoint.

use tidewarp_sim_core::runtime::{Shard, Snapshot};
use tidewarp_sim_core::{Error, Model};

use crate::run::SNAPSHOTS;
use crate::table::Reader;
use crate::{Folder, Packs};

/// Reads some shards, which must be in order. Without any `packs` they are as before the run.
pub fn read_snapshots<M: Model>(
    folder: &Folder,
    packs: &Packs,
    shards: impl Iterator<Item = Shard>,
) -> Result<Vec<Snapshot<M>>, Error> {
    if packs.names().next().is_none() {
        return Ok(shards.map(Snapshot::fresh).collect());
    }
    let (reader, shards, mut snapshots) =
        (Reader::open(folder, packs)?, Vec::from_iter(shards), vec![]);
    for run in shards.chunk_by(|a, b| a.0 + 1 == b.0) {
        let blocks = reader.range(SNAPSHOTS, run[0].0.into()..=run[run.len() - 1].0.into())?;
        if blocks.len() != run.len() {
            return Err(folder.damaged(SNAPSHOTS, "a shard is missing").into());
        }
        for (&shard, (_, bytes)) in run.iter().zip(blocks) {
            snapshots.push(Snapshot::decode(shard, &bytes)?);
        }
    }
    Ok(snapshots)
}
