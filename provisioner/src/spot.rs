//! The notice that EC2 gives a spot instance, two minutes before it takes it back.

use std::time::Duration;

use tidewarp_store::aws::wait;

const ASK_EVERY: Duration = Duration::from_secs(5);

/// Asks the metadata service at `endpoint`, with IMDSv2, until it has a notice. It has none, and
/// says 404, for as long as all is well.
pub fn await_spot_notice(endpoint: &str) -> Result<(), String> {
    let builder = aws_config::imds::Client::builder().endpoint(endpoint);
    let builder = builder.map_err(|error| format!("`{endpoint}` is no URL: {error}"))?;
    let client = wait(async { builder.build() });
    while wait(client.get("/latest/meta-data/spot/instance-action")).is_err() {
        std::thread::sleep(ASK_EVERY);
    }
    Ok(())
}
