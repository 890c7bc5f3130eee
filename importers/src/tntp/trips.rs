//! A trip table: `Origin 1`, and then `destination : volume;` as often as needed.

use std::path::Path;

use super::{Document, amount, fields, node};
use crate::Error;
use crate::error::Problems;
use crate::plain::Flows;
use crate::read_text;
use tidewarp_traffic::Warnings;

/// A total that is rounded in print may be off by this share.
const TOLERANCE: f64 = 1e-4;

pub(crate) fn read(path: &Path, flows: &mut Flows, warnings: &mut Warnings) -> Result<(), Error> {
    let text = read_text(path)?;
    let (document, mut problems) = (Document::of(&text), Problems::of(path));
    flows.begin(path, false);
    let (segment, mut origin, mut sum) = (flows.segment(Default::default()), None, 0.0);
    for &(line, number) in &document.lines {
        let line = line.replace(':', " ");
        let (mut words, mut outcome) = (fields(&line), Ok(()));
        while let Some(word) = words.next().filter(|_| outcome.is_ok()) {
            outcome = words
                .next()
                .ok_or_else(|| format!("`{word}` has no number after it"))
                .and_then(|next| {
                    if word.eq_ignore_ascii_case("origin") {
                        origin = Some(node(next)?);
                        return Ok(());
                    }
                    let [from, to] = [origin.ok_or("trips come before any `Origin`")?, node(word)?];
                    let volume = amount("volume", next)?;
                    let ends = [from, to].map(|node| flows.place(&node.to_string()));
                    flows.add(ends, segment, volume, number);
                    sum += volume;
                    Ok(())
                });
        }
        problems.note(number, outcome);
    }
    let promised = document.number("TOTAL OD FLOW", path)?.unwrap_or(sum);
    if (promised - sum).abs() > 0.5 + promised * TOLERANCE {
        let cause = format!("the table promises {promised:.1} trips and has {sum:.1}");
        let zones = document.number("NUMBER OF ZONES", path)?.unwrap_or(0.0);
        if sum < promised && (origin < Some(zones as u32) || !text.ends_with('\n')) {
            problems.fault(text.lines().count() as u64, format!("{cause}; it has been cut short"));
        }
        warnings.remark(cause);
    }
    problems.finish()
}
