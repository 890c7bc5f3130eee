//! Sends shards from worker to worker, as MessagePack.

use tidewarp_protocol::{Lane, Mesh};
use tidewarp_sim_core::runtime::Snapshot;
use tidewarp_sim_core::{Cause, Model};

/// A swap's frames are closed once they hold this much together.
const SWAP_BYTES: usize = 32 << 20;

/// What has come in a migration, and how much went.
pub(crate) struct Exchanged<M: Model> {
    pub arrived: Vec<Snapshot<M>>,
    pub sent_bytes: u64,
}

/// Sends each leaving shard to the worker of its rank, while all the `workers` do the same. A frame
/// begins with a byte that says whether its sender has more, and all swap until nobody has.
pub(crate) fn exchange<M: Model>(
    mesh: &dyn Mesh,
    workers: usize,
    mut leaving: Vec<(u32, Snapshot<M>)>,
) -> Result<Exchanged<M>, Cause> {
    let (mut exchanged, mut more) = (Exchanged { arrived: Vec::new(), sent_bytes: 0 }, true);
    while more {
        let (mut frames, mut bytes) = (vec![vec![0]; workers], 0);
        while bytes < SWAP_BYTES
            && let Some((rank, snapshot)) = leaving.pop()
        {
            let frame = &mut frames[rank as usize];
            let before = frame.len();
            rmp_serde::encode::write(frame, &snapshot)?;
            bytes += frame.len() - before;
        }
        exchanged.sent_bytes += bytes as u64;
        more = !leaving.is_empty();
        frames.iter_mut().for_each(|frame| frame[0] = more.into());
        for frame in mesh.swap(Lane::Shards, frames)? {
            let Some((&theirs, mut rest)) = frame.split_first() else { continue };
            more |= theirs != 0;
            while !rest.is_empty() {
                exchanged.arrived.push(rmp_serde::from_read(&mut rest)?);
            }
        }
    }
    Ok(exchanged)
}
