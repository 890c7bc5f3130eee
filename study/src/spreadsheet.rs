//! Tables as CSV.

use crate::Error;

/// A header and rows as the bytes of a file.
pub(crate) fn to_csv(mut lines: impl Iterator<Item = Vec<String>>) -> Result<Vec<u8>, Error> {
    let (mut bytes, unwritable) =
        (Vec::new(), |error| Error::Other(format!("a table cannot be written: {error}")));
    let mut csv = csv::Writer::from_writer(&mut bytes);
    lines.try_for_each(|line| csv.write_record(line)).map_err(unwritable)?;
    drop(csv);
    Ok(bytes)
}
