//! Tables: small blocks under sorted keys, packed into objects so that each block can be read and
//! checked alone.
//!
//! A pack is its blocks, and then an index with 16 bytes for each: its key, where it ends, and its
//! checksum, all little-endian. The manifest holds the checksum of the index.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::OnceLock;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::JoinHandle;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::folder::Cache;
use crate::{Error, Folder};

/// A pack is closed once it holds this much.
const PACK_BYTES: usize = 4 << 20;

/// Writing falls at most this many packs behind.
const PACKS_QUEUED: usize = 16;

const ENTRY_BYTES: usize = 16;

/// A manifest's record of one pack.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pack {
    name: String,
    first: u64,
    last: u64,
    blocks: u64,
    bytes: u64,
    checksum: u64,
}

/// The packs of each table.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Packs(BTreeMap<String, Vec<Pack>>);

impl Packs {
    /// Adds those of another writer.
    pub fn extend(&mut self, other: Self) {
        other
            .0
            .into_iter()
            .for_each(|(table, packs)| self.0.entry(table).or_default().extend(packs));
    }

    pub(crate) fn has(&self, table: &str) -> bool {
        self.0.contains_key(table)
    }

    /// Those of the tables that some `others` do not have.
    pub(crate) fn apart_from(&self, others: &Self) -> Self {
        let mut packs = self.clone();
        packs.0.retain(|table, _| !others.has(table));
        packs
    }

    pub(crate) fn bytes_of(&self, table: &str) -> u64 {
        self.0.get(table).into_iter().flatten().map(|pack| pack.bytes).sum()
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.values().flatten().map(|pack| pack.name.as_str())
    }
}

type Blocks = Vec<(u64, Vec<u8>)>;

/// Writes tables from a thread of its own.
pub(crate) struct Writer {
    /// For each table, the blocks of its open pack and their size.
    open: BTreeMap<String, (Blocks, usize)>,
    queue: SyncSender<(String, Blocks)>,
    thread: Option<JoinHandle<Result<Packs, Error>>>,
}

impl Writer {
    /// Writers of one folder must have different names.
    pub fn new(folder: Folder, name: String) -> Self {
        let (queue, closed) = sync_channel::<(String, Blocks)>(PACKS_QUEUED);
        let write_all = move || {
            let mut packs = Packs::default();
            for (table, blocks) in closed {
                let name =
                    format!("{table}/{name}{:05}.pack", packs.0.get(&table).map_or(0, Vec::len));
                packs.0.entry(table).or_default().push(write_pack(&folder, name, blocks)?);
            }
            Ok(packs)
        };
        Self { open: BTreeMap::new(), queue, thread: Some(std::thread::spawn(write_all)) }
    }

    /// Adds a block. Each table's keys must rise.
    pub fn push(&mut self, table: &str, key: u64, block: Vec<u8>) -> Result<(), Error> {
        if !self.open.contains_key(table) {
            self.open.insert(table.into(), Default::default());
        }
        let (blocks, bytes) = self.open.get_mut(table).expect("it was just added");
        *bytes += block.len() + ENTRY_BYTES;
        blocks.push((key, block));
        if *bytes >= PACK_BYTES {
            *bytes = 0;
            if self.queue.send((table.into(), std::mem::take(blocks))).is_err() {
                return join(self.thread.take()).map(drop);
            }
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Packs, Error> {
        for (table, (blocks, _)) in
            self.open.into_iter().filter(|(_, (blocks, _))| !blocks.is_empty())
        {
            // If the thread has stopped, joining it gives the reason.
            let _ = self.queue.send((table, blocks));
        }
        drop(self.queue);
        join(self.thread)
    }
}

fn join(thread: Option<JoinHandle<Result<Packs, Error>>>) -> Result<Packs, Error> {
    let stopped = || Error::Io {
        object: "a table".into(),
        verb: "written",
        cause: "its writer stopped".into(),
    };
    thread.ok_or_else(stopped)?.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

fn write_pack(folder: &Folder, name: String, blocks: Blocks) -> Result<Pack, Error> {
    let mut bytes =
        Vec::with_capacity(blocks.iter().map(|(_, block)| block.len() + ENTRY_BYTES).sum());
    if u32::try_from(bytes.capacity()).is_err() {
        return Err(Error::Io {
            object: name,
            verb: "written",
            cause: "a block is over 4 GiB".into(),
        });
    }
    let mut index = Vec::with_capacity(blocks.len() * ENTRY_BYTES);
    for (key, block) in &blocks {
        bytes.extend_from_slice(block);
        index.extend(key.to_le_bytes());
        index.extend((bytes.len() as u32).to_le_bytes());
        index.extend((xxh3_64(block) as u32).to_le_bytes());
    }
    bytes.extend_from_slice(&index);
    let (first, last, size) = (blocks[0].0, blocks[blocks.len() - 1].0, bytes.len() as u64);
    folder.put(&name, bytes.into())?;
    Ok(Pack {
        name,
        first,
        last,
        blocks: blocks.len() as u64,
        bytes: size,
        checksum: xxh3_64(&index),
    })
}

struct Entry {
    key: u64,
    end: u32,
    checksum: u32,
}

impl Entry {
    fn all(index: &[u8]) -> Box<[Self]> {
        let entry = |&bytes: &[u8; ENTRY_BYTES]| {
            let bits = u128::from_le_bytes(bytes);
            Self { key: bits as u64, end: (bits >> 64) as u32, checksum: (bits >> 96) as u32 }
        };
        index.as_chunks().0.iter().map(entry).collect()
    }
}

/// Whether an object that no manifest lists is a pack: its last entry must fit its last block.
pub(crate) fn is_pack(folder: &Folder, name: &str, size: u64) -> Result<bool, Error> {
    let entry_bytes = ENTRY_BYTES as u64;
    let entry_before = |end: u64| {
        let bytes = end.checked_sub(entry_bytes).map(|start| folder.get_part(name, start..end));
        Ok::<_, Error>(
            bytes.transpose()?.flatten().and_then(|bytes| Entry::all(&bytes).into_iter().next()),
        )
    };
    let Some(last) = entry_before(size)?.filter(|last| u64::from(last.end) < size) else {
        return Ok(false);
    };
    let is_first = size - u64::from(last.end) == entry_bytes;
    let before = if is_first { None } else { entry_before(size - entry_bytes)? };
    let block =
        folder.get_part(name, before.map_or(0, |before| before.end.into())..last.end.into())?;
    Ok(block.is_some_and(|block| xxh3_64(&block) as u32 == last.checksum))
}

/// Reads the tables of one folder.
pub(crate) struct Reader {
    folder: Folder,
    tables: BTreeMap<String, Vec<OpenPack>>,
}

struct OpenPack {
    pack: Pack,
    index: OnceLock<Box<[Entry]>>,
    cache: Cache,
}

impl Reader {
    /// Checks that every pack is there and has its size. Contents are checked as they are read.
    pub fn open(folder: &Folder, packs: &Packs) -> Result<Self, Error> {
        let sizes = folder.sizes_of(&Vec::from_iter(packs.names()))?;
        for (Pack { name, bytes, .. }, size) in packs.0.values().flatten().zip(&sizes) {
            match size {
                None => return Err(folder.damaged(name, "it is missing")),
                Some(size) if size != bytes => {
                    let fault = if size < bytes { "truncated" } else { "too long" };
                    return Err(folder
                        .damaged(name, format!("it is {fault}, with {size} bytes for {bytes}")));
                }
                Some(_) => {}
            }
        }
        let open = |pack: &Pack| OpenPack {
            pack: pack.clone(),
            index: OnceLock::new(),
            cache: Cache::new(pack.checksum, pack.bytes),
        };
        let tables =
            packs.0.iter().map(|(table, packs)| (table.clone(), packs.iter().map(open).collect()));
        Ok(Self { folder: folder.clone(), tables: tables.collect() })
    }

    /// For each pack on S3, its size and what fetches it whole.
    pub fn fetches(&self) -> impl Iterator<Item = (u64, impl Fn() + Sync)> {
        let packs = self.tables.values().flatten().filter(|_| self.folder.is_remote());
        packs.map(|open| (open.pack.bytes, || open.cache.fill((&self.folder, &open.pack.name))))
    }

    pub fn get(&self, table: &str, key: u64) -> Result<Option<Bytes>, Error> {
        Ok(self.range(table, key..=key)?.pop().map(|(_, block)| block))
    }

    /// The blocks under some keys, in order, with one request for each pack that has any.
    pub fn range(
        &self,
        table: &str,
        keys: RangeInclusive<u64>,
    ) -> Result<Vec<(u64, Bytes)>, Error> {
        let mut blocks = Vec::new();
        let packs = self.tables.get(table).into_iter().flatten();
        for open in
            packs.filter(|open| open.pack.first <= *keys.end() && *keys.start() <= open.pack.last)
        {
            let index = self.index(open)?;
            let first = index.partition_point(|entry| entry.key < *keys.start());
            let entries = &index[first..index.partition_point(|entry| entry.key <= *keys.end())];
            let Some(last) = entries.last() else { continue };
            let start = first.checked_sub(1).map_or(0, |before| index[before].end);
            let split = |mut bytes: Bytes| {
                let starts = [start].into_iter().chain(entries.iter().map(|entry| entry.end));
                let block = |(entry, start): (&Entry, u32)| {
                    let block = bytes.split_to(((entry.end - start) as usize).min(bytes.len()));
                    let damaged = || {
                        self.folder.damaged(&open.pack.name, "a block's checksum does not match")
                    };
                    (xxh3_64(&block) as u32 == entry.checksum)
                        .then_some((entry.key, block))
                        .ok_or_else(damaged)
                };
                entries.iter().zip(starts).map(block).collect::<Result<Vec<_>, _>>()
            };
            let place = (&self.folder, open.pack.name.as_str());
            blocks.extend(open.cache.read(place, start.into()..last.end.into(), split)?);
        }
        blocks.sort_by_key(|&(key, _)| key);
        Ok(blocks)
    }

    fn index<'a>(
        &self,
        OpenPack { pack, index, cache }: &'a OpenPack,
    ) -> Result<&'a [Entry], Error> {
        if let Some(index) = index.get() {
            return Ok(index);
        }
        let start = pack.bytes.saturating_sub(pack.blocks * ENTRY_BYTES as u64);
        let check = |bytes: Bytes| match xxh3_64(&bytes) == pack.checksum {
            true => Ok(bytes),
            false => Err(self.folder.damaged(&pack.name, "its index's checksum does not match")),
        };
        let bytes = cache.read((&self.folder, &pack.name), start..pack.bytes, check)?;
        Ok(index.get_or_init(|| Entry::all(&bytes)))
    }
}
