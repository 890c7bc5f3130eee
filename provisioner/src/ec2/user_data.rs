//! The script that an instance runs as it boots: its settings, its role's part, and the part that all share.
//!
//! Anyone who may describe an instance can read it, so it holds no secret.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::Settings;
use super::prerequisites::Prerequisites;

/// A text as one word of a shell.
pub(super) fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// In base64. The `own` values must be quoted already.
pub(super) fn user_data(
    settings: &Settings,
    prerequisites: &Prerequisites,
    own: &[(&str, String)],
    role: &str,
) -> String {
    let region = &settings.region;
    let values = [
        ("export AWS_REGION", Some(region.name())),
        ("export AWS_ENDPOINT_URL_S3", region.endpoint("S3")),
        ("export AWS_ENDPOINT_URL_EC2", region.endpoint("EC2")),
        ("export AWS_ENDPOINT_URL_AUTO_SCALING", region.endpoint("Auto Scaling")),
        ("LIFETIME_MINUTES", Some(settings.lifetime.as_secs().div_ceil(60).to_string())),
        ("BINARY_URL", Some(prerequisites.binary_url.clone())),
        ("BINARY_SHA256", Some(prerequisites.binary_sha256.clone())),
    ];
    let values = values.into_iter().filter_map(|(name, value)| Some((name, quoted(&value?))));
    let lines: String = values
        .chain(own.iter().cloned())
        .map(|(name, value)| format!("{name}={value}\n"))
        .collect();
    STANDARD.encode(format!("#!/bin/bash\n{lines}\n{role}\n{}", include_str!("boot.sh")))
}
