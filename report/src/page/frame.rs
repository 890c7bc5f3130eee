//! The HTML round a page: its style, its script, its data, and a policy that lets nothing else in.

use std::io::Write;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::write::GzEncoder;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::Background;

const STYLE: &str = concat!(
    include_str!("../../web/style.css"),
    include_str!("../../web/map.css"),
    include_str!("../../web/serve.css"),
    include_str!("../../web/print.css"),
);

macro_rules! modules {
    ($($name:literal),*) => { &[$(include_str!(concat!("../../web/", $name, ".js"))),*] };
}

/// The modules that both pages use, each after those that it imports.
const MODULES: &[&str] = modules![
    "elements", "roads", "gestures", "lens", "strokes", "labels", "tiles", "map", "layers",
    "picture", "panel"
];

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Script {
    Report,
    Serve,
}

impl Script {
    /// All its modules as one, which then needs no imports.
    fn text(self) -> String {
        let own: &[&str] = match self {
            Self::Report => modules!["report"],
            Self::Serve => modules![
                "api",
                "fields",
                "search",
                "selection",
                "question",
                "answer",
                "sweeps",
                "link",
                "serve"
            ],
        };
        let lines = MODULES.iter().chain(own).flat_map(|module| module.lines());
        lines.filter(|line| !line.starts_with("import ")).collect::<Vec<_>>().join("\n")
    }
}

/// Gzipped and in base 64, which is small, and holds nothing that HTML could take for its own.
fn packed(data: &Value) -> String {
    let mut packer = GzEncoder::new(Vec::new(), flate2::Compression::default());
    let bytes = packer.write_all(data.to_string().as_bytes()).and_then(|()| packer.finish());
    STANDARD.encode(bytes.expect("memory can be written to"))
}

pub(crate) fn document(
    title: &str,
    body: Markup,
    script: Script,
    data: Option<&Value>,
    background: Option<&Background>,
) -> Markup {
    let tiles = background.map_or("", Background::site);
    let (text, peers) = (script.text(), if script == Script::Serve { "'self'" } else { "'none'" });
    let policy = format!(
        "default-src 'none'; script-src 'sha256-{}'; style-src 'unsafe-inline'; img-src data: {tiles}; connect-src {peers}; \
         base-uri 'none'; form-action 'none'",
        STANDARD.encode(Sha256::digest(&text))
    );
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(policy);
                meta name="viewport" content="width=device-width, initial-scale=1";
                link rel="icon" href="data:,";
                title { (title) }
                style { (PreEscaped(STYLE)) }
            }
            body.serve[script == Script::Serve] {
                (body)
                @if let Some(data) = data { script #data type="text/plain" { (packed(data)) } }
                script type="module" { (PreEscaped(text)) }
            }
        }
    }
}
