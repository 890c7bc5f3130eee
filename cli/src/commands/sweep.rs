//! `tidewarp sweep`

use std::path::PathBuf;

use tidewarp_app::{Each, TextFile};
use toml::Table;

use crate::options::{Out, Source, SweepOptions};

#[derive(clap::Args)]
pub struct Sweep {
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    out: Out,
    /// Make one change to each of these in turn
    #[arg(long, value_parser = Each::NOUNS, requires = "apply", required_unless_present = "changes")]
    each: Option<String>,
    /// That change
    #[arg(long, value_name = "close|speed=F|capacity=F|lanes=N|remove", value_parser = change, requires = "each")]
    apply: Option<Table>,
    /// When it begins [default: with the run]
    #[arg(long, value_name = "TIME", requires = "each")]
    from: Option<String>,
    /// When it ends [default: never]
    #[arg(long, value_name = "TIME", requires = "each")]
    until: Option<String>,
    /// Try each of these changes files instead
    #[arg(long, value_name = "FILE", num_args = 1.., conflicts_with = "each")]
    changes: Vec<PathBuf>,
    /// Try only this many, drawn at random
    #[arg(long, value_name = "N")]
    sample: Option<usize>,
    /// Skip those that are predicted to alter fewer events than this
    #[arg(long, value_name = "EVENTS", default_value_t = 0)]
    min_impact: u64,
    #[command(flatten)]
    options: SweepOptions,
}

fn change(text: &str) -> Result<Table, String> {
    let (kind, factor) = match text.split_once('=') {
        None if text == "close" => ("close", None),
        None if text == "remove" => ("remove-trip", None),
        Some((kind @ ("speed" | "capacity" | "lanes"), factor)) => {
            (kind, Some(factor.parse::<f64>().map_err(|_| format!("`{factor}` is no number"))?))
        }
        _ => return Err("write close, speed=FACTOR, capacity=FACTOR, lanes=N or remove".into()),
    };
    let key = if kind == "lanes" { kind } else { "factor" };
    let factor = factor.map(|factor| (key.into(), factor.into()));
    Ok([("kind".into(), kind.into())].into_iter().chain(factor).collect())
}

impl From<Sweep> for tidewarp_app::Sweep {
    fn from(command: Sweep) -> Self {
        let window = [("from", command.from), ("until", command.until)];
        let each = |(noun, mut change): (String, Table)| {
            change.extend(
                window.into_iter().filter_map(|(key, time)| Some((key.into(), time?.into()))),
            );
            Each { noun, change }
        };
        Self {
            source: command.source.into(),
            out: command.out.out,
            force: command.out.force,
            each: command.each.zip(command.apply).map(each),
            changes: command.changes.into_iter().map(TextFile::Path).collect(),
            sample: command.sample,
            min_impact: command.min_impact,
            ..command.options.into()
        }
    }
}
