//! Moves shards between workers, while all of them pause between two iterations.

use tidewarp_protocol::Mesh;
use tidewarp_sim_core::runtime::Snapshot;
use tidewarp_sim_core::{Cause, Model};

/// Sends each leaving shard to the worker of its rank, as MessagePack, and returns those that come.
pub(crate) fn migrate<M: Model>(
    mesh: &Mesh,
    workers: usize,
    leaving: Vec<(u32, Snapshot<M>)>,
) -> Result<Vec<Snapshot<M>>, Cause> {
    let mut frames = vec![Vec::new(); workers];
    for (rank, snapshot) in leaving {
        rmp_serde::encode::write(&mut frames[rank as usize], &snapshot)?;
    }
    let mut arriving = Vec::new();
    for frame in mesh.swap_frames(frames)? {
        let mut rest = &frame[..];
        while !rest.is_empty() {
            arriving.push(rmp_serde::from_read(&mut rest)?);
        }
    }
    Ok(arriving)
}
