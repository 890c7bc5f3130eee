//! The blocks of a PBF file. The library unpacks only zlib, so it is handed the others unpacked.

use std::io::{self, BufRead, Read};

use osmpbf::BlobReader;
use prost::Message;

use crate::source::Zstandard;

/// The format's own limits.
const HEADER_BYTES: u64 = 64 << 10;
const BLOB_BYTES: u64 = 32 << 20;

#[derive(Message)]
struct Header {
    #[prost(string, required, tag = 1)]
    kind: String,
    #[prost(uint32, required, tag = 3)]
    size: u32,
}

#[derive(Message)]
struct Blob {
    #[prost(bytes = "vec", optional, tag = 1)]
    raw: Option<Vec<u8>>,
    #[prost(uint32, optional, tag = 2)]
    raw_size: Option<u32>,
    #[prost(bytes = "vec", optional, tag = 3)]
    zlib: Option<Vec<u8>>,
    #[prost(bytes = "vec", optional, tag = 6)]
    lz4: Option<Vec<u8>>,
    #[prost(bytes = "vec", optional, tag = 7)]
    zstd: Option<Vec<u8>>,
}

fn message<M: Message + Default>(file: &mut impl Read, size: u32, most: u64) -> io::Result<M> {
    if u64::from(size) > most {
        return Err(io::Error::other("a block is too large"));
    }
    let mut bytes = vec![0; size as usize];
    file.read_exact(&mut bytes)?;
    Ok(M::decode(&bytes[..])?)
}

/// The next block of a file that has not ended.
pub(super) fn next(file: &mut impl BufRead) -> io::Result<osmpbf::Blob> {
    let mut size = [0; 4];
    file.read_exact(&mut size)?;
    let header: Header = message(file, u32::from_be_bytes(size), HEADER_BYTES)?;
    let mut blob: Blob = message(file, header.size, BLOB_BYTES)?;
    if let Some(packed) = blob.lz4.take() {
        let size = u64::from(blob.raw_size.unwrap_or(u32::MAX)).min(BLOB_BYTES);
        blob.raw = Some(lz4_flex::decompress(&packed, size as usize).map_err(io::Error::other)?);
    } else if let Some(packed) = blob.zstd.take() {
        Zstandard::new(&packed[..]).take(BLOB_BYTES).read_to_end(blob.raw.insert(Vec::new()))?;
    } else if blob.raw.is_none() && blob.zlib.is_none() {
        return Err(io::Error::other("a block is packed with neither zlib, zstd nor lz4"));
    }
    let blob = blob.encode_to_vec();
    let header = Header { size: blob.len() as u32, ..header }.encode_to_vec();
    let size = (header.len() as u32).to_be_bytes();
    let block = BlobReader::new(size.chain(&header[..]).chain(&blob[..])).next();
    block.ok_or(io::ErrorKind::UnexpectedEof)?.map_err(io::Error::other)
}
